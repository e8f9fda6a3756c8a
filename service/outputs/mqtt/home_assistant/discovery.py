"""Sends the device's message on each connection, and again when Home Assistant starts."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Sequence

from paho.mqtt.client import MQTTMessage

from dsp import Circuit, Solar
from service.core.records import encode
from service.core.worker import wait_at_most
from service.outputs.mqtt.connection import Connection
from service.outputs.mqtt.home_assistant.device import discovery_message, discovery_topic
from service.outputs.mqtt.inbox import PAUSE
from service.outputs.mqtt.limits import TokenBucket
from service.outputs.mqtt.refusals import RefusedTopics
from service.outputs.mqtt.topics import ONLINE

log = logging.getLogger(__name__)

STATUS = "homeassistant/status"
RATE, BURST = 0.5, 10
"""Messages on STATUS, past which the meter stops listening for a moment."""


class Discovery:
    def __init__(
        self,
        meter: str,
        circuits: Sequence[Circuit],
        fields: Sequence[str] | None = None,
        solar: Solar | None = None,
    ) -> None:
        self._topic = discovery_topic(meter)
        self._payload = encode(discovery_message(meter, circuits, fields, solar))

    async def run(self, connection: Connection, refusals: RefusedTopics) -> None:
        """For as long as the connection lasts."""
        due, traffic, flooded = asyncio.Event(), TokenBucket(RATE, BURST), False

        def hear(message: MQTTMessage) -> None:
            nonlocal flooded
            flooded |= not traffic.take()
            if flooded or message.payload == ONLINE:
                due.set()

        connection.route(STATUS, hear)
        if not await connection.listen(STATUS):
            log.warning("the broker refused the subscription to %s: discovery goes once a connection", STATUS)
        while True:
            due.clear()
            sent = await refusals.publish(connection, self._topic, self._payload, retain=True)
            await wait_at_most(None if sent else refusals.wait(self._topic), due.wait())
            if flooded:
                await connection.unsubscribe(STATUS)
                await asyncio.sleep(PAUSE)
                flooded = False
                traffic.reset()
                await connection.listen(STATUS)
