"""The writing side of the SQLite file. Its errors are SQLite's own."""

from __future__ import annotations

import json
import sqlite3
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from service.core.streams import Stream
from service.journal import layout, reader
from service.journal.layout import BLOCK
from service.journal.reader import Entry, SeqRange
from service.journal.state import new_id

ROUTINE = ("power", "harmonics")
"""The types that are deleted first."""
BY_TEMPLATE = (*ROUTINE, "profile")
"""Those whose text hardly varies."""

_SMALL = ("power", "profile", "event")


class Row(NamedTuple):
    stream: Stream
    entry: Entry


class Database:
    def __init__(self, path: Path) -> None:
        if path.exists():
            # Opening a newer journal to write could already change it.
            with closing(reader.connect_read_only(path)) as look:
                layout.format_of(look, path)
        self._connection = sqlite3.connect(path, isolation_level=None, timeout=0.1)
        self._templates: dict[bytes, int] = {}
        try:
            for setting in (
                "cache_size = -512",
                "journal_mode = WAL",
                "synchronous = FULL",
                "secure_delete = FAST",
                "wal_autocheckpoint = 250",
                "journal_size_limit = 2097152",
            ):
                self._connection.execute(f"PRAGMA {setting}")
            self._streams: dict[Stream, int] = {}
            if not layout.format_of(self._connection, path):
                self._create()
            self._streams = reader.stream_ids(self._connection)
            self.id: str = self.note("id")
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._connection.close()

    def note(self, name: str) -> Any:
        text = self._value("SELECT json FROM notes WHERE name = ?", name)
        return None if text is None else json.loads(text)

    def spans(self) -> dict[Stream, SeqRange]:
        """What each stream holds, for those that hold anything."""
        return {stream: span for stream in self._streams if (span := self.held(stream))}

    def held(self, stream: Stream) -> SeqRange | None:
        return reader.held(self._connection, self._streams[stream]) if stream in self._streams else None

    def read(self, stream: Stream, first: int, last: int, limit: int) -> list[Entry]:
        if stream not in self._streams:
            return []
        return reader.select(self._connection, self._streams[stream], first, last, limit)

    def store(self, rows: Iterable[Row], running: float, notes: Mapping[str, Any] | None = None) -> None:
        """One commit. Each stream's rows come in order of `seq`."""
        with self._transaction():
            for stream, (seq, start, payload) in rows:
                template = None
                if stream[1] in BY_TEMPLATE:
                    text, body = layout.split(payload)
                    template = self._template(text)
                else:
                    body = zlib.compress(payload)
                # A commit that reported a failure may have reached the disk after all.
                self._connection.execute(
                    f"INSERT OR IGNORE INTO records_{self._stream(stream)} VALUES (?, ?, ?, ?, ?)",
                    (seq, start, int(running), template, body),
                )
            self._note(notes or {})

    def summarise(self) -> None:
        """Note the times that each newly finished block covers."""
        with self._transaction():
            for stream, span in self.spans().items():
                number = self._streams[stream]
                done = self._value("SELECT max(block) + 1 FROM blocks WHERE stream = ?", number) or 0
                self._connection.execute(
                    f"INSERT INTO blocks SELECT {number}, seq / {BLOCK}, min(start), max(start)"
                    f" FROM records_{number} WHERE seq >= ? AND seq < ? GROUP BY 2",
                    (done * BLOCK, span.last // BLOCK * BLOCK),
                )

    def size(self) -> tuple[int, int]:
        """Bytes in use, and bytes of the file that are free to be used again."""
        page, pages, free = (
            self._value(f"PRAGMA {n}") for n in ("page_size", "page_count", "freelist_count")
        )
        return (pages - free) * page, free * page

    def expire(
        self, routine_before: float, others_before: float, profiles_before: float
    ) -> dict[Stream, int]:
        """Delete some records written before those running times. Gives the last `seq` gone, by stream."""
        gone, limits = {}, dict.fromkeys(ROUTINE, routine_before)
        # A bill is checked against the settings of its time.
        limits |= {"profile": profiles_before, "audit": min(profiles_before, others_before)}
        for stream in self._streams:
            before = limits.get(stream[1], others_before)
            oldest = self._oldest(stream, 1)
            if oldest and oldest[0][1] < before:
                rows = self._oldest(stream, 4096 if stream[1] in _SMALL else 256)
                gone[stream] = max(seq for seq, written in rows if written < before)
        self._delete(gone)
        return gone

    def shrink(self) -> dict[Stream, int]:
        """Delete a few of the oldest records: routine ones, else intervals, else events, else profiles."""
        heads = [
            (stream[1] not in ROUTINE, stream[1] == "profile", stream[1] != "interval", oldest[0][1], stream)
            for stream in self._streams
            if (oldest := self._oldest(stream, 1))
        ]
        if not heads:
            return {}
        stream = min(heads)[-1]
        gone = {stream: self._oldest(stream, 256 if stream[1] in _SMALL else 8)[-1][0]}
        self._delete(gone)
        return gone

    def _oldest(self, stream: Stream, count: int) -> list[tuple[int, int]]:
        # The newest record always stays, since a restart takes the totals from it.
        table = f"records_{self._streams[stream]}"
        query = f"SELECT seq, written FROM {table} WHERE seq < (SELECT max(seq) FROM {table})"
        return self._connection.execute(f"{query} ORDER BY seq LIMIT ?", (count,)).fetchall()

    def _delete(self, gone: Mapping[Stream, int]) -> None:
        with self._transaction():
            for stream, last in gone.items():
                number = self._streams[stream]
                self._connection.execute(f"DELETE FROM records_{number} WHERE seq <= ?", (last,))
                self._connection.execute(
                    "DELETE FROM blocks WHERE stream = ? AND block < ?", (number, last // BLOCK)
                )

    def _create(self) -> None:
        with self._transaction():
            for table in layout.TABLES:
                self._connection.execute(table)
            self._note({"id": new_id()})
            self._connection.execute(f"PRAGMA user_version = {layout.FORMAT}")
        # Into the file proper, whose header then says what it is.
        self._connection.execute("PRAGMA wal_checkpoint")

    def _note(self, notes: Mapping[str, Any]) -> None:
        for name, content in notes.items():
            self._connection.execute("REPLACE INTO notes VALUES (?, ?)", (name, json.dumps(content)))

    def _stream(self, stream: Stream) -> int:
        if stream not in self._streams:
            number = self._insert("INSERT INTO streams (circuit, type) VALUES (?, ?)", *stream)
            self._connection.execute(layout.RECORDS.format(number))
            self._streams[stream] = number
        return self._streams[stream]

    def _template(self, text: bytes) -> int:
        if text not in self._templates:
            if len(self._templates) >= 128:
                self._templates.clear()
            known = self._value("SELECT id FROM templates WHERE text = ?", text)
            self._templates[text] = known or self._insert("INSERT INTO templates (text) VALUES (?)", text)
        return self._templates[text]

    def _insert(self, statement: str, *values: object) -> int:
        return self._connection.execute(statement, values).lastrowid or 0

    def _value(self, query: str, *values: object) -> Any:
        rows = self._connection.execute(query, values).fetchall()
        return rows[0][0] if rows else None

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        streams = dict(self._streams)
        try:
            self._connection.execute("BEGIN IMMEDIATE")
            yield
            self._connection.execute("COMMIT")
        except BaseException:
            self._streams, self._templates = streams, {}
            self._connection.rollback()
            raise
