"""Each voltage's RMS over one cycle, refreshed at each of its own zero crossings."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Complex, Index, Mask, Real
from dsp.events.crossings import Crossings
from dsp.events.levels import jump_errors, mean_squares

# A half cycle that differs by this share of nominal from the one a cycle earlier is a step.
_STEP = 0.01
# The half cycles of each voltage that the next ones are compared with.
_PAST = 3
# Half cycles that overlap or lie apart by this share of their length are moving to a new crossing.
_APART = 0.03


@dataclass(frozen=True, slots=True)
class HalfCycles:
    """The half cycles of all voltages, in the order of their starts.

    Item n is a half cycle of `voltage[n]`. With the one before it on that voltage, it makes a cycle.
    """

    voltage: Index
    starts: Real
    rms: Real
    """Shaped (items, voltages): the RMS of that cycle, beside the latest of the other voltages."""
    earlier_starts: Real
    earlier_rms: Real
    earlier_steps: Mask
    """Of the cycle's first half: its start, its own RMS, and whether the level stepped there."""
    broken: Mask
    """Whether the halves are not of one wave, so that DC and even harmonics do not cancel between them."""
    quality_flags: NDArray[np.uint8]
    """The flags of the cycle's samples."""

    def __getitem__(self, items: slice) -> HalfCycles:
        return HalfCycles(*[getattr(self, name)[items] for name in self.__slots__])


@dataclass(frozen=True, slots=True)
class Preview:
    """The last cycle of a span, which is measured again once the samples after it have come."""

    cycles: HalfCycles
    halves: Real
    steps: Mask
    """Of each voltage's last half cycle: its own RMS, and whether the level stepped there."""


class HalfCycleMeter:
    """Measures some voltages through one unbroken stretch of samples, which starts at `index`."""

    def __init__(self, voltages: int, nominal: float, index: int) -> None:
        self.oldest_needed = self._origin = index
        self._step = _STEP * nominal
        self._crossings = Crossings()
        self._rows = np.arange(voltages)[:, None]
        # Start, RMS as measured, and mean square as corrected.
        self._past = np.full((3, voltages, _PAST), np.nan)
        self._edges, self._quality_flags = np.empty(0), np.empty(0, np.uint8)

    def follow(
        self,
        samples: Real,
        squares: Real,
        first: int,
        phasors: tuple[Complex, Real],
        edges: Real,
        grid: Real,
        quality_flags: NDArray[np.uint8],
    ) -> tuple[HalfCycles, Preview]:
        """Measure the half cycles that start before the last of `edges`, in `samples` from index `first`.

        `phasors` and `grid` are for `Crossings.follow`. `quality_flags` are the flags between the edges.
        """
        starts, lengths = self._crossings.follow(*phasors, edges, grid)
        # Any half cycle of a steady wave has the same RMS, so one that outruns the samples is moved back.
        columns = np.maximum(np.minimum(starts - first, samples.shape[1] - 1.001 - lengths), 0)
        table = np.concatenate([self._past, np.empty((3, *starts.shape))], axis=2)
        positions, measured, means = table
        positions[:, _PAST:] = starts
        means[:, _PAST:] = mean_squares(samples, squares, columns, lengths)
        np.sqrt(means[:, _PAST:], out=measured[:, _PAST:])
        # Column n of `steps` and `rms` is the half cycle before that of `starts`.
        steps = np.abs(measured[:, 2:] - measured[:, :-2]) > self._step
        broken = np.abs((starts - positions[:, _PAST - 1 : -1]) / lengths - 1) > _APART
        if np.count_nonzero(steps):
            suspects = steps[:, 1:].copy()
            suspects[:, :-1] |= steps[:, 2:]
            suspects &= (starts - lengths >= self._origin) & (columns + 2 * lengths < samples.shape[1] - 2)
            if suspects.any():
                errors, changed = jump_errors(
                    samples, suspects.nonzero()[0], columns[suspects], lengths[suspects]
                )
                means[:, _PAST:][suspects] = np.maximum(means[:, _PAST:][suspects] - errors, 0)
                broken[suspects] |= changed
        if np.count_nonzero(np.isnan(means)):
            # A missing half is taken to be like the last known one, so it neither starts nor ends an event.
            known = np.where(means == means, np.arange(means.shape[1]), 0)
            means[:] = means[self._rows, np.maximum.accumulate(known, axis=1)]
        halves = np.sqrt(means[:, 2:])
        rms = np.sqrt((means[:, 2:] + means[:, 1:-1]) / 2)

        voltage, column = (starts < edges[-1]).nonzero()
        order = starts[voltage, column].argsort(kind="stable")
        voltage, column = voltage[order], column[order]
        latest = (voltage == self._rows).cumsum(axis=1)
        own, earlier = starts[voltage, column], positions[:, _PAST - 1 :][voltage, column]
        self._edges = np.concatenate([self._edges, edges[:-1]])
        self._quality_flags = np.concatenate([self._quality_flags, quality_flags])
        flags = np.zeros(len(own), np.uint8)
        if np.count_nonzero(self._quality_flags):
            for points in (np.fmin(earlier, own), own, own + 0.99 * lengths[voltage, column]):
                flags |= self._quality_flags[np.maximum(self._edges.searchsorted(points, "right") - 1, 0)]
        cycles = HalfCycles(
            voltage,
            own,
            rms[self._rows, latest].T,
            earlier,
            halves[voltage, column],
            steps[voltage, column],
            broken[voltage, column],
            flags,
        )

        # A half cycle is final once the next one is whole too.
        cycle = max(grid[-2:].tolist())
        final = edges.item(-1) - cycle
        counts = (starts < final).sum(axis=1)
        self._crossings.close(counts, final)
        self._past = table[:, self._rows, counts[:, None] + np.arange(_PAST)]
        self._edges, self._quality_flags = self._edges[-4:], self._quality_flags[-4:]
        self.oldest_needed = max(self.oldest_needed, int(final - cycle))
        done, last = int(own.searchsorted(final)), (self._rows[:, 0], latest[:, -1])
        return cycles[:done], Preview(cycles[done:], halves[last], steps[last])
