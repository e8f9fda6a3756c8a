"""Ten minutes or two hours of one circuit, and their record."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from dsp.arrays import Real
from dsp.catalog import ORDERS
from dsp.circuit import Circuit
from dsp.conductors import Conductors
from dsp.harmonics.aggregate import Spectra
from dsp.harmonics.magnitudes import deviations
from dsp.options import Options
from dsp.power.ieee1459 import power_fields, rotation
from dsp.power.period import THDS_FIELDS
from dsp.power.readings import LEVELS, Readings
from dsp.power.waveform import Waveform
from dsp.result import Mode, Result, flag_names, without_nan

TEN_MINUTES = 600
INTERVALS_IN_TWO_HOURS = 12

# A stream that starts or ends on the tick still lacks up to a window and a cycle.
_SLACK = 0.3
_ORDERS = np.arange(2, ORDERS + 1)
_PRODIST_TOTALS = {
    "dtt": _ORDERS,
    "dtt_even": _ORDERS[(_ORDERS % 2 == 0) & (_ORDERS % 3 != 0)],
    "dtt_odd": _ORDERS[(_ORDERS % 2 == 1) & (_ORDERS % 3 != 0)],
    "dtt_triplen": _ORDERS[_ORDERS % 3 == 0],
}


@dataclass(frozen=True, slots=True)
class PeriodFlicker:
    """The `pinst` of any number of periods."""

    total: float = 0.0
    """Each times its length."""
    seconds: float = 0.0
    lowest: float = math.inf

    def __add__(self, other: PeriodFlicker) -> PeriodFlicker:
        lowest = min(self.lowest, other.lowest)
        return PeriodFlicker(self.total + other.total, self.seconds + other.seconds, lowest)

    def fields(self) -> dict[str, float | None]:
        if not self.seconds:
            return {"pinst_mean": None, "pinst_min": None}
        return {"pinst_mean": self.total / self.seconds, "pinst_min": self.lowest}


@dataclass(frozen=True, slots=True)
class Interval:
    """Consecutive ten-minute values add up to a longer one."""

    interval_index: int
    """The first of its intervals."""
    mode: Mode
    spectra: Spectra
    readings: Readings
    energy: dict[str, float | None]
    whole_intervals: int
    pst: tuple[Real, ...]
    """For each interval, by voltage."""
    pinst_max: Real
    waveform: Waveform
    flicker: PeriodFlicker

    def __add__(self, later: Interval) -> Interval:
        return Interval(
            self.interval_index,
            self.mode,
            self.spectra + later.spectra,
            self.readings + later.readings,
            later.energy,
            self.whole_intervals + later.whole_intervals,
            self.pst + later.pst,
            np.fmax(self.pinst_max, later.pinst_max),
            self.waveform + later.waveform,
            self.flicker + later.flicker,
        )

    def result(
        self,
        circuit: Circuit,
        conductors: Conductors,
        options: Options,
        frequencies: list[float | None] | None,
    ) -> Result:
        """The 10-minute record, given its 10-second `frequencies`; without them, the 2-hour record."""
        intervals = INTERVALS_IN_TWO_HOURS if frequencies is None else 1
        readings, spectra = self.readings, self.spectra
        numbers = {"frequency": readings.cycles.frequency}
        numbers["pinst"] = float(np.fmax.reduce(self.pinst_max))
        means = readings.weighted.means()
        numbers |= power_fields(circuit, means)
        numbers |= self.waveform.fields(circuit, numbers)
        numbers.update(
            zip(THDS_FIELDS, spectra.distortion(circuit, "subgroup", _ORDERS).tolist(), strict=True)
        )
        for suffix, extremes in (("min", readings.lowest), ("max", readings.highest)):
            numbers.update(zip((f"{name}_{suffix}" for name in LEVELS), extremes.tolist(), strict=True))

        cubes = np.array(self.pst) ** 3
        severity = np.cbrt(np.nansum(cubes, axis=0) / (cubes == cubes).sum(axis=0))
        by_voltage = {"pst": severity * np.nan, "plt": severity * np.nan, "pinst": self.pinst_max}
        by_voltage["pst" if intervals == 1 else "plt"] = severity
        for name, orders in _PRODIST_TOTALS.items():
            by_voltage[name] = spectra.distortion(circuit, "subgroup", orders)[conductors.watched]
        by_voltage |= deviations(
            spectra.magnitudes, spectra.counts[conductors.watched], circuit.nominal_voltage
        )
        values: dict[str, Any] = {
            "span": "10min" if intervals == 1 else "2h",
            "complete": self.whole_intervals == intervals,
            "mode": self.mode,
            "cycles": readings.cycles.count,
            "rotation": rotation(circuit, means),
            **without_nan(numbers),
            **self.flicker.fields(),
            **self.energy,
            **spectra.fields(circuit, conductors, options),
            "frequency_10s": frequencies,
        }
        for name, column in by_voltage.items():
            values |= conductors.by_voltage(name, column)

        opens = float(self.interval_index // intervals * intervals * TEN_MINUTES)
        closes = opens + intervals * TEN_MINUTES
        start = spectra.start if spectra.start > opens + _SLACK else opens
        end = spectra.end if spectra.end < closes - _SLACK else closes
        return Result("interval", circuit.name, start, end, flag_names(spectra.flags), values)


def is_whole(readings: Readings) -> bool:
    return readings.covered >= TEN_MINUTES - _SLACK
