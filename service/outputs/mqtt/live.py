"""Sends records on their live topics."""

from __future__ import annotations

import asyncio
import time

from dsp.catalog import POINT_TYPES
from service.outputs.mqtt.connection import Connection
from service.outputs.mqtt.outbox import Outbox, PendingRecord
from service.outputs.mqtt.refusals import RefusedTopics
from service.outputs.mqtt.topics import Topics

IN_FLIGHT = 20


class LiveSender:
    """Good for one connection. It sends several records at a time, or the round trip would limit the rate."""

    def __init__(
        self, connection: Connection, topics: Topics, refusals: RefusedTopics, outbox: Outbox
    ) -> None:
        self.latency: float | None = None
        """Seconds from the end of the last period to its acknowledgement."""
        self._connection, self._topics, self._refusals, self._outbox = connection, topics, refusals, outbox
        self._window = asyncio.Semaphore(IN_FLIGHT)

    async def run(self) -> None:
        async with asyncio.TaskGroup() as sending:
            while await self._window.acquire():
                sending.create_task(self._send(await self._outbox.take()), name="mqtt record")

    async def _send(self, pending: PendingRecord) -> None:
        circuit, kind = pending.stream
        topic, qos = self._topics.records(circuit, kind), 0 if kind == "harmonics" else 1
        if await self._refusals.publish(self._connection, topic, pending.live_payload, qos):
            self._outbox.delivered(pending.stream, pending.seq)
            if kind in POINT_TYPES and pending.end is not None:
                self.latency = time.time() - pending.end
        else:
            self._outbox.mark_late(pending)
        self._window.release()
