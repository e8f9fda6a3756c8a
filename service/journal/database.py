"""The writing side of the SQLite file. Its errors are SQLite's own."""

from __future__ import annotations

import sqlite3
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from dsp.catalog import POINT_TYPES, PROFILES
from service.core.streams import Stream
from service.journal import bundles, layout, pages, reader, rows, tail
from service.journal.layout import BLOCK, Damaged
from service.journal.reader import Entry, SeqRange
from service.journal.rows import Found, StoredRow
from service.journal.state import new_id

ROUTINE = (*POINT_TYPES, "harmonics")
"""The types that are deleted first."""
BY_TEMPLATE = (*ROUTINE, *PROFILES)
"""Those whose text hardly varies."""

_SMALL = (*POINT_TYPES, *PROFILES, "event")


_FEW = 8
"""So many damaged rows together are dropped. With more, the file is worth keeping as it is."""
_CHECKED_WHOLE = 8_000_000
"""Bytes up to which a file's pages can be checked without holding the meter up."""


class Row(NamedTuple):
    stream: Stream
    entry: Entry


def packed(row: Row, running: float) -> Found:
    stream, (seq, start, payload) = row
    text, body = layout.split(payload) if stream[1] in BY_TEMPLATE else (None, zlib.compress(payload))
    sealed = rows.sealed(stream, StoredRow(seq, start, int(running), None, body), text)
    return Found(stream, sealed, _shared(text))


@lru_cache(32)
def _shared(text: bytes | None) -> bytes | None:
    """One copy of a template for all the rows that wait."""
    return text


class Database:
    """A commit needs the file to itself, and raises SQLITE_BUSY if a reader holds it for over 0.1 s."""

    def __init__(self, path: Path) -> None:
        if path.exists():
            # Opening a newer journal to write could already change it.
            with closing(reader.connect_read_only(path)) as look:
                version = layout.format_of(look, path)
                if version:
                    layout.check_schema(look, version)
            with path.open("rb") as file:
                # SQLite takes some damage here for a file that it may only read.
                if version and not file.read(pages.PAGE).startswith(pages.HEADERS):
                    raise Damaged("its header has changed")
        self._connection = sqlite3.connect(path, isolation_level=None, timeout=0.1)
        self._path = path
        self._templates: dict[bytes, int] = {}
        try:
            for setting in (
                f"page_size = {pages.PAGE}",
                "cell_size_check = ON",
                "cache_size = -96",
                "synchronous = FULL",
                "secure_delete = FAST",
                "journal_size_limit = 1048576",
            ):
                self._connection.execute(f"PRAGMA {setting}")
            self._streams: dict[Stream, int] = {}
            self._format = layout.format_of(self._connection, path)
            self._leave_log()
            if not self._format:
                self.add([], {"id": new_id(), "tail": new_id()})
            self._streams = reader.stream_ids(self._connection)
            self.id: str | None = self.notes().get("id")
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._connection.close()

    def notes(self) -> dict[str, Any]:
        """The sound ones."""
        return layout.notes(self._connection)[0]

    def tail(self) -> tail.Tail:
        return tail.of(self._connection, self._path)

    def templates(self) -> rows.Templates:
        return rows.templates_of(self._connection)

    def written(self, stream: Stream, seq: int) -> int | None:
        """The running time at which a record was stored."""
        query = f"SELECT written + 0 FROM records_{self._streams.get(stream)} WHERE seq = ?"
        return self._value(query, seq) if stream in self._streams else None

    def spans(self) -> dict[Stream, SeqRange]:
        """What each stream holds, for those that hold anything."""
        return {stream: span for stream in self._streams if (span := self.held(stream))}

    def held(self, stream: Stream) -> SeqRange | None:
        return reader.held(self._connection, self._streams[stream]) if stream in self._streams else None

    def read(self, stream: Stream, first: int, last: int, limit: int) -> list[Entry]:
        if stream not in self._streams:
            return []
        return reader.select(self._connection, self._streams[stream], first, last, limit)

    def store(self, batch: Iterable[Row], running: float) -> None:
        """One commit, for records that need no tail."""
        self.add([packed(row, running) for row in batch], {})

    def add(self, found: Iterable[Found], notes: Mapping[str, Any]) -> None:
        """One commit. A row that comes twice is stored once."""
        with self.transaction():
            streams: dict[Stream, dict[int, StoredRow]] = {}
            for each in found:
                streams.setdefault(each.stream, {}).setdefault(each.row.seq, self._numbered(each))
            for stream, by_seq in streams.items():
                new = sorted(by_seq.values())
                # A commit that reported a failure may have reached the disk after all.
                fresh = (span := self.held(stream)) is None or span.last < new[0].seq
                self._put(stream, bundles.bundled(new) if fresh and stream[1] in ROUTINE else new)
            self._note(notes)

    def take(self, found: Sequence[Found]) -> int:
        """Store those that are not here yet, and count them."""
        if not found:
            return 0
        with self.transaction():
            new = [each for each in found if self._put(each.stream, [self._numbered(each)])]
            for stream, block in {(each.stream, each.row.seq // BLOCK) for each in new}:
                self._forget_blocks(stream, block)
        return len(new)

    def mend(self) -> int:
        """Check all but the records, and count what was put right. Raises Damaged for what cannot be."""
        layout.check_schema(self._connection, self._format)
        if sum(self.size()) < _CHECKED_WHOLE:
            layout.check_pages(self._connection)
        self._templates.clear()
        with self.transaction():
            odd, templates, (notes, damaged) = (
                layout.odd_templates(self._connection),
                self.templates(),
                layout.notes(self._connection),
            )
            for number in odd:
                self._keep_template(number, templates(number) or b"")
            if lost_id := not isinstance(notes.get("id"), str):
                self.id = notes["id"] = self.id if isinstance(self.id, str) else new_id()
            if damaged or lost_id:
                self._connection.execute("DELETE FROM notes")
                self._note(notes)
            marks = self._value("PRAGMA user_version"), self._value("PRAGMA application_id")
            if mismarked := marks != (layout.FORMAT, layout.APPLICATION + layout.FORMAT):
                self._mark_format()
        return len(odd) + len(damaged) + lost_id + mismarked

    def inspect(self, stream: Stream, first: int) -> tuple[int | None, int, int]:
        """Check some rows from `first` on: drop the damaged, and seal those of format 1.

        Gives where to go on, if anywhere, and how many were damaged and sealed.
        """
        number, templates = self._streams[stream], self.templates()
        found = reader.stored_rows(self._connection, number, first, 256 if stream[1] in _SMALL else 32)
        sound = [row for row in found if rows.checked(stream, row, templates)]
        damaged = [(seq,) for seq in {row.seq for row in found} - {row.seq for row in sound}]
        if len(damaged) > _FEW:
            raise Damaged(f"many records of {'/'.join(stream)} fail their checksums")
        old = [row for row in sound if not rows.is_sealed(row)]
        misfiled = reader.misfiled(self._connection, number, sound)
        if damaged or old or misfiled is not None:
            with self.transaction():
                for (seq,) in damaged:
                    self._unbundle(stream, seq)
                dropping = self._connection.executemany(
                    f"DELETE FROM records_{number} WHERE seq = ?", damaged
                )
                if damaged and dropping.rowcount != len(damaged):
                    raise Damaged("records are out of order")
                self._rewrite(number, [rows.sealed(stream, row, templates(row.template)) for row in old])
                if misfiled is not None:
                    self._forget_blocks(stream, misfiled)
        return found[-1].seq + 1 if found else None, len(damaged) + (misfiled is not None), len(old)

    def summarise(self) -> bool:
        """Note the times that some newly finished blocks cover. True if more are waiting."""
        more = False
        with self.transaction():
            for stream, span in self.spans().items():
                number = self._streams[stream]
                done = self._value("SELECT max(block) + 1 FROM blocks WHERE stream = ?", number) or 0
                first = self._value(f"SELECT min(seq) FROM records_{number} WHERE seq >= ?", done * BLOCK)
                if first is None:
                    continue
                end = min(first // BLOCK + 16, span.last // BLOCK)
                more |= end < span.last // BLOCK
                self._connection.execute(
                    f"INSERT INTO blocks SELECT {number}, seq / {BLOCK}, min(start), max(start)"
                    f" FROM records_{number} WHERE seq >= ? AND seq < ? GROUP BY 2",
                    (first, end * BLOCK),
                )
        return more

    def size(self) -> tuple[int, int]:
        """Bytes in use, and bytes of the file that are free to be used again."""
        page, count, free = (
            self._value(f"PRAGMA {n}") for n in ("page_size", "page_count", "freelist_count")
        )
        return (count - free) * page, free * page

    def expire(
        self, routine_before: float, others_before: float, profiles_before: float
    ) -> dict[Stream, int]:
        """Delete some records written before those running times. Gives the last `seq` gone, by stream."""
        gone, limits = {}, dict.fromkeys(ROUTINE, routine_before)
        # A bill is checked against the settings of its time.
        limits |= dict.fromkeys(PROFILES, profiles_before) | {"audit": min(profiles_before, others_before)}
        for stream in self._streams:
            before = limits.get(stream[1], others_before)
            oldest = self._oldest(stream, 1)
            if oldest and oldest[0][1] < before:
                some = self._oldest(stream, 4096 if stream[1] in _SMALL else 256)
                gone[stream] = max(seq for seq, written in some if written < before)
        self._delete(gone)
        return gone

    def shrink(self) -> dict[Stream, int]:
        """Delete a few of the oldest records: routine ones, else intervals, else events, else profiles."""
        heads = [
            (stream[1] not in ROUTINE, stream[1] in PROFILES, stream[1] != "interval", oldest[0][1], stream)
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
        query = f"SELECT seq, ifnull(written + 0, 0) FROM {table} WHERE seq < (SELECT max(seq) FROM {table})"
        return self._connection.execute(f"{query} ORDER BY seq LIMIT ?", (count,)).fetchall()

    def _delete(self, gone: Mapping[Stream, int]) -> None:
        with self.transaction():
            for stream, last in gone.items():
                number = self._streams[stream]
                self._connection.execute(f"DELETE FROM records_{number} WHERE seq <= ?", (last,))
                self._connection.execute(
                    "DELETE FROM blocks WHERE stream = ? AND block < ?", (number, last // BLOCK)
                )

    def _leave_log(self) -> None:
        """A write-ahead log would have each page written twice. An older format has one until upgraded."""
        if self._format in (0, layout.FORMAT):
            # The change needs room and the file to itself. Until the next start, the log does as well.
            with suppress(sqlite3.OperationalError):
                self._connection.execute("PRAGMA journal_mode = PERSIST")

    def _upgrade(self) -> None:
        """A few pages, within the first commit that succeeds. The rows follow in place, by `inspect`."""
        for table in {0: (*layout.TABLES, layout.SPARES), 1: (layout.SPARES,)}.get(self._format, ()):
            self._connection.execute(table)
        if self._format == 1:
            query = "SELECT id, CAST(text AS BLOB) FROM templates"
            for number, text in self._connection.execute(query).fetchall():
                self._keep_template(number, text or b"")
            self._note(self.notes())
        self._mark_format()

    def _mark_format(self) -> None:
        self._connection.execute(f"PRAGMA user_version = {layout.FORMAT}")
        self._connection.execute(f"PRAGMA application_id = {layout.APPLICATION + layout.FORMAT}")

    def _numbered(self, found: Found) -> StoredRow:
        stream, row, text = found
        row = row if rows.is_sealed(row) else rows.sealed(stream, row, text)
        return row._replace(template=None if text is None else self._template(text))

    def _put(self, stream: Stream, new: Iterable[StoredRow]) -> int:
        statement = f"INSERT OR IGNORE INTO records_{self._stream(stream)} VALUES (?, ?, ?, ?, ?)"
        return self._connection.executemany(statement, new).rowcount

    def _unbundle(self, stream: Stream, seq: int) -> None:
        """Give the rows that point to this one their bodies, so that it can go alone."""
        number = self._streams[stream]
        carried = bundles.carried_by(self._connection, number, seq)
        self._rewrite(number, (row for row in carried if rows.checked(stream, row, self.templates())))

    def _rewrite(self, number: int, new: Iterable[StoredRow]) -> None:
        statement = f"UPDATE records_{number} SET body = ? WHERE seq = ?"
        self._connection.executemany(statement, [(row.body, row.seq) for row in new])

    def _keep_template(self, number: int, text: bytes) -> None:
        self._connection.execute("REPLACE INTO templates VALUES (?, ?)", (number, text))
        spare = (number, text, layout.checksum(number, text))
        self._connection.execute("REPLACE INTO spares VALUES (?, ?, ?)", spare)

    def _forget_blocks(self, stream: Stream, block: int) -> None:
        """From that one on. Searches read those records one by one, until they are summarised again."""
        statement = "DELETE FROM blocks WHERE stream = ? AND block >= ?"
        self._connection.execute(statement, (self._streams[stream], block))

    def _note(self, notes: Mapping[str, Any]) -> None:
        for name, content in notes.items():
            self._connection.execute(
                "REPLACE INTO notes VALUES (?, ?)", (name, layout.note_text(name, content))
            )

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
            number = self._value("SELECT id FROM templates WHERE text = ?", text)
            if not number or self.templates()(number) != text:
                number = self._insert("INSERT INTO templates (text) VALUES (?)", text)
                self._keep_template(number, text)
            self._templates[text] = number
        return self._templates[text]

    def _insert(self, statement: str, *values: object) -> int:
        return self._connection.execute(statement, values).lastrowid or 0

    def _value(self, query: str, *values: object) -> Any:
        found = self._connection.execute(query, values).fetchall()
        return found[0][0] if found else None

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """One commit. Within another, it is part of that one."""
        if self._connection.in_transaction:
            yield
            return
        streams = dict(self._streams)
        try:
            self._connection.execute("BEGIN EXCLUSIVE")
            if upgrading := self._format < layout.FORMAT:
                self._upgrade()
            yield
            self._connection.execute("COMMIT")
        except BaseException:
            self._streams, self._templates = streams, {}
            self._connection.rollback()
            raise
        if upgrading:
            self._format = layout.FORMAT
            self._leave_log()
