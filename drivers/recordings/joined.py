"""Several files of one capture, as from an oscilloscope that saves a file for each channel."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from drivers.recordings.recording import Recording, distinct_names
from drivers.source import Block, SourceError, StreamInfo

_SAME_TIME = 0.01  # of a sample; less is the rounding of the stamps
_MOST_DRIFT = 0.1  # samples, over the whole capture


class JoinedRecording(Recording):
    """The stretch of time that all the parts have. A fraction of a sample between them becomes skew."""

    format = "joined"

    def __init__(self, parts: Sequence[Recording]) -> None:
        super().__init__(parts[0].path)
        self._parts = parts
        latest = max(parts, key=lambda part: part.start)
        rate, self.start = latest.info.rate, latest.start
        for part in parts:
            if abs(part.info.rate / rate - 1) * (part.length or 1e9) > _MOST_DRIFT:
                raise SourceError(
                    f"{part.path.name} has {part.info.rate:.9g} samples a second and {latest.path.name} has "
                    f"{rate:.9g}, so they cannot be joined. Name files of one capture, saved at one rate."
                )
        ahead = [(self.start - part.start) * rate for part in parts]
        self._skips = [round(samples) for samples in ahead]
        self.length, shortest = min(
            ((part.length or 0) - skip, n)
            for n, (part, skip) in enumerate(zip(parts, self._skips, strict=True))
        )
        if self.length < 2:
            raise SourceError(
                f"{parts[shortest].path.name} ends before {latest.path.name} starts, so they are not "
                "channels of one capture. Name one file at a time."
            )
        if any((part.length or 0) > self.length + 1 for part in parts):
            self.note(
                f"The files cover different times; the {self.length / rate:.6g} s that they share are read."
            )
        self._places = [(n, row) for n, part in enumerate(parts) for row in range(len(part.info.channels))]
        late = [skip - samples for skip, samples in zip(self._skips, ahead, strict=True)]
        channels = []
        for (n, row), name in zip(self._places, _names(parts), strict=True):
            channel = parts[n].info.channels[row]
            skew = late[n] / rate if abs(late[n]) > _SAME_TIME else 0.0
            channels.append(replace(channel, name=name, skew=channel.skew + skew))
        self.info = StreamInfo(rate, tuple(channels))
        self.line_frequency = next(filter(None, (part.line_frequency for part in parts)), None)
        self.needs_gains = next(filter(None, (part.needs_gains for part in parts)), None)
        self._gather_notes()

    def _blocks(self, channels: list[int]) -> Iterator[Block]:
        places = [self._places[channel] for channel in channels]
        used = sorted({part for part, _ in places}) or [0]
        rows = [[at for at, (part, _) in enumerate(places) if part == n] for n in used]
        streams = [self._shifted(n, [row for part, row in places if part == n]) for n in used]
        held = [Block(0, np.empty((0, 0)))] * len(used)
        first = 0
        while first < (self.length or 0):
            for n, stream in enumerate(streams):
                while _end(held[n]) <= first and (block := next(stream, None)):
                    held[n] = block
            stop = min(self.length or 0, *map(_end, held))
            if stop <= first:
                break
            # A gap in one file is a gap in all.
            first = max(first, *(block.index for block in held))
            if first < stop:
                samples = np.empty((len(channels), stop - first))
                for at, block in zip(rows, held, strict=True):
                    samples[at] = block.samples[:, first - block.index : stop - block.index]
                yield Block(first, samples)
                first = stop
        self._gather_notes()

    def _shifted(self, part: int, rows: list[int]) -> Iterator[Block]:
        for block in self._parts[part].blocks(rows):
            yield Block(block.index - self._skips[part], block.samples)

    def _gather_notes(self) -> None:
        for part in self._parts:
            for note in part.notes:
                is_shared = all(note in other.notes for other in self._parts)
                self.note(note if is_shared else f"{part.path.name}: {note}")


def _end(block: Block) -> int:
    return int(block.index + block.samples.shape[1])


def _names(parts: Sequence[Recording]) -> list[str]:
    """A channel's own name or, where that tells nothing, its file's."""
    count = Counter(channel.name for part in parts for channel in part.info.channels)
    names = []
    for part in parts:
        for channel in part.info.channels:
            if count[channel.name] == 1 and not re.fullmatch(r"column\d+", channel.name):
                names.append(channel.name)
            else:
                names.append(part.path.stem + (f"/{channel.name}" if len(part.info.channels) > 1 else ""))
    return distinct_names(names)
