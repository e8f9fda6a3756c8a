"""Finds the grid's speed, in cycles a sample, from the first cycles of a stream."""

from __future__ import annotations

import numpy as np

from dsp.arrays import Complex, Real, median
from dsp.stream.buffer import SampleBuffer
from dsp.stream.estimator import PhasorEstimator

_ROUNDS = 6


class FirstCycles:
    """The samples from `first` up to `end`, in which a nominal cycle is `spacing` long."""

    def __init__(
        self,
        buffer: SampleBuffer,
        estimator: PhasorEstimator,
        first: int,
        end: int,
        spacing: int,
        floor: float,
    ) -> None:
        self._buffer, self._estimator, self._floor = buffer, estimator, floor
        self._first, self._end, self._spacing = first, end, spacing

    def tune(self, speed: float, slowest: float, fastest: float) -> float | None:
        """Tune the estimator to the median speed, and give it. NaN: no voltage; None: too few samples."""
        found = np.nan
        for _ in range(_ROUNDS):
            # Half a cycle apart, a phasor's turn is unambiguous over the whole range of frequencies.
            step = min(self._spacing // 2, self._room)
            if step < max(1, self._spacing // 8):
                return None
            phasors = self.read(step)[0]
            turns = np.nansum(phasors[:, 1:] * phasors[:, :-1].conj(), axis=0)
            # A voltage that comes or goes at the start shows in too few anchors to give a speed.
            if np.count_nonzero(turns) <= len(turns) / 2:
                break
            found = speed + float(median(_excess(turns[turns != 0], speed * step))) / step
            speed = min(max(found, slowest), fastest)
            if not self._estimator.tune(speed):
                break
        return found

    def read(self, step: int) -> Complex:
        """The estimator's readings, `step` apart from the first position that can be read."""
        first = self._first + self._estimator.reach
        positions = range(first, first + max(self._room, 0) + 1, step)
        return self._estimator.read(self._buffer, positions, self._floor)[0]

    def first_speed(self, phasors: Complex, speed: float) -> float:
        """The speed at the first of `phasors`, a nominal cycle apart. On a ramp it is not the median one."""
        turns = np.nansum(phasors[:, 1:] * phasors[:, :-1].conj(), axis=0)
        if len(turns) < 4 or not turns.all():
            return speed
        errors = _excess(turns, speed * self._spacing)
        trend = median(errors[2:] - errors[:-2]) / 2
        return speed + float(median(errors - trend * (np.arange(len(errors)) + 0.5))) / self._spacing

    @property
    def _room(self) -> int:
        return self._end - 1 - self._first - 2 * self._estimator.reach


def _excess(turns: Complex, expected: float) -> Real:
    """By how many cycles `turns` are beyond the `expected` ones."""
    return np.angle(turns * np.exp(-2j * np.pi * expected)) / (2 * np.pi)  # type: ignore[no-any-return]
