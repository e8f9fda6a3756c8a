"""A stored row and its checksum. Every reader gets its records through here, so none is altered."""

from __future__ import annotations

import json
import sqlite3
import struct
import zlib
from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any, NamedTuple

from pydantic_core import from_json

from dsp.catalog import ENVELOPE, FLAGS, RECORDS
from service.core.streams import Stream
from service.journal.layout import checksum, fill, join, numbered

COLUMNS = "seq, start, written, template, body"

_DEFLATE = b"\x01"
"""A sealed body's first byte says how it is packed. One of format 1 is zlib data, which never begins so."""
_NUMBERS = struct.Struct("<qdq")

Templates = Callable[[int], bytes | None]


class StoredRow(NamedTuple):
    """As read from the disk, where damage may have changed even the types."""

    seq: Any
    start: Any
    written: Any
    template: Any
    body: Any


class Found(NamedTuple):
    """A sound row outside the database, with its template's text in place of a number."""

    stream: Stream
    row: StoredRow
    template: bytes | None

    def packed(self) -> Packed:
        """Of a sealed row."""
        return Packed(self.template, self.row.body[1:-4])


class Packed(NamedTuple):
    template: bytes | None
    deflated: bytes

    def text(self) -> bytes:
        return zlib.decompress(self.deflated, -zlib.MAX_WBITS)

    def payload(self) -> bytes:
        return self.text() if self.template is None else fill(self.template, self.text())


def is_sealed(row: StoredRow) -> bool:
    return bool(row.body[:1] == _DEFLATE)


def sealed(stream: Stream, row: StoredRow, template: bytes | None) -> StoredRow:
    """From a row whose body is zlib data. It comes out a byte shorter, so it fits where the old one was."""
    body = _DEFLATE + row.body[2:-4]
    return row._replace(body=body + _seal(stream, row, template, body))


def checked(stream: Stream, row: StoredRow, templates: Templates) -> Packed | None:
    """None if any part of the row, its template or its stream's name is not as it was written."""
    try:
        template = None if row.template is None else templates(row.template)
        if is_sealed(row):
            sound = row.body[-4:] == _seal(stream, row, template, row.body[:-4])
            return Packed(template, row.body[1:-4]) if sound else None
        return Packed(template, row.body[2:-4]) if stream_of_unsealed(row, templates) == stream else None
    except (TypeError, struct.error):
        return None


def stream_of_unsealed(row: StoredRow, templates: Templates) -> Stream | None:
    """Format 1 has a checksum of the numbers alone, so the rest is held to what a record must look like."""
    try:
        template = None if row.template is None else templates(row.template)
        if type(row.written) is not int or (template is not None and not _plausible(template)):
            return None
        record = from_json(join(template, row.body))
        fits = (record["seq"], record["start"]) == (row.seq, row.start)
        return (record["circuit"], record["type"]) if fits else None
    except (zlib.error, ValueError, TypeError, KeyError):
        return None


def templates_of(connection: sqlite3.Connection) -> Templates:
    """One damaged template would take thousands of records with it, so each has a spare."""

    @cache
    def text(number: int) -> bytes | None:
        try:
            query = "SELECT CAST(text AS BLOB), checksum FROM spares WHERE id = ?"
            for spare, expected in connection.execute(query, (number,)).fetchall():
                if spare and checksum(number, spare) == expected:
                    return bytes(spare)
        except sqlite3.DatabaseError:
            pass  # Format 1 has none, and damaged ones are not needed.
        found = connection.execute("SELECT CAST(text AS BLOB) FROM templates WHERE id = ?", (number,))
        return next((first for (first,) in found.fetchall()), None)

    return text


def _seal(stream: Stream, row: StoredRow, template: bytes | None, body: bytes) -> bytes:
    # SQLite does not keep the sign of a zero.
    numbers = _NUMBERS.pack(row.seq, row.start + 0.0, row.written)
    return zlib.crc32(body, zlib.crc32(numbers, _seed(stream, template))).to_bytes(4, "little")


@lru_cache(16)
def _seed(stream: Stream, template: bytes | None) -> int:
    return checksum(f"{stream[0]}/{stream[1]}", template or b"")


@lru_cache(16)
def _plausible(template: bytes) -> bool:
    pairs = json.loads(numbered(template), object_pairs_hook=list)
    shape = dict(pairs)
    return (
        len(shape) == len(pairs)
        and shape.keys() <= {*ENVELOPE, *RECORDS[shape["type"]].fields}
        and set(shape["flags"]) <= set(FLAGS)
        and shape.get("mode", "MO01") in ("MO01", "MO02")
    )
