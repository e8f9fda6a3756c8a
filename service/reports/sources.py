"""One circuit's 10-minute records and events, from a file or from the journal."""

from __future__ import annotations

import json
import math
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from dsp.arrays import Real
from dsp.catalog import EVENT_KINDS
from service.core.records import Record
from service.errors import InputError
from service.export.selection import Selection
from service.journal.reader import Reader
from service.record_files import name_of, records_in
from service.reports.language import say
from service.reports.model import Diagnosis
from service.times import LAST_DATE

Progress = Callable[[int], None]

INTERVAL = 600
DAY = 86_400
VOLTAGE_EVENTS = tuple(kind.name for kind in EVENT_KINDS.values() if kind.reported)
_LISTS = re.compile(r"(subgroup|angle|prevalence)_[vi]_[abc]{1,2}|frequency_10s")
_NUMBERS = re.compile(
    r"(v|i|i1|i_dc|thds?_v|pst|dtt(_even|_odd|_triplen)?)_[abc]{1,2}|[pq]|frequency|v_unbalance"
    r"|(v_[abc]{1,2}|frequency)_(min|max)"
)
_LARGEST = 1e30


@dataclass
class IntervalRecord:
    start: int
    end: float
    seq: int | None
    flags: frozenset[str]
    complete: bool
    values: dict[str, float | Real]
    repeat: bool = False
    """Whether another complete record stands for its time, as after the clock stepped back."""

    def same_as(self, other: IntervalRecord) -> bool:
        return (
            (self.end, self.flags, self.complete) == (other.end, other.flags, other.complete)
            and self.values.keys() == other.values.keys()
            and all(
                np.array_equal(one, other.values[name], equal_nan=True) for name, one in self.values.items()
            )
        )


@dataclass
class CircuitRecords:
    """What one circuit of one meter recorded. Only the fields that a report can use are kept."""

    meter: str | None = None
    circuit: str | None = None
    starts: dict[int, list[IntervalRecord]] = field(default_factory=dict)
    """The 10-minute records, flagged or not, by the second at which they start."""
    copies: Counter[int] = field(default_factory=Counter)
    events: dict[str, Record] = field(default_factory=dict)
    """Also those that began before the range, since they may last into it."""
    diagnoses: dict[str, Diagnosis] = field(default_factory=dict)
    gaps: list[tuple[float, float]] = field(default_factory=list)
    """From when to when samples were lost."""
    since: float = -math.inf
    until: float = math.inf

    def between(self, since: float, until: float) -> CircuitRecords:
        return replace(
            self,
            starts={start: rows for start, rows in self.starts.items() if since <= start < until},
            copies=Counter({start: n for start, n in self.copies.items() if since <= start < until}),
            events={key: event for key, event in self.events.items() if event["start"] < until},
            since=since,
            until=min(until, self.until),
        )

    def add_interval(self, record: Record, start: int) -> None:
        flags, complete, seq, end = map(record.get, ("flags", "complete", "seq", "end"))
        if not isinstance(flags, list):
            raise ValueError("flags should be a list")
        if not isinstance(complete, bool):
            raise ValueError("complete should be true or false")
        try:
            values = _measured(record)
        except ValueError:
            if complete and not flags:
                raise
            values = {}
        # Across a step of the clock, a stored record may end before it starts.
        if complete or not isinstance(end, int | float) or not start - 1 <= end <= start + INTERVAL:
            end = start + INTERVAL
        end = max(end, start)
        new = IntervalRecord(
            start, end, seq if isinstance(seq, int) else None, frozenset(map(str, flags)), complete, values
        )
        others = self.starts.setdefault(start, [])
        if any(map(new.same_as, others)):
            self.copies[start] += 1
            return
        others.append(new)
        whole = sorted((one for one in others if one.complete), key=lambda one: bool(one.flags))
        for place, one in enumerate(whole):
            one.repeat = place > 0

    def intervals(self) -> list[IntervalRecord]:
        """In the order of their measuring, which only `seq` tells where the clock stepped."""
        rows = [row for start in sorted(self.starts) for row in self.starts[start]]
        if any("clock" in row.flags for row in rows) and len({row.seq for row in rows} - {None}) == len(rows):
            rows.sort(key=lambda row: row.seq or 0)
        return rows

    def add_diagnosis(self, record: Record) -> None:
        origin, ride_through, curve, detail = (
            name_of(record.get(name)) for name in ("origin", "ride_through", "curve", "detail")
        )
        tripped = record["tripped"] if isinstance(record.get("tripped"), bool) else None
        self.diagnoses[str(record.get("event_id"))] = Diagnosis(origin, tripped, ride_through, curve, detail)

    def add_event(self, record: Record) -> None:
        if record["kind"] == "gap":
            if (seconds := _number("duration", record.get("duration"))) > 0:
                self.gaps.append((record["start"], min(record["start"] + seconds, LAST_DATE)))
            return
        key = str(record.get("event_id") or (record["kind"], record["start"]))
        if key not in self.events or record.get("state") == "ended":
            numbers = {name: _number(name, record.get(name)) for name in ("start", "duration", "extreme")}
            phases = record.get("phases")
            self.events[key] = {
                **numbers,
                "reference": _number("reference", record.get("reference")),
                "kind": record["kind"],
                "incident": name_of(record.get("incident")),
                "truncated": record.get("truncated") is True,
                "phases": tuple(map(str, phases)) if isinstance(phases, list) else (),
            }


class Collector:
    """Sorts records into streams, and keeps those that start in the range."""

    def __init__(
        self, meter: str | None, circuit: str | None, since: float | None, until: float | None
    ) -> None:
        self._meter, self._circuit = name_of(meter), name_of(circuit)
        self._since = -math.inf if since is None else since
        self._until = math.inf if until is None else until
        self._streams: dict[tuple[str | None, str | None], CircuitRecords] = defaultdict(CircuitRecords)
        self._with_intervals: set[tuple[str | None, str | None]] = set()
        self.held: list[float] = []
        """When the first and the last of the wanted circuit's records start, whatever the range."""
        self.notes: list[str] = []

    def read_file(self, path: Path, advance_to: Progress) -> None:
        for where, record in records_in(path, self.notes, "a report", advance_to):
            self.add(record, where)
        self.notes = [say(note) for note in self.notes]

    def read_journal(self, reader: Reader, configured: Collection[str], advance_to: Progress) -> None:
        circuits = [self._circuit] if self._circuit else []
        for kind in ("interval", "event", "diagnosis"):
            since = {"interval": self._since, "diagnosis": self._since - DAY}.get(kind)
            selection = Selection(reader, kind, circuits, since, self._until, configured)
            for count, entry in enumerate(selection):
                self.add(json.loads(entry.payload), f"the journal's {kind} record {entry.seq}")
                advance_to(count)
            if kind == "interval":
                self.held = list(selection.stored_times() or ())

    def stream(self) -> CircuitRecords:
        """The one circuit that was asked for, or the only one there is."""
        keys = self._with_intervals
        for what, place, wanted in (("meter", 0, self._meter), ("circuit", 1, self._circuit)):
            choices = ", ".join(sorted({str(key[place]) for key in keys}))
            chosen = {key for key in keys if wanted in (None, key[place])}
            if keys and not chosen:
                raise InputError(
                    f"there are no 10-minute records of {what} {wanted!r}; choose from: {choices}"
                )
            keys = chosen
        for what, place in (("meter", 0), ("circuit", 1)):
            if len(names := {str(key[place]) for key in keys}) > 1:
                raise InputError(
                    f"a report is for one {what}; choose with --{what}: {', '.join(sorted(names))}"
                )
        key = next(iter(keys), (self._meter, self._circuit))
        stream = self._streams[key]
        stream.meter, stream.circuit = key
        stream.since, stream.until = self._since, self._until
        return stream

    def add(self, record: Any, where: str) -> None:
        interval = record["type"] == "interval" and record.get("span") != "2h"
        kinds = (*VOLTAGE_EVENTS, "gap")
        if not interval and not (record["type"] in ("event", "diagnosis") and record.get("kind") in kinds):
            return
        meter, circuit = key = name_of(record.get("meter")), name_of(record.get("circuit"))
        if interval:
            self._with_intervals.add(key)
        if self._meter not in (None, meter) or self._circuit not in (None, circuit):
            return
        if record["type"] == "diagnosis":
            self._streams[key].add_diagnosis(record)
            return
        try:
            start = _start(record)
            if interval:
                if record.get("span") != "10min":
                    raise ValueError("span should be 10min or 2h")
                self.held = [min([start, *self.held]), max([start, *self.held])]
            if start >= self._until:
                return
            if start < self._since:
                if not interval:
                    with suppress(ValueError):
                        self._streams[key].add_event(record)
            elif interval:
                self._streams[key].add_interval(record, round(start))
            else:
                self._streams[key].add_event(record)
        except ValueError as error:
            raise InputError(f"{where}: {error}") from None


def _start(record: Record) -> float:
    if record.get("schema", 1) != 1:
        raise ValueError(f"schema is {record['schema']!r}, but this release reads only 1")
    start = _number("start", record.get("start"))
    if not -1e9 < start < LAST_DATE:
        raise ValueError("start should be a time in Unix seconds")
    return start


def _measured(record: Record) -> dict[str, float | Real]:
    kept: dict[str, float | Real] = {}
    for name, value in record.items():
        if read := _reader(name):
            kept[name] = read(name, value)
    return kept


@lru_cache(4096)
def _reader(name: str) -> Callable[[str, Any], float | Real] | None:
    return _number if _NUMBERS.fullmatch(name) else _numbers if _LISTS.fullmatch(name) else None


def _numbers(name: str, values: Any) -> Real:
    if values is None:
        return np.empty(0)
    if not isinstance(values, list):
        raise ValueError(f"{name} should be a list")
    # A week has a million of these numbers, so they are looked at one by one only to name a bad one.
    if set(map(type, values)) <= {float, int, type(None)}:
        with suppress(OverflowError):
            if not (np.abs(array := np.array(values, float)) > _LARGEST).any():
                return array
    return np.array([_number(name, value) for value in values])


def _number(name: str, value: Any) -> float:
    """NaN for null, and for the NaN that some programs write in its place."""
    if value is None:
        return math.nan
    if type(value) not in (float, int) or abs(value) > _LARGEST:
        raise ValueError(f"{name} should be a number or null, not {value!r:.40}")
    return float(value)
