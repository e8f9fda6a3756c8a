"""What each browser has yet to get."""

from __future__ import annotations

import asyncio
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from service.core.alarms import ActiveAlarms
from service.core.latest import LatestValues
from service.core.mode import ModeSwitch
from service.core.records import Record, encode

STREAMED = ("power", "harmonics", "dc", "signal", "yield", "event", "diagnosis")
WAITING_EVENTS = 64

ServerEvent = tuple[str, bytes]
"""A server-sent event's name and data."""


class BrowserQueue:
    """Never waits and never grows: a newer message of a circuit and name takes the older one's place."""

    def __init__(self) -> None:
        self._latest: dict[tuple[str, str], ServerEvent] = {}
        self._events: deque[ServerEvent] = deque(maxlen=WAITING_EVENTS)
        self._filled = asyncio.Event()

    def put(self, name: str, data: bytes, circuit: str = "") -> None:
        if name == "event":
            self._events.append((name, data))
        else:
            self._latest[circuit, name] = name, data
        self._filled.set()

    async def take(self, until: float) -> list[ServerEvent]:
        """All that waits, or nothing once the loop's clock reads `until`."""
        with suppress(TimeoutError):
            async with asyncio.timeout_at(until):
                await self._filled.wait()
        messages = [*self._latest.values(), *self._events]
        self._latest.clear()
        self._events.clear()
        self._filled.clear()
        return messages


class BrowserFeed:
    """Used on the event loop. With no browser it keeps nothing."""

    def __init__(self, latest: LatestValues, switch: ModeSwitch, alarms: ActiveAlarms) -> None:
        self.queues: set[BrowserQueue] = set()
        self._latest, self._switch, self._alarms = latest, switch, alarms

    def publish(self, record: Record, payload: bytes) -> None:
        if record["type"] in STREAMED:
            for queue in self.queues:
                queue.put(record["type"], payload, record["circuit"])

    async def follow_mode(self) -> None:
        while True:
            await self._switch.next_news.wait()
            for queue in self.queues:
                queue.put("mode", self._mode_message())

    async def follow_alarms(self) -> None:
        while True:
            await self._alarms.next_change.wait()
            for queue in self.queues:
                queue.put("alarms", encode(self._alarms.message()))

    @contextmanager
    def subscribe(self) -> Iterator[BrowserQueue]:
        """A queue that starts with the latest of everything."""
        queue = BrowserQueue()
        queue.put("mode", self._mode_message())
        queue.put("alarms", encode(self._alarms.message()))
        for (circuit, type), (_, payload) in self._latest.records.items():
            if type in STREAMED:
                queue.put(type, payload, circuit)
        self.queues.add(queue)
        try:
            yield queue
        finally:
            self.queues.discard(queue)

    def _mode_message(self) -> bytes:
        return encode({"mode": self._switch.mode, "time": time.time(), **self._switch.reasons()})
