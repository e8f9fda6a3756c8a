"""Reads the fundamental voltages around single positions.

The window is a triangle two cycles long. It has a double null at DC and at every harmonic, so a
frequency that is off by ε lets in only ε² of them, and it looks just one cycle ahead.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from dsp.arrays import Complex, Index, Mask, Real, StreamIndex
from dsp.stream.buffer import SampleBuffer

# Windows are made for frequencies this far apart, and kept while the grid is within two steps:
# that leaves under 2e-7 rad.
_STEP = 2e-4
# A phase this far below the strongest carries mostly what the others induce in it.
_WEAK = 0.1


@lru_cache(maxsize=16)
def _kernel(speed: float) -> Real:
    """Real and imaginary columns for the phasor, its change over one cycle, and that over half a cycle."""
    half = 0.5 / speed
    reach = math.ceil(half - 0.5)
    box = np.clip(half + 0.5 - np.abs(np.arange(-reach, reach + 1)), 0, 1) * speed
    shapes = np.zeros((4 * reach + 1, 3))
    shapes[:, 0] = np.convolve(box, box)
    for column, shift in (1, reach), (2, reach // 2):
        shapes[reach + shift :][: len(box), column] += box
        shapes[reach - shift :][: len(box), column] -= box
    carrier = 1j * math.sqrt(2) * np.exp(-2j * np.pi * speed * np.arange(-2 * reach, 2 * reach + 1))
    return (shapes * carrier[:, None]).view(np.float64)  # type: ignore[no-any-return]


class PhasorEstimator:
    """`mix` turns the channels `rows` into phase voltages, unless they are. Speeds are in cycles a sample."""

    def __init__(self, rows: Index, mix: Real | None, nominal_speed: float) -> None:
        self._rows = rows
        self._mix = mix
        self.phases = len(rows if mix is None else mix)
        self._nominal = self.speed = nominal_speed
        self.reach = len(_kernel(self.speed)) // 2

    def suits(self, speed: float) -> bool:
        return abs(speed - self.speed) <= 2 * _STEP * speed

    def tune(self, speed: float) -> bool:
        """Follow `speed`, and say whether that took another window."""
        if self.suits(speed):
            return False
        self.speed = self._nominal * math.exp(_STEP * round(math.log(speed / self._nominal) / _STEP))
        self.reach = len(_kernel(self.speed)) // 2
        return True

    def voltages(self, buffer: SampleBuffer, first: int, count: int) -> Real:
        """The phase voltages' samples, shaped (phases, count)."""
        samples = buffer.gather(self._rows, np.array([first], np.int64), count)[:, 0]
        return samples if self._mix is None else self._mix @ samples

    def read(self, buffer: SampleBuffer, positions: StreamIndex, floor: float) -> tuple[Complex, Mask]:
        """The readings, shaped (3, phases, positions), and where the bus is dead.

        They are RMS phasors with the angle of `sin`, and their relative changes over a cycle and over half
        of one. They are NaN where a phase is absent or misses samples.
        """
        kernel = _kernel(self.speed)
        sums = (buffer.gather(self._rows, positions - self.reach, len(kernel)) @ kernel).view(np.complex128)
        readings = sums.transpose(2, 0, 1)
        if self._mix is not None:
            readings = self._mix @ readings
        size = np.abs(readings[0])
        readings = np.where(size > np.maximum(floor, _WEAK * np.fmax.reduce(size)), readings, np.nan)
        readings[1:] /= readings[0]
        return readings, size.max(axis=0) <= floor
