"""Where each voltage's own fundamental crosses zero.

The bus's cycles only say when to look and how long a cycle is, so a crossing stays put while their
boundaries catch up with a transient. Phases are counted in half cycles.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from dsp.arrays import Index, Real, runs

# A crossing is the median of this many readings, one a cycle, so a short event does not move its own.
_READINGS = 5
# A reading takes at least this many samples of a cycle, if it has them.
_POINTS = 96
# Kernels are made for lengths this far apart, which leaves 0.03°.
_STEP = 2e-3
# A crossing this near a boundary of the bus is that boundary, so that an event does not straddle it.
_SAME = 1e-3


@lru_cache(maxsize=32)
def _kernel(step: int) -> tuple[Index, Real]:
    """Offsets from the middle of a cycle, and the weights that give the fundamental's phasor there."""
    length = math.exp(step * _STEP)
    stride = max(1, int(length / _POINTS))
    reach = math.ceil(length / stride / 2 - 0.5)
    offsets = stride * np.arange(-reach, reach + 1)
    box = np.clip((length / 2 - np.abs(offsets)) / stride + 0.5, 0, 1)
    angles = 2 * np.pi * offsets / length
    return offsets, np.stack([box * np.cos(angles), box * np.sin(angles)], axis=1)


def _read(samples: Real, first: int, ends: Real, halves: Real) -> Real:
    """One zero crossing of each voltage, from the cycle before each of `ends`."""
    middles = np.floor(ends - halves)
    columns = (middles - first).astype(np.intp)[:, None]
    steps = np.rint(np.log(2 * halves) / _STEP)
    sums, distinct = np.empty((len(samples), len(ends), 2)), set(steps.tolist())
    for step in distinct:
        (offsets, weights), chosen = _kernel(int(step)), steps == step if len(distinct) > 1 else slice(None)
        at = columns[chosen] + offsets
        for row, own in zip(samples, sums, strict=True):
            own[chosen] = row.take(at, mode="clip").dot(weights)
    # Missing samples give an arbitrary crossing, as a dead voltage does.
    angles = np.fmax(np.arctan2(sums[..., 0], sums[..., 1]), -np.pi)
    return np.asarray(middles - angles * (halves / np.pi))


class Crossings:
    """Follows some voltages through one unbroken stretch of samples."""

    def __init__(self) -> None:
        self._readings: Real | None = None
        # The boundaries that open half cycles may still lie between, and each voltage's phase at them.
        # Phase 0 is the start of its first open half cycle.
        self._edges = self._halves = self._phases = np.empty(0)
        self._fractions = np.empty(0)

    def follow(self, samples: Real, first: int, edges: Real, grid: Real) -> tuple[Real, Real]:
        """The start and length of the open half cycles, by voltage. Rows are padded with the last edge.

        `samples` begin at index `first`, and `grid` is the grid's cycle length between `edges`.
        """
        ends, halves = edges[1:], grid / 2
        readings = _read(samples, first, ends, halves)
        if self._readings is None:
            self._readings = readings[:, :1].repeat(_READINGS - 1, axis=1)
            self._edges, self._halves = edges[:1], halves[:1]
            self._fractions = _fraction((edges[0] - readings[:, :1]) / halves[0])
            self._phases = self._fractions - np.ceil(self._fractions)
        readings = np.ascontiguousarray(np.concatenate([self._readings, readings], axis=1))
        self._readings = readings[:, 1 - _READINGS :]

        recent = runs(readings, _READINGS, 1)
        phases = (ends[:, None] - recent) / halves[:, None]
        phases -= np.rint(phases - phases[..., _READINGS // 2, None])
        phases.sort()
        fractions = np.concatenate([self._fractions, _fraction(phases[..., _READINGS // 2])], axis=1)
        turns = np.rint((ends - edges[:-1]) / halves - fractions[:, 1:] + fractions[:, :-1]).cumsum(axis=1)
        phases = fractions[:, 1:] + (turns + np.rint(self._phases[:, -1:] - self._fractions))
        self._fractions = fractions[:, -1:]
        self._phases = np.concatenate([self._phases, phases], axis=1)
        self._edges = np.concatenate([self._edges, ends])
        self._halves = np.concatenate([self._halves, halves])

        counts = np.arange(max(phases[:, -1].tolist()) + 1)
        starts = np.array([np.interp(counts, each, self._edges) for each in self._phases])
        return starts, np.interp(starts, self._edges, self._halves)

    def close(self, counts: Index, before: float) -> None:
        """Be done with the first `counts` half cycles of each voltage: those that start `before`."""
        keep = max(0, int(self._edges.searchsorted(before)) - 1)
        self._edges, self._halves = self._edges[keep:], self._halves[keep:]
        self._phases = self._phases[:, keep:] - counts[:, None]


def _fraction(phases: Real) -> Real:
    fractions = phases - np.rint(phases)
    return np.asarray(fractions * (np.abs(fractions) > _SAME))
