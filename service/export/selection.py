"""The stored records of one type, for some circuits and a time range."""

from __future__ import annotations

import heapq
import math
import unicodedata
from collections.abc import Callable, Collection, Iterator
from functools import partial
from itertools import takewhile

from pydantic_core import from_json

from dsp.catalog import RECORDS
from service.core.streams import AUDIT, NO_CIRCUIT, RECORD_TYPES
from service.errors import InputError
from service.journal.overlap import overlapping
from service.journal.reader import Entry, Reader
from service.times import describe_range, show_time


class Selection:
    """Can be read many times, and never grows: what the daemon stores later is left out.

    No `circuits` means all. `configured` ones are no error even while nothing of theirs is stored.
    Events are chosen by overlap with the range, and other records by their `start`.
    """

    def __init__(
        self,
        reader: Reader,
        type: str,
        circuits: Collection[str] = (),
        since: float | None = None,
        until: float | None = None,
        configured: Collection[str] = (),
        span: str | None = None,
    ) -> None:
        circuits = [unicodedata.normalize("NFC", name) for name in circuits]
        streams = reader.streams()
        known = {*configured, *(circuit for circuit, _ in streams)} - {NO_CIRCUIT}
        _check("type", [type], {*RECORD_TYPES, *(stored for _, stored in streams)})
        _check("circuit", circuits, known)
        if span is not None:
            if type != "interval":
                raise InputError(f"only interval records have a span, and not {type} records")
            _check("span", [span], {*RECORDS[type].fields["span"].words})
        self._span = span
        if type == AUDIT[1]:
            # What was done to the meter was done to each of its circuits.
            circuits = [NO_CIRCUIT]
        self._reader, self._type = reader, type
        self._since = -math.inf if since is None else since
        self._until = math.inf if until is None else until
        held = {circuit: reader.held(circuit, type) for circuit in sorted(circuits or known)}
        self._asked = set(held)
        self._held = {circuit: seqs for circuit, seqs in held.items() if seqs is not None}

    @property
    def circuits(self) -> list[str]:
        """Those that have records of the type, whatever the range."""
        return list(self._held)

    def stored_types(self) -> list[str]:
        """The types of which these circuits have records."""
        streams = (stream for stream in self._reader.streams() if stream[0] in self._asked)
        return sorted({type for circuit, type in streams if self._reader.held(circuit, type)})

    def __iter__(self) -> Iterator[Entry]:
        """Each circuit in order of `seq`, and the circuits merged by `start`."""
        return heapq.merge(*map(self._of, self._held), key=lambda entry: entry.start)

    def stored_times(self) -> tuple[float, float] | None:
        """When the oldest and the newest of these circuits' records start, whatever the range."""
        starts = [
            entry.start
            for circuit, span in self._held.items()
            for seq in span
            for entry in self._reader.by_seq(circuit, self._type, seq, seq)
        ]
        return (min(starts), max(starts)) if starts else None

    def reporting(self, on_progress: Callable[[float], None]) -> Iterator[Entry]:
        """The records, with the fraction of their time that has passed: counting them first would be slow."""
        oldest, newest = self.stored_times() or (0.0, 0.0)
        first, last = max(oldest, self._since), min(newest, self._until)
        for count, entry in enumerate(self):
            if count % 100 == 0 and last > first:
                on_progress(min(max((entry.start - first) / (last - first), 0), 1))
            yield entry

    def _of(self, circuit: str) -> Iterator[Entry]:
        if self._type == "event":
            return overlapping(partial(self._by_start, circuit), self._since, self._until)
        entries = self._by_start(circuit, self._since, self._until)
        if self._span is None:
            return entries
        return (entry for entry in entries if from_json(entry.payload).get("span") == self._span)

    def _by_start(self, circuit: str, since: float, until: float) -> Iterator[Entry]:
        entries = self._reader.by_time(circuit, self._type, since, until)
        return takewhile(lambda entry: entry.seq <= self._held[circuit].last, entries)


def none_in_range(
    what: str, since: float | None, until: float | None, stored: Collection[float] | None
) -> str:
    """The message for a range with no `what` in it. `stored` has the times of those that there are."""
    held = f"those from {show_time(min(stored))} to {show_time(max(stored))}" if stored else "none"
    return f"no {what}{describe_range(since, until)}; the journal holds {held}"


def _check(what: str, names: Collection[str], choices: set[str]) -> None:
    for name in names:
        if name not in choices:
            raise InputError(f"there is no {what} {name!r}; choose from: {', '.join(sorted(choices))}")
