"""Everything that touches the disk. It runs in the journal's thread, and rides out the disk's faults."""

from __future__ import annotations

import logging
import math
import os
import sqlite3
import time
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

from service.config.journal import JournalConfig
from service.core.streams import Stream
from service.errors import Failure, InputError
from service.journal import folder, recovery
from service.journal.backlog import Ranges
from service.journal.database import Database, Row
from service.journal.layout import DATABASE
from service.journal.state import RESERVE, State, StateFile, new_id

log = logging.getLogger(__name__)

RETRY = 1.0
NOTE_EVERY = 10.0
SAVE_EVERY = 60.0
TIDY_EVERY = 60.0
LEAVE_FREE = 32_000_000
"""With less than this free, a journal of some size stops growing and makes room within itself."""

_DAY = 86_400
_FAULTS = (OSError, sqlite3.Error)

T = TypeVar("T")


@dataclass(slots=True)
class WriteOutcome:
    stored: bool = False
    saved: bool = False
    """The state file was written."""


class Store:
    """Other threads may read `problem` and `losses`."""

    def __init__(self, data_dir: Path, config: JournalConfig) -> None:
        self.problem: str | None = None
        self.losses = 0
        """How many times the database was found corrupt, or gone."""
        self._free_bytes: int | None = None
        self._folder, self._path, self._config = data_dir, data_dir / DATABASE, config
        self._file = StateFile(data_dir)
        self._lock: int | None = None
        self._database: Database | None = None
        self._database_id: str | None = None
        self._saved: State | None = None
        self._started = False
        self._consumers: set[str] = set()
        """Those whose backlogs are noted."""
        self._fault: tuple[str, Exception] | None = None
        self._retry_at = self._note_at = self._tidy_at = -math.inf

    @property
    def saved(self) -> bool:
        return self._saved is not None

    def open(self, circuits: Collection[str]) -> tuple[State, dict[str, Ranges]]:
        """The state to go on from, already saved as unclean, and what is owed to each consumer."""
        saved = None
        with self._attempt():
            self._lock = folder.lock(self._folder)
            saved = self._file.load()
        state, owed = saved or State(clean=True), None
        recovery.skip_reserve(state, circuits)
        for _ in range(2):  # The second finds a corrupt database set aside.
            if owed is None:
                with self._attempt():
                    owed = recovery.catch_up(state, self._connect())
                    self._fault = None
        if owed is None:
            self._disconnect()
        trusted = state.sufficient if owed is None else state.database in (None, self._database_id)
        self._database_id = self._database_id or state.database
        if self.losses or not trusted:
            state.journal_id = new_id()
        if not self._save(replace(state, clean=False, sufficient=owed is None), force=True):
            # Another start would hand out the same numbers.
            state.journal_id = new_id()
        state.clean, self._started = False, True
        self._free_bytes = folder.free_bytes(self._folder)
        self._report()
        return state, owed or {}

    def write(
        self, rows: Sequence[Row], state: State, owed: Mapping[str, Ranges], *, more: bool = False
    ) -> WriteOutcome:
        """Store the rows, and see that a restart would not fall behind `state`. `more` rows are waiting."""
        outcome, now = WriteOutcome(), time.monotonic()
        if now >= self._retry_at or state.clean:
            self._fault = None
            with self._attempt():
                notes = {}
                if now >= self._note_at or state.clean or owed.keys() != self._consumers:
                    notes = {**recovery.backlog_notes(state.seqs, owed), "running": state.running}
                    self._note_at = now + NOTE_EVERY
                    self._free_bytes = folder.free_bytes(self._folder)
                    self._check_presence()
                self._connect().store(rows, state.running, notes)
                outcome.stored, self._consumers = True, set(owed)
            if not outcome.stored:
                self._retry_at = now + RETRY
        state = replace(state, sufficient=state.clean or not outcome.stored)
        outcome.saved = self._save(state, force=state.sufficient or more)
        self._report()
        return outcome

    def tidy_due(self) -> bool:
        return time.monotonic() >= self._tidy_at

    def tidy(self, running: float) -> dict[Stream, int]:
        """Delete a little, to keep to the limits of age and size. Gives the last `seq` gone, by stream."""
        gone: dict[Stream, int] = {}
        now, config = time.monotonic(), self._config
        self._tidy_at = now + TIDY_EVERY
        if (database := self._database) is None:
            return gone
        with self._attempt():
            database.summarise()
            longest = max(config.keep_days, config.keep_days_long)
            days = config.keep_days, longest, max(config.keep_days, config.keep_days_profile)
            gone |= database.expire(*(running - each * _DAY for each in days))
            while self._too_big(database) and (more := database.shrink()):
                gone |= more
                if time.monotonic() > now + 0.05:
                    self._tidy_at = now
                    break
        return gone

    def query(self, ask: Callable[[Database], T]) -> T:
        with self._attempt():
            return ask(self._connect())
        raise Failure("the journal cannot be read at present")

    def close(self) -> None:
        self._disconnect()
        if self._lock is not None:
            os.close(self._lock)
            self._lock = None

    def _too_big(self, database: Database) -> bool:
        used, reusable = database.size()
        cramped = self._free_bytes is not None and self._free_bytes < LEAVE_FREE
        return used > self._config.max_size_mb * 1e6 or (cramped and used > LEAVE_FREE and reusable < 4e6)

    def _connect(self) -> Database:
        if self._lock is None:
            self._lock = folder.lock(self._folder)
        if self._database is None:
            database = self._database = Database(self._path)
            if self._started and database.id != self._database_id and database.spans():
                # It was out of reach at the start, so its numbers may have been handed out again.
                self._set_aside("it is not the one that the meter started with")
                return self._connect()
            self._database_id = database.id
        return self._database

    def _disconnect(self) -> None:
        if self._database is not None:
            with suppress(sqlite3.Error):
                self._database.close()
            self._database = None

    def _check_presence(self) -> None:
        if self._database is not None and not self._path.exists():
            log.error("the journal %s has disappeared; a new one starts", self._path)
            self.close()
            self.losses += 1

    def _set_aside(self, reason: object) -> None:
        # Renamed first, since closing would write the log into the damaged file and delete it.
        try:
            target = folder.set_aside(self._folder)
        finally:
            self._disconnect()
        self.losses += 1
        log.error("the journal is corrupt (%s): it is set aside as %s, and a new one starts", reason, target)

    def _save(self, state: State, *, force: bool) -> bool:
        state, old = replace(state, database=self._database_id), self._saved
        if self._lock is None or not (force or old is None or _outdated(old, state)):
            return False
        try:
            self._file.save(state)
        except (OSError, Failure) as error:
            self._saved = None
            self._fault = self._fault or (folder.problem_of(error, self._folder), error)
            return False
        self._saved = replace(state, seqs=dict(state.seqs), books=dict(state.books))
        return True

    @contextmanager
    def _attempt(self) -> Iterator[None]:
        """Note a fault of the disk and go on. A newer or locked journal raises, but only at the start."""
        try:
            yield
        except (*_FAULTS, Failure, InputError) as error:
            if not self._started and not isinstance(error, _FAULTS):
                raise
            self._fault = problem, _ = folder.problem_of(error, self._folder), error
            if problem == folder.CORRUPT:
                with suppress(OSError):
                    self._set_aside(error)
            elif problem == "disk_read_only":
                # SQLite never tries to write again through a connection that it opened read-only.
                self._disconnect()

    def _report(self) -> None:
        problem, error = self._fault or (None, None)
        if problem is None and self.problem not in (None, folder.CORRUPT):
            log.info("the journal in %s is being written again", self._folder)
        elif problem not in (None, self.problem):
            log.warning("cannot write the journal in %s (%s); measuring goes on", self._folder, error)
        self.problem = problem


def _outdated(old: State, new: State) -> bool:
    return (
        replace(old, seqs=new.seqs, energy=new.energy, books=new.books, running=new.running) != new
        or [book["booked"] for book in old.books.values()] != [book["booked"] for book in new.books.values()]
        or new.running - old.running >= SAVE_EVERY
        or any(seq - old.seqs.get(stream, 0) >= RESERVE // 4 for stream, seq in new.seqs.items())
    )
