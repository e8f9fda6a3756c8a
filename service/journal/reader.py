"""Reads a journal, from any process or thread, whether or not its daemon runs."""

from __future__ import annotations

import logging
import math
import sqlite3
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple

from dsp.catalog import PROFILES
from service.core.streams import Stream
from service.errors import Failure, InputError
from service.journal import bundles, tail
from service.journal.layout import BESIDE, BLOCK, DAMAGE, DATABASE, Damaged, format_of
from service.journal.rows import COLUMNS, Found, StoredRow, checked, templates_of

log = logging.getLogger(__name__)

LAST_SEQ = 2**63 - 1
_CHUNK = 128
_PROFILE_CHUNK = 1024
"""Profiles are small and are read by the year, so opening the file for each chunk shows."""
_LONGEST_COMMIT = 30.0
"""Seconds for which a reader waits while the meter writes the database."""


class Entry(NamedTuple):
    seq: int
    start: float
    payload: bytes
    """Exactly the JSON that was published live."""


class SeqRange(NamedTuple):
    """The lowest and highest `seq` of a stream. Numbers between them may be missing for good."""

    first: int
    last: int


class Reader:
    """Read-only: it creates nothing, holds nothing open between chunks, and needs no closing.

    Raises InputError where `data_dir` has no journal, and Failure for one that is unreadable or newer.
    Its calls block on the disk: inside the daemon, use `Journal.read` or a thread. There it can be
    given `Journal.waiting`, which it reads as if they were on the disk.
    """

    def __init__(self, data_dir: Path, waiting: Sequence[Found] = ()) -> None:
        self._waiting = waiting
        self._path = data_dir.absolute() / DATABASE
        self._tail: tail.Tail | None = None
        try:
            self._path.stat()
        except (FileNotFoundError, NotADirectoryError):
            raise InputError(f"there is no journal in {data_dir}: has the meter run with it?") from None
        except OSError as error:
            raise Failure(f"cannot read the journal {self._path}: {error.strerror}") from None
        with self._connect() as connection:
            format_of(connection, self._path)

    def streams(self) -> list[Stream]:
        """Each (circuit, type) that was ever stored, sorted."""
        with self._connect() as connection:
            merged = stream_ids(connection) if format_of(connection, self._path) else {}
            return sorted({*merged, *(each.stream for each in self._newest(connection))})

    def held(self, circuit: str, type: str) -> SeqRange | None:
        """None if the stream holds nothing."""
        with self._connect() as connection:
            return extended(*self._parts(connection, circuit, type))

    def by_seq(self, circuit: str, type: str, first: int = 0, last: int = LAST_SEQ) -> Iterator[Entry]:
        """The records held from `first` to `last`, both included, in order of `seq`."""
        with self._connect() as connection:
            span, newest = self._parts(connection, circuit, type)
        if span is not None:
            yield from self._scan(circuit, type, max(first, span.first), min(last, span.last))
        yield from (entry_of(each) for each in newest if first <= each.row.seq <= last)

    def by_time(
        self, circuit: str, type: str, since: float = -math.inf, until: float = math.inf
    ) -> Iterator[Entry]:
        """The records with `since <= start < until`, in order of `seq`, even where the clock stepped."""
        with self._connect() as connection:
            span, newest = self._parts(connection, circuit, type)
            query = "SELECT block, latest >= ? AND earliest < ? FROM blocks WHERE stream = ? ORDER BY block"
            stream = self._id(connection, circuit, type)
            blocks = connection.execute(query, (since, until, stream)).fetchall() if span else []
        for block, wanted in blocks:
            if wanted:
                yield from self._scan(circuit, type, block * BLOCK, (block + 1) * BLOCK - 1, since, until)
        unfinished = (blocks[-1][0] + 1) * BLOCK if blocks else 0
        if span is not None:
            yield from self._scan(circuit, type, unfinished, span.last, since, until)
        yield from (entry_of(each) for each in newest if since <= each.row.start < until)

    def lacks_tail(self) -> bool:
        with self._connect() as connection:
            return tail.of(connection, self._path, self._tail).missing

    def _newest(self, connection: sqlite3.Connection) -> list[Found]:
        earlier = self._tail
        self._tail = newest = tail.of(connection, self._path, earlier)
        if newest.broken and not (earlier and earlier.broken):
            log.warning("the journal's tail is damaged, and some of the newest records are left out")
        # The meter may have committed them meanwhile.
        last = {each.stream: each.row.seq for each in newest.rows} if self._waiting else {}
        return [*newest.rows, *(each for each in self._waiting if each.row.seq > last.get(each.stream, 0))]

    def _parts(
        self, connection: sqlite3.Connection, circuit: str, type: str
    ) -> tuple[SeqRange | None, list[Found]]:
        """What the database holds of a stream, and the later rows in the tail."""
        stream = self._id(connection, circuit, type)
        span = None if stream is None else held(connection, stream)
        newest = (each for each in self._newest(connection) if each.stream == (circuit, type))
        return span, [each for each in newest if span is None or each.row.seq > span.last]

    def _scan(
        self,
        circuit: str,
        type: str,
        first: int,
        last: int,
        since: float = -math.inf,
        until: float = math.inf,
    ) -> Iterator[Entry]:
        chunk = _PROFILE_CHUNK if type in PROFILES else _CHUNK
        while first <= last:
            with self._connect() as connection:
                if (stream := self._id(connection, circuit, type)) is None:
                    return
                entries = select(connection, stream, first, last, chunk, since, until)
            yield from entries
            if len(entries) < chunk:
                return
            first = entries[-1].seq + 1

    def _id(self, connection: sqlite3.Connection, circuit: str, type: str) -> int | None:
        return stream_ids(connection).get((circuit, type)) if format_of(connection, self._path) else None

    @contextmanager
    def _connect(self) -> Iterator[sqlite3.Connection]:
        try:
            with closing(connect_read_only(self._path)) as connection:
                # The meter cannot move records from the tail to the database while this lasts.
                connection.execute("BEGIN")
                yield connection
        except (*DAMAGE, OSError) as error:
            refuse_unfinished(error, self._path)
            raise Failure(f"cannot read the journal {self._path}: {error}") from None


def refuse_unfinished(error: Exception, path: Path) -> None:
    """A commit that a kill cut short is no damage, but only an account that may write can undo it."""
    if getattr(error, "sqlite_errorname", None) == "SQLITE_READONLY_ROLLBACK":
        reason = "a commit was cut short; start the meter, or read with its account"
        raise Failure(f"cannot read the journal {path}: {reason}") from None


def connect_read_only(path: Path) -> sqlite3.Connection:
    beside = [ending for ending in BESIDE if Path(f"{path}{ending}").exists()]
    # With nothing beside it nobody is writing, and a plain opening of an older format would create a log.
    # A commit that a kill cut short must be rolled back before anyone can read, which "ro" forbids.
    mode = "mode=rw" if "-journal" in beside and "-wal" not in beside else "mode=ro"
    address = f"{path.absolute().as_uri()}?{mode if beside else 'immutable=1'}"
    return sqlite3.connect(address, uri=True, isolation_level=None, timeout=_LONGEST_COMMIT)


def stream_ids(connection: sqlite3.Connection) -> dict[Stream, int]:
    rows = connection.execute("SELECT id, circuit, type FROM streams")
    return {(circuit, type): number for number, circuit, type in rows if _named(number, circuit, type)}


def _named(number: object, circuit: object, type: object) -> bool:
    return isinstance(number, int) and isinstance(circuit, str) and isinstance(type, str)


def name_of(connection: sqlite3.Connection, stream: int) -> Stream:
    return next(name for name, number in stream_ids(connection).items() if number == stream)


def fetch(
    connection: sqlite3.Connection, stream: int, where: str, values: Sequence[object]
) -> Generator[StoredRow]:
    """Unchecked, each with its own body."""
    with closing(
        connection.execute(f"SELECT {COLUMNS} FROM records_{stream:d} WHERE {where}", values)
    ) as rows:
        yield from bundles.with_bodies(connection, stream, map(StoredRow._make, rows))


def entry_of(found: Found) -> Entry:
    return Entry(found.row.seq, found.row.start, found.packed().payload())


def extended(span: SeqRange | None, later: Iterable[Found]) -> SeqRange | None:
    seqs = [*(span or ()), *(each.row.seq for each in later)]
    return SeqRange(min(seqs), max(seqs)) if seqs else None


def stored_rows(connection: sqlite3.Connection, stream: int, first: int, limit: int) -> list[StoredRow]:
    """Unchecked. Raises Damaged if they are out of order, since a search would then miss sound ones."""
    query = "seq >= ? ORDER BY seq LIMIT ?"
    found = list(fetch(connection, stream, query, (first, limit)))
    seqs = [first - 1, *(row.seq for row in found)]
    if seqs != sorted({*seqs}):
        raise Damaged("records are out of order")
    return found


def misfiled(connection: sqlite3.Connection, stream: int, sound: Iterable[StoredRow]) -> int | None:
    """The first block by whose noted times a search would miss one of these rows."""
    (last,) = connection.execute("SELECT max(block) FROM blocks WHERE stream = ?", (stream,)).fetchone()
    query = "SELECT 1 FROM blocks WHERE stream = ? AND block = ? AND earliest <= ? AND latest >= ?"
    starts: dict[int, list[float]] = {}
    for row in sound if last is not None else ():
        starts.setdefault(row.seq // BLOCK, []).append(row.start)
    for block, times in starts.items():
        noted = connection.execute(query, (stream, block, min(times), max(times))).fetchall()
        if not isinstance(last, int) or (block <= last and not noted):
            return block
    return None


def held(connection: sqlite3.Connection, stream: int) -> SeqRange | None:
    table = f"records_{stream:d}"
    query = f"SELECT (SELECT min(seq) FROM {table}), (SELECT max(seq) FROM {table})"
    first, last = connection.execute(query).fetchone()
    return None if first is None else SeqRange(first, last)


def select(
    connection: sqlite3.Connection,
    stream: int,
    first: int,
    last: int,
    limit: int,
    since: float = -math.inf,
    until: float = math.inf,
) -> list[Entry]:
    """Up to `limit` records. One that fails its checksum is reported and left out."""
    query = "seq BETWEEN ? AND ? AND start >= ? AND start < ? ORDER BY seq"
    entries: list[Entry] = []
    name, templates = name_of(connection, stream), templates_of(connection)
    bounds = (min(first, LAST_SEQ), min(last, LAST_SEQ), since, until)
    with closing(fetch(connection, stream, query, bounds)) as rows:
        for row in rows:
            if (packed := checked(name, row, templates)) is None:
                log.warning("the stored record with seq %d is damaged, and is left out", row.seq)
            elif first <= row.seq <= last:
                entries.append(Entry(row.seq, row.start, packed.payload()))
                first = row.seq + 1
            if len(entries) >= limit:
                break
    return entries
