"""What other programs get from the daemon: messages that fit their schemas, and discovery."""

import asyncio
import json

from service.config import MqttConfig
from service.outputs.mqtt.connection import connect
from tests.support.schemas import faults
from tests.support.waiting import DEADLINE

PLANT = """
[home_assistant]
enabled = true

[source]
sample_rate = 4000
disturbances = [
    { kind = "dip", time = 0.8, duration = 0.1, level = 50 },
    { kind = "gap", time = 1.2, duration = 0.1 },
]
"""


async def discovered(broker):
    async with asyncio.timeout(DEADLINE), connect(MqttConfig(port=broker.port), "home") as home:
        await home.listen("homeassistant/device/+/config")
        return json.loads((await anext(home.messages)).payload)["components"]


async def test_messages_fit_their_schemas_and_each_connection_is_announced(broker, start_meter, subscribe):
    consumer = subscribe(broker.port)
    meter = start_meter(PLANT)
    consumer.wait_for("status", "online")
    select = (await discovered(broker))["mode"]
    assert (select["platform"], select["command_topic"]) == ("select", "pqmeter/plant1/mode/set")
    assert consumer.command(select["options"][1])["ok"]
    assert not consumer.command({"mode": "neither", "id": 7})["ok"]
    consumer.json("health", 1)
    consumer.json("main/event", 1, lambda event: event["kind"] == "gap")
    consumer.publish("backfill/request", '{"circuit": "main", "type": "power", "from_seq": 1, "to_seq": 1}')
    consumer.json("reply", 3)

    # This broker forgets its retained messages.
    broker.stop()
    broker.start()
    after = subscribe(broker.port)
    assert (await discovered(broker))["mode"] == select
    after.wait_for("status", "online")
    assert meter.stop() == 0
    after.wait_for("status", "offline")

    seen = set()
    for message in consumer.messages + after.messages:
        kind = message.topic.removeprefix("main/").removesuffix("/backfill")
        if kind not in ("status", "mode", "mode/set", "backfill/request"):
            seen.add(kind)
            assert faults(json.loads(message.text), kind) == []
    assert seen >= {"power", "harmonics", "interval", "event", "health", "reply"}
