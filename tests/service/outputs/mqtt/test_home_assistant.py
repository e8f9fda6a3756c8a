import asyncio
import json
import re
from functools import partial

import numpy as np
import pytest

from dsp import Circuit, DcString, Engine, Inverter, Signal, Solar
from service.config import MqttConfig
from service.outputs.mqtt.connection import connect
from service.outputs.mqtt.home_assistant import discovery
from service.outputs.mqtt.home_assistant.device import discovery_message, discovery_topic
from service.outputs.mqtt.limits import TokenBucket
from service.outputs.mqtt.refusals import RefusedTopics
from tests.support.mosquitto import Mosquitto
from tests.support.secured import DeployedMosquitto
from tests.support.waiting import DEADLINE, until

NAMES = ["a.b", "a_b", "a-b", "a-2e-b", "ab", "aç", "ac", "Ac", "电表", "a", "a_v", "a_thd"]
TOPIC = "homeassistant/device/pqmeter_plant1/config"
METERED = "p q s pf thd_i energy_forward energy_reverse"


def circuit(wiring, roles, name="main"):
    return Circuit(name=name, wiring=wiring, channels={role: row for row, role in enumerate(roles.split())})


@pytest.mark.parametrize(
    ("wiring", "roles", "expected"),
    [
        ("3p4w", "va vb vc ia ib ic", f"v_a v_b v_c i_a i_b i_c i_n v_unbalance {METERED}"),
        ("3p3w", "vab vbc ia ic", f"v_ab v_bc v_ca i_a i_b i_c v_unbalance {METERED}"),
        ("2p3w", "va vb ia ib", f"v_a v_b i_a i_b i_n {METERED}"),
        ("1p2w", "va ia", f"v_a i_a {METERED}"),
        ("3p4w", "va vb vc vn", "v_a v_b v_c v_n v_unbalance"),
    ],
)
def test_the_sensors_fit_the_wiring(wiring, roles, expected):
    point = circuit(wiring, roles)
    sensors = {
        re.search(r"value_json\.(\w+)", each["value_template"])[1]: each
        for each in discovery_message("plant1", [point])["components"].values()
        if each["state_topic"].endswith("/power")
    }
    enabled = {field for field, each in sensors.items() if each.get("enabled_by_default", True)}
    assert enabled == {"frequency", "thd_v", "flags", *expected.split()}
    for field, each in sensors.items():
        assert (each.get("state_class") == "total_increasing") == ("energy" in field)

    phases = np.array(["abcn".index(role[1]) for role in roles.split()])[:, None]
    samples = 180 * np.sin(2 * np.pi * (60 * np.arange(5000) / 2000 - phases / 3))
    power = [each for each in Engine([point], 2000).feed(samples) if each.type == "power"][-1]
    assert [field for field in sensors.keys() - {"flags"} if power[field] is None] == []


def test_names_give_valid_and_distinct_ids_and_stay_out_of_templates():
    topics = set(map(discovery_topic, NAMES))
    assert len(topics) == len(NAMES)
    assert all(re.fullmatch(r"homeassistant/device/[A-Za-z0-9_-]+/config", topic) for topic in topics)

    circuits = [circuit("1p2w", "va ia", name) for name in NAMES]
    plain = discovery_message("plant1", circuits[:1])["components"]
    devices = [discovery_message(meter, circuits)["components"] for meter in NAMES]
    assert all(re.fullmatch(r"[A-Za-z0-9_-]+", key) for key in devices[0])
    components = [each for device in devices for each in device.values()]
    assert len({each["unique_id"] for each in components}) == len(NAMES) * (4 + len(NAMES) * (len(plain) - 4))
    assert {each.get("value_template") for each in components} == {
        each.get("value_template") for each in plain.values()
    }


async def next_message(connection):
    async with asyncio.timeout(DEADLINE):
        return await anext(connection.messages)


async def test_it_passes_the_shipped_access_list_and_a_flood_is_not_echoed(tmp_path, cleanup, monkeypatch):
    # With a clock that stands still, the flood gains no tokens however long it takes.
    monkeypatch.setattr(discovery, "TokenBucket", partial(TokenBucket, clock=lambda: 0))
    monkeypatch.setattr(discovery, "PAUSE", 0)
    taken, take = [], TokenBucket.take
    monkeypatch.setattr(TokenBucket, "take", lambda bucket: taken.append(bucket) or take(bucket))
    broker = cleanup.enter_context(DeployedMosquitto(tmp_path)).start()
    async with (
        connect(MqttConfig(**broker.login("plant1")), "meter") as meter,
        connect(MqttConfig(**broker.login("dashboard")), "home") as home,
    ):
        await home.listen(TOPIC)
        running = asyncio.create_task(discovery.Discovery("plant1", [Circuit()]).run(meter, RefusedTopics()))
        first = await next_message(home)
        assert first.retain
        assert json.loads(first.payload)["availability_topic"] == "pqmeter/plant1/status"
        await home.publish("homeassistant/status", "online")
        assert (await next_message(home)).payload == first.payload

        listen, paused, flood_over = meter.listen, asyncio.Event(), asyncio.Event()

        async def listen_after_the_flood(topic):
            paused.set()
            await flood_over.wait()
            return await listen(topic)

        monkeypatch.setattr(meter, "listen", listen_after_the_flood)
        for _ in range(100):
            await home.publish("homeassistant/status", "online", qos=1)
        await until(paused.is_set)
        heard = len(taken)
        await home.publish("homeassistant/status", "online", qos=1)
        await meter.publish(TOPIC, b"end of the echoes", qos=1)
        assert len(taken) == heard
        echoes = 0
        while (await next_message(home)).payload == first.payload:
            echoes += 1
        assert echoes < discovery.BURST

        # Home Assistant may have started during the pause, so the message goes once unasked.
        flood_over.set()
        assert (await next_message(home)).payload == first.payload
        await home.publish("homeassistant/status", "online")
        assert (await next_message(home)).payload == first.payload
        running.cancel()


async def test_a_refused_message_is_sent_once_it_is_allowed(tmp_path, cleanup, caplog):
    broker = cleanup.enter_context(Mosquitto(tmp_path, acl="topic read #")).start()
    config, refusals = MqttConfig(port=broker.port), RefusedTopics()
    async with connect(config, "meter") as meter, connect(config, "home") as home:
        await home.listen(TOPIC)
        running = asyncio.create_task(discovery.Discovery("plant1", [Circuit()]).run(meter, refusals))
        await until(lambda: refusals)
        assert TOPIC in caplog.text
        broker.reload("topic readwrite #")
        assert (await next_message(home)).retain
        running.cancel()


def test_the_solar_side_has_sensors_whatever_the_live_fields():
    solar = Solar(
        strings=[DcString(name="east", channels={"v": 6, "i": 7})],
        signals=[Signal(name="sun", channel=8, unit="W/m2"), Signal(name="plain", channel=9)],
        inverters=[Inverter(name="inv", circuit="main", strings=["east"])],
    )
    found = discovery_message("m", [Circuit()], ["pf"], solar)["components"]
    keys = ("state_topic", "device_class", "unit_of_measurement", "state_class")
    assert {
        name: [found[name].get(key) for key in keys]
        for name in ("east_energy_forward", "sun_mean", "plain_mean", "inv_efficiency")
    } == {
        "east_energy_forward": ["pqmeter/m/east/dc", "energy", "Wh", "total_increasing"],
        "sun_mean": ["pqmeter/m/sun/signal", "irradiance", "W/m²", "measurement"],
        "plain_mean": ["pqmeter/m/plain/signal", None, None, "measurement"],
        "inv_efficiency": ["pqmeter/m/inv/yield", None, "%", "measurement"],
    }
    assert "inv_performance_ratio" not in found
