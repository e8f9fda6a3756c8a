"""The stored format, version 1. Records are JSON text, so new fields need no new version."""

from __future__ import annotations

import re
import sqlite3
import zlib
from pathlib import Path

from service.errors import Failure

FORMAT = 1
DATABASE = "journal.sqlite"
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

_NUMBER = re.compile(rb"([:,\[])(-?\d[\d.e+-]*|null)")
_HOLE = b"\0"  # JSON text never holds one.


class NewerJournal(Failure):
    def __init__(self, path: Path, version: int) -> None:
        super().__init__(
            f"{path} was written by a newer pqmeter (format {version}; this one reads up to {FORMAT}): "
            "upgrade pqmeter, or choose another meter.data_dir"
        )


def format_of(connection: sqlite3.Connection, path: Path) -> int:
    """0 for a database with nothing in it yet."""
    version: int = connection.execute("PRAGMA user_version").fetchone()[0]
    if version > FORMAT:
        raise NewerJournal(path, version)
    return version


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
    if template is None:
        return text
    return template.replace(b"%", b"%%").replace(_HOLE, b"%b") % tuple(text.split(b","))


def numbered(template: bytes) -> bytes:
    """The template as JSON in which each number is its own place in the body, counted from 0."""
    return template.replace(b"%", b"%%").replace(_HOLE, b"%d") % tuple(range(template.count(_HOLE)))
