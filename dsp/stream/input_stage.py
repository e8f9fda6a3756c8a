"""One unbroken stretch of samples, from raw to calibrated."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Complex, Index, Real, StreamIndex, largest
from dsp.kernels import EDGE
from dsp.result import CLIPPED
from dsp.stream.buffer import SampleBuffer
from dsp.stream.calibration import FLAT, Calibration, Calibrator
from dsp.stream.screening import Screen


class InputStage:
    """`write` only scales and stores samples. `process` screens them, and undoes delays, for `buffer`."""

    def __init__(
        self, channels: Sequence[Calibration], rate: float, index: int, steady: Sequence[int] = ()
    ) -> None:
        self._screen = Screen([each.limits for each in channels], rate, steady)
        self._calibrator = Calibrator(channels, rate)
        self._screened = index
        self._clipped: list[tuple[int, StreamIndex]] = []
        # Rows of cycles are as long as the longest, which a jump can stretch to two cycles.
        self.buffer = SampleBuffer(len(channels), index + self._calibrator.behind, int(rate / 16) + 4 * EDGE)
        self.delay = self._calibrator.ahead
        """By how many samples the buffer trails what was written."""
        shifts = self._calibrator.behind or self.delay
        self._written = SampleBuffer(len(channels), index, self._screen.overlap) if shifts else self.buffer

    @property
    def end(self) -> int:
        return self._written.end

    def write(self, samples: Real) -> None:
        self._calibrator.scale(samples, self._written.grow(samples.shape[1]))

    def latest(self, count: int) -> Real:
        """The last samples written, up to a cycle of them."""
        return self._written.view(self.end - count, self.end)

    def process(self) -> None:
        written, behind = self._written, self._calibrator.behind
        if written.end > self._screened:
            first = self._screened - self._screen.overlap
            for row, columns in self._screen.clipped(written.view(first, written.end)):
                self._clipped.append((row, columns.astype(np.int64) + first))
            self._screened = written.end
        if (count := written.end - self.delay - self.buffer.end) > 0:
            self._calibrator.shift(
                written.view(self.buffer.end - behind, written.end), self.buffer.grow(count)
            )
            written.release(self.buffer.end - behind)

    def flags(self, rows: Index, edges: Real) -> NDArray[np.uint8]:
        """For each cycle between `edges` and each of `rows`, whether it was clipped."""
        flags = np.zeros((len(edges) - 1, len(rows)), np.uint8)
        for row, positions in self._clipped:
            flags[np.outer(np.diff(positions.searchsorted(edges)) > 0, rows == row)] = CLIPPED
        return flags

    def peaks(self, rows: Index, first: int, last: int) -> Real:
        """The largest size in each of the buffer's `rows`, from `first` to `last`."""
        read, end = self.buffer.read, self._screened
        if self._written is not self.buffer or not (known := self._screen.extremes(first - end, last - end)):
            return largest(read(rows, first, last))
        # The screen has been through all but the ends.
        sizes, start, stop = known
        parts = read(rows, first, end + start), sizes.take(rows, axis=0), read(rows, end + stop, last)
        return largest(np.concatenate(parts, axis=1))

    def equalise(self, lines: Complex, rows: Index, lengths: Real) -> None:
        """Give back what undoing the delays took from the highest `lines`: (lines, windows, rows)."""
        if self._calibrator.droops and (first := int(FLAT * lengths.min())) < len(lines):
            frequencies = np.arange(first, min(len(lines), lengths.max() / 2))[:, None] / lengths
            for n, row in enumerate(rows.tolist()):
                lines[first : first + len(frequencies), :, n] /= self._calibrator.response(row, frequencies)

    def release(self, before: int) -> None:
        self.buffer.release(before)
        self._clipped = [(row, positions) for row, positions in self._clipped if positions[-1] >= before]
