"""The measured fields of a `power` record, over any stretch of time."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from dsp.arrays import Real
from dsp.circuit import Circuit
from dsp.conductors import SIGNALS
from dsp.power.cycles import Cycles
from dsp.power.ieee1459 import power_fields, rotation
from dsp.power.moments import Weighted
from dsp.power.waveform import Waveform
from dsp.result import Mode

THDS_FIELDS = tuple(f"thds_{name}" for name in SIGNALS)


@dataclass(frozen=True, slots=True)
class PeriodSums:
    """Two observations add up to one over both."""

    start: float
    end: float
    flags: int
    cycles: Cycles
    weighted: Weighted
    thds: Real
    """(2, signals): the sum of the windows' THDS, and the number of windows that had one."""
    pinst: float
    """The highest."""
    waveform: Waveform

    def __add__(self, later: PeriodSums) -> PeriodSums:
        return PeriodSums(
            # The clock may have stepped back.
            min(self.start, later.start),
            max(self.end, later.end),
            self.flags | later.flags,
            self.cycles + later.cycles,
            self.weighted + later.weighted,
            self.thds + later.thds,
            later.pinst if math.isnan(self.pinst) or later.pinst > self.pinst else self.pinst,
            self.waveform + later.waveform,
        )

    def fields(self, circuit: Circuit, mode: Mode) -> dict[str, Any]:
        means = self.weighted.means()
        values: dict[str, Any] = {
            "mode": mode,
            "cycles": self.cycles.count,
            "rotation": rotation(circuit, means),
            "frequency": self.cycles.frequency,
        }
        values |= power_fields(circuit, means)
        values.update(zip(THDS_FIELDS, (self.thds[0] / self.thds[1]).tolist(), strict=True))
        values["pinst"] = self.pinst
        values |= self.waveform.fields(circuit, values)
        values |= {name: None for name, value in values.items() if value != value}
        return values


def tally(thds: Real) -> Real:
    """The sum and the count, over axis 0, of the values that are not NaN."""
    return np.array([np.fmax(thds, 0.0), thds == thds]).sum(axis=1)  # type: ignore[no-any-return]
