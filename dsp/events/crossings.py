"""Where each voltage's own fundamental crosses zero.

The bus's cycles only say when to look and how long a cycle is, so a crossing stays put while their
boundaries catch up with a transient. Phases are counted in half cycles.
"""

from __future__ import annotations

import numpy as np

from dsp.arrays import Complex, Index, Real, runs

# A crossing is the median of this many readings, one a cycle, so a short event does not move its own.
_READINGS = 5
# A crossing this near a boundary of the bus is that boundary, so that an event does not straddle it.
_SAME = 1e-3


class Crossings:
    """Follows some voltages through one unbroken stretch of samples."""

    def __init__(self) -> None:
        self._readings: Real | None = None
        # The boundaries that open half cycles may still lie between, and each voltage's phase at them.
        # Phase 0 is the start of its first open half cycle.
        self._edges = self._halves = self._phases = np.empty(0)
        self._fractions = np.empty(0)

    def follow(self, phasors: Complex, middles: Real, edges: Real, grid: Real) -> tuple[Real, Real]:
        """The start and length of the open half cycles, by voltage. Rows are padded with the last edge.

        `phasors` are by voltage and cycle, with their angles as at `middles`. `grid` is the grid's cycle
        length between `edges`.
        """
        ends, halves = edges[1:], grid / 2
        readings = middles - np.arctan2(phasors.imag, phasors.real) * (halves / np.pi)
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
