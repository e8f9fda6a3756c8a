"""Where a file's rows lie on one uniform grid of samples, and putting them there."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from drivers.recordings.resampling import interpolate
from drivers.source import Block, Samples

NEARBY = 1.1
"""Rates within this ratio count as one rate that wanders, as a relay's does when it follows the grid."""

SLOWEST = 400.0
"""Hertz. Slower samples cannot carry a mains waveform, and more likely have their time in milliseconds."""

BLOCK = 16_384
"""The most samples in a block. Chunks up to this long are passed on with no copy."""

_HALF = 12  # taps on each side of the interpolating kernel
_BATCH = 4096


@dataclass(frozen=True, slots=True)
class Run:
    """Rows with no gap between them. `rows`, from the first to the last, lie at `positions` on the grid."""

    rows: Samples
    positions: Samples
    uniform: bool
    """Whether the rows are the grid's own samples. If not, the grid's are interpolated between them."""

    @classmethod
    def on_grid(cls, first: int, last: int, index: int) -> Run:
        return cls(np.array([first, last], float), np.array([index, index + last - first], float), True)


@dataclass(frozen=True, slots=True)
class RowGrid:
    rate: float
    runs: list[Run]
    start: float = 0.0
    """Time of sample 0, on the axis of the times that were given."""
    notes: tuple[str, ...] = ()

    @classmethod
    def even(cls, rate: float, rows: int, start: float = 0.0) -> RowGrid:
        """Each row is a sample, and none is missing."""
        return cls(rate, [Run.on_grid(0, rows - 1, 0)], start)

    @property
    def length(self) -> int:
        return int(self.runs[-1].positions[-1]) + 1

    def describe(self) -> list[str]:
        """What the user should know about it."""
        notes = list(self.notes)
        if self._is_interpolated():
            notes.append(f"The sample rate varies, so the samples are interpolated to {self.rate:.7g} Hz.")
        if len(self.runs) > 1:
            first = (self.runs[0].positions[-1] + 1) / self.rate
            notes.append(f"Gaps in the recording: {len(self.runs) - 1}, the first after {first:.6g} s.")
        return notes

    def _is_interpolated(self) -> bool:
        return not all(run.uniform for run in self.runs)

    def place(self, chunks: Iterable[Samples]) -> Iterator[Block]:
        """Turn consecutive rows, shaped (channels, n), into blocks. Rows outside the runs are left out."""
        rows = Rows(iter(chunks))
        free = 0
        for run in self.runs:
            for block in _copy(run, rows) if run.uniform else _interpolate(run, rows):
                skip = max(0, free - block.index)  # rounding to the grid can make two runs touch
                if skip < block.samples.shape[1]:
                    yield Block(block.index + skip, np.ascontiguousarray(block.samples[:, skip:]))
                    free = block.index + block.samples.shape[1]


class Rows:
    """A window that moves forward over a stream of rows."""

    def __init__(self, chunks: Iterator[Samples]) -> None:
        self._chunks = chunks
        self._held = next(chunks, np.empty((0, 0)))
        self._first = 0

    def take(self, first: int, stop: int) -> Samples:
        self._reach(first, stop)
        return self._held[:, first - self._first : stop - self._first]

    def take_some(self, first: int, stop: int) -> Samples:
        """From `first` to `stop` or to the end of its chunk, so that no chunks need joining."""
        self._reach(first, first + 1)
        return self._held[:, first - self._first : stop - self._first]

    def _reach(self, first: int, stop: int) -> None:
        while self._first + self._held.shape[1] < stop:
            chunk = next(self._chunks, None)
            if chunk is None:
                raise OSError("it became shorter while it was read")
            drop = min(first - self._first, self._held.shape[1])
            kept = self._held[:, drop:]
            self._held = np.concatenate([kept, chunk], axis=1) if kept.shape[1] else chunk
            self._first += drop


def _copy(run: Run, rows: Rows) -> Iterator[Block]:
    row = first = int(run.rows[0])
    stop = int(run.rows[-1]) + 1
    while row < stop:
        samples = rows.take_some(row, min(row + BLOCK, stop))
        yield Block(int(run.positions[0]) + row - first, samples)
        row += samples.shape[1]


def _interpolate(run: Run, rows: Rows) -> Iterator[Block]:
    first, stop = int(run.rows[0]), int(run.rows[-1]) + 1
    end = math.floor(run.positions[-1]) + 1
    for index in range(math.ceil(run.positions[0]), end, _BATCH):
        at = np.interp(np.arange(index, min(index + _BATCH, end)), run.positions, run.rows)
        low, high = max(int(at[0]) - _HALF + 1, first), min(int(at[-1]) + _HALF + 1, stop)
        yield Block(index, interpolate(rows.take(low, high), at - low, _HALF))
