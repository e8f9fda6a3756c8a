"""Splits the advance of the voltages' angles, cycle by cycle, into a frequency and jumps.

The frequency is the median of nine advances. A jump spoils up to four of them, and so does not move it,
while a step or a ramp of the frequency passes unchanged.
"""

from __future__ import annotations

import numpy as np

from dsp.arrays import Complex, Real, runs
from dsp.conductors import Conductors
from dsp.events.detector import Advances, Waves
from dsp.events.record import MonitoredVoltages
from dsp.events.triggers.underway import Recent

_SIDE = 4
_LEAST_KNOWN = 7
# Below this share of nominal, a voltage's angle says little of the grid's.
_LEAST_VOLTAGE = 0.1


class Angles:
    """Follows one unbroken stretch of samples, `_SIDE` cycles behind."""

    def __init__(self, voltages: MonitoredVoltages, conductors: Conductors) -> None:
        self._voltages = voltages
        self._uses = conductors.uses[:, conductors.watched]
        self._cycles, self._advances = Recent(1), Recent(2 * _SIDE)

    def follow(self, waves: Waves, phasors: Complex, edges: Real) -> Advances:
        """`phasors` are the voltages' `Integrals.own`, shaped (cycles, voltages)."""
        integrals = waves.integrals
        known = np.abs(phasors) > _LEAST_VOLTAGE * self._voltages.nominal * (edges[1:] - edges[:-1])[:, None]
        if integrals.missing is not None:
            known &= ~(integrals.missing @ self._uses)
        angles = np.where(known, np.angle(phasors) / (2 * np.pi), np.nan)
        cycles = self._cycles.before(np.column_stack([integrals.middles, angles]))
        steps = cycles[1:] - cycles[:-1]
        lengths, turns = steps[:, 0], steps[:, 1:]
        turns -= np.rint(turns - (lengths / waves.grid)[:, None])
        known = turns == turns
        speeds = np.where(known, turns, 0).sum(axis=1) / known.sum(axis=1) / lengths
        positions = integrals.middles - lengths / 2
        return self._split(np.column_stack([speeds, positions, lengths, waves.quality_flags, turns]))

    def close(self) -> Advances:
        return self._split(np.full((_SIDE, 4 + self._uses.shape[1]), np.nan))

    def _split(self, advances: Real) -> Advances:
        rows = self._advances.before(advances)
        around = np.sort(runs(rows[:, 0].copy(), 2 * _SIDE + 1, 0))
        count, own = (around == around).sum(axis=1), rows[_SIDE:-_SIDE]
        speeds = around[np.arange(len(around)), count // 2]
        speeds[(count < _LEAST_KNOWN) | np.isnan(own[:, 0])] = np.nan
        jumps = 360 * (own[:, 4:] - (speeds * own[:, 2])[:, None])
        return Advances(own[:, 1], speeds * self._voltages.timeline.rate, jumps, np.fmax(own[:, 3], 0))
