"""The tail: a small file that makes the newest records durable until the database takes them.

Each commit is a frame that begins on a block of its own, so it costs one block as a rule and a torn write
harms no earlier frame. The frames of one round carry the mark that the database has in its note `tail`. When
the database takes their records it notes a new mark in the same commit, and so the file is free again.
"""

from __future__ import annotations

import json
import os
import sqlite3
import struct
import zlib
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, BinaryIO

from service.core.files import sync
from service.journal import layout
from service.journal.layout import DISK_BLOCK
from service.journal.rows import Found, StoredRow

FORMAT = 1
SIZE = 384 * DISK_BLOCK
"""At this size the database should take the records. The file grows past it only while a reader is slow."""

_CHECKSUM = struct.Struct("<I")
_HEADER = struct.Struct("<4sI16sI")  # magic, format, mark, length
_MAGIC = b"PQMT"
_LARGEST = 1 << 25


@dataclass(slots=True)
class Tail:
    """One round."""

    mark: str | None
    rows: list[Found] = field(default_factory=list)
    notes: dict[str, Any] = field(default_factory=dict)
    end: int = 0
    broken: bool = False
    """Something before the last sound frame is not sound, which no torn write explains."""
    missing: bool = False
    """The database has a mark, but there is no file. That is no loss after a clean stop."""
    templates: dict[int | None, bytes | None] = field(default_factory=lambda: {None: None})
    """Those that have been read, by their checksums."""
    _copies: Counter[bytes] = field(default_factory=Counter)

    def append(self, path: Path, rows: Sequence[Found], notes: Mapping[str, Any]) -> None:
        """Write and sync one frame. After an error the next one takes its place."""
        # A template goes into two frames of a round, so that one damaged frame costs only its own records.
        texts = {each.template for each in rows if each.template and self._copies[each.template] < 2}
        frame = _frame(self.mark or "", rows, list(texts), notes)
        descriptor = os.open(path, os.O_WRONLY | os.O_CREAT, 0o644)
        try:
            layout.write_at(descriptor, frame, self.end)
            os.fdatasync(descriptor)
        finally:
            os.close(descriptor)
        if not self.end:
            sync(path.parent)
        self._copies.update(texts)
        self.rows += rows
        self.notes |= notes
        self.end += len(frame)


def beside(database: Path) -> Path:
    return Path(f"{database}{layout.TAIL}")


def of(connection: sqlite3.Connection, database: Path, earlier: Tail | None = None) -> Tail:
    """The round that goes with the database. While its meter runs, call this within a transaction."""
    if layout.format_of(connection, database) < layout.WITH_TAIL:
        return Tail(None)
    return read(beside(database), layout.notes(connection)[0].get("tail"), earlier)


def read(path: Path, mark: str | None, earlier: Tail | None = None) -> Tail:
    with suppress(FileNotFoundError), path.open("rb", buffering=DISK_BLOCK) as file:
        return parse(file, mark, earlier)
    return Tail(mark, missing=mark is not None)


def parse(file: BinaryIO, mark: str | None, earlier: Tail | None = None) -> Tail:
    """With no mark, because the database has lost it, the round is that of the first sound frame.

    An `earlier` reading of the same round is left as it is, and only the frames that follow it are read.
    """
    tail, following = Tail(mark), False
    if earlier is not None and mark is not None and earlier.mark == mark and not earlier.missing:
        tail, following = replace(earlier, rows=[*earlier.rows], notes={**earlier.notes}), True
    at, doubted = file.seek(tail.end), None
    while len(head := file.read(_CHECKSUM.size + _HEADER.size)) == _CHECKSUM.size + _HEADER.size:
        magic, version, marked, length = _HEADER.unpack_from(head, _CHECKSUM.size)
        ours = (magic, version) == (_MAGIC, FORMAT) and tail.mark in (None, marked.decode("latin-1"))
        content = file.read(length) if ours and length < _LARGEST else b""
        sound = content and head.startswith(_CHECKSUM.pack(zlib.crc32(head[_CHECKSUM.size :] + content)))
        if sound and tail.end not in (at, doubted):
            # A running meter may have filled the gap since it was read.
            at = doubted = tail.end
        elif sound:
            rows, notes = _unframe(content, tail.templates)
            tail.mark, tail.broken = marked.decode(), tail.broken or at != tail.end
            tail.rows += rows
            tail.notes |= notes
            at = tail.end = at + _whole_blocks(len(head) + length)
        elif following:
            break
        else:
            at += DISK_BLOCK
        file.seek(at)
    return tail


def _frame(mark: str, rows: Sequence[Found], templates: list[bytes], notes: Mapping[str, Any]) -> bytes:
    packed = list(map(_packed, templates))
    listed = [
        (*stream, row.seq, row.start, row.written, text and zlib.crc32(text), len(row.body))
        for stream, row, text in rows
    ]
    contents = json.dumps([list(map(len, packed)), listed, notes], separators=(",", ":")).encode()
    content = b"".join((contents, b"\n", *packed, *(each.row.body for each in rows)))
    body = _HEADER.pack(_MAGIC, FORMAT, mark.encode(), len(content)) + content
    frame = _CHECKSUM.pack(zlib.crc32(body)) + body
    return frame.ljust(_whole_blocks(len(frame)), b"\0")


def _packed(template: bytes) -> bytes:
    # zlib's defaults would take 0.3 MB, which stays with the process.
    packer = zlib.compressobj(wbits=11, memLevel=3)
    return packer.compress(template) + packer.flush()


def _unframe(content: bytes, templates: dict[int | None, bytes | None]) -> tuple[list[Found], dict[str, Any]]:
    at = content.index(b"\n") + 1
    sizes, listed, notes = json.loads(content[:at])
    for size in sizes:
        text, at = zlib.decompress(content[at : at + size]), at + size
        templates[zlib.crc32(text)] = text
    rows = []
    for circuit, type, seq, start, written, key, size in listed:
        body, at = content[at : at + size], at + size
        if key in templates:
            rows.append(Found((circuit, type), StoredRow(seq, start, written, None, body), templates[key]))
    return rows, notes


def _whole_blocks(size: int) -> int:
    return -(-size // DISK_BLOCK) * DISK_BLOCK
