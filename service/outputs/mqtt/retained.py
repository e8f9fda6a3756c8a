"""The retained `info`, `mode` and `status` topics."""

from __future__ import annotations

import asyncio

from service.core.records import encode
from service.outputs.mqtt.connection import Connection
from service.outputs.mqtt.refusals import RefusedTopics
from service.outputs.mqtt.topics import OFFLINE, ONLINE, Topics
from service.outputs.protocol import Shared

REPEAT = 3.0
"""Seconds between repeats where the broker retains nothing: less than `pqmeter mode` waits."""


async def _any_of(events: list[asyncio.Event], seconds: float | None) -> None:
    waits = [asyncio.create_task(event.wait(), name="mqtt state") for event in events]
    try:
        await asyncio.wait(waits, timeout=seconds, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for wait in waits:
            wait.cancel()


class RetainedState:
    """Good for one connection, since a broker that was restarted may have lost what it retained."""

    def __init__(
        self, connection: Connection, topics: Topics, refusals: RefusedTopics, shared: Shared
    ) -> None:
        self._connection, self._topics, self._refusals, self._shared = connection, topics, refusals, shared
        self._published: dict[str, bytes] = {}
        self._lock = asyncio.Lock()

    async def follow(self) -> None:
        """Keep the topics up to date, until cancelled."""
        while True:
            changes = [self._shared.switch.next_change, self._shared.info.next_change]
            retry = await self.update()
            retained = self._connection.limits.retain
            await _any_of(changes, retry if retained else REPEAT)
            if not retained:
                self._published.clear()

    async def update(self) -> float | None:
        """Publish what has changed. If a topic is refused, gives the seconds until the next try."""
        async with self._lock:
            state = {
                self._topics.info: encode(self._shared.info.message),
                self._topics.mode: self._shared.switch.mode.encode(),
                # Last, so that whoever sees it can read the mode and be heard.
                self._topics.status: ONLINE,
            }
            waits = []
            for topic, payload in state.items():
                if self._published.get(topic) == payload:
                    continue
                due = not self._refusals.wait(topic)
                if due and await self._refusals.publish(self._connection, topic, payload, retain=True):
                    self._published[topic] = payload
                else:
                    waits.append(self._refusals.wait(topic))
            return min(waits, default=None)

    async def go_offline(self) -> None:
        """Call before a clean disconnection, which discards the will."""
        await self._refusals.publish(self._connection, self._topics.status, OFFLINE, retain=True)
