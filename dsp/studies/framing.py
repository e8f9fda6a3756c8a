"""Cuts one signal into 10/12-cycle windows that start at its first sample and follow the grid."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Complex, Real
from dsp.harmonics.nufft import lines_below_nyquist, spectra
from dsp.kernels import EDGE
from dsp.result import UNSYNCED
from dsp.stream.calibration import Calibration
from dsp.stream.estimator import PhasorEstimator
from dsp.stream.input_stage import InputStage
from dsp.stream.tracker import CycleTracker

WINDOW_SECONDS = 0.2
# IEC 61000-4-7 allows a window to be off its cycles by this much.
_TOLERANCE = 3e-4
_SIGNAL = np.array([0])


@dataclass(frozen=True, slots=True)
class Frame:
    start: float
    length: float
    """Both in samples."""
    nominal: bool
    """Whether the length is that of the nominal frequency, and not a measured one."""
    flags: int
    lines: Complex
    """RMS phasors of `sin`, from DC to half the sample rate. NaN if samples are missing."""


def whole_sample_lines(samples: Real) -> Complex:
    """What `spectra` gives, for a window on axis 0 that needs no samples from beyond its ends."""
    lines = np.fft.rfft(samples, axis=0)[: lines_below_nyquist(len(samples))] / len(samples)
    lines[1:] *= 1j * math.sqrt(2)
    return lines


def strongest_mains(samples: Real, rate: float) -> float | None:
    """The strongest tone from 40 to 72 Hz. Unlike a voltage's, a current's need not be most of the signal."""
    samples = np.nan_to_num(samples, posinf=0, neginf=0)
    size = max(len(samples), math.ceil(rate))
    sizes = np.abs(np.fft.rfft((samples - samples.mean()) * np.hanning(len(samples)), size))
    hertz = np.fft.rfftfreq(size, 1 / rate)
    peak = np.where((hertz >= 39) & (hertz <= 73), sizes, 0).argmax()
    clear = sizes[peak] > max(0.1 * sizes.max(), 10 * np.median(sizes))
    return float(hertz[peak]) if clear and 40 <= hertz[peak] <= 72 else None


class Framer:
    """For one unbroken stretch from sample `index`. Row 0 is the signal, and any others are grid voltages.

    Without voltages the signal itself is followed. What is followed counts as absent below `floor`.
    """

    def __init__(
        self, channels: Sequence[Calibration], rate: float, frequency: int, floor: float, index: int
    ) -> None:
        self._inputs = InputStage(channels, rate, index)
        self._buffer = self._inputs.buffer
        self._by_voltage = len(channels) > 1
        estimator = PhasorEstimator(
            np.arange(1, len(channels)) if self._by_voltage else _SIGNAL, None, frequency / rate
        )
        self._tracker = CycleTracker(self._buffer, estimator, rate, frequency, floor)
        self._cycles = round(frequency * WINDOW_SECONDS)
        nominal = rate * WINDOW_SECONDS
        # A rate that comes from rounded time stamps is a little off.
        self._nominal = round(nominal) if abs(round(nominal) / nominal - 1) < _TOLERANCE / 3 else nominal
        self._first = index
        self._start = float(index)

    def feed(self, samples: Real) -> Iterator[Frame]:
        self._inputs.write(samples)
        self._inputs.process()
        # A dead channel gives NaN phasors, on purpose.
        with np.errstate(all="ignore"):
            self._tracker.advance(self._inputs.buffer.end)
        found = self._tracker.found
        while found.positions and found.positions[-1] > self._start + 2 * self._nominal:
            yield self._cut(*self._measure())
            found.take(max(0, int(np.searchsorted(found.positions, self._start - self._nominal)) - 1))
        self._inputs.release(min(self._tracker.oldest_needed, math.floor(self._start) - EDGE))

    def finish(self) -> Iterator[Frame]:
        with np.errstate(all="ignore"):
            self._tracker.finish()
        if len(self._tracker.found.positions) < self._cycles - 2:
            return
        end = self._buffer.end
        self._buffer.continue_cycle(_SIGNAL, end, -self._tracker.cycle_length)
        if 0 <= end - self._first - math.floor(self._nominal) <= 1:
            # Exactly one window, with or without its closing sample: it was most likely cut to fit.
            length, doubt = self._fit()
            if abs(length / self._nominal - 1) <= max(doubt, _TOLERANCE):
                yield self._cut(self._nominal, self._locked(self._nominal))
            elif self._start + length > end:
                yield self._cut(self._nominal, False)
        while self._start + self._nominal / 2 < end:
            length, synced = self._measure()
            if self._start + length > end + 0.5:
                return
            yield self._cut(length, synced)

    def _measure(self) -> tuple[float, bool]:
        """The next window's length, and whether it is locked to the grid."""
        if not self._by_voltage:
            length, doubt = self._fit()
            if abs(length / self._nominal - 1) <= doubt:
                length = self._nominal
            return length, doubt <= _TOLERANCE and self._locked(length)
        found = self._tracker.found
        beyond = self._cycles + 1
        before = found.positions[0] - beyond * found.lengths[0]
        after = found.positions[-1] + beyond * found.lengths[-1]
        positions = np.r_[before, found.positions, after]
        counts = np.r_[-beyond, : len(found.positions), len(found.positions) - 1 + beyond]
        end = np.interp(np.interp(self._start, positions, counts) + self._cycles, counts, positions)
        length = float(end) - self._start
        return length, self._locked(length)

    def _fit(self) -> tuple[float, float]:
        """The length by a line through three windows' boundaries, and three standard errors of it, relative.

        Interharmonics shake a current's boundaries too much for any two of them to be trusted.
        """
        positions = np.array(self._tracker.found.positions) - self._start
        positions = positions[(positions >= -self._nominal) & (positions <= 2 * self._nominal)]
        counts = np.arange(len(positions)) - (len(positions) - 1) / 2
        weights = np.hanning(len(positions) + 2)[1:-1]
        slope = float((weights * counts) @ positions / ((weights * counts) @ counts))
        scatter = float(np.std(positions - slope * counts))
        return self._cycles * slope, 3 * scatter / (slope * math.sqrt(counts @ counts))

    def _locked(self, length: float) -> bool:
        found = self._tracker.found
        first, last = np.searchsorted(found.positions, [self._start, self._start + length], "right")
        return all(found.synced[max(1, first) : last + 1])

    def _cut(self, length: float, synced: bool) -> Frame:
        start, self._start = self._start, self._start + length
        bounds = np.array([start, self._start])
        if start % 1 == 0 and length % 1 == 0:
            lines = whole_sample_lines(self._buffer.view(int(start), int(self._start))[0])
        else:
            if start == self._first:
                self._buffer.continue_cycle(_SIGNAL, self._first - EDGE - 2, length / self._cycles)
            lines = spectra(self._buffer, _SIGNAL, bounds[None], self._cycles, lines_below_nyquist(length))[
                :, 0, 0
            ]
        flags = int(self._inputs.flags(_SIGNAL, bounds).item()) | (0 if synced else UNSYNCED)
        return Frame(start, length, length == self._nominal, flags, lines)
