"""The part of a recording that --from and --to choose."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

from drivers.recordings import Recording
from drivers.source import Block
from service.errors import InputError

_LATEST = 1e10
"""Seconds. Anything later is no time within a recording."""


@dataclass(frozen=True, slots=True)
class Stretch:
    """Seconds from the first sample, `start` included and `end` not. None is the recording's own."""

    start: float | None = None
    end: float | None = None

    def __post_init__(self) -> None:
        for name, value in (("--from", self.start), ("--to", self.end)):
            if value is not None and not 0 <= value < _LATEST:
                raise InputError(f"{name} should be seconds from the first sample, from 0 up, not {value:g}")
        if self.end is not None and self.end <= (self.start or 0):
            raise InputError(
                f"the range is empty: --to ({self.end:g} s) must be after --from ({self.start or 0:g} s)"
            )

    def of(self, recording: Recording) -> Recording:
        return recording if self == WHOLE else _Part(recording, self)

    def too_short(self, samples: int, rate: float) -> InputError:
        return InputError(
            f"no whole cycle was found in the {samples / rate:g} s of samples between --from and --to; "
            "widen the range to three cycles or more"
        )


WHOLE = Stretch()


class _Part(Recording):
    """Its sample 0 is the first of the stretch, and keeps its time."""

    def __init__(self, whole: Recording, stretch: Stretch) -> None:
        super().__init__(whole.path)
        self._whole, self._stretch = whole, stretch
        self.info, self.notes, self.line_frequency = whole.info, whole.notes, whole.line_frequency
        self._first = self._sample_at(stretch.start or 0)
        self._stop = self._sample_at(_LATEST if stretch.end is None else stretch.end)
        self.start = whole.start + self._first / self.info.rate
        if whole.length is not None:
            self.length = max(1, min(whole.length, self._stop) - self._first)

    def _sample_at(self, seconds: float) -> int:
        # A rate that comes from printed times is a little off, which must not cost a sample.
        return math.ceil(seconds * self.info.rate - 1e-3)

    def _blocks(self, channels: list[int]) -> Iterator[Block]:
        end, found = 0, False
        for block in self._whole.blocks(channels):
            end = block.index + block.samples.shape[1]
            low, high = max(block.index, self._first), min(end, self._stop)
            if low < high:
                found = True
                yield Block(low - self._first, block.samples[:, low - block.index : high - block.index])
            if end >= self._stop and end > self._first:
                break
        # The length that a file states may be an estimate, so the range is judged by what was read.
        seconds = end / self.info.rate
        if end <= self._first:
            raise InputError(
                f"--from {self._stretch.start or 0:.12g} is outside the recording, which lasts "
                f"{seconds:g} s; it counts seconds from the first sample"
            )
        if not found:
            raise InputError("the recording has no samples between --from and --to")
        if self._stretch.end is not None and end < self._stop:
            self.note(f"The recording ends at {seconds:g} s, before --to {self._stretch.end:.12g}.")
