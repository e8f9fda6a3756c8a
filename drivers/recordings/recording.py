"""What every file format offers."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import ClassVar

import numpy as np

from drivers.source import Block, SourceError, StreamInfo

MAX_CHANNELS = 10_000


class UnknownRate(SourceError):
    """A file that can be read, given its rate."""


class Recording(ABC):
    """A file of samples at one uniform rate. It holds no open file between calls."""

    format: ClassVar[str]
    """The word that `inspect` prints for this kind of file."""
    info: StreamInfo
    start: float = 0.0
    """Time of sample 0: Unix seconds in UTC if the file has a date, else on the file's own time axis."""
    line_frequency: float | None = None
    """The nominal frequency that the file declares."""
    length: int | None = None
    """Samples from the first to the last, gaps included; exact or estimated."""
    observation: int | None = None
    """In a file of several observations, the number of the one that is read."""
    needs_gains: str | None = None
    """For a format with no units, what to tell the user of a channel that has no gain."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.notes: list[str] = []
        """What the user should be told. It may grow while the file is read."""
        self.aliases: dict[str, str] = {}
        """For each scratch path that a container was unpacked to, what messages call it."""

    def blocks(self, channels: Sequence[int]) -> Iterator[Block]:
        """The samples of `channels` (positions in `info.channels`), in that order, from the start."""
        empty = dict(enumerate(channels))
        try:
            for block in self._blocks(list(channels)):
                empty = {row: each for row, each in empty.items() if np.isnan(block.samples[row]).all()}
                yield block
        except OSError as error:
            raise unreadable(self.path, error) from error
        except SourceError as error:
            error.args = (reworded(str(error), self.aliases),)
            raise
        for channel in empty.values():
            self.note(f"The channel {self.info.channels[channel].name!r} is empty: it has no values at all.")

    @abstractmethod
    def _blocks(self, channels: list[int]) -> Iterator[Block]: ...

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)


def distinct_names(names: Sequence[str]) -> list[str]:
    """Number the repeats, so that every channel can be chosen by name."""
    seen: Counter[str] = Counter()
    distinct: dict[str, None] = {}
    for name in names:
        chosen = name
        while chosen in distinct:
            seen[name] += 1
            chosen = f"{name} #{seen[name] + 1}"
        distinct[chosen] = None
    return list(distinct)


def reworded(message: str, aliases: Mapping[str, str]) -> str:
    for path, alias in aliases.items():
        message = message.replace(path, alias)
    return message


def unreadable(path: Path, error: OSError) -> SourceError:
    return SourceError(f"{error.filename or path}: cannot be read: {error.strerror or error}.")
