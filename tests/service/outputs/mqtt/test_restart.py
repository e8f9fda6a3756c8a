"""The whole daemon in this process, with Mosquitto."""

import asyncio
import json

from service.config import load_config
from service.daemon.meter import serve
from service.journal.reader import Reader
from service.outputs.mqtt.outbox import Outbox
from service.sources.setup import prepare
from tests.support.process import write_config
from tests.support.waiting import until


async def test_the_broker_gets_every_record_though_the_output_raises(
    tmp_path, broker, subscribe, monkeypatch
):
    overrides = {"PQMETER_WEB__ENABLED": "false", "PQMETER_METER__DATA_DIR": str(tmp_path / "data")}
    path = write_config(tmp_path, broker.port)
    config, put = load_config(path, overrides), Outbox.put

    def put_or_raise(outbox, record, *payloads):
        if (record["type"], record["seq"]) == ("power", 2):
            raise KeyError("a fault of the output")
        put(outbox, record, *payloads)

    def received(part):
        return [json.loads(message.text) for message in list(consumer.messages) if part in message.topic]

    monkeypatch.setattr(Outbox, "put", put_or_raise)
    monkeypatch.setattr("service.core.health.PERIOD", 0.1)
    consumer, setup = subscribe(broker.port), prepare(config)
    serving = asyncio.create_task(serve(config, setup, on_ready=lambda: None))
    try:
        await until(lambda: {record["seq"] for record in received("/power")} >= {1, 2, 3, 4})
        await until(lambda: any("mqtt_failed" in report["problems"] for report in received("health")))
    finally:
        setup.source.interrupt()
        await serving
    stored = [json.loads(entry.payload) for entry in Reader(tmp_path / "data").by_seq("main", "power")]
    assert stored[1] in received("/power/backfill")
    assert [record["seq"] for record in stored[:4]] == [1, 2, 3, 4]
