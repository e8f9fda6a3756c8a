"""The latest records, and what each browser has yet to get of them."""

from __future__ import annotations

import asyncio
import time
from collections import defaultdict, deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

from service.core.records import Record, encode

if TYPE_CHECKING:
    from dsp import Mode

WAITING_EVENTS = 64
RECENT_EVENTS = 400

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
    """Used on the event loop. With no browser it only keeps references."""

    def __init__(self) -> None:
        self.latest: dict[tuple[str, str], tuple[Record, bytes]] = {}
        """By circuit and type."""
        self.events: dict[str, deque[bytes]] = defaultdict(lambda: deque(maxlen=RECENT_EVENTS))
        """By circuit, for a meter with no journal or a failing disk."""
        self.measured: dict[str, float] = {}
        """By circuit, when its latest `power` record came, on the monotonic clock."""
        self.queues: set[BrowserQueue] = set()

    def publish(self, record: Record, payload: bytes) -> None:
        circuit, type = record["circuit"], record["type"]
        if type == "interval":
            return
        if type == "event":
            self.events[circuit].append(payload)
        elif type == "power":
            self.measured[circuit] = time.monotonic()
        self.latest[circuit, type] = record, payload
        for queue in self.queues:
            queue.put(type, payload, circuit)

    def announce(self, mode: Mode) -> None:
        for queue in self.queues:
            queue.put("mode", _mode_message(mode))

    @contextmanager
    def subscribe(self, mode: Mode) -> Iterator[BrowserQueue]:
        """A queue that starts with the latest of everything."""
        queue = BrowserQueue()
        queue.put("mode", _mode_message(mode))
        for (circuit, type), (_, payload) in self.latest.items():
            queue.put(type, payload, circuit)
        self.queues.add(queue)
        try:
            yield queue
        finally:
            self.queues.discard(queue)


def _mode_message(mode: Mode) -> bytes:
    return encode({"mode": mode, "time": time.time()})
