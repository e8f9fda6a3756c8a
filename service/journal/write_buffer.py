"""Records that wait in memory for the disk."""

from __future__ import annotations

import logging
from collections import deque
from collections.abc import Collection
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

    @property
    def filling(self) -> bool:
        return self._bytes > self._capacity // 4

    def oldest(self, count: int, without: Collection[str] = ()) -> list[Row]:
        """Up to `count` of each stream, but for those of some types."""
        streams = ((stream, held) for stream, held in self._streams.items() if stream[1] not in without)
        return [Row(stream, entry) for stream, held in streams for entry in islice(held, count)]

    def of(self, stream: Stream) -> list[Entry]:
        return list(self._streams.get(stream, ()))

    def has(self, type: str) -> bool:
        return any(held for stream, held in self._streams.items() if stream[1] == type)

    def written(self, rows: list[Row]) -> None:
        for stream, entry in rows:
            if (held := self._streams[stream]) and held[0] is entry:
                self._bytes -= len(held.popleft().payload)
        self._overflowing &= self._bytes > 0
