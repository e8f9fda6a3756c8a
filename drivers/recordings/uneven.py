"""Rows at uneven, exact times, put on a uniform grid: a simulator's, or a relay's that tracks the grid."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from drivers.recordings.resampling import interpolate
from drivers.recordings.timeline import BLOCK, NEARBY, RowGrid, Rows, Run
from drivers.source import Block, Samples

Reread = Callable[[], Iterable[Samples]]
"""Gives a file's chunks from the start, each time it is called."""

_BATCH = 4096
_MARGIN = 64  # rows to either side of a batch that its ends may draw on
_HALF = 12  # taps on each side of the sinc
_GAUSS = 0.5 / math.sqrt(3)  # two points this far from its middle give a cubic's mean over an interval


@dataclass(frozen=True, slots=True, kw_only=True)
class UnevenGrid(RowGrid):
    """Sample n stands for the cell from n to n + 1 steps after the first row."""

    stamps: Reread
    first_stamp: float
    averaged: bool
    """Whether a sample is its cell's mean, which keeps an edge's area wherever in the cell it falls."""

    def place(self, chunks: Iterable[Samples]) -> Iterator[Block]:
        values, times = Rows(iter(chunks)), Rows(chunk[None] for chunk in self.stamps())
        for run in self.runs:
            yield from self._resample(run, times, values)

    def _is_interpolated(self) -> bool:
        return False  # its own note says more

    def _resample(self, run: Run, times: Rows, values: Rows) -> Iterator[Block]:
        first, last = map(int, run.rows)
        done, stop = float(run.positions[0]), float(run.positions[-1]) + 1
        begun: Samples | float = 0.0  # the area so far of a cell that two batches share
        for row in range(first, last, _BATCH):
            low, high = max(first, row - _MARGIN), min(last, row + _BATCH + _MARGIN) + 1
            curve = _Curve((times.take(low, high)[0] - self.first_stamp) * self.rate, values.take(low, high))
            reach = stop if row + _BATCH >= last else min(stop, curve.knots[row + _BATCH - low])
            while done < reach:
                index = math.floor(done)
                end = min(reach, index + BLOCK)
                middles = np.arange(index, math.floor(end)) + 0.5
                if self.averaged:
                    areas = curve.areas(done, end)
                    areas[:, 0] += begun
                    samples, begun = areas[:, : len(middles)], areas[:, len(middles) :].sum(axis=1)
                else:
                    samples = curve.at(middles)
                if len(middles):
                    curve.refine(samples, middles, 1.0 if self.averaged else 0.0)
                    yield Block(index, np.ascontiguousarray(samples))
                done = end


class _Curve:
    """A cubic between each two rows. Beside an edge it bends as its smooth side does, so it does not ring."""

    def __init__(self, knots: Samples, values: Samples) -> None:
        self.knots, self._values = knots, values
        self._steps = steps = np.diff(knots)
        start, end = knots[:-1], knots[1:]
        # Rows much nearer than the step would magnify the rounding of their values.
        before = np.maximum(np.searchsorted(knots, start - steps / 4, side="right") - 1, 0)
        after = np.minimum(np.searchsorted(knots, end + steps / 4), len(steps))
        with np.errstate(all="ignore"):
            slopes = np.diff(values) / steps
            beside = np.pad(slopes, ((0, 0), (1, 1)))
            left = _bend(
                slopes, (values[:, :-1] - values[:, before]) / (start - knots[before]), beside[:, :-2]
            ) / (knots[before] - end)
            right = _bend(
                slopes, (values[:, after] - values[:, 1:]) / (knots[after] - end), beside[:, 2:]
            ) / (knots[after] - start)
            left, right = (
                np.where(np.isfinite(own) & ~(np.abs(own) > 5 * np.abs(other)), own, other)
                for own, other in ((left, right), (right, left))
            )
            change = (right - left) / (knots[after] - knots[before])
            self._bend = np.nan_to_num(left + change * (start - knots[before]), posinf=0, neginf=0)
            self._change = np.nan_to_num(change, posinf=0, neginf=0)
        self._slopes = np.where(steps > 0, slopes, 0)

    def at(self, positions: Samples) -> Samples:
        row = np.clip(np.searchsorted(self.knots, positions, side="right") - 1, 0, len(self._steps) - 1)
        since = positions - self.knots[row]
        bend = self._bend[:, row] + self._change[:, row] * since
        values: Samples = self._values[:, row] + since * (
            self._slopes[:, row] + (since - self._steps[row]) * bend
        )
        return values

    def areas(self, start: float, end: float) -> Samples:
        """The integral from `start` to `end`, cell by cell."""
        borders = np.append(start, np.arange(math.floor(start) + 1, end))
        cuts = np.union1d(np.append(borders, end), self.knots[(self.knots > start) & (self.knots < end)])
        widths = np.diff(cuts)
        middles = cuts[:-1] + widths / 2
        pieces = (self.at(middles - _GAUSS * widths) + self.at(middles + _GAUSS * widths)) * widths / 2
        return np.add.reduceat(pieces, np.searchsorted(cuts, borders), axis=1)

    def refine(self, samples: Samples, positions: Samples, shortest: float) -> None:
        """Where the steps are steady and over `shortest`, a sinc keeps high harmonics that a cubic damps."""
        around = sliding_window_view(np.pad(self._steps, _HALF), 2 * _HALF + 1)
        least = around.min(axis=1)
        is_steady = (around.max(axis=1) < NEARBY * least) & (least > shortest)
        rows = np.interp(positions, self.knots, np.arange(len(self.knots)))
        chosen = is_steady[np.minimum(rows.astype(int), len(is_steady) - 1)]
        samples[:, chosen] = interpolate(self._values, rows[chosen], _HALF)


def _bend(slopes: Samples, outer: Samples, next_slopes: Samples) -> Samples:
    """How the slope changes towards one side, or NaN if the very next step is a jump."""
    is_jump = np.abs(next_slopes) > 4 * np.maximum(np.abs(slopes), np.abs(outer))
    return np.where(is_jump, np.nan, outer - slopes)
