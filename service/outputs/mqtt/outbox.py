"""Records on their way to the broker: the newest in memory, and the rest in the journal."""

from __future__ import annotations

import asyncio
import logging
import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from operator import attrgetter
from typing import TYPE_CHECKING

from service.core.streams import priority

if TYPE_CHECKING:
    from service.core.records import Record
    from service.core.streams import Stream
    from service.journal.backlog import Backlog

log = logging.getLogger(__name__)

MAX_BYTES = 4 << 20
LATE_AFTER = 3.0


@dataclass(slots=True, eq=False)
class PendingRecord:
    stream: Stream
    seq: int
    end: float | None
    """None at a step of the clock, where it cannot be compared with the time of sending."""
    payload: bytes
    queued_at: float
    live_payload: bytes
    """May have fewer fields."""
    late: bool = False


class Outbox:
    """Holds each record until the broker has it. When it is full, the oldest are left to the journal.

    So whatever `owed` has below a stream's first record in memory is to be read from the journal.
    """

    def __init__(
        self,
        owed: Backlog | None = None,
        capacity: int = MAX_BYTES,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.fell_behind = asyncio.Event()
        """Set when there may be more for the `backfill` topics."""
        inherited = {} if owed is None else owed.ranges()
        self.newest = {stream: ranges[-1][1] for stream, ranges in inherited.items()}
        """The last `seq` of each stream. The backlog has later ones, which are still on their way here."""
        self._owed, self._capacity, self._clock = owed, capacity, clock
        self._held: dict[Stream, dict[int, PendingRecord]] = {}
        self._live: deque[PendingRecord] = deque()
        self._bytes = 0
        self._overflowing = False
        self._arrived = asyncio.Event()
        self._empty = asyncio.Event()
        self._empty.set()

    def __len__(self) -> int:
        """Records not yet delivered. Like the journal, it does not count `harmonics`."""
        held = sum(len(waiting) for (_, kind), waiting in self._held.items() if kind != "harmonics")
        return max(held, len(self._owed or ()))

    def put(self, record: Record, payload: bytes, live_payload: bytes | None = None) -> None:
        stepped = "clock" in record.get("flags", ()) and not 0 <= time.time() - record["end"] < 1
        end = None if stepped else record["end"]
        pending = PendingRecord(
            (record["circuit"], record["type"]),
            record["seq"],
            end,
            payload,
            self._clock(),
            live_payload or payload,
        )
        self._forget(pending.stream, pending.seq)
        while self._bytes and self._bytes + len(payload) > self._capacity:
            self._drop_one()
        self._bytes += len(payload)
        self._held.setdefault(pending.stream, {})[pending.seq] = pending
        self.newest[pending.stream] = pending.seq
        self._age()
        self._live.append(pending)
        self._empty.clear()
        self._arrived.set()

    async def take(self) -> PendingRecord:
        """Wait for a live record. It stays in the outbox until it is `delivered`."""
        self._age()
        while not self._live:
            self._arrived.clear()
            await self._arrived.wait()
        return self._live.popleft()

    def waiting(self, stream: Stream) -> Iterator[PendingRecord]:
        return iter(self._held.get(stream, {}).values())

    def stored(self, stream: Stream) -> tuple[int, int] | None:
        """The oldest range that is owed and that only the journal has."""
        ranges = self._owed.ranges().get(stream) if self._owed is not None else None
        oldest = next(self.waiting(stream), None)
        last = oldest.seq - 1 if oldest else self.newest.get(stream, 0)
        return (ranges[0][0], min(ranges[0][1], last)) if ranges and ranges[0][0] <= last else None

    def delivered(self, stream: Stream, seq: int) -> None:
        self._forget(stream, seq)
        self.write_off(stream, seq, seq)
        if not self._bytes:
            self._overflowing = False
            self._empty.set()

    def write_off(self, stream: Stream, first: int, last: int) -> None:
        if self._owed is not None:
            self._owed.delivered(*stream, first, last)

    def mark_late(self, pending: PendingRecord) -> None:
        pending.late = True
        self.fell_behind.set()

    def requeue(self) -> None:
        """The connection is gone: what it had not delivered is to be sent again."""
        fresh = (pending for stream in self._held for pending in self.waiting(stream) if not pending.late)
        self._live = deque(sorted(fresh, key=attrgetter("queued_at")))

    async def emptied(self) -> None:
        await self._empty.wait()

    def _age(self) -> None:
        while self._live and self._clock() - self._live[0].queued_at > LATE_AFTER:
            self.mark_late(self._live.popleft())

    def _drop_one(self) -> None:
        oldest = (next(iter(waiting.values())) for waiting in self._held.values() if waiting)
        victim = min(oldest, key=lambda pending: (priority(pending.stream[1]), pending.queued_at))
        self._forget(victim.stream, victim.seq)
        if victim in self._live:
            self._live.remove(victim)
        self.fell_behind.set()
        if self._owed is None and not self._overflowing:
            self._overflowing = True
            log.warning("too many records wait for the broker: the oldest are being dropped")

    def _forget(self, stream: Stream, seq: int) -> None:
        if pending := self._held.get(stream, {}).pop(seq, None):
            self._bytes -= len(pending.payload)
