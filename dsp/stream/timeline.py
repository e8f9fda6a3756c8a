"""The time of each position."""

from __future__ import annotations

import math
from dataclasses import dataclass


@dataclass(slots=True)
class Timeline:
    """Position `index` is at `time`, and stamps advance by `interval` a sample.

    `rate` is the true sample rate, on which frequency and energy rest. It differs from 1/`interval`
    only while stamps are being steered towards a clock.
    """

    index: float
    time: float
    interval: float
    rate: float

    @property
    def slack(self) -> float:
        """The samples by which the rounding of a Unix time may move a position."""
        return min(5e-7 * self.rate, 0.4)

    def stamp(self, position: float) -> float:
        return self.time + (position - self.index) * self.interval

    def position(self, time: float) -> float:
        return self.index + (time - self.time) / self.interval

    def steer(self, index: int, rate: float, slew: float) -> None:
        self.index, self.time = index, self.stamp(index)
        self.rate, self.interval = rate, (1 + slew) / rate


def next_multiple(time: float, period: float) -> float:
    """The first multiple of `period` after `time`."""
    return (math.floor(time / period) + 1) * period
