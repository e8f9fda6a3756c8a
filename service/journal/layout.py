"""The stored format, version 3. Records are JSON text, so new fields need no new version."""

from __future__ import annotations

import errno
import json
import os
import re
import sqlite3
import zlib
from functools import lru_cache
from pathlib import Path
from typing import Any

from service.errors import Failure

FORMAT = 3
WITH_TAIL = 3
"""The first format that has a tail and bundles, and a rollback file in place of a write-ahead log."""
APPLICATION = 0x5051_4D00
"""Plus the format, it is the file's `application_id`: a second copy of the version. Format 1 has 0 there."""
DATABASE = "journal.sqlite"
TAIL = "-tail"
BESIDE = (TAIL, "-journal", "-wal")
"""The endings of the files that belong with it. Only formats 1 and 2 have the last."""
DISK_BLOCK = 4096
BLOCK = 1024
"""Values of `seq` in a row of `blocks`."""

TABLES = (
    "CREATE TABLE streams (id INTEGER PRIMARY KEY, circuit TEXT, type TEXT, UNIQUE (circuit, type))",
    "CREATE TABLE templates (id INTEGER PRIMARY KEY, text BLOB)",
    # The times that a finished block covers. An index by time would cost a page of flash in each commit.
    "CREATE TABLE blocks (stream INTEGER, block INTEGER, earliest REAL, latest REAL,"
    " PRIMARY KEY (stream, block)) WITHOUT ROWID",
    "CREATE TABLE notes (name TEXT PRIMARY KEY, json TEXT) WITHOUT ROWID",
)
# A table for each stream, so that a record is always an append and pages fill up.
RECORDS = (
    "CREATE TABLE records_{} (seq INTEGER PRIMARY KEY, start REAL, written INTEGER, template INTEGER,"
    " body BLOB)"
)
SPARES = "CREATE TABLE spares (id INTEGER PRIMARY KEY, text BLOB, checksum INTEGER)"
"""A second copy of each template. Format 2 adds it."""
FILES = "CREATE TABLE files (name TEXT, content BLOB, checksum INTEGER)"
"""Only in a backup."""

DAMAGE = (sqlite3.DatabaseError, UnicodeDecodeError, MemoryError)
"""What reading a damaged file raises. SQLite quotes its bytes in messages, and believes its lengths."""

_NUMBER = re.compile(rb"([:,\[])(-?\d[\d.e+-]*|null)")
_HOLE = b"\0"  # JSON text never holds one.


class Damaged(sqlite3.DatabaseError):
    """Damage that SQLite itself does not see."""


class NewerJournal(Failure):
    def __init__(self, path: Path, version: int) -> None:
        super().__init__(
            f"{path} was written by a newer pqmeter (format {version}; this one reads up to {FORMAT}): "
            "upgrade pqmeter, or choose another meter.data_dir"
        )


def format_of(connection: sqlite3.Connection, path: Path) -> int:
    """0 for a database with nothing in it yet."""
    version: int = connection.execute("PRAGMA user_version").fetchone()[0]
    second: int = connection.execute("PRAGMA application_id").fetchone()[0]
    if not version and not second and not connection.execute("SELECT 1 FROM sqlite_master").fetchall():
        return 0
    # One flipped bit must not pass for a newer format, which would stop the meter for good.
    known = {0: 1, APPLICATION + 2: 2, APPLICATION + FORMAT: FORMAT}.get(second)
    if known and (known ^ version).bit_count() <= 1:
        return known
    if version > FORMAT:
        raise NewerJournal(path, version)
    if version < 1:
        raise Damaged("its version is lost")
    return version


def is_busy(error: Exception) -> bool:
    """Another connection holds the file."""
    return getattr(error, "sqlite_errorcode", 0) & 0xFF == sqlite3.SQLITE_BUSY


def write_at(descriptor: int, content: bytes, offset: int) -> None:
    # By the block: the kernel caches a longer write as one piece, which any later write then makes all dirty.
    for at in range(0, len(content), DISK_BLOCK):
        if os.pwrite(descriptor, block := content[at : at + DISK_BLOCK], offset + at) < len(block):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def checksum(name: object, content: bytes) -> int:
    return zlib.crc32(content, zlib.crc32(f"{name}\n".encode()))


def note_text(name: str, content: Any) -> str:
    text = json.dumps(content)
    return f"{text}\n{checksum(name, text.encode())}"


def notes(connection: sqlite3.Connection) -> tuple[dict[str, Any], list[str]]:
    """The sound notes, and the names of the others. Those of format 1 have no line with a checksum."""
    sound, damaged = {}, []
    for key, stored in connection.execute(
        "SELECT CAST(name AS BLOB), CAST(json AS BLOB) FROM notes"
    ).fetchall():
        name = (key or b"").decode(errors="replace")
        text, sealed, expected = (stored or b"").partition(b"\n")
        try:
            if sealed and expected != b"%d" % checksum(name, text):
                raise ValueError
            sound[name] = json.loads(text)
        except ValueError:
            damaged.append(name)
    return sound, damaged


def odd_templates(connection: sqlite3.Connection) -> set[int]:
    """Those whose two copies do not agree."""
    query = (
        "SELECT id, first.text IS spare.text, CAST(spare.text AS BLOB), checksum FROM"
        " (SELECT id FROM templates UNION SELECT id FROM spares)"
        " LEFT JOIN templates AS first USING (id) LEFT JOIN spares AS spare USING (id)"
    )
    found = connection.execute(query)
    return {number for number, same, text, crc in found if not same or checksum(number, text or b"") != crc}


def check_schema(connection: sqlite3.Connection, version: int) -> None:
    """Raises Damaged unless the tables are ours, and the streams' names agree with their index."""
    query = "SELECT circuit, type, id FROM streams {} ORDER BY circuit, type"
    try:
        connection.execute("SAVEPOINT look")
        named = connection.execute(query.format("NOT INDEXED")).fetchall()
        indexed = connection.execute(query.format("INDEXED BY sqlite_autoindex_streams_1")).fetchall()
        tables = connection.execute("SELECT sql FROM sqlite_master WHERE sql NOT NULL").fetchall()
    finally:
        connection.rollback()
    if named != indexed:
        raise Damaged("a stream's name has changed")
    wanted = {*TABLES, *(RECORDS.format(number) for *_, number in named), *[SPARES][: version - 1]}
    if not wanted <= {sql for (sql,) in tables}:
        raise Damaged("a table's definition has changed")


def check_pages(connection: sqlite3.Connection) -> None:
    """Reads the whole file."""
    if (answer := connection.execute("PRAGMA integrity_check(1)").fetchall()[0][0]) != "ok":
        raise Damaged(str(answer).splitlines()[-1])


def split(payload: bytes) -> tuple[bytes, bytes]:
    """A record as its template, which is its text with holes, and the packed numbers that fill them."""
    parts = _NUMBER.split(payload)
    numbers = parts[2::3]
    parts[2::3] = [_HOLE] * len(numbers)
    # Digits hardly repeat, so a search for matches would only cost time and bits.
    packer = zlib.compressobj(1, zlib.DEFLATED, 9, 7, zlib.Z_HUFFMAN_ONLY)
    return b"".join(parts), packer.compress(b",".join(numbers)) + packer.flush()


def join(template: bytes | None, body: bytes) -> bytes:
    """The record's own bytes again. With no template, the body is the whole record."""
    text = zlib.decompress(body)
    return text if template is None else fill(template, text)


def fill(template: bytes, numbers: bytes) -> bytes:
    return _form(template) % tuple(numbers.split(b","))


@lru_cache(16)
def _form(template: bytes) -> bytes:
    return template.replace(b"%", b"%%").replace(_HOLE, b"%b")


def numbered(template: bytes) -> bytes:
    """The template as JSON in which each number is its own place in the body, counted from 0."""
    return template.replace(b"%", b"%%").replace(_HOLE, b"%d") % tuple(range(template.count(_HOLE)))
