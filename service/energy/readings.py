"""What the books need of a `profile` or a 10-minute `interval` record."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from operator import itemgetter
from typing import Any, NamedTuple

from service.times import FIRST_DATE, LAST_DATE, NEVER_SET_BEFORE

SLOT = 300
EDGE = 0.5
"""Seconds by which a record, which holds whole cycles, may miss a tick of the clock."""


class Summed(NamedTuple):
    name: str
    unit: str
    title: str
    delta: str
    total: str


SUMMED = (
    Summed("forward", "Wh", "Imported", "delta_forward", "energy_forward"),
    Summed("reverse", "Wh", "Exported", "delta_reverse", "energy_reverse"),
    *(
        Summed(f"reactive_q{n}", "varh", f"Reactive Q{n}", f"delta_q{n}", f"reactive_energy_q{n}")
        for n in (1, 2, 3, 4)
    ),
)
"""The quantities that add up over time, with their fields in a record."""
NAMES = tuple(each.name for each in SUMMED)

Amounts = tuple[float, ...]
"""A value for each of SUMMED."""

_DELTAS, _TOTALS = tuple(each.delta for each in SUMMED), tuple(each.total for each in SUMMED)
_PROFILE = ("start", "end", "measured", *_DELTAS, *_TOTALS)
_take_profile = itemgetter(*_PROFILE)
_FLOATS = {float}
_LARGEST = 1e30


class Reading(NamedTuple):
    start: float
    end: float
    measured: float
    """Seconds with samples."""
    gained: Amounts | None
    """An interval's is only what its mean powers suggest."""
    totals: Amounts | None
    clock: bool
    dc: bool = False
    """Whether it is a string's, whose reactive amounts are 0 for want of any."""

    @property
    def dated(self) -> bool:
        return self.start >= (NEVER_SET_BEFORE if self.clock else FIRST_DATE)


def reading_of(record: Mapping[str, Any]) -> Reading | None:
    """None for a 2-hour interval. Raises ValueError, naming the field."""
    if record["type"] != "profile" and record.get("span") == "2h" and record.get("schema", 1) == 1:
        return None
    return timed(record, _either)


def _either(record: Mapping[str, Any], flags: list[str]) -> tuple[Reading, int]:
    if record["type"] == "profile":
        return _profile(record, "clock" in flags), SLOT
    if record.get("span") != "10min":
        raise ValueError("span should be 10min or 2h")
    return _interval(record, flags), 2 * SLOT


def timed(
    record: Mapping[str, Any], read: Callable[[Mapping[str, Any], list[str]], tuple[Reading, int]]
) -> Reading:
    """Checks the envelope. `read` gives the reading, and the seconds that such a record covers at most."""
    if record.get("schema", 1) != 1:
        raise ValueError(f"schema is {record['schema']!r:.40}, but this release reads only 1")
    if not isinstance(flags := record.get("flags", []), list):
        raise ValueError("flags should be a list")
    reading, longest = read(record, flags)
    if not -1e9 < reading.start < LAST_DATE:
        raise ValueError("start should be a time in Unix seconds")
    if not 0 <= reading.end - reading.start <= longest + 5:
        if not reading.clock:
            raise ValueError(f"end should be within {longest} s after start")
        # A stored record may run across a step of the clock.
        return reading._replace(end=reading.start + min(reading.measured, longest))
    return reading


def _profile(record: Mapping[str, Any], clock: bool) -> Reading:
    count = 3 + len(SUMMED)
    # A year has over a million of these numbers, so they are looked at one by one only if one is unusual.
    try:
        row = _take_profile(record)
        if set(map(type, row)) == _FLOATS and min(row) >= 0 and sum(row) < _LARGEST:
            return Reading(row[0], row[1], row[2], row[3:count], row[count:], clock)
    except KeyError:
        pass
    start, end = number(record, "start"), number(record, "end")
    measured = max(end - start, 0) if record.get("measured") is None else amount(record, "measured")
    if missing := [name for name in _DELTAS if name not in record]:
        raise ValueError(f"{missing[0]} is missing")
    reactive = (*_DELTAS[2:], *_TOTALS[2:])
    if dc := record["delta_forward"] is not None and all(record.get(name) is None for name in reactive):
        record = {**record, **dict.fromkeys(reactive, 0.0)}
    return Reading(start, end, measured, _amounts(record, _DELTAS), _amounts(record, _TOTALS), clock, dc)


def _interval(record: Mapping[str, Any], flags: list[str]) -> Reading:
    start, end = number(record, "start"), number(record, "end")
    measured = min(max(end - start, 0), 2 * SLOT + 5)
    if ("gap" in flags or "clock" in flags) and record.get("cycles") and record.get("frequency"):
        counted = amount(record, "cycles") / amount(record, "frequency")
        measured = min(counted, measured or 2 * SLOT)
    gained = None
    if record.get("p") is not None:
        p = number(record, "p") * measured / 3600
        q = 0.0 if record.get("q1") is None else number(record, "q1") * measured / 3600
        quadrant = (1 if q >= 0 else 4) if p >= 0 else (2 if q >= 0 else 3)
        known = {"forward" if p >= 0 else "reverse": abs(p), f"reactive_q{quadrant}": abs(q)}
        gained = tuple(known.get(name, 0.0) for name in NAMES)
    return Reading(start, end, measured, gained, _amounts(record, _TOTALS), "clock" in flags)


def _amounts(record: Mapping[str, Any], names: tuple[str, ...]) -> Amounts | None:
    """None on a circuit with no currents."""
    if all(record.get(name) is None for name in names):
        return None
    return tuple(amount(record, name) for name in names)


def amount(record: Mapping[str, Any], name: str) -> float:
    if (value := number(record, name)) < 0:
        raise ValueError(f"{name} should not be negative")
    return value


def number(record: Mapping[str, Any], name: str) -> float:
    value: Any = record.get(name)
    if type(value) not in (float, int) or abs(value) > _LARGEST or math.isnan(value):
        raise ValueError(
            f"{name} should be a number, not {value!r:.40}" if name in record else f"{name} is missing"
        )
    return float(value)
