"""The slow things in a plant's day: the sun, clouds, and the drift of the grid."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from drivers.source import Samples

# Periods in seconds, with no small common multiple, and how much each one counts.
_DRIFT_PERIODS = np.array([17.3, 71.9, 313.7])
_DRIFT_HERTZ = np.array([0.008, 0.015, 0.022])
_CLOUD_PERIODS = np.array([13.1, 37.7, 101.3])
_CLOUD_WEIGHTS = np.array([1.0, 2.0, 2.5])
_CLEAR_BIAS = 1.5
_OVERCAST = 0.25
_KNOT_SECONDS = 0.1


@dataclass(frozen=True, slots=True)
class Day:
    """The sun rises at 6 and sets at 18. The 24 hours take `length` seconds, and begin at hour `start`."""

    length: float = 86_400.0
    start: float = 12.0

    def height(self, seconds: Samples) -> Samples:
        """The clear sky's share of noon's sun."""
        height: Samples = np.maximum(-np.cos(2 * np.pi * (self.start / 24 + seconds / self.length)), 0)
        return height


class Weather:
    """Closed forms of the sample index: they need no state, and never wander off."""

    def __init__(self, rate: float, random: np.random.Generator, day: Day | None = None) -> None:
        self._rate, self._day = rate, day
        self._step = max(1, round(rate * _KNOT_SECONDS))
        self._drift_angles, self._cloud_angles = random.uniform(0, 2 * np.pi, (2, 3))

    def at(self, index: int, count: int) -> tuple[Samples, Samples]:
        """For each sample, the cycles that the drift has added, and the sun from 0 to 1."""
        # Straight lines between fixed knots save six sines a sample.
        knots = np.arange(index // self._step, (index + count) // self._step + 2, dtype=float) * self._step
        turns = (2 * np.pi / self._rate) * knots[:, None]
        drift = np.sin(turns / _DRIFT_PERIODS + self._drift_angles) @ (_DRIFT_HERTZ * _DRIFT_PERIODS)
        clear = np.sin(turns / _CLOUD_PERIODS + self._cloud_angles) @ _CLOUD_WEIGHTS + _CLEAR_BIAS
        sun = _OVERCAST + (1 - _OVERCAST) / (1 + np.exp(-clear))
        if self._day:
            sun *= self._day.height(knots / self._rate)
        offsets, places = np.arange(count, dtype=float), knots - index
        return np.interp(offsets, places, drift / (2 * np.pi)), np.interp(offsets, places, sun)
