"""Which records a consumer has yet to get, as ranges of `seq`."""

from __future__ import annotations

from collections.abc import Collection

from service.core.streams import RECORD_TYPES, Stream

MAX_RANGES = 256

Ranges = dict[Stream, list[tuple[int, int]]]


class Backlog:
    """Used on the event loop. The journal adds each record of `types` that it keeps, and saves this often.

    So after a kill a few delivered records are owed again, and never the reverse. A range may span
    numbers that are not held: `harmonics` that were not kept, or records lost to a full disk.
    """

    def __init__(self, types: Collection[str] = RECORD_TYPES) -> None:
        self._types = types
        self._ranges: Ranges = {}
        self._added: dict[Stream, int] = {}

    def __len__(self) -> int:
        """Records owed, without `harmonics`, whose ranges say little about their count."""
        return sum(
            last - first + 1
            for (_, type), ranges in self._ranges.items()
            if type != "harmonics"
            for first, last in ranges
        )

    def ranges(self) -> Ranges:
        """A copy: by (circuit, type), each (first, last) owed, both included, oldest first.

        A live record is in here too, from just before it is published until it is `delivered`.
        """
        return {stream: list(ranges) for stream, ranges in self._ranges.items() if ranges}

    def delivered(self, circuit: str, type: str, first: int, last: int | None = None) -> None:
        """Owe `first` to `last` no more: the consumer has them, or they are gone. Touches no disk."""
        last = first if last is None else last
        left = []
        for low, high in self._ranges.get((circuit, type), ()):
            if low < first:
                left.append((low, min(high, first - 1)))
            if high > last:
                left.append((max(low, last + 1), high))
        if len(left) > MAX_RANGES:
            # Sending a few twice is the price of bounded memory.
            at = min(range(len(left) - 1), key=lambda n: left[n + 1][0] - left[n][1])
            left[at : at + 2] = [(left[at][0], left[at + 1][1])]
        self._ranges[circuit, type] = left

    def add(self, stream: Stream, seq: int) -> None:
        if stream[1] not in self._types:
            return
        ranges = self._ranges.setdefault(stream, [])
        if ranges and ranges[-1][1] == self._added.get(stream):
            ranges[-1] = (ranges[-1][0], seq)
        else:
            ranges.append((seq, seq))
        self._added[stream] = seq

    def restore(self, ranges: Ranges) -> None:
        self._ranges = {stream: list(owed) for stream, owed in ranges.items() if stream[1] in self._types}
