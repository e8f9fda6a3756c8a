"""Reads the fundamental voltages around single positions.

The window is a triangle two cycles long. It has a double null at DC and at every harmonic, so a
frequency that is off by ε lets in only ε² of them, and it looks just one cycle ahead.
"""

from __future__ import annotations

import cmath
import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from dsp.arrays import Complex, Index, Mask, Real, on_scale
from dsp.stream.buffer import SampleBuffer

# Windows are made for frequencies this far apart, and kept while the grid is within two steps:
# that leaves under 2e-7 rad.
_STEP = 2e-4
# A phase this far below the strongest carries mostly what the others induce in it.
_WEAK = 0.1


def _reach(speed: float) -> int:
    return 2 * math.ceil(0.5 / speed - 0.5)


def _shapes(speed: float) -> Real:
    """The windows for the phasor, its change over one cycle, and that over half a cycle: (samples, 3)."""
    reach = _reach(speed) // 2
    box = np.clip(0.5 / speed + 0.5 - np.abs(np.arange(-reach, reach + 1)), 0, 1) * speed
    shapes = np.zeros((4 * reach + 1, 3))
    shapes[:, 0] = np.convolve(box, box)
    for column, shift in (1, reach), (2, reach // 2):
        shapes[reach + shift :][: len(box), column] += box
        shapes[reach - shift :][: len(box), column] -= box
    return shapes


class _Kernel(NamedTuple):
    """The windows for evenly spaced positions, in a form that reads each sample once and not twice.

    On either side of its position, each window is a sum of the same three shapes but for a few samples.
    """

    inside: slice
    """The samples between two positions that are in the windows of both."""
    waves: Real
    """A level and a ramp there times the carrier, real and imaginary: (4, 1, samples, 1)."""
    middle: slice
    middle_waves: Real
    """The same for the third shape, which is a level in the middle half."""
    others: Index
    """Those few samples, from the window's start."""
    weights: Real
    """From the sums before a position, those after it and the `others`, to the readings."""


@lru_cache(maxsize=16)
def _kernel(speed: float, step: int) -> _Kernel:
    reach, rest = _reach(speed), _shapes(speed)
    carrier = 1j * math.sqrt(2) * np.exp(-2j * np.pi * speed * np.arange(-reach, reach + 1))
    inside = slice(max(0, step - reach), min(step, reach + 1))
    offsets = np.arange(step)[inside]
    middle = slice(max(inside.start, reach // 4 + 1), min(inside.stop, reach - reach // 4))
    boxed = (offsets >= middle.start) & (offsets < middle.stop)
    basis = np.column_stack([np.ones(len(offsets)), offsets * speed, boxed])
    before = speed * np.array([[1 - step * speed, -1, 0], [1, 0, 0], [0, 0, -1]])
    after = speed * np.array([[1, 1, 0], [-1, 0, 0], [0, 0, 1]])
    rest[offsets + reach - step] -= basis @ before
    rest[offsets + reach] -= basis @ after
    others = np.flatnonzero(np.abs(rest).max(axis=1) > 1e-12 * speed)
    of_sums = np.vstack([before * cmath.exp(2j * math.pi * speed * step), after])
    weights = np.vstack([np.kron(of_sums, [[1], [1j]]), rest[others] * carrier[others, None]])
    waves = (basis * carrier[offsets + reach, None]).view(np.float64).T.copy()
    middle_waves = np.ascontiguousarray(waves[4:, None, boxed, None])
    return _Kernel(inside, waves[:4, None, :, None], middle, middle_waves, others, weights.view(np.float64))


class PhasorEstimator:
    """`mix` turns the channels `rows` into phase voltages, unless they are. Speeds are in cycles a sample."""

    def __init__(self, rows: Index, mix: Real | None, nominal_speed: float) -> None:
        self._rows = rows
        self._mix = mix
        self.phases = len(rows if mix is None else mix)
        self._nominal = self.speed = nominal_speed
        self.reach = _reach(self.speed)

    def suits(self, speed: float) -> bool:
        return abs(speed - self.speed) <= 2 * _STEP * speed

    def tune(self, speed: float) -> bool:
        """Follow `speed`, and say whether that took another window."""
        if self.suits(speed):
            return False
        self.speed = self._nominal * on_scale(speed / self._nominal, _STEP)
        self.reach = _reach(self.speed)
        return True

    def voltages(self, buffer: SampleBuffer, first: int, count: int) -> Real:
        """The phase voltages' samples, shaped (phases, count)."""
        samples = buffer.gather(self._rows, np.array([first], np.int64), count)[:, 0]
        return samples if self._mix is None else self._mix @ samples

    def read(self, buffer: SampleBuffer, positions: range, floor: float) -> tuple[Complex, Mask]:
        """The readings, shaped (3, phases, positions), and where the bus is dead.

        They are RMS phasors with the angle of `sin`, and their relative changes over a cycle and over half
        of one. They are NaN where a phase is absent or misses samples.
        """
        first, step, count = positions.start, positions.step, len(positions)
        inside, waves, middle, middle_waves, others, weights = _kernel(self.speed, step)
        around = max(step, self.reach + 1)
        samples = buffer.read(self._rows, first - around, positions[-1] + around)
        between = samples[:, around - step :][:, : (count + 1) * step].reshape(-1, count + 1, step)
        parts = np.concatenate([between[..., inside] @ waves, between[..., middle] @ middle_waves])
        parts = parts[..., 0].transpose(1, 2, 0)
        singles = samples[:, around - self.reach :][:, np.arange(0, count * step, step)[:, None] + others]
        sums = (np.concatenate([parts[:, :-1], parts[:, 1:], singles], axis=2) @ weights).view(np.complex128)
        readings = sums.transpose(2, 0, 1)
        if self._mix is not None:
            readings = self._mix @ readings
        size = np.abs(readings[0])
        readings = np.where(size > np.maximum(floor, _WEAK * np.fmax.reduce(size)), readings, np.nan)
        readings[1:] /= readings[0]
        return readings, size.max(axis=0) <= floor
