"""Everything that touches the disk. It runs in the journal's thread, and rides out the disk's faults."""

from __future__ import annotations

import logging
import math
import os
import sqlite3
import time
from collections import deque
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

from dsp.catalog import COUNTING
from service.config.journal import JournalConfig
from service.core.audit import Change
from service.core.streams import Stream, streams_of
from service.errors import Failure, InputError
from service.journal import folder, recovery, totals
from service.journal.backlog import Ranges
from service.journal.database import Database, Found, Row
from service.journal.layout import DATABASE
from service.journal.pages import Cell, Pages
from service.journal.patrol import Step, patrol
from service.journal.salvage import salvage, take_logged
from service.journal.state import RESERVE, STATE, State, StateFile, new_id
from service.journal.totals import Finding
from service.journal.witness import Memory, Witness, boot_id

log = logging.getLogger(__name__)

RETRY = 1.0
NOTE_EVERY = 10.0
SAVE_EVERY = 60.0
TIDY_EVERY = 60.0
LEAVE_FREE = 32_000_000
"""With less than this free, a journal of some size stops growing and makes room within itself."""

START_CHECK = 0.1
START_SALVAGE = 2.0
"""Seconds that a start gives to checking records, and to salvage. The rest is done while the meter runs."""
RESTORED = "journal_restored"

_ROOM_TO_SALVAGE = 8_000_000
_DAY = 86_400
_FAULTS = (OSError, sqlite3.Error, UnicodeDecodeError, MemoryError)

T = TypeVar("T")


@dataclass(slots=True)
class WriteOutcome:
    stored: bool = False
    saved: bool = False
    """The state file was written."""


class Store:
    """Other threads may read `problem` and `losses`, and take from `findings`."""

    def __init__(self, data_dir: Path, config: JournalConfig) -> None:
        self.problem: str | None = None
        self.losses = 0
        """How many times the database was found corrupt, or gone."""
        self.findings: deque[Finding] = deque()
        self._witness = Witness(data_dir)
        self._stored: dict[Stream, int] = {}
        self._known: set[Stream] = set()
        self._patrol: Iterator[Step] | None = None
        self._salvage: Iterator[None] | None = None
        self._damage: list[str] = []
        """What has been found and not yet reported."""
        self._free_bytes: int | None = None
        self._folder, self._path, self._config = data_dir, data_dir / DATABASE, config
        self._file = StateFile(data_dir)
        self._lock: int | None = None
        self._database: Database | None = None
        self._database_id: str | None = None
        self._saved: State | None = None
        self._started = self._log_cut = False
        self._dropped: list[Found] = []
        """Rows that were taken from behind the place where SQLite stopped reading the log."""
        self._consumers: set[str] = set()
        """Those whose backlogs are noted."""
        self._fault: tuple[str, Exception] | None = None
        self._retry_at = self._note_at = self._tidy_at = self._delete_at = -math.inf

    @property
    def saved(self) -> bool:
        return self._saved is not None

    def open(self, circuits: Collection[str]) -> tuple[State, dict[str, Ranges]]:
        """The state to go on from, already saved as unclean, and what is owed to each consumer.

        Give `Config.points` where there are more than circuits.
        """
        saved, logged, file = None, [], self._file
        with self._attempt():
            self._lock = folder.lock(self._folder)
            saved = file.load()
            if not (saved and saved.clean and not file.damaged):
                pages = Pages(self._path)
                logged = list(pages.logged())
                self._log_cut = pages.log_is_cut and saved is not None and not saved.sufficient
        state, owed = saved or State(clean=True), None
        was = replace(state, seqs=dict(state.seqs))
        # An empty folder is a new meter, whatever was there before.
        memory = self._witness.recall() if saved or self._path.exists() else None
        latest = memory is not None and memory.token in file.tokens
        state.clean &= not file.damaged
        recovery.skip_reserve(state, circuits)
        self._known = {*state.seqs, *(memory.seqs if memory else ())}
        for _ in range(2):  # The second finds a corrupt database set aside.
            if owed is None:
                with self._attempt():
                    owed = self._recover(state, logged, patient=saved is None)
                    self._fault = None
        if owed is None:
            self._disconnect()
        self._stored = dict(state.stored)

        # The memory is exact. Without it, the files must tell.
        copy = saved is not None and not file.damaged and (not latest if memory else file.copied)
        if file.damaged or (saved is None and state.stored):
            self._damage.append(f"{STATE} was damaged or missing")
        if owed is not None and saved is not None and not self.losses and not was.restored:
            self._damage += self._missing(was, state, memory if latest else None)
            copy |= was.clean and any(seq > was.seqs.get(stream, 0) for stream, seq in state.stored.items())
        self._database_id = self._database_id or state.database
        state.deferring = self._config.commit_every > 0
        rebooted = (self._config.new_id_at_boot or state.deferring) and was.boot != boot_id()
        behind = (was.deferring and not was.clean) or (owed is None and not state.sufficient)
        if copy or self._damage or was.restored or rebooted or behind:
            state.journal_id = new_id()
        self._account(was, state, memory, copy=copy)
        counting = [name for name, type in streams_of(circuits) if type in COUNTING]
        self.findings += totals.adjust(state, self._config, counting)

        state.clean, state.boot, state.restored, state.replaced = False, boot_id(), None, {}
        state.replaced_id = None
        for _ in range(2 if file.damaged else 1):  # Each slot.
            if not self._save(replace(state, sufficient=owed is None), force=True):
                # Another start would hand out the same numbers.
                state.journal_id = new_id()
        self._started = True
        self._free_bytes = folder.free_bytes(self._folder)
        self._report()
        return state, owed or {}

    def _missing(self, was: State, state: State, memory: Memory | None) -> list[str]:
        """Why the database cannot be the one that the last run left."""
        if was.database not in (None, self._database_id):
            return [f"{DATABASE} was missing, empty or another journal's"]
        expected = memory.stored if memory else was.stored
        behind = any(state.stored.get(stream, 0) < seq for stream, seq in expected.items())
        if behind and folder.to_salvage(self._folder) is None:
            return ["its newest records are lost"]
        # The memory tells damage from a commit that a kill cut short.
        dropped = any(not memory or row.seq <= expected.get(stream, 0) for stream, row, _ in self._dropped)
        return (
            ["its log is broken, and records may be lost"]
            if dropped or (self._log_cut and not memory)
            else []
        )

    def _account(self, was: State, state: State, memory: Memory | None, *, copy: bool) -> None:
        """Say what happened. A copy goes on from its own totals, and a damaged journal from the highest."""
        if memory is not None and (copy or self._damage):
            for stream, seq in memory.seqs.items():
                state.seqs[stream] = max(state.seqs.get(stream, 0), seq)
        # With the state lost, the database may as well be another meter's.
        ours = memory is not None and (was.database or self.losses or memory.database == self._database_id)
        if memory is not None and ours and not copy and not was.restored:
            for name, book in memory.books.items():
                # A kill may have come between a profile's commit and the witness.
                own = state.books.get(name)
                if own is None or (book["profile"], book["power"]) > (own["profile"], own["power"]):
                    state.books[name] = book
            for name, highest in memory.energy.items():
                totals.raise_totals(state.energy, name, highest)
        new = (Change("journal_id", was.replaced_id or was.journal_id, state.journal_id),)
        if copy or was.restored:
            before = was.replaced if was.restored else memory.energy if memory else {}
            steps = tuple(step for step in totals.changes(before, state.energy) if step.new < step.old)
            detail = (
                f"The journal was restored from {was.restored}."
                if was.restored
                else "The journal's folder is a copy, or was put back to an earlier time."
            )
            detail += " It goes on under a new journal_id, from its own totals"
            if steps:
                detail += ", which went back: " + ", ".join(f"{s.key} by {s.old - s.new:.6g}" for s in steps)
            elif not before:
                detail += ", which may be behind those last published"
            self.findings.append(Finding("restored", f"{detail}.", new + steps, RESTORED))
        if self._damage:
            if memory is None and not (was.clean and was.database):
                self._damage.append("the totals may be behind those last published")
            self.findings.append(_damaged(self._damage, new if was.database else ()))
            self._damage = []

    def write(
        self, rows: Sequence[Row], state: State, owed: Mapping[str, Ranges], *, more: bool = False
    ) -> WriteOutcome:
        """Store the rows, and see that a restart would not fall behind `state`. `more` rows are waiting."""
        outcome, now = WriteOutcome(), time.monotonic()
        noted = self._note_at > -math.inf and owed.keys() == self._consumers
        if state.deferring and noted and not (rows or state.clean or self._fault):
            outcome.stored = True  # The notes can wait for the next rows.
        elif now >= self._retry_at or state.clean:
            self._fault = None
            with self._attempt():
                notes = {}
                if now >= self._note_at or state.clean or owed.keys() != self._consumers:
                    notes = {**recovery.backlog_notes(state.seqs, owed), "running": state.running}
                    notes["carried"] = state.carried
                    self._note_at = now + NOTE_EVERY
                    self._free_bytes = folder.free_bytes(self._folder)
                    self._check_presence()
                self._connect().store(rows, state.running, notes)
                outcome.stored, self._consumers = True, set(owed)
                self._stored |= {row.stream: row.entry.seq for row in rows}
            if not outcome.stored:
                self._retry_at = now + RETRY
        self._known.update(state.seqs)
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
            if self._look_after(database):
                self._tidy_at = now
            if now < self._delete_at:
                self._report()
                return gone
            longest = max(config.keep_days, config.keep_days_long)
            days = config.keep_days, longest, max(config.keep_days, config.keep_days_profile)
            # Deleting costs pages too, so it waits as commits do, and then makes up the turns that it missed.
            for _ in range(1 + int(config.commit_every // 60)):
                gone |= database.expire(*(running - each * _DAY for each in days))
            while self._too_big(database) and (more := database.shrink()):
                gone |= more
                if time.monotonic() > now + 0.05:
                    self._tidy_at = now
                    break
            else:
                self._delete_at = now + config.commit_every
        self._report()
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

    def _recover(self, state: State, logged: list[Cell], *, patient: bool) -> dict[str, Ranges]:
        """Open the database, heal what there is time for, and bring the state up to it."""
        database = self._connect()
        # A full disk can still be read.
        with self._unless_full():
            self._dropped += take_logged(logged, database, self._known)
            until = time.monotonic() + (math.inf if patient else START_SALVAGE)
            while self._salvage_some(database) and time.monotonic() < until:
                pass
            until = time.monotonic() + START_CHECK
            while self._patrol_some(database) is not None and time.monotonic() < until:
                pass
            self._database_id = database.id
            # The newest rows give the numbers and the totals, so they are never left for later.
            for stream in database.spans():
                while (span := database.held(stream)) and database.inspect(stream, span.last)[1]:
                    self._damage.append("the newest record of a stream was damaged")
        return recovery.catch_up(state, database)

    def _look_after(self, database: Database) -> bool:
        """A step of salvage, or else of the patrol. True if the next should follow at once."""
        until = time.monotonic() + 0.05
        while self._salvage_some(database):
            if time.monotonic() > until:
                return True
        step = self._patrol_some(database)
        return database.summarise() or bool(step and step.sealed)

    def _patrol_some(self, database: Database) -> Step | None:
        """None at the end of a round."""
        self._patrol = self._patrol or patrol(database)
        if (step := next(self._patrol, None)) is None:
            self._patrol = None
        elif step.dropped:
            self._damage.append(f"{step.dropped} damaged records or other parts were dropped or mended")
        return step

    def _salvage_some(self, database: Database) -> bool:
        """False when there is nothing to do, or no room."""
        if (file := folder.to_salvage(self._folder)) is None:
            return False
        if (folder.free_bytes(self._folder) or 0) < min(_ROOM_TO_SALVAGE, 2 * file.stat().st_size + 1e6):
            return False
        # Taken out while it works: after an error it must begin again, and not pass for finished.
        steps, self._salvage = self._salvage or salvage(file, database, self._known), None
        try:
            next(steps)
            self._salvage = steps
        except StopIteration:
            folder.salvaged(file)
        return True

    @contextmanager
    def _unless_full(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.OperationalError as error:
            if folder.problem_of(error, self._folder) == folder.CORRUPT:
                raise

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
                self._set_aside("it is not the one that the meter started with", salvage=False)
                return self._connect()
            self._database_id = database.id
        return self._database

    def _disconnect(self) -> None:
        self._patrol = self._salvage = None
        if self._database is not None:
            with suppress(sqlite3.Error):
                self._database.close()
            self._database = None

    def _check_presence(self) -> None:
        if self._database is not None and not self._path.exists():
            self._damage.append(f"{self._path} disappeared, and a new one began")
            self._stored = {}
            self.close()
            self.losses += 1

    def _set_aside(self, reason: object, *, salvage: bool = True) -> None:
        # Renamed first, since closing would write the log into the damaged file and delete it.
        try:
            target = folder.set_aside(self._folder, salvage=salvage)
        finally:
            self._disconnect()
        self.losses += 1
        self._stored, self._tidy_at = {}, -math.inf
        kept = ", and its sound records go into a new one" if salvage else ""
        self._damage.append(f"the file is corrupt ({reason}); it is set aside as {target.name}{kept}")

    def _save(self, state: State, *, force: bool) -> bool:
        state, old = replace(state, database=self._database_id, stored=dict(self._stored)), self._saved
        if self._lock is None:
            return False
        if saving := force or old is None or _outdated(old, state):
            try:
                self._file.save(state)
                self._saved = replace(state, seqs=dict(state.seqs), books=dict(state.books))
            except (OSError, Failure) as error:
                self._saved, saving = None, False
                self._fault = self._fault or (folder.problem_of(error, self._folder), error)
        if self._file.tokens:
            self._witness.keep(self._file.tokens[0], state)
        return saving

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
        if self._damage:
            self.findings.append(_damaged(self._damage))
            self._damage = []
        problem, error = self._fault or (None, None)
        if problem is None and self.problem not in (None, folder.CORRUPT):
            log.info("the journal in %s is being written again", self._folder)
        elif problem not in (None, self.problem):
            log.warning("cannot write the journal in %s (%s); measuring goes on", self._folder, error)
        self.problem = problem


def _damaged(reasons: list[str], changes: tuple[Change, ...] = ()) -> Finding:
    detail = f"The journal was damaged: {'; '.join(dict.fromkeys(reasons))}."
    return Finding("journal_damaged", detail, changes, folder.CORRUPT)


def _outdated(old: State, new: State) -> bool:
    return (
        replace(
            old,
            seqs=new.seqs,
            stored=new.stored,
            open_from=new.open_from,
            energy=new.energy,
            books=new.books,
            running=new.running,
        )
        != new
        or [book["booked"] for book in old.books.values()] != [book["booked"] for book in new.books.values()]
        or new.running - old.running >= SAVE_EVERY
        or any(seq - old.seqs.get(stream, 0) >= RESERVE // 4 for stream, seq in new.seqs.items())
    )
