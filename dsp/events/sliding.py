"""The sliding reference voltage of IEC 61000-4-30."""

from __future__ import annotations

import numpy as np

from dsp.arrays import Mask, Real
from dsp.events.half_cycles import HalfCycles

# What each 10/12-cycle value counts, which gives a time constant of a minute.
_SHARE = 0.0033


class SlidingReference:
    """One for each voltage. It starts at nominal, and is held through events and missing samples."""

    def __init__(self, voltages: int, nominal: float, window_cycles: int) -> None:
        self.volts: Real = np.full(voltages, float(nominal))
        self._size = 2 * window_cycles * voltages
        self._squares = np.empty((0, voltages))

    def follow(self, cycles: HalfCycles, in_event: Mask) -> None:
        new = np.where(in_event[:, None], np.nan, np.square(cycles.rms))
        squares = np.concatenate([self._squares, new])
        whole = len(squares) // self._size * self._size
        self._squares = squares[whole:]
        for level in np.sqrt(squares[:whole].reshape(-1, self._size, len(self.volts)).mean(axis=1)):
            self.volts = np.where(np.isnan(level), self.volts, self.volts + _SHARE * (level - self.volts))
