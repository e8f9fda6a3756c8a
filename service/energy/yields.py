"""An inverter's yield, irradiation, efficiency and performance ratio, as ratios of summed energies."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from dsp.arrays import Real
from dsp.solar.inverters import DARK, LEAST_POWER, STANDARD_SUN, TRICKLE
from service.energy.calendar import QUARTER, Calendar, Whole
from service.energy.ledger import Entries
from service.energy.readings import EDGE, SLOT, Reading, amount, number, timed

TYPE = "yield_profile"
FIGURES = {
    "dc_energy": "Wh",
    "ac_energy": "Wh",
    "yield": "kWh/kWp",
    "irradiation": "Wh/m²",
    "efficiency": "%",
    "performance_ratio": "%",
}


class _Sums(NamedTuple):
    """What adds up over time. The last four count records, and say where a figure is defined."""

    dc: Any
    ac: Any
    specific: Any
    irradiation: Any
    compared: Any
    """The AC energy of the records that have a `reference`."""
    reference: Any
    """What the peak power would have given in that sun."""
    with_peak: Any
    with_sensor: Any
    working: Any
    sunlit: Any


def yield_reading(record: Mapping[str, Any]) -> Reading:
    """Raises ValueError, naming the field."""
    return timed(record, _reading)


def _reading(record: Mapping[str, Any], flags: list[str]) -> tuple[Reading, int]:
    start, end, measured = number(record, "start"), number(record, "end"), amount(record, "measured")
    sums = None
    if record.get("dc_energy", 0) is not None and record.get("ac_energy", 0) is not None:
        dc, ac, hours = number(record, "dc_energy"), number(record, "ac_energy"), measured / 3600
        peak = 0.0 if record.get("peak_power") is None else amount(record, "peak_power")
        sensed = record.get("irradiation") is not None
        sun = number(record, "irradiation") if sensed else 0.0
        trickle = (TRICKLE * peak or LEAST_POWER) * hours
        sums = _Sums(
            dc=dc,
            ac=ac,
            specific=ac / peak if peak else 0.0,
            irradiation=sun,
            compared=ac if peak and sensed else 0.0,
            reference=peak * sun / STANDARD_SUN,
            with_peak=bool(peak),
            with_sensor=sensed,
            working=dc > trickle and ac > -trickle,
            sunlit=bool(peak) and sun > DARK * hours,
        )
    return Reading(start, end, measured, sums, None, "clock" in flags), SLOT


class Yields(NamedTuple):
    """One inverter's records."""

    entries: Entries
    undated: float = 0.0
    """The AC energy that was measured while the clock was not set."""

    @classmethod
    def of(cls, readings: Iterable[Reading]) -> Yields:
        undated = []

        def noted(reading: Reading) -> Reading:
            if reading.gained and not reading.dated:
                undated.append(_Sums(*reading.gained).ac)
            return reading

        return cls(Entries.of(map(noted, readings), len(_Sums._fields)), math.fsum(undated))


def yield_columns(entries: Entries, calendar: Calendar, firsts: Whole) -> dict[str, Real]:
    """FIGURES, `coverage` and `clock` for the rows that begin at the quarters `firsts`. NaN is undefined."""
    per_quarter = QUARTER // SLOT
    count = len(calendar.starts) * per_quarter
    slots = np.clip((entries.middle - calendar.starts[0]) // SLOT, 0, count - 1).astype(np.intp)

    def by_slot(values: Real) -> Real:
        return np.bincount(slots, values, count).astype(float)

    def by_row(values: Real) -> Real:
        added: Real = np.add.reduceat(values, firsts * per_quarter)
        return added

    def where(defined: Real, values: Real) -> Real:
        return np.where(defined > 0, values, np.nan)

    def percent(part: Real, whole: Real, defined: Real) -> Real:
        # What an inverter takes at night may outweigh a dawn, and that is no negative efficiency.
        ratio: Real = 100 * np.maximum(part, 0) / where(defined * whole, whole)
        return ratio

    sums = _Sums(*(by_row(by_slot(column)) for column in entries.amounts.T))
    known, seconds = by_row(by_slot(np.ones(len(slots)))), by_slot(entries.measured)
    # Time that the clock showed twice must not make up for a hole.
    measured, length = by_row(np.where(seconds > SLOT + EDGE, SLOT, seconds)), by_row(np.full(count, SLOT))
    return {
        "dc_energy": where(known, sums.dc),
        "ac_energy": where(known, sums.ac),
        "yield": where(sums.with_peak, sums.specific),
        "irradiation": where(sums.with_sensor, sums.irradiation),
        "efficiency": percent(sums.ac, sums.dc, sums.working),
        "performance_ratio": percent(sums.compared, sums.reference, sums.sunlit),
        "coverage": np.where(length - measured < 0.1, 100, 100 * measured / length),
        "clock": by_row(by_slot(entries.clock)),
    }
