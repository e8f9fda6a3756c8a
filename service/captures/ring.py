"""The latest raw samples."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from drivers.source import Block

RawSamples = NDArray[np.float32]


class Ring:
    """Holds the samples from index `start` up to `end`. A lost one is NaN."""

    def __init__(self, channels: int, length: int) -> None:
        self.end = 0
        self._length = length
        self._samples = np.empty((channels, length), np.float32)

    @property
    def start(self) -> int:
        return max(0, self.end - self._length)

    def write(self, block: Block) -> None:
        if lost := min(block.index - self.end, self._length):
            self._put(block.index - lost, np.broadcast_to(np.nan, (len(self._samples), lost)))
        self.end = block.index + block.samples.shape[1]
        kept = block.samples[:, -self._length :]
        self._put(self.end - kept.shape[1], kept)

    def read(self, first: int, last: int) -> RawSamples:
        """A copy of the samples from `first` up to `last`, with NaN for those that are not held."""
        out = np.full((len(self._samples), last - first), np.nan, np.float32)
        low, high = max(first, self.start), min(last, self.end)
        if low < high:
            columns = (low % self._length + np.arange(high - low)) % self._length
            out[:, low - first : high - first] = self._samples[:, columns]
        return out

    def _put(self, index: int, samples: NDArray[np.float64]) -> None:
        at, count = index % self._length, samples.shape[1]
        room = min(count, self._length - at)
        self._samples[:, at : at + room] = samples[:, :room]
        if room < count:
            self._samples[:, : count - room] = samples[:, room:]
