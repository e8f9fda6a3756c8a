"""The three roles, on the files in deploy/mosquitto."""

import asyncio
import json
from contextlib import suppress

import pytest

from service.config import MqttConfig
from service.outputs.mqtt.connection import connect
from service.outputs.mqtt.failures import Mismatch, Refused
from tests.support.secured import USERS, DeployedMosquitto
from tests.support.waiting import DEADLINE, wait_until

RECORDS = [
    f"main/{kind}{late}"
    for kind in ("power", "harmonics", "interval", "event", "dc", "signal", "yield", "yield_profile")
    for late in ("", "/backfill")
]
STATE = ["audit", "audit/backfill", "status", "health", "mode", "alarms", "reply"]


def topics_of(meter):
    own = {f"pqmeter/{meter}/{topic}" for topic in RECORDS + STATE}
    return own | {f"homeassistant/device/pqmeter_{meter}/config"}


REQUESTS = {f"pqmeter/{meter}/backfill/request" for meter in ("plant1", "plant2")}
COMMANDS = {
    f"pqmeter/{meter}/{topic}" for meter in ("plant1", "plant2") for topic in ("mode/set", "alarms/ack")
}
WRITES = {
    "plant1": topics_of("plant1"),
    "plant2": topics_of("plant2"),
    "dashboard": REQUESTS | {"homeassistant/status"},
    "operator": REQUESTS | COMMANDS | {"homeassistant/status"},
}


@pytest.fixture
def broker(tmp_path, cleanup):
    return cleanup.enter_context(DeployedMosquitto(tmp_path)).start()


def login(broker, user):
    return connect(MqttConfig(**broker.login(user)), user)


async def test_each_role_writes_its_topics_and_no_others(broker):
    topics = set().union(*WRITES.values(), *map(topics_of, USERS), {"elsewhere"})
    for user, expected in WRITES.items():
        accepted = set()
        async with login(broker, user) as client:
            for topic in topics:
                with suppress(Refused):
                    await client.publish(topic, b"x", qos=1)
                    accepted.add(topic)
        assert accepted == expected, user
    with pytest.raises(Mismatch, match="refused the login"):
        async with connect(MqttConfig(port=broker.port, ca_file=broker.authority.file), "anonymous"):
            pass


async def test_a_meter_hears_only_what_is_meant_for_it(broker):
    meant = ["pqmeter/plant1/mode/set", "pqmeter/plant1/backfill/request", "homeassistant/status"]
    async with login(broker, "plant1") as meter, login(broker, "operator") as operator:
        await meter.listen("#")
        for topic in ["pqmeter/plant2/mode/set", *meant]:
            await operator.publish(topic, b"x", qos=1)
        async with asyncio.timeout(DEADLINE):
            assert [(await anext(meter.messages)).topic.value for _ in meant] == meant


def test_only_an_operator_sets_the_mode_or_acknowledges(broker, tmp_path, spawn, pqmeter):
    (tmp_path / "plant1.toml").write_text(
        f"meter.id = 'plant1'\ncircuits.main.base_period = 0.1\n[mqtt]\nport = {broker.port}\n"
        "ca_file = 'ca.pem'\nusername = 'plant1'\npassword_file = 'secret'\n"
        "[alarms.live]\nfield = 'v_a'\nabove = 1\n"
    )
    config = ("--config", "plant1.toml")
    absent = pqmeter("run", *config)
    assert absent.returncode == 2
    assert f"cannot read mqtt.password_file {tmp_path / 'secret'}" in absent.stderr

    (tmp_path / "secret").write_text(USERS["plant1"] + "\n")
    meter = spawn("run", *config)
    meter.wait_for_log("connected to the broker")

    def as_user(user):
        return {"PQMETER_MQTT__PASSWORD": USERS[user]}

    watch = spawn("watch", *config, "--username", "dashboard", env=as_user("dashboard"))
    refused = pqmeter("mode", "MO02", *config, "--username", "dashboard", env=as_user("dashboard"))
    assert refused.returncode == 1
    assert "dashboard may not set the mode" in refused.stderr

    async def mode_seen_by_dashboard():
        async with login(broker, "dashboard") as dashboard, asyncio.timeout(DEADLINE):
            await dashboard.listen("pqmeter/plant1/main/power")
            return json.loads((await anext(dashboard.messages)).payload)["mode"]

    assert asyncio.run(mode_seen_by_dashboard()) == "MO01"
    obeyed = pqmeter("mode", "MO02", *config, "--username", "operator", env=as_user("operator"))
    assert (obeyed.returncode, obeyed.stdout) == (0, "MO02\n")
    wait_until(lambda: " MO02 " in watch.stdout, lambda: f"MO02 in:\n{watch.stdout}{watch.stderr}")

    wait_until(lambda: "warning: live on main" in watch.stderr, lambda: watch.stderr)
    ack = ("alarms", *config, "--ack", watch.stderr.split("; id ")[1].split()[0], "--username")
    denied = pqmeter(*ack, "dashboard", env=as_user("dashboard"))
    assert (denied.returncode, "dashboard may not acknowledge alarms" in denied.stderr) == (1, True)
    assert "acknowledged by operator, since " in pqmeter(*ack, "operator", env=as_user("operator")).stdout
    wait_until(lambda: "acknowledged by operator" in watch.stderr, lambda: watch.stderr)

    assert meter.stop() == 0
    assert "refused" not in meter.stderr
    assert "s3cr" not in meter.stderr + watch.stderr + refused.stderr + obeyed.stderr
