"""The samples that are still needed, addressed by their index in the stream."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from dsp.arrays import Index, Real, StreamIndex, runs
from dsp.kernels import EDGE, windowed_sinc

# With less room than this many margins, short periods would spend their time on compacting.
_LEAST_MARGINS = 16


@lru_cache(maxsize=256)
def _side_by_side(rows: bytes) -> slice | None:
    listed = np.frombuffer(rows, np.intp).tolist()
    return slice(listed[0], listed[-1] + 1) if listed == list(range(listed[0], listed[-1] + 1)) else None


class SampleBuffer:
    """Holds samples `start` to `end`, and keeps `margin` more readable on either side."""

    def __init__(self, channels: int, start: int, margin: int) -> None:
        self.start = self.end = self._released_at = start
        self._margin = margin
        self._origin = start - margin
        self._data = np.zeros((channels, 2 * margin))

    def grow(self, count: int) -> Real:
        """Add `count` samples at the end, and return them for the caller to fill."""
        self._make_room(count)
        self.end += count
        return self.view(self.end - count, self.end)

    def release(self, before: int) -> None:
        self.start = max(self.start, min(before, self.end))
        # Compacting now copies the fewest samples. Room is made for as many as came since the last release.
        self._make_room(self.end - self._released_at, may_grow=False)
        self._released_at = self.end

    def view(self, first: int, last: int) -> Real:
        return self._data[:, first - self._origin : last - self._origin]

    def read(self, rows: Index, first: int, last: int) -> Real:
        """Some rows, not to be written to: they are a view where they lie side by side."""
        return self._data[_side_by_side(rows.tobytes()) or rows, first - self._origin : last - self._origin]

    def gather(self, rows: Index, firsts: StreamIndex, length: int) -> Real:
        """A copy of `length` samples from each of `firsts` on, shaped (rows, firsts, length)."""
        return runs(self._data, length, 1)[rows[:, None], firsts - self._origin]

    def continue_cycle(self, rows: Index, first: int, shift: float) -> None:
        """Fill the few samples from `first` on, outside the stream, with those `shift` positions away.

        The edge weights of a stream's outermost cycles reach that far.
        """
        count = EDGE + 2
        half = min(EDGE, max(1, int(abs(shift)) - count))
        whole = math.floor(shift)
        kernel = windowed_sinc(np.arange(1 - half, half + 1) - (shift - whole), half, 1.5 * half)
        source = self.gather(rows, first + whole + 1 - half + np.arange(count, dtype=np.int64), 2 * half)
        self.view(first, first + count)[rows] = source @ (kernel / kernel.sum())

    def _make_room(self, count: int, *, may_grow: bool = True) -> None:
        if self.end + count + self._margin - self._origin <= self._data.shape[1]:
            return
        origin = self.start - self._margin
        kept = self.view(origin, self.end)
        needed = kept.shape[1] + count + self._margin
        if may_grow and needed > self._data.shape[1]:
            self._data = np.zeros((len(kept), max(needed + needed // 4, _LEAST_MARGINS * self._margin)))
        self._data[:, : kept.shape[1]] = kept
        self._origin = origin
