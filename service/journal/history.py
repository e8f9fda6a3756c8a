"""Reads for people who look at the past: a few fields of many records, or the newest records first."""

from __future__ import annotations

import json
import re
import sqlite3
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any

from pydantic_core import from_json

from service.journal.layout import BLOCK, numbered
from service.journal.reader import Entry, Reader, entry_of, fetch, held, select
from service.journal.rows import Packed, checked, templates_of

TrendRow = dict[str, Any]
"""A record's `start`, `end` and `flags`, and those of the wanted fields that it has a number for."""

_SPAN = re.compile(rb'"span":"(\w+)"')
_HEAD = 512
"""Bytes of a record within which its `span` is looked for."""


class History(Reader):
    def newest(self, circuit: str, type: str, before: int, limit: int) -> list[Entry]:
        """The last `limit` records whose `seq` is below `before`, in order of `seq`."""
        with self._connect() as connection:
            later = [each for each in self._parts(connection, circuit, type)[1] if each.row.seq < before]
            entries = list(map(entry_of, later[max(len(later) - limit, 0) :]))
            if (stream := self._id(connection, circuit, type)) is None:
                return entries
            limit -= len(entries)
            seqs = f"SELECT seq FROM records_{stream:d} WHERE seq < ? ORDER BY seq DESC LIMIT ?"
            (first,) = connection.execute(f"SELECT min(seq) FROM ({seqs})", (before, limit)).fetchone()
            return ([] if first is None else select(connection, stream, first, before - 1, limit)) + entries

    def rows(
        self,
        circuit: str,
        type: str,
        fields: Sequence[str],
        since: float,
        until: float,
        *,
        spacing: float = 0.0,
        span: str | None = None,
    ) -> Iterator[tuple[TrendRow, bool]]:
        """Records with `since <= start < until`, each with whether its neighbours were skipped.

        They are taken about `spacing` seconds apart, so the cost does not grow with the range. `span` keeps
        one kind of `interval`. A damaged record is left out.
        """
        pickers: dict[bytes | None, Callable[[Packed], TrendRow | None]] = {}
        for packed, sparse in self._sampled(circuit, type, since, until, spacing):
            with suppress(ValueError, LookupError, TypeError):
                if packed.template not in pickers:
                    pickers[packed.template] = _picker(packed.template, fields, span)
                if (row := pickers[packed.template](packed)) is not None:
                    yield row, sparse

    def _sampled(
        self, circuit: str, type: str, since: float, until: float, spacing: float
    ) -> Iterator[tuple[Packed, bool]]:
        with self._connect() as connection:
            newest = [e for e in self._parts(connection, circuit, type)[1] if since <= e.row.start < until]
            if (stream := self._id(connection, circuit, type)) is not None:
                # Each page is read once, and a cache would stay in the process's memory.
                connection.execute("PRAGMA cache_size = -64")
                templates = templates_of(connection)
                for first, last, seconds in _runs(connection, stream, since, until):
                    if (stride := _stride(last - first, seconds, spacing)) == 1:
                        seqs = f"BETWEEN {first} AND {last}"
                    else:
                        seqs = f"IN ({','.join(map(str, (*range(first, last, stride), last)))})"
                    where = f"start >= ? AND start < ? AND seq {seqs}"
                    for stored in fetch(connection, stream, where, (since, until)):
                        if (packed := checked((circuit, type), stored, templates)) is not None:
                            yield packed, stride > 1
        if starts := [each.row.start for each in newest]:
            stride = _stride(len(starts) - 1, max(starts) - min(starts), spacing)
            yield from ((each.packed(), stride > 1) for each in (*newest[:-1:stride], newest[-1]))


def _stride(steps: int, seconds: float, spacing: float) -> int:
    return max(1, int(steps * spacing / seconds)) if seconds else 1


def _runs(
    connection: sqlite3.Connection, stream: int, since: float, until: float
) -> list[tuple[int, int, float]]:
    """First and last `seq`, and the seconds between them, of each block that has records in the range."""
    if (span := held(connection, stream)) is None:
        return []
    query = "SELECT block, earliest, latest FROM blocks WHERE stream = ? AND latest >= ? AND earliest < ?"
    blocks = connection.execute(query, (stream, since, until)).fetchall()
    runs = [(block * BLOCK, (block + 1) * BLOCK - 1, latest - earliest) for block, earliest, latest in blocks]
    (finished,) = connection.execute("SELECT max(block) FROM blocks WHERE stream = ?", (stream,)).fetchone()
    query = f"SELECT min(seq), max(seq), max(start) - min(start) FROM records_{stream:d} WHERE seq >= ?"
    query += " AND start >= ? AND start < ?"
    tail = connection.execute(
        query, (span.first if finished is None else (finished + 1) * BLOCK, since, until)
    )
    return runs + [run for run in tail if run[0] is not None]


def _picker(
    template: bytes | None, fields: Sequence[str], span: str | None
) -> Callable[[Packed], TrendRow | None]:
    """Takes numbers from a body by their place, which is several times quicker than parsing its record."""
    names = ("start", "end", *fields)

    def from_whole(packed: Packed) -> TrendRow | None:
        # The span is in the first bytes, so an interval of the other span is not unpacked whole.
        head = zlib.decompressobj(-zlib.MAX_WBITS).decompress(packed.deflated, _HEAD)
        if (named := _SPAN.search(head)) and named[1].decode() != span:
            return None
        record = from_json(packed.text())
        numbers = {name: record[name] for name in names if type(record.get(name)) in (int, float)}
        return {**numbers, "flags": record["flags"]} if record.get("span") == span else None

    if template is None:
        return from_whole
    shape = json.loads(numbered(template))
    if shape.get("span") != span:
        return lambda _: None
    places = {name: shape[name] for name in names if type(shape.get(name)) is int}
    needed = max(places.values(), default=0) + 1

    def from_places(packed: Packed) -> TrendRow:
        parts = packed.text().split(b",", needed)
        numbers = {name: float(parts[at]) for name, at in places.items() if parts[at] != b"null"}
        return {**numbers, "flags": shape["flags"]}

    return from_places
