"""What a restart goes on from, in a small file that can still be written when the disk is full."""

from __future__ import annotations

import errno
import json
import os
import struct
import zlib
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import TYPE_CHECKING

from service.core.streams import Stream
from service.journal.layout import FORMAT, NewerJournal

if TYPE_CHECKING:
    from dsp import Mode
    from service.journal.books import Book

STATE = "journal.state"
RESERVE = 1000
"""How far past the saved `seq` a record may be published, and so the jump after an unclean stop."""

_SLOT = 8192
_CHECKSUM = struct.Struct("<I")
_HEADER = struct.Struct("<IQI")  # format, generation, length

Totals = dict[str, dict[str, float]]


def new_id() -> str:
    return os.urandom(8).hex()


@dataclass(slots=True)
class State:
    journal_id: str = field(default_factory=new_id)
    seqs: dict[Stream, int] = field(default_factory=dict)
    energy: Totals = field(default_factory=dict)
    """By circuit and field."""
    books: dict[str, Book] = field(default_factory=dict)
    """By circuit, what no profile holds yet."""
    mode: Mode = "MO01"
    timer: tuple[float, float] | None = None
    """When a timed MO02 ends, in Unix seconds, and its whole duration."""
    running: float = 0.0
    """Seconds that the meter has run with this journal: the clock that records age by."""
    database: str | None = None
    """The id of the database that this belongs with."""
    clean: bool = False
    """The daemon stopped in good order, so nothing was published past `seqs`."""
    sufficient: bool = False
    """The database has no later totals than these."""


class StateFile:
    """Two slots with checksums, overwritten in turn and in place: a torn write leaves the other."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / STATE
        self._generation: int | None = None

    def load(self) -> State | None:
        """None if there is no file, or no sound slot."""
        try:
            content = self._path.read_bytes()
        except FileNotFoundError:
            content = b""
        slots = filter(None, (self._sound(content[at : at + _SLOT]) for at in (0, _SLOT)))
        self._generation, packed = max(slots, default=(0, b""))
        if not packed:
            return None
        saved = json.loads(zlib.decompress(packed))
        saved["seqs"] = {(circuit, type): seq for circuit, type, seq in saved["seqs"]}
        saved["timer"] = saved["timer"] and tuple(saved["timer"])
        return State(**{item.name: saved[item.name] for item in fields(State) if item.name in saved})

    def save(self, state: State) -> None:
        if self._generation is None:
            self.load()
        generation = (self._generation or 0) + 1
        saved = {item.name: getattr(state, item.name) for item in fields(State)}
        saved["seqs"] = [(*stream, seq) for stream, seq in state.seqs.items()]
        packed = zlib.compress(json.dumps(saved).encode())
        body = _HEADER.pack(FORMAT, generation, len(packed)) + packed
        slot = _CHECKSUM.pack(zlib.crc32(body)) + body
        if len(slot) > _SLOT:
            raise OSError(errno.EOVERFLOW, "too many circuits have been metered with this folder")
        descriptor = os.open(self._path, os.O_WRONLY | os.O_CREAT, 0o644)
        try:
            if (size := os.fstat(descriptor).st_size) < 2 * _SLOT:
                _write(descriptor, bytes(2 * _SLOT - size), size)
            _write(descriptor, slot, generation % 2 * _SLOT)
            os.fdatasync(descriptor)
        finally:
            os.close(descriptor)
        self._generation = generation

    def _sound(self, slot: bytes) -> tuple[int, bytes] | None:
        start = _CHECKSUM.size + _HEADER.size
        if len(slot) < start:
            return None
        version, generation, length = _HEADER.unpack_from(slot, _CHECKSUM.size)
        if _CHECKSUM.unpack_from(slot)[0] != zlib.crc32(slot[_CHECKSUM.size : start + length]):
            return None
        if version > FORMAT:
            raise NewerJournal(self._path, version)
        return generation, slot[start : start + length]


def _write(descriptor: int, content: bytes, offset: int) -> None:
    if os.pwrite(descriptor, content, offset) < len(content):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
