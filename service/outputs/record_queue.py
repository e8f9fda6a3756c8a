"""The records that one output has yet to take."""

from __future__ import annotations

import asyncio
import itertools
import math
import time
from collections import defaultdict, deque
from typing import NamedTuple, Self

from service.core.records import Record
from service.core.streams import priority

MAX_BYTES = 4 << 20
"""Of the records' JSON."""


class _Queued(NamedTuple):
    number: int
    since: float
    record: Record
    payload: bytes


class RecordQueue:
    """First in, first out. `put` never waits: a full queue drops its oldest record of the lowest priority."""

    def __init__(self) -> None:
        self.dropped_at = -math.inf
        """When a record was last dropped, on the monotonic clock."""
        self._by_priority: dict[int, deque[_Queued]] = defaultdict(deque)
        self._numbers = itertools.count()
        self._bytes = 0
        self._taken_at = -math.inf
        self._ended = False
        self._changed = asyncio.Event()

    def __len__(self) -> int:
        return sum(map(len, self._by_priority.values()))

    def put(self, record: Record, payload: bytes) -> None:
        now = time.monotonic()
        self._by_priority[priority(record["type"])].append(_Queued(next(self._numbers), now, record, payload))
        self._bytes += len(payload)
        while self._bytes > MAX_BYTES:
            self._pop(self._by_priority[min(level for level, held in self._by_priority.items() if held)])
            self.dropped_at = now
        self._changed.set()

    def delay(self) -> float:
        """Seconds for which the next record has waited."""
        return time.monotonic() - held[0].since if (held := self._next()) else 0.0

    def stalled_for(self) -> float:
        """Seconds for which a record has waited and none was taken."""
        return min(self.delay(), time.monotonic() - self._taken_at)

    def end(self) -> None:
        """Have the iteration stop once the queue is empty. What is put after that waits for `resume`."""
        self._ended = True
        self._changed.set()

    def resume(self) -> None:
        self._ended = False

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> tuple[Record, bytes]:
        while not (held := self._next()):
            if self._ended:
                raise StopAsyncIteration
            self._changed.clear()
            await self._changed.wait()
        self._taken_at = time.monotonic()
        return self._pop(held)

    def _next(self) -> deque[_Queued] | None:
        """The deque that begins with the oldest record."""
        return min(filter(None, self._by_priority.values()), key=lambda held: held[0].number, default=None)

    def _pop(self, held: deque[_Queued]) -> tuple[Record, bytes]:
        _, _, record, payload = held.popleft()
        self._bytes -= len(payload)
        return record, payload
