"""Cuts the cycles of a bus into 10/12-cycle windows, and transforms them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Complex, Index, Mask, Real
from dsp.harmonics.bands import line_count
from dsp.harmonics.nufft import spectra
from dsp.result import Mode
from dsp.stream.buffer import SampleBuffer
from dsp.stream.timeline import Timeline

# A carrier takes two lines above it, and a Hann window one more.
_SPARE_LINES = 4


@dataclass(frozen=True, slots=True)
class WindowStart:
    """How a window starts."""

    time: float
    interval_index: int
    """The ten minutes that it belongs to, counted from the Unix epoch."""
    restarts: bool
    """Whether it is the first of its interval."""
    mode: Mode


@dataclass(frozen=True, slots=True)
class WindowBatch:
    """Some windows, with the channels on the last axis. Those that miss samples are not `valid`."""

    openings: Sequence[WindowStart]
    ends: Sequence[float]
    lengths: Real
    """In samples."""
    rate: float
    flags: NDArray[np.uint8]
    valid: Mask
    lines: Complex
    """(lines, windows, channels)"""
    sums: Real
    """(windows, columns): of what was given for each cycle."""


class Windowing:
    """Windows follow each other with no gap. At a tick they restart, and the running one overlaps."""

    def __init__(self, buffer: SampleBuffer, rows: Index, cycles: int, timeline: Timeline) -> None:
        self._buffer, self._rows, self._cycles, self._timeline = buffer, rows, cycles, timeline
        self._edges: list[float] = []
        self._flags = np.zeros((0, 0), np.uint8)
        self._sums = np.zeros((0, 0))
        # Each running window's first cycle, as an index into those held.
        self._running: list[tuple[int, WindowStart]] = []

    @property
    def oldest_edge(self) -> float | None:
        return self._edges[0] if self._edges else None

    @property
    def oldest_interval(self) -> int | None:
        """The interval of the oldest window that has begun."""
        return self._running[0][1].interval_index if len(self._flags) else None

    def add(
        self, edges: list[float], flags: NDArray[np.uint8], sums: Real, span: WindowStart, highest: float
    ) -> WindowBatch | None:
        """Take a span of cycles within one interval, and give the windows that end in it.

        Their lines go to order 50, and on past `highest` hertz.
        """
        if not self._running or self._running[-1][1].interval_index != span.interval_index:
            held = len(self._flags)
            self._running = [each for each in self._running if each[0] < held] + [(held, span)]
        self._edges[-1:] = edges
        self._flags = np.concatenate([self._flags, flags]) if len(self._flags) else flags
        self._sums = np.concatenate([self._sums, sums]) if len(self._sums) else sums

        done: list[tuple[int, WindowStart]] = []
        while self._running[0][0] + self._cycles <= len(self._flags):
            first, opening = self._running.pop(0)
            done.append((first, opening))
            if not self._running:
                following = first + self._cycles
                time = self._timeline.stamp(self._edges[following])
                self._running.append((following, WindowStart(time, span.interval_index, False, span.mode)))
        if not done:
            return None
        batch = self._transform([first for first, _ in done], [opening for _, opening in done], highest)
        used = self._running[0][0]
        del self._edges[:used]
        self._flags, self._sums = self._flags[used:], self._sums[used:]
        self._running = [(first - used, opening) for first, opening in self._running]
        return batch

    def _transform(self, firsts: list[int], openings: list[WindowStart], highest: float) -> WindowBatch:
        bounds = np.array([(self._edges[first], self._edges[first + self._cycles]) for first in firsts])
        lengths, count = bounds[:, 1] - bounds[:, 0], line_count(self._cycles)
        if highest:
            count = max(count, int(highest * lengths.max() / self._timeline.rate) + _SPARE_LINES)
        lines = spectra(self._buffer, self._rows, bounds, self._cycles, count)
        valid = ~np.isnan(lines[0].real)
        if np.count_nonzero(valid) < valid.size:
            lines[:, ~valid] = 0
        cycles = np.array(firsts)[:, None] + np.arange(self._cycles)
        return WindowBatch(
            openings,
            [self._timeline.stamp(end) for end in bounds[:, 1].tolist()],
            lengths,
            self._timeline.rate,
            np.bitwise_or.reduce(self._flags.take(cycles, axis=0), axis=1),
            valid,
            lines,
            self._sums.take(cycles, axis=0).sum(axis=1),
        )
