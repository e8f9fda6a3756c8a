"""A cheap check of the latest voltages, so that an event need not wait for its period to end."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from dsp.arrays import Real

CHECK_EVERY = 0.18
"""Seconds between checks."""
_CHANGE = 0.04


class RmsChangeTrigger:
    """Watches all buses at once. Each is given as the rows of its voltages, and their nominal value."""

    def __init__(self, buses: Sequence[tuple[Sequence[int], float]]) -> None:
        self._watched = [
            (bus, row, _CHANGE * nominal) for bus, (rows, nominal) in enumerate(buses) for row in rows
        ]
        self._levels: list[float] = []
        self._moved: set[int] = set()

    def check(self, cycle: Real) -> set[int]:
        """The buses whose level in about one `cycle` has moved enough for them to be measured now."""
        # Unlike `dot`, `vdot` does not warn of absurd samples, which have not been screened yet.
        waves = [cycle[row] for _, row, _ in self._watched]
        levels = [math.sqrt(float(np.vdot(wave, wave)) / len(wave)) for wave in waves]
        moved = {
            bus
            for (bus, _, change), now, then in zip(self._watched, levels, self._levels, strict=False)
            if abs(now - then) > change
        }
        # Measuring trails the samples by three cycles, so a change also triggers at the next check.
        triggered, self._moved, self._levels = moved | self._moved, moved, levels
        return triggered
