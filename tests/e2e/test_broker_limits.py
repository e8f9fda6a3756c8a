"""The meter and `check` on a Mosquitto that announces limits."""

import asyncio
import signal

import pytest

from service.commissioning.broker import RECORD_BYTES, try_broker
from service.config import MqttConfig, load_config
from service.outputs.mqtt.connection import connect
from tests.support.mosquitto import Mosquitto
from tests.support.process import write_config
from tests.support.waiting import until


@pytest.fixture
def limited(tmp_path, cleanup):
    return lambda text: cleanup.enter_context(Mosquitto(tmp_path, f"allow_anonymous true\n{text}")).start()


def test_the_meter_works_under_every_limit_at_once(limited, tmp_path, spawn, subscribe, pqmeter):
    broker = limited("max_qos 0\nretain_available false\nmax_inflight_messages 1\nmax_packet_size 4000")
    consumer, config = subscribe(broker.port), write_config(tmp_path, broker.port)
    meter = spawn("run", "--config", config)
    consumer.json("main/power", 2)
    assert 0.7 < len(consumer.texts("main/power")[-1]) / RECORD_BYTES["power"] < 1
    # It comes too late for the first `online`.
    assert pqmeter("mode", "alarm", "--config", config).returncode == 0
    consumer.wait_for("mode", "MO02")
    assert not consumer.on("main/harmonics")
    meter.wait_for_log("larger than its limit of 4000 bytes); raise the broker's largest packet")
    assert "only QoS 0" in meter.stderr
    assert "lost the broker" not in meter.stderr
    meter.process.kill()
    consumer.wait_for("status", "offline")


async def test_no_more_are_in_flight_than_the_broker_takes(limited, monkeypatch):
    broker, sent = limited("max_inflight_messages 3"), []
    async with connect(MqttConfig(port=broker.port), "test") as connection:
        send = connection._client._send_publish
        monkeypatch.setattr(
            connection._client, "_send_publish", lambda *a, **k: sent.append(a) or send(*a, **k)
        )
        broker.process.send_signal(signal.SIGSTOP)
        first, *others = (asyncio.create_task(connection.publish("t", b"x", qos=1)) for _ in range(12))
        await until(lambda: len(sent) >= 3)
        first.cancel()
        # The fourth takes the place of the first, and is handed to paho, which must hold it back.
        await until(lambda: len(connection._client._out_messages) >= 4)
        in_flight = len(sent)
        broker.process.send_signal(signal.SIGCONT)
        await asyncio.gather(*others)
    assert (in_flight, len(sent)) == (3, 12)


@pytest.mark.parametrize(
    ("setting", "named", "fails"),
    [
        ("max_qos 0", "only QoS 0", False),
        ("retain_available false", "retains nothing", False),
        ("max_inflight_messages 10", "only 10 in flight", False),
        ("max_packet_size 8000", "records: harmonics, interval.", False),
        ("max_packet_size 1000", "records: power, harmonics", True),
    ],
)
async def test_check_names_what_a_limit_costs(limited, tmp_path, setting, named, fails):
    finding = await try_broker(load_config(write_config(tmp_path, limited(setting).port), {}))
    assert named in finding.text
    assert bool(finding.remedy) == fails
    assert finding.warning == ("packet" in setting)


async def test_check_fails_a_broker_that_keeps_one_connection_for_each_user(tmp_path, cleanup):
    broker = Mosquitto(tmp_path, "use_username_as_clientid true", users={"meter": "secret"})
    login = {"PQMETER_MQTT__USERNAME": "meter", "PQMETER_MQTT__PASSWORD": "secret"}
    config = write_config(tmp_path, cleanup.enter_context(broker).start().port)
    finding = await try_broker(load_config(config, login))
    assert "does not keep two" in finding.text
    assert finding.remedy
