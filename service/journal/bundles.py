"""The bodies of a few dozen small records in one row, so that flash is written once for them.

Before SQLite deletes a row, it copies the row's page to its rollback file. It makes no copy of the overflow
pages of a long row. So the last row of a bundle carries all its records, and the others only point to it.
"""

from __future__ import annotations

import sqlite3
import struct
from collections.abc import Iterable, Iterator, Sequence

from service.journal.layout import BLOCK
from service.journal.rows import StoredRow

_POINTER, _CARRIER = b"\x02", b"\x03"
"""A body's first byte. A pointer's is followed by how far ahead in `seq` its carrier is, in two bytes."""
_ENTRY = struct.Struct("<HdIIH")  # how far behind the carrier, start, written, template, length
_OVERFLOW = 4092
"""Bytes in an overflow page."""
_FULL = 6 * _OVERFLOW
"""A bundle that ends just past whole pages leaves the least in the page of its row."""


def bundled(rows: Iterable[StoredRow]) -> Iterator[StoredRow]:
    """One stream's rows, with templates and in order of `seq`, as they are to be stored."""
    group: list[StoredRow] = []
    size = 0
    for row in rows:
        large = len(row.body) >= _OVERFLOW
        if group and (large or size >= _FULL or row.seq - group[0].seq >= BLOCK):
            yield from _bundle(group, size)
            group, size = [], 0
        if large:
            yield row
        else:
            group.append(row)
            size += _ENTRY.size + len(row.body)
    yield from _bundle(group, size)


def _bundle(group: Sequence[StoredRow], size: int) -> Iterator[StoredRow]:
    if size < _OVERFLOW:
        yield from group
        return
    last = group[-1]
    for row in group[:-1]:
        yield row._replace(body=_POINTER + (last.seq - row.seq).to_bytes(2, "little"))
    entries = (
        _ENTRY.pack(last.seq - seq, start, written, template, len(body)) + body
        for seq, start, written, template, body in group
    )
    yield last._replace(body=b"".join((_CARRIER, *entries)))


def carried(seq: int, body: object) -> Iterator[StoredRow]:
    """The rows in a carrier's body, unchecked, as far as they can be made out."""
    at = len(_CARRIER)
    while isinstance(body, bytes) and body.startswith(_CARRIER) and at + _ENTRY.size <= len(body):
        behind, start, written, template, length = _ENTRY.unpack_from(body, at)
        at += _ENTRY.size + length
        yield StoredRow(seq - behind, start, written, template, body[at - length : at])


def carried_by(connection: sqlite3.Connection, stream: int, seq: int) -> list[StoredRow]:
    found = connection.execute(f"SELECT body FROM records_{stream:d} WHERE seq = ?", (seq,)).fetchall()
    return [row for (body,) in found for row in carried(seq, body)]


def with_bodies(
    connection: sqlite3.Connection, stream: int, rows: Iterable[StoredRow]
) -> Iterator[StoredRow]:
    """Each row with its own body. One whose bundle lacks it stays as it is, and so fails its check."""
    carrier, bodies = None, {}
    for row in rows:
        if isinstance(row.body, bytes) and row.body[:1] in (_POINTER, _CARRIER):
            ahead = int.from_bytes(row.body[1:3], "little") if row.body.startswith(_POINTER) else 0
            if carrier != row.seq + ahead:
                carrier = row.seq + ahead
                bodies = {each.seq: each.body for each in carried_by(connection, stream, carrier)}
            yield row._replace(body=bodies.get(row.seq, row.body))
        else:
            yield row
