"""The frequency in each ten seconds of the clock: its whole cycles over their duration."""

from __future__ import annotations

import numpy as np

from dsp.arrays import Mask, Real

SECONDS = 10
_ENOUGH = 9.0


class TenSeconds:
    def __init__(self) -> None:
        self._bins: dict[int, tuple[int, float]] = {}

    def add(self, times: Real, durations: Real, synced: Mask) -> None:
        """Take the cycles between `times`. One that straddles a tick counts on neither side."""
        first, last = int(times[0] // SECONDS), int(times[-1] // SECONDS)
        for number in range(first, last + 1):
            inside = synced
            if first != last:
                inside = synced & (times[:-1] >= number * SECONDS) & (times[1:] <= (number + 1) * SECONDS)
            cycles, seconds = self._bins.get(number, (0, 0.0))
            self._bins[number] = cycles + int(np.count_nonzero(inside)), seconds + float(durations @ inside)

    def take(self, start: int, end: int) -> list[float | None]:
        """Remove the values from time `start` to `end`. None stands where the lock held for under 9 s."""
        bins = [self._bins.get(number, (0, 0.0)) for number in range(start // SECONDS, end // SECONDS)]
        self._bins = {number: held for number, held in self._bins.items() if number == end // SECONDS}
        return [cycles / seconds if seconds >= _ENOUGH else None for cycles, seconds in bins]
