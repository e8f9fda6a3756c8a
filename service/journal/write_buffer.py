"""Records that wait in memory for the disk."""

from __future__ import annotations

import logging
from collections import deque
from itertools import islice

from service.core.streams import Stream, priority
from service.journal.database import Row
from service.journal.reader import Entry

log = logging.getLogger(__name__)

MAX_BYTES = 8 << 20


class WriteBuffer:
    """When it is full it drops the oldest spectra, then `power`, intervals, events, and profiles last."""

    def __init__(self, capacity: int = MAX_BYTES) -> None:
        self._capacity = capacity
        self._streams: dict[Stream, deque[Entry]] = {}
        self._bytes = 0
        self._overflowing = False

    def __len__(self) -> int:
        return sum(map(len, self._streams.values()))

    def add(self, stream: Stream, entry: Entry) -> None:
        self._streams.setdefault(stream, deque()).append(entry)
        self._bytes += len(entry.payload)
        while self._bytes > self._capacity:
            heads = ((priority(key[1]), held[0].start, key) for key, held in self._streams.items() if held)
            self._bytes -= len(self._streams[min(heads)[-1]].popleft().payload)
            if not self._overflowing:
                self._overflowing = True
                log.warning("too many records wait for the disk: the oldest will not be in the journal")

    def oldest(self, count: int) -> list[Row]:
        """Up to `count` of each stream."""
        return [Row(stream, entry) for stream, held in self._streams.items() for entry in islice(held, count)]

    def of(self, stream: Stream) -> list[Entry]:
        return list(self._streams.get(stream, ()))

    def types(self) -> set[str]:
        return {type for (_, type), held in self._streams.items() if held}

    def written(self, rows: list[Row]) -> None:
        for stream, entry in rows:
            if (held := self._streams[stream]) and held[0] is entry:
                self._bytes -= len(held.popleft().payload)
        self._overflowing &= self._bytes > 0
