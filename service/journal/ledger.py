"""The records as the daemon has them: in the database, in the tail, and waiting in memory."""

from __future__ import annotations

import math
import os
import sqlite3
import time
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from service.core.streams import Stream
from service.journal import layout, reader, tail
from service.journal.database import ROUTINE, Database, Row, packed
from service.journal.reader import Entry, SeqRange
from service.journal.rows import Found
from service.journal.state import new_id
from service.journal.tail import Tail

MERGE_EVERY = 600.0
"""Seconds after which the database takes the tail's records, however few."""
MAX_WAITING = 2 << 20
"""Packed bytes at which the records that `commit_every` holds back are committed early."""
MAX_UNMERGED = 8 << 20
"""Packed bytes that may stay out of the database while a reader holds it."""
PAGE = 100

_BUSY_RETRY = 2.0
_WORTH_A_MERGE = 64 << 10
"""About what a commit of the database writes besides the records. Fewer bytes are cheaper in the tail."""


class Ledger:
    """Its errors are those of SQLite and of the disk. The records that wait outlive a `close`."""

    def __init__(self, path: Path, commit_every: float) -> None:
        self.stored: dict[Stream, int] = {}
        """The last `seq` of each stream that is on the disk."""
        self.tail = Tail(None)
        self._path, self._tail_path, self._commit_every = path, tail.beside(path), commit_every
        self._database: Database | None = None
        self._waiting: list[Found] = []
        self._waiting_bytes = self._tail_bytes = 0
        self._notes: dict[str, Any] = {}
        """Those that wait with the records."""
        self._commit_at = self._merge_at = math.inf
        self._busy_until = -math.inf
        self._must_merge = False
        """The tail cannot be added to: it has no room, or the database may have another mark."""

    @property
    def is_open(self) -> bool:
        return self._database is not None

    @property
    def database(self) -> Database:
        assert self._database is not None, "the ledger is closed"
        return self._database

    def open(self) -> None:
        missing = self._path.exists() and not self._tail_path.exists()
        self._make_tail()
        database = Database(self._path)
        try:
            self.tail, marked = database.tail(), "tail" in database.notes()
        except BaseException:
            database.close()
            raise
        self.tail.missing = missing and marked
        # It stays set, since a frame whose writing reported a failure may be there after all.
        self._must_merge |= not marked
        self._database, self._tail_bytes = database, _size(self.tail.rows)
        self._merge_at = -math.inf if self.tail.end else math.inf

    def close(self) -> None:
        if self._database is not None:
            with suppress(sqlite3.Error):
                self._database.close()
        self._database, self.tail, self._merge_at = None, Tail(None), math.inf

    @property
    def waiting(self) -> list[Found]:
        """The records that are only in memory. Any thread may ask."""
        return self._waiting.copy()

    @property
    def due(self) -> float:
        """When `settle` has something to do, on the monotonic clock."""
        return min(self._commit_at, max(self._merge_at, self._busy_until))

    def store(self, rows: Sequence[Row], running: float, notes: Mapping[str, Any]) -> None:
        """Each stream's rows come in order of `seq`. Only `commit_every` lets any wait in memory."""
        deleted = self.tail.end > 0 and not self._tail_path.exists()
        if self._must_merge or deleted or self._waiting_bytes + self._tail_bytes > MAX_UNMERGED:
            self.merge()
        found = [packed(row, running) for row in rows]
        deferred = ROUTINE if self._commit_every else ()
        urgent = [each for each in found if each.stream[1] not in deferred]
        # A consumer with no note is owed nothing, so a new one's cannot wait.
        if urgent or (notes and not (deferred and _consumers(notes) == _consumers(self._notes))):
            self._append(urgent, {**self._notes, **notes} if deferred else notes)
        self._notes |= notes
        if later := [each for each in found if each.stream[1] in deferred]:
            self._waiting += later
            self._waiting_bytes += _size(later)
            wait = 0 if self._waiting_bytes > MAX_WAITING else self._commit_every
            self._commit_at = min(self._commit_at, time.monotonic() + wait)

    def settle(self, *, stopping: bool = False) -> None:
        """Commit the records that have waited long enough, and merge the tail if it is full or old."""
        now = time.monotonic()
        committing = stopping or now >= self._commit_at
        worth = now >= self._merge_at or (committing and self._waiting_bytes >= _WORTH_A_MERGE)
        if stopping or self._must_merge or (worth and now >= self._busy_until):
            used = self.tail.end
            try:
                self.merge()
            except sqlite3.OperationalError as error:
                if self._must_merge or not layout.is_busy(error):
                    raise
                self._busy_until = now + _BUSY_RETRY
            else:
                # What is past SIZE was needed only once.
                if stopping or used > 2 * tail.SIZE:
                    with suppress(FileNotFoundError):
                        os.truncate(self._tail_path, 0)
                return
        if committing:
            self._append(self._waiting, self._notes)
            self._waiting, self._waiting_bytes, self._commit_at = [], 0, math.inf

    def merge(self) -> None:
        """Bring everything into the database in one commit, which also frees the tail."""
        database, mark = self.database, new_id()
        with database.transaction():
            self._must_merge = True
            database.add([*self.tail.rows, *self._waiting], {**self.tail.notes, **self._notes, "tail": mark})
            database.summarise()
        self._now_stored(self._waiting)
        self._make_tail()
        self.tail, self._waiting, self._must_merge = Tail(mark), [], False
        self._waiting_bytes = self._tail_bytes = 0
        self._commit_at = self._merge_at = math.inf

    def notes(self) -> dict[str, Any]:
        return self.database.notes() | self.tail.notes

    def spans(self) -> dict[Stream, SeqRange]:
        """What each stream holds, for those that hold anything."""
        streams = [*self.database.spans(), *(each.stream for each in (*self.tail.rows, *self._waiting))]
        return {stream: span for stream in dict.fromkeys(streams) if (span := self.held(stream))}

    def has_stored(self) -> bool:
        return bool(self.database.spans() or self.tail.rows)

    def held(self, stream: Stream) -> SeqRange | None:
        return reader.extended(self.database.held(stream), self._unmerged(stream))

    def read(self, stream: Stream, first: int, last: int, limit: int) -> list[Entry]:
        entries = self.database.read(stream, first, last, limit)
        first = entries[-1].seq + 1 if entries else first
        later = [each for each in self._unmerged(stream) if first <= each.row.seq <= last]
        return entries + list(map(reader.entry_of, later[: limit - len(entries)]))

    def newest_first(self, stream: Stream, first: int = 0) -> Iterator[Entry]:
        """Back to `first`, reading a page at a time."""
        if (held := self.held(stream)) is None:
            return
        first = max(held.first, first)
        for last in range(held.last, first - 1, -PAGE):
            yield from reversed(self.read(stream, max(last - PAGE + 1, first), last, PAGE))

    def written(self, stream: Stream, seq: int) -> int | None:
        """The running time at which a record was stored."""
        written = self.database.written(stream, seq)
        return next((each.row.written for each in self._unmerged(stream) if each.row.seq == seq), written)

    def _make_tail(self) -> None:
        """That it is there tells readers that the database may change, and a start that it was not lost."""
        with suppress(OSError):
            os.close(os.open(self._tail_path, os.O_WRONLY | os.O_CREAT, 0o644))

    def _unmerged(self, stream: Stream) -> list[Found]:
        return [*{e.row.seq: e for e in (*self.tail.rows, *self._waiting) if e.stream == stream}.values()]

    def _append(self, rows: Sequence[Found], notes: Mapping[str, Any]) -> None:
        try:
            self.tail.append(self._tail_path, rows, notes)
        except OSError:
            self._must_merge = True
            raise
        self._now_stored(rows)
        self._tail_bytes += _size(rows)
        wait = 0 if self.tail.end >= tail.SIZE else max(MERGE_EVERY, self._commit_every)
        self._merge_at = min(self._merge_at, time.monotonic() + wait)

    def _now_stored(self, rows: Iterable[Found]) -> None:
        self.stored |= {each.stream: each.row.seq for each in rows}


def _size(rows: Iterable[Found]) -> int:
    return sum(len(each.row.body) for each in rows)


def _consumers(notes: Mapping[str, Any]) -> Collection[str]:
    return {*notes, *notes.get("backlogs", ())}
