"""The retained `alarms` topic."""

from __future__ import annotations

import asyncio

from service.core.alarms import ActiveAlarms, Alarm
from service.core.records import encode
from service.core.worker import wait_at_most
from service.outputs.mqtt.connection import Connection
from service.outputs.mqtt.refusals import RefusedTopics
from service.outputs.mqtt.retained import REPEAT


class RetainedAlarms:
    """Good for one connection. An empty list is published too, in place of whatever the broker holds."""

    def __init__(
        self, connection: Connection, topic: str, refusals: RefusedTopics, alarms: ActiveAlarms
    ) -> None:
        self._connection, self._topic, self._refusals, self._alarms = connection, topic, refusals, alarms
        self._published: list[Alarm] | None = None
        self._lock = asyncio.Lock()

    async def follow(self) -> None:
        """Keep the topic up to date, until cancelled."""
        while True:
            change = self._alarms.next_change
            retry = await self.update()
            retained = self._connection.limits.retain
            await wait_at_most(retry if retained else REPEAT, change.wait())
            if not retained:
                self._published = None

    async def update(self) -> float | None:
        """Publish the list if it has changed. If it is refused, gives the seconds until the next try."""
        async with self._lock:
            if self._published == self._alarms.active:
                return None
            # An acknowledgement that was seen must outlast a kill.
            await self._alarms.stored()
            active, payload = self._alarms.active, encode(self._alarms.message())
            due = not self._refusals.wait(self._topic)
            if due and await self._refusals.publish(self._connection, self._topic, payload, retain=True):
                self._published = active
                return None
            return self._refusals.wait(self._topic)
