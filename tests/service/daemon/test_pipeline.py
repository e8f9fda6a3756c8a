import asyncio
import json
import threading
import time
from types import SimpleNamespace

import pytest

from drivers.source import SourceError
from service.config import load_config
from service.core.mode import ModeSwitch
from service.daemon.meter import serve
from service.daemon.pipeline import BlockQueue, Pipeline
from service.sources.setup import prepare
from tests.support.process import write_config
from tests.support.waiting import until, wait_until


def test_a_full_queue_drops_one_long_run_of_blocks(caplog):
    blocks = BlockQueue(capacity=4)
    for number in range(6):
        blocks.put(number)
    assert blocks.get() == 0
    blocks.put(6)
    assert blocks.get() == 1
    blocks.put(7)
    blocks.end()
    assert list(iter(blocks.get, None)) == [2, 3, 7]
    assert len(caplog.records) == 1


async def test_a_hung_source_is_not_alive(monkeypatch):
    clock, turns = SimpleNamespace(now=0.0), threading.Semaphore(0)
    clocks = SimpleNamespace(monotonic=lambda: clock.now, time=time.time)
    monkeypatch.setattr("service.daemon.pipeline.time", clocks)
    setup = prepare(load_config(None, {}))
    read = setup.source.read
    monkeypatch.setattr(setup.source, "read", lambda count: turns.acquire() and read(count))
    pipeline = Pipeline(setup, ModeSwitch(), list)
    running = asyncio.create_task(pipeline.run())
    try:
        clock.now = 14.9
        assert pipeline.alive()
        clock.now = 15.1
        assert not pipeline.alive()
        turns.release()
        await until(pipeline.alive)
        clock.now = 30.2
        assert not pipeline.alive()
    finally:
        pipeline.stop()
        turns.release()
    assert await running is None


async def test_measuring_waits_for_an_event_loop_that_is_held_up(monkeypatch):
    monkeypatch.setattr("service.daemon.pipeline.MAX_HANDED_OVER", 2)
    pipeline, posted, called = Pipeline(prepare(load_config(None, {})), ModeSwitch(), print), [], []
    measuring = threading.Thread(
        target=lambda: [posted.append(pipeline._post(called.append, n)) for n in range(5)]
    )
    measuring.start()
    wait_until(lambda: len(posted) >= 2 and pipeline._room._cond._waiters, "the third call to wait")
    assert len(posted) == 2
    await asyncio.to_thread(measuring.join)
    assert called == [0, 1, 2, 3, 4]


async def test_what_was_measured_goes_out_when_the_source_fails(tmp_path, broker, subscribe, monkeypatch):
    config = load_config(write_config(tmp_path, broker.port), {"PQMETER_WEB__ENABLED": "false"})
    setup = prepare(config)
    read = setup.source.read

    def read_half_a_second(_count):
        if (block := read()).index > 12_500:
            raise SourceError("unplugged")
        return block

    monkeypatch.setattr(setup.source, "read", read_half_a_second)
    consumer = subscribe(broker.port)
    with pytest.raises(SourceError, match="unplugged"):
        await serve(config, setup, on_ready=lambda: None)
    consumer.wait_for("status", "offline")
    records = [json.loads(message.text) for message in consumer.messages if "/power" in message.topic]
    assert 27 <= sum(record["cycles"] for record in records) <= 34
