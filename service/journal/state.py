"""What a restart goes on from, in a small file that can still be written when the disk is full."""

from __future__ import annotations

import errno
import json
import os
import struct
import time
import zlib
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from service.core.streams import Stream
from service.journal.layout import NewerJournal, write_at

if TYPE_CHECKING:
    from dsp import Mode
    from service.journal.books import Book

STATE = "journal.state"
RESERVE = 1000
"""How far past the saved `seq` a record may be published, and so the jump after an unclean stop."""

FORMAT = 1
"""A field that a state lacks has its default, so a new one needs no new format."""

_SLOT = 8192
_SAME_MOMENT = 5.0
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
    deferring: bool = False
    """The daemon ran with `commit_every`, so it published totals that it had not saved."""
    sufficient: bool = False
    """The database has no later totals than these."""
    stored: dict[Stream, int] = field(default_factory=dict)
    """The last `seq` that the database is known to have taken."""
    open_from: dict[str, int] = field(default_factory=dict)
    """By circuit, the `seq` before which every event has ended."""
    carried: Totals = field(default_factory=dict)
    """What each name had counted when it was renamed."""
    boot: str | None = None
    restored: str | None = None
    """The backup that was put here, until a start has reported it."""
    replaced: Totals = field(default_factory=dict)
    """The totals that it took the place of."""
    replaced_id: str | None = None
    """The `journal_id` that records last had."""


def as_rows(seqs: dict[Stream, int]) -> list[tuple[str, str, int]]:
    return [(*stream, seq) for stream, seq in seqs.items()]


def from_rows(rows: Any) -> dict[Stream, int]:
    return {(circuit, type): seq for circuit, type, seq in rows}


class StateFile:
    """Two slots with checksums, overwritten in turn and in place: a torn write leaves the other."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / STATE
        self._generation: int | None = None
        self.tokens: list[str] = []
        """Random names of the last save and the one before."""
        self.damaged = False
        """A slot was found unsound, and it may have been the newer."""
        self.copied = False
        """What was loaded is not the very file that was saved, or something else has written to it."""
        self._origin: tuple[int, float] | None = None

    def load(self) -> State | None:
        """None if there is no file, or no sound slot."""
        try:
            content, status = self._path.read_bytes(), self._path.stat()
        except FileNotFoundError:
            self._generation = 0
            return None
        state = self.parse(content)
        if self._origin is not None:
            inode, moment = self._origin
            # A copy can set the time of modification, but never that of change, and a write sets both alike.
            self.copied = (
                status.st_ino != inode
                or status.st_ctime_ns != status.st_mtime_ns
                or abs(status.st_mtime - moment) > _SAME_MOMENT
            )
        return state

    def parse(self, content: bytes) -> State | None:
        parts = [content[at : at + _SLOT] for at in (0, _SLOT)]
        slots = list(filter(None, map(self._sound, parts)))
        self._generation, packed = max(slots, default=(0, b""))
        unused = sum(not any(part) for part in parts) if self._generation < 2 else 0
        self.damaged = len(slots) + unused < 2
        if not packed:
            return None
        saved = json.loads(zlib.decompress(packed))
        saved["seqs"], saved["stored"] = from_rows(saved["seqs"]), from_rows(saved.get("stored", ()))
        saved["timer"] = saved["timer"] and tuple(saved["timer"])
        self.tokens, self._origin = saved.get("tokens", []), saved.get("origin")
        return State(**{item.name: saved[item.name] for item in fields(State) if item.name in saved})

    def save(self, state: State) -> None:
        if self._generation is None:
            self.load()
        generation, tokens = (self._generation or 0) + 1, [new_id(), *self.tokens[:1]]
        saved = {item.name: getattr(state, item.name) for item in fields(State)}
        saved |= {"seqs": as_rows(state.seqs), "stored": as_rows(state.stored), "tokens": tokens}
        descriptor = os.open(self._path, os.O_WRONLY | os.O_CREAT, 0o644)
        try:
            status = os.fstat(descriptor)
            saved["origin"] = status.st_ino, time.time_ns() / 1e9
            packed = zlib.compress(json.dumps(saved).encode())
            body = _HEADER.pack(FORMAT, generation, len(packed)) + packed
            slot = _CHECKSUM.pack(zlib.crc32(body)) + body
            if len(slot) > _SLOT:
                raise OSError(errno.EOVERFLOW, "too many circuits have been metered with this folder")
            if status.st_size < 2 * _SLOT:
                write_at(descriptor, bytes(2 * _SLOT - status.st_size), status.st_size)
            write_at(descriptor, slot, generation % 2 * _SLOT)
            self.tokens = tokens
            # With the file's times, which must be right after a power cut too.
            os.fsync(descriptor)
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
