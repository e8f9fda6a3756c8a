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
class Letter:
    stream: Stream
    seq: int
    end: float | None
    """None at a step of the clock, where it cannot be compared with the time of sending."""
    payload: bytes
    posted: float
    late: bool = False


class Outbox:
    """Holds each record until the broker has it. When it is full, the oldest are left to the journal.

    So whatever `owed` has below a stream's first letter is to be read from the journal.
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
        """The last `seq` of each stream. The journal hears of a record sooner, while it is yet to go live."""
        self._owed, self._capacity, self._clock = owed, capacity, clock
        self._held: dict[Stream, dict[int, Letter]] = {}
        self._live: deque[Letter] = deque()
        self._bytes = 0
        self._overflowing = False
        self._posted = asyncio.Event()
        self._empty = asyncio.Event()
        self._empty.set()

    def __len__(self) -> int:
        """Records not yet delivered. Like the journal, it does not count `harmonics`."""
        held = sum(len(letters) for (_, kind), letters in self._held.items() if kind != "harmonics")
        return max(held, len(self._owed or ()))

    def put(self, record: Record, payload: bytes) -> None:
        stepped = "clock" in record.get("flags", ()) and not 0 <= time.time() - record["end"] < 1
        end = None if stepped else record["end"]
        letter = Letter((record["circuit"], record["type"]), record["seq"], end, payload, self._clock())
        self._forget(letter.stream, letter.seq)
        while self._bytes and self._bytes + len(payload) > self._capacity:
            self._drop_one()
        self._bytes += len(payload)
        self._held.setdefault(letter.stream, {})[letter.seq] = letter
        self.newest[letter.stream] = letter.seq
        self._age()
        self._live.append(letter)
        self._empty.clear()
        self._posted.set()

    async def take(self) -> Letter:
        """Wait for a live letter. It stays in the outbox until it is `delivered`."""
        self._age()
        while not self._live:
            self._posted.clear()
            await self._posted.wait()
        return self._live.popleft()

    def letters(self, stream: Stream) -> Iterator[Letter]:
        return iter(self._held.get(stream, {}).values())

    def stored(self, stream: Stream) -> tuple[int, int] | None:
        """The oldest range that is owed and that only the journal has."""
        ranges = self._owed.ranges().get(stream) if self._owed is not None else None
        oldest = next(self.letters(stream), None)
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

    def postpone(self, letter: Letter) -> None:
        letter.late = True
        self.fell_behind.set()

    def recall(self) -> None:
        """The connection is gone: what it had not delivered is to be sent again."""
        fresh = (letter for stream in self._held for letter in self.letters(stream) if not letter.late)
        self._live = deque(sorted(fresh, key=attrgetter("posted")))

    async def emptied(self) -> None:
        await self._empty.wait()

    def _age(self) -> None:
        while self._live and self._clock() - self._live[0].posted > LATE_AFTER:
            self.postpone(self._live.popleft())

    def _drop_one(self) -> None:
        oldest = (next(iter(letters.values())) for letters in self._held.values() if letters)
        victim = min(oldest, key=lambda letter: (priority(letter.stream[1]), letter.posted))
        self._forget(victim.stream, victim.seq)
        if victim in self._live:
            self._live.remove(victim)
        self.fell_behind.set()
        if self._owed is None and not self._overflowing:
            self._overflowing = True
            log.warning("too many records wait for the broker: the oldest are being dropped")

    def _forget(self, stream: Stream, seq: int) -> None:
        if letter := self._held.get(stream, {}).pop(seq, None):
            self._bytes -= len(letter.payload)
