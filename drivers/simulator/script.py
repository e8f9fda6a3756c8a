"""Scripted disturbances, as functions of the sample index."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from drivers.source import Samples

# Hz. A capacitor bank rings at about this frequency as it is switched in.
_RINGING = 800.0


@dataclass(frozen=True, slots=True)
class Disturbance:
    """Starts `time` seconds into the stream, lasts `duration`, and starts again every `repeat` seconds."""

    kind: str
    """One of those in docs/simulator.md. The configuration checks it."""
    time: float
    duration: float
    repeat: float | None = None
    phases: Sequence[str] = "abc"
    level: float = 0.0
    """The voltage meanwhile, in percent of what it would have been; a transient's height, of its peak."""
    change: float = 0.0
    """Hertz added throughout a step, and by the end of a ramp or the middle of an excursion."""
    angle: float = 0.0
    """Degrees by which all the waves are ahead meanwhile."""

    def spans(self, index: int, count: int, rate: float) -> Iterator[slice]:
        """The parts of the `count` samples from `index` on that are disturbed."""
        first = last = 0
        if self.repeat:
            first = max(0, math.floor((index / rate - self.time - self.duration) / self.repeat))
            last = math.floor(((index + count) / rate - self.time) / self.repeat)
        for turn in range(first, last + 1):
            begins = self.time + turn * (self.repeat or 0.0)
            low = max(0.0, begins * rate - index)
            high = min(count, (begins + self.duration) * rate - index)
            if low < high:
                # Half up, unlike round(), so that an edge does not depend on where the block starts.
                yield slice(math.floor(low + 0.5), math.floor(high + 0.5))

    def cycles_gained(self, seconds: Samples) -> Samples:
        """The integral of the change of frequency, which keeps the phase continuous."""
        since = np.maximum(seconds - self.time, 0.0)
        turns, into = np.divmod(since, self.repeat or math.inf)
        share = np.minimum(into / self.duration, 1.0)
        if self.kind == "frequency_excursion":
            area = (turns + share - np.sin(2 * np.pi * share) / (2 * np.pi)) / 2
        else:
            area = turns + share if self.kind == "frequency_step" else (turns + share**2) / 2
        gained: Samples = self.change * self.duration * area
        return gained

    def ringing(self, seconds: Samples, rate: float) -> Samples:
        """A transient's wave at times within it, as a share of the peak. It dies away by its end."""
        # Its first sample may lie just before its time.
        since = np.maximum((seconds - self.time + 1 / rate) % (self.repeat or math.inf) - 1 / rate, 0)
        wave = np.exp(-6 * since / self.duration) * np.cos(2 * np.pi * min(_RINGING, rate / 4) * since)
        ringing: Samples = self.level / 100 * wave
        return ringing
