"""The way to the journal's files, and what is done about the disk's faults."""

from __future__ import annotations

import logging
import os
import sqlite3
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from service.core.audit import Change
from service.errors import Failure, InputError
from service.journal import folder
from service.journal.layout import DATABASE
from service.journal.ledger import Ledger
from service.journal.totals import Finding

log = logging.getLogger(__name__)

_FAULTS = (OSError, sqlite3.Error, UnicodeDecodeError, MemoryError)


class Disk:
    """Other threads may read `problem` and `losses`, and take from `findings`."""

    def __init__(self, data_dir: Path, commit_every: float) -> None:
        self.folder, self.path = data_dir, data_dir / DATABASE
        self.ledger = Ledger(self.path, commit_every)
        self.problem: str | None = None
        self.losses = 0
        """How many times the database was found corrupt, or gone."""
        self.findings: deque[Finding] = deque()
        self.damage: list[str] = []
        """What has been found and not yet reported."""
        self.fault: tuple[str, Exception] | None = None
        self.database_id: str | None = None
        self.started = False
        self._lock: int | None = None

    @property
    def locked(self) -> bool:
        return self._lock is not None

    def lock(self) -> None:
        if self._lock is None:
            self._lock = folder.lock(self.folder)

    def connect(self) -> Ledger:
        """Call it within `attempt`."""
        if self.ledger.is_open and not self.path.exists():
            self.close()
            self._lost(f"{self.path} disappeared, and a new one began")
        self.lock()
        if not self.ledger.is_open:
            self.ledger.open()
            database = self.ledger.database
            if self.started and database.id != self.database_id and self.ledger.has_stored():
                # It was out of reach at the start, so its numbers may have been handed out again.
                self._set_aside("it is not the one that the meter started with", salvage=False)
                return self.connect()
            self.database_id = database.id
        return self.ledger

    def close(self) -> None:
        self.ledger.close()
        if self._lock is not None:
            os.close(self._lock)
            self._lock = None

    @contextmanager
    def attempt(self) -> Iterator[None]:
        """Note a fault of the disk and go on. A newer or locked journal raises, but only at the start."""
        try:
            yield
        except (*_FAULTS, Failure, InputError) as error:
            if not self.started and not isinstance(error, _FAULTS):
                raise
            self.fault = problem, _ = folder.problem_of(error, self.folder), error
            if problem == folder.CORRUPT:
                with suppress(OSError):
                    self._set_aside(error)
            elif problem == "disk_read_only":
                # SQLite never tries to write again through a connection that it opened read-only.
                self.ledger.close()

    def report(self, changes: tuple[Change, ...] = ()) -> None:
        """Turn the damage into a finding, and the fault into `problem`."""
        if self.damage:
            detail = f"The journal was damaged: {'; '.join(dict.fromkeys(self.damage))}."
            self.findings.append(Finding("journal_damaged", detail, changes, folder.CORRUPT))
            self.damage = []
        problem, error = self.fault or (None, None)
        if problem is None and self.problem not in (None, folder.CORRUPT):
            log.info("the journal in %s is being written again", self.folder)
        elif problem not in (None, self.problem):
            log.warning("cannot write the journal in %s (%s); measuring goes on", self.folder, error)
        self.problem = problem

    def _set_aside(self, reason: object, *, salvage: bool = True) -> None:
        # Renamed first, since closing would write the log of an older format into the damaged file.
        try:
            target = folder.set_aside(self.folder, salvage=salvage)
        finally:
            self.ledger.close()
        kept = ", and its sound records go into a new one" if salvage else ""
        self._lost(f"the file is corrupt ({reason}); it is set aside as {target.name}{kept}")

    def _lost(self, damage: str) -> None:
        self.losses += 1
        self.ledger.stored = {}
        self.damage.append(damage)
