"""A recording at a fraction of its rate, for an oscilloscope's millions of samples a second."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from drivers.recordings.recording import Recording
from drivers.source import Block


class AveragedRecording(Recording):
    """Each sample is the mean of as many neighbours as bring the rate down to `highest`."""

    format = "averaged"

    def __init__(self, whole: Recording, highest: float) -> None:
        super().__init__(whole.path)
        self._whole, self._group = whole, math.ceil(whole.info.rate / highest)
        self.info = replace(whole.info, rate=whole.info.rate / self._group)
        self.start = whole.start + (self._group - 1) / 2 / whole.info.rate
        self.length = whole.length and whole.length // self._group
        self.line_frequency, self.needs_gains = whole.line_frequency, whole.needs_gains
        self.notes = whole.notes
        self.note(f"The samples are averaged in groups of {self._group}, to {self.info.rate:.7g} Hz.")

    def _blocks(self, channels: list[int]) -> Iterator[Block]:
        held, end = np.empty((len(channels), 0)), 0
        for block in self._whole.blocks(channels):
            held = np.hstack([held, block.samples]) if block.index == end else block.samples
            end = block.index + block.samples.shape[1]
            held = held[:, (held.shape[1] - end) % self._group :]  # after a gap, from the next whole group
            if count := held.shape[1] // self._group:
                groups = held[:, : count * self._group].reshape(len(channels), count, self._group)
                yield Block((end - held.shape[1]) // self._group, groups.mean(axis=2))
                held = held[:, count * self._group :]
