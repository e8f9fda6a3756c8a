"""Stored values as a bounded number of points, at a cost that hardly grows with the range."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

from dsp import Circuit
from dsp.catalog import EVENT_KINDS, FLAGS, POWER_NUMBERS
from dsp.intervals.interval import INTERVALS_IN_TWO_HOURS, TEN_MINUTES
from service.core.records import Record, rounded
from service.journal.history import History, TrendRow

ROWS = 4000
"""About how many `power` records one answer reads. Up to twice as many are read whole."""
MAX_EVENTS = 4000
MAX_EXCURSIONS = 100
MAX_STRETCHES = 50

_SPANS = (("2h", TEN_MINUTES * INTERVALS_IN_TWO_HOURS), ("10min", TEN_MINUTES))
UnfilledRange = tuple[float, float]


class _Points:
    def __init__(self, fields: Sequence[str], since: float, until: float, step: float) -> None:
        self.fields, self.step = fields, step
        # On multiples of the step, so that a point keeps its value as the range moves on.
        self._first = math.floor(since / step)
        self._count = max(math.ceil(until / step) - self._first, 1)
        self.since, self.until = self._first * step, (self._first + self._count) * step
        self._flags: list[set[str]] = [set() for _ in range(self._count)]
        self._cells: dict[tuple[str, int], list[float]] = {}
        """Weighted sum, weight, lowest and highest."""

    def add(self, row: TrendRow, weight: float) -> None:
        """With no weight, a row only widens the extremes and adds its flags."""
        # By the middle: the ends lie near multiples of the step, and may fall on either side.
        at = self._index((row["start"] + row["end"]) / 2)
        if not 0 <= at < self._count:
            return
        self._flags[at].update(row["flags"])
        for name in self.fields:
            if name in row:
                value: float = row[name]
                cell = self._cells.setdefault((name, at), [0.0, 0.0, value, value])
                cell[0] += value * weight
                cell[1] += weight
                cell[2] = min(cell[2], value, row.get(f"{name}_min", value))
                cell[3] = max(cell[3], value, row.get(f"{name}_max", value))

    def flag(self, start: float, end: float, flag: str) -> None:
        for flags in self._flags[max(self._index(start), 0) : max(self._index(end) + 1, 0)]:
            flags.add(flag)

    def result(self) -> dict[str, Any]:
        fields = {}
        for name in self.fields:
            cells = [self._cells.get((name, at)) for at in range(self._count)]
            columns = {
                "mean": [cell[0] / cell[1] if cell and cell[1] else None for cell in cells],
                "min": [cell and float(cell[2]) for cell in cells],
                "max": [cell and float(cell[3]) for cell in cells],
            }
            is_exact = name in POWER_NUMBERS and POWER_NUMBERS[name].exact
            fields[name] = columns if is_exact else rounded(columns)
        return {
            "from": self.since,
            "to": self.until,
            "step": self.step,
            "time": [(self._first + at) * self.step for at in range(self._count)],
            "flags": [[flag for flag in FLAGS if flag in flags] for flags in self._flags],
            "fields": fields,
        }

    def _index(self, time: float) -> int:
        return math.floor(time / self.step) - self._first


def read(
    data_dir: Path, circuit: Circuit, fields: Sequence[str], since: float, until: float, most: int
) -> dict[str, Any]:
    history = History(data_dir)
    points = _Points(fields, since, until, _step((until - since) / (most - 1), circuit.base_period))
    stretches = [(points.since, points.until)]
    # Each kind of record fills what the longer ones left open, such as the last few minutes.
    for span, seconds in _SPANS:
        if points.step % seconds == 0:
            stretches = _add_intervals(history, circuit, points, stretches, span)
    sampled = False
    for start, end in stretches:
        # A short stretch, such as those last minutes, is read whole.
        spacing = min(points.until - points.since, (min(end, until) - start) * len(stretches)) / ROWS
        # A period may begin up to half a cycle before its tick.
        rows = history.rows(circuit.name, "power", fields, start - 0.02, end - 0.02, spacing=spacing)
        for row, skipped in islice(rows, 4 * ROWS):
            points.add(row, spacing if skipped else row["end"] - row["start"])
            sampled |= skipped
    _add_excursions(history, circuit, points)
    return {"circuit": circuit.name, "sampled": sampled, **points.result()}


def _step(least: float, period: float) -> float:
    """A whole number of records, so that no point is empty unless records are missing."""
    unit = next((seconds for _, seconds in _SPANS if least > seconds * 0.45), period)
    return round(float(math.ceil(least / unit - 1e-9) * unit) or unit, 3)


def _add_intervals(
    history: History, circuit: Circuit, points: _Points, stretches: Iterable[UnfilledRange], span: str
) -> list[UnfilledRange]:
    """Gives the stretches that are still open."""
    names = [name + suffix for name in points.fields for suffix in ("", "_min", "_max")]
    left = []
    for start, end in stretches:
        rows = [row for row, _ in history.rows(circuit.name, "interval", names, start, end, span=span)]
        for row in sorted(rows, key=lambda row: row["start"]):
            # Across a step of the clock, release 0.1.0 stored intervals that end before they start.
            if row["end"] <= row["start"]:
                continue
            points.add(row, row["end"] - row["start"])
            left.append((start, row["start"]))
            start = max(start, row["end"])
        left.append((start, end))
    left.sort(key=lambda stretch: stretch[0] - stretch[1])
    return [(start, end) for start, end in left[:MAX_STRETCHES] if end - start > 1]


def _add_excursions(history: History, circuit: Circuit, points: _Points) -> None:
    """A dip of a few cycles hardly moves its period's RMS, and that record may have been skipped."""
    entries = islice(history.by_time(circuit.name, "event", points.since, points.until), MAX_EVENTS)
    events = [event for entry in entries if (event := json.loads(entry.payload))["kind"] in FLAGS]
    for event in events:
        points.flag(event["start"], event["end"], event["kind"])
    events = [event for event in events if event["extreme"] is not None and event["state"] == "ended"]
    events.sort(key=lambda event: -abs(event["extreme"] - circuit.nominal_voltage))
    for event in events[:MAX_EXCURSIONS]:
        _add_excursion(history, circuit, points, event)


def _add_excursion(history: History, circuit: Circuit, points: _Points, event: Record) -> None:
    voltages = [f"v_{phase}" for phase in event["phases"] or ()]
    rises = EVENT_KINDS[event["kind"]].rises
    since = event["start"] - circuit.base_period - 0.02
    until = min(event["end"], event["start"] + 2 * circuit.base_period)
    found = history.rows(circuit.name, "power", [*points.fields, *voltages], since, until)
    rows = [row for row, _ in found if row["end"] > event["start"]]
    for row in rows:
        points.add(row, 0.0)
    # The event does not say which phase reached its extreme: the one whose RMS moved furthest.
    levels = [(row[name], name, at) for at, row in enumerate(rows) for name in voltages if name in row]
    if not rows:
        # Intervals are kept for months longer than power records.
        suffix = "_max" if rises else "_min"
        names, start = [name + suffix for name in voltages], event["start"]
        found = history.rows(circuit.name, "interval", names, start - TEN_MINUTES, start, span="10min")
        rows = [row for row, _ in found if row["end"] >= start]
        levels = [
            (row[name + suffix], name, at)
            for at, row in enumerate(rows)
            for name in voltages
            if name + suffix in row
        ]
    # When in a long event it was reached is not known either, so only one that fits in a point gives it.
    if levels and event["duration"] <= points.step:
        _, name, at = max(levels) if rises else min(levels)
        points.add({**rows[at], name: event["extreme"]}, 0.0)
