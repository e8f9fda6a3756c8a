"""The power quantities of any number of windows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Real
from dsp.conductors import LINE_VOLTAGES, SIGNALS
from dsp.power.cycles import Cycles
from dsp.power.moments import Weighted

PHASE_POWERS = tuple(f"{power}_{x}" for power in "pqs" for x in "abc")
LEVELS = (*SIGNALS[: LINE_VOLTAGES.stop], *PHASE_POWERS, "p", "q", "frequency")


@dataclass(frozen=True, slots=True)
class Readings:
    """Two add up to one over both."""

    weighted: Weighted
    lowest: Real
    highest: Real
    """Of each of `LEVELS`."""
    covered: float
    """Seconds for which there were samples."""
    cycles: Cycles

    def __add__(self, other: Readings) -> Readings:
        return Readings(
            self.weighted + other.weighted,
            np.fmin(self.lowest, other.lowest),
            np.fmax(self.highest, other.highest),
            self.covered + other.covered,
            self.cycles + other.cycles,
        )
