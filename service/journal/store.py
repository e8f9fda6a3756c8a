"""The journal's thread: it stores records, saves the state and has the files tidied."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

from service.config.journal import JournalConfig
from service.core import memory
from service.core.streams import Stream
from service.errors import Failure
from service.journal import folder, recovery
from service.journal.backlog import Ranges
from service.journal.database import Row
from service.journal.disk import Disk
from service.journal.ledger import Ledger
from service.journal.start import start
from service.journal.state import RESERVE, State, StateFile, new_id
from service.journal.upkeep import Upkeep
from service.journal.witness import Witness

RETRY = 1.0
NOTE_EVERY = 10.0
SAVE_EVERY = 60.0

T = TypeVar("T")


@dataclass(slots=True)
class WriteOutcome:
    stored: bool = False
    saved: bool = False
    """The state file was written."""


class Store:
    """No fault of the disk raises anything here: `disk` tells of them."""

    def __init__(self, data_dir: Path, config: JournalConfig) -> None:
        self.disk = Disk(data_dir, config.commit_every)
        self._config = config
        self._upkeep = Upkeep(self.disk, config)
        self._file, self._witness = StateFile(data_dir), Witness(data_dir)
        self._saved: State | None = None
        self._consumers: set[str] = set()
        """Those whose backlogs are noted."""
        self._retry_at = self._note_at = -math.inf

    @property
    def saved(self) -> bool:
        return self._saved is not None

    def open(self, circuits: Collection[str]) -> tuple[State, dict[str, Ranges]]:
        """The state to go on from, already saved as unclean, and what is owed to each consumer.

        Give `Config.points` where there are more than circuits.
        """
        state, owed = start(self.disk, self._upkeep, self._file, self._config, circuits)
        for _ in range(2 if self._file.damaged else 1):  # Each slot.
            if not self._save(replace(state, sufficient=owed is None), force=True):
                # Another start would hand out the same numbers.
                state.journal_id = new_id()
        self.disk.started = True
        self.disk.report()
        return state, owed or {}

    def write(
        self, rows: Sequence[Row], state: State, owed: Mapping[str, Ranges], *, more: bool = False
    ) -> WriteOutcome:
        """Store the rows, and see that a restart would not fall behind `state`. `more` rows are waiting."""
        outcome, now, disk = WriteOutcome(), time.monotonic(), self.disk
        if now >= self._retry_at or state.clean:
            disk.fault = None
            with disk.attempt():
                ledger, notes = disk.connect(), {}
                if now >= self._note_at or state.clean or owed.keys() != self._consumers:
                    notes = {**recovery.backlog_notes(state.seqs, owed), "running": state.running}
                    notes["carried"] = state.carried
                    self._note_at = now + NOTE_EVERY
                ledger.store(rows, state.running, notes)
                outcome.stored, self._consumers = True, set(owed)
                if state.clean and not more:
                    ledger.settle(stopping=True)
            if disk.fault:
                self._retry_at = now + RETRY
        self._upkeep.known.update(state.seqs)
        state = replace(state, sufficient=state.clean or not outcome.stored)
        outcome.saved = self._save(state, force=state.sufficient or (more and not state.deferring))
        disk.report()
        return outcome

    @property
    def tidy_in(self) -> float:
        """Seconds until `tidy` has something to do. Any thread may ask."""
        return min(max(self.disk.ledger.due, self._retry_at), self._upkeep.due) - time.monotonic()

    def tidy(self, running: float) -> dict[Stream, int]:
        """The work that no record waits for. Gives the last `seq` that the limits took, by stream."""
        gone, now, disk = {}, time.monotonic(), self.disk
        if now >= max(disk.ledger.due, self._retry_at):
            with disk.attempt():
                disk.connect().settle()
            if disk.fault:
                self._retry_at = now + RETRY
        # Also after a fault, since deleting is what makes room on a full disk.
        if now >= self._upkeep.due:
            with disk.attempt():
                gone = self._upkeep.tidy(running)
        disk.report()
        memory.release()
        return gone

    def query(self, ask: Callable[[Ledger], T]) -> T:
        with self.disk.attempt():
            return ask(self.disk.connect())
        raise Failure("the journal cannot be read at present")

    def close(self) -> None:
        self.disk.close()

    def _save(self, state: State, *, force: bool) -> bool:
        disk, old = self.disk, self._saved
        if not disk.locked:
            return False
        state = replace(state, database=disk.database_id, stored=dict(disk.ledger.stored))
        if saving := force or old is None or _outdated(old, state):
            try:
                self._file.save(state)
                self._saved = replace(state, seqs=dict(state.seqs), books=dict(state.books))
            except (OSError, Failure) as error:
                self._saved, saving = None, False
                disk.fault = disk.fault or (folder.problem_of(error, disk.folder), error)
        if self._file.tokens:
            self._witness.keep(self._file.tokens[0], state)
        return saving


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
