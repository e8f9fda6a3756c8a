"""Stored values as a bounded number of points, at a cost that hardly grows with the range."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any

from pydantic_core import from_json

from dsp import Circuit
from dsp.catalog import EVENT_KINDS, FLAGS
from dsp.intervals.interval import INTERVALS_IN_TWO_HOURS, TEN_MINUTES
from service.core.records import Record
from service.journal.history import History, TrendRow
from service.outputs.web.trend_points import Points

ROWS = 4000
"""About how many `power` records one answer reads. Up to twice as many are read whole."""
MAX_EXCURSIONS = 100
"""How many of the deepest events have the `power` records around them read."""
MAX_STRETCHES = 50

_SPANS = (("2h", TEN_MINUTES * INTERVALS_IN_TWO_HOURS), ("10min", TEN_MINUTES))
UnfilledRange = tuple[float, float]


def read(
    history: History, circuit: Circuit, fields: Sequence[str], since: float, until: float, most: int
) -> dict[str, Any]:
    points = Points(fields, since, until, _step((until - since) / (most - 1), circuit.base_period))
    stretches = [(points.since, points.until)]
    old: list[TrendRow] = []
    # Each kind of record fills what the longer ones left open, such as the last few minutes.
    for span, seconds in _SPANS:
        if points.step % seconds == 0:
            stretches = _add_intervals(history, circuit, points, stretches, span, old)
    sampled = _add_old_flicker(history, circuit, points, old)
    for start, end in stretches:
        # A short stretch, such as those last minutes, is read whole.
        spacing = min(points.until - points.since, (min(end, until) - start) * len(stretches)) / ROWS
        # A period may begin up to half a cycle before its tick.
        rows = history.rows(circuit.name, "power", points.needed, start - 0.02, end - 0.02, spacing=spacing)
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
    history: History,
    circuit: Circuit,
    points: Points,
    stretches: Iterable[UnfilledRange],
    span: str,
    old: list[TrendRow],
) -> list[UnfilledRange]:
    """Gives the stretches that are still open. Intervals that lack their mean flicker are put in `old`."""
    names = [name + suffix for name in points.needed for suffix in ("", "_min", "_max", "_mean")]
    left = []
    for start, end in stretches:
        rows = [row for row, _ in history.rows(circuit.name, "interval", names, start, end, span=span)]
        for row in sorted(rows, key=lambda row: row["start"]):
            # Across a step of the clock, release 0.1.0 stored intervals that end before they start.
            if row["end"] <= row["start"]:
                continue
            points.add(row, row["end"] - row["start"], is_interval=True)
            if "pinst" in row and "pinst_mean" not in row:
                old.append(row)
            left.append((start, row["start"]))
            start = max(start, row["end"])
        left.append((start, end))
    left.sort(key=lambda stretch: stretch[0] - stretch[1])
    return [(start, end) for start, end in left[:MAX_STRETCHES] if end - start > 1]


def _add_old_flicker(history: History, circuit: Circuit, points: Points, old: Sequence[TrendRow]) -> bool:
    """Release 0.1.0's intervals have no mean flicker, so it comes from `power`. True if from a sample."""
    if not old:
        return False
    since, until = min(row["start"] for row in old), max(row["end"] for row in old)
    spacing, sampled = (until - since) / ROWS, False
    for row, skipped in history.rows(circuit.name, "power", ["pinst"], since, until, spacing=spacing):
        points.add(row, spacing if skipped else row["end"] - row["start"])
        sampled |= skipped
    return sampled


def _add_excursions(history: History, circuit: Circuit, points: Points) -> None:
    """A dip of a few cycles hardly moves its period's RMS, and that record may have been skipped."""

    def depth(event: Record) -> float:
        return float(abs(event["extreme"] - circuit.nominal_voltage))

    deepest: dict[tuple[int, bool], Record] = {}
    for entry in history.by_time(circuit.name, "event", points.since, points.until):
        if (event := from_json(entry.payload))["kind"] not in FLAGS:
            continue
        points.flag(event["start"], event["end"], event["kind"])
        if event["extreme"] is None or event["state"] != "ended":
            continue
        # When in a long event they were reached is not known, so only one that fits in a point gives them.
        if event["duration"] <= points.step:
            points.add({**_extremes(event), "start": event["start"], "end": event["end"], "flags": ()}, 0.0)
        key = points.index(event["start"]), EVENT_KINDS[event["kind"]].rises
        deepest[key] = max(deepest.get(key, event), event, key=depth)
    for event in sorted(deepest.values(), key=depth)[-MAX_EXCURSIONS:]:
        _add_excursion(history, circuit, points, event)


def _extremes(event: Record) -> dict[str, float]:
    """Each disturbed voltage's own. Release 0.1.0 stored only the furthest, and not whose it was."""
    phases = event["phases"] or []
    if len(phases) == 1:
        return {f"v_{phases[0]}": event["extreme"]}
    return {f"v_{x}": value for x in phases if (value := event.get(f"extreme_{x}")) is not None}


def _add_excursion(history: History, circuit: Circuit, points: Points, event: Record) -> None:
    voltages = [f"v_{phase}" for phase in event["phases"] or ()]
    rises = EVENT_KINDS[event["kind"]].rises
    since = event["start"] - circuit.base_period - 0.02
    until = min(event["end"], event["start"] + 2 * circuit.base_period)
    found = history.rows(circuit.name, "power", [*points.fields, *voltages], since, until)
    rows = [row for row, _ in found if row["end"] > event["start"]]
    for row in rows:
        points.add(row, 0.0)
    if _extremes(event) or event["duration"] > points.step:
        return
    # The phase that reached the extreme is the one whose RMS moved furthest.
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
    if levels:
        _, name, at = max(levels) if rises else min(levels)
        points.add({**rows[at], name: event["extreme"]}, 0.0)
