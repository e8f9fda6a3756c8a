"""The work between commits, a little at a time: salvage, the check of every record, and the limits."""

from __future__ import annotations

import math
import sqlite3
import time
from collections.abc import Iterator
from typing import NamedTuple

from service.config.journal import JournalConfig
from service.core.streams import Stream
from service.journal import folder, layout
from service.journal.database import Database
from service.journal.disk import Disk
from service.journal.salvage import salvage

TIDY_EVERY = 60.0
EXPIRE_EVERY = 3600.0
"""Each deletion writes some twenty pages, however little it deletes."""
LEAVE_FREE = 32_000_000
"""With less than this free, a journal of some size stops growing and makes room within itself."""

START_CHECK = 0.1
START_SALVAGE = 2.0
"""Seconds that a start gives to checking records, and to salvage. The rest is done while the meter runs."""

_TURN = 0.05
"""Seconds after which work gives way to the next commit."""
_ROOM_TO_SALVAGE = 8_000_000
_DAY = 86_400


class Step(NamedTuple):
    dropped: int
    """Damaged rows, and other damaged parts that were mended."""
    sealed: int
    """Rows of format 1 that were given a checksum."""


def patrol(database: Database) -> Iterator[Step]:
    """One round of checks, a little for each item taken. Raises for damage that cannot be mended in place."""
    yield Step(database.mend(), 0)
    for stream, span in database.spans().items():
        first: int | None = span.first
        # Up to where it stood, or a stream that grows would keep the others waiting.
        while first is not None and first <= span.last:
            first, dropped, sealed = database.inspect(stream, first)
            yield Step(dropped, sealed)


class Upkeep:
    def __init__(self, disk: Disk, config: JournalConfig) -> None:
        self.known: set[Stream] = set()
        """The streams that a salvaged row may belong to."""
        self._disk, self._config = disk, config
        self._database: Database | None = None
        """The one that the patrol and the salvage are at work on."""
        self._patrol: Iterator[Step] | None = None
        self._salvage: Iterator[None] | None = None
        self._tidy_at = self._expire_at = -math.inf
        self._losses = 0

    @property
    def due(self) -> float:
        """When `tidy` has something to do, on the monotonic clock."""
        return self._tidy_at if self._losses == self._disk.losses else -math.inf

    def heal(self, *, patient: bool) -> None:
        """What there is time for at a start."""
        database = self._begin()
        until = time.monotonic() + (math.inf if patient else START_SALVAGE)
        while self._salvage_some(database) and time.monotonic() < until:
            pass
        until = time.monotonic() + START_CHECK
        while self._patrol_some(database) is not None and time.monotonic() < until:
            pass
        self._disk.database_id = database.id
        # The newest rows give the numbers and the totals, so they are never left for later.
        for stream in database.spans():
            while (span := database.held(stream)) and database.inspect(stream, span.last)[1]:
                self._disk.damage.append("the newest record of a stream was damaged")

    def tidy(self, running: float) -> dict[Stream, int]:
        """A turn of each job. Gives the last `seq` that the limits of age and size took, by stream."""
        now = time.monotonic()
        self._tidy_at, self._losses = now + TIDY_EVERY, self._disk.losses
        try:
            database = self._begin()
            if self._look_after(database):
                self._tidy_at = now
            return self._keep_limits(database, running)
        except sqlite3.OperationalError as error:
            if not layout.is_busy(error):
                raise
        return {}

    def _begin(self) -> Database:
        if (database := self._disk.connect().database) is not self._database:
            self._database, self._patrol, self._salvage = database, None, None
        return database

    def _look_after(self, database: Database) -> bool:
        """Some salvage, or else a step of the patrol. True if the next should follow at once."""
        until = time.monotonic() + _TURN
        while self._salvage_some(database):
            if time.monotonic() > until:
                return True
        step = self._patrol_some(database)
        return database.summarise() or bool(step and step.sealed)

    def _keep_limits(self, database: Database, running: float) -> dict[Stream, int]:
        gone: dict[Stream, int] = {}
        now, config = time.monotonic(), self._config
        days = (max(config.keep_days, each) for each in (0, config.keep_days_long, config.keep_days_profile))
        before = [running - each * _DAY for each in days]
        with database.transaction():
            while time.monotonic() < now + _TURN or not gone:
                more = database.expire(*before) if now >= self._expire_at else {}
                if not (more := more or (database.shrink() if self._too_big(database) else {})):
                    if now >= self._expire_at:
                        self._expire_at = now + EXPIRE_EVERY
                    break
                gone |= more
            else:
                self._tidy_at = now
        return gone

    def _too_big(self, database: Database) -> bool:
        (used, reusable), free = database.size(), folder.free_bytes(self._disk.folder)
        cramped = free is not None and free < LEAVE_FREE
        return used > self._config.max_size_mb * 1e6 or (cramped and used > LEAVE_FREE and reusable < 4e6)

    def _patrol_some(self, database: Database) -> Step | None:
        """None at the end of a round."""
        self._patrol = self._patrol or patrol(database)
        if (step := next(self._patrol, None)) is None:
            self._patrol = None
        elif step.dropped:
            self._disk.damage.append(f"{step.dropped} damaged records or other parts were dropped or mended")
        return step

    def _salvage_some(self, database: Database) -> bool:
        """False when there is nothing to do, or no room."""
        if (file := folder.to_salvage(self._disk.folder)) is None:
            return False
        free = folder.free_bytes(self._disk.folder) or 0
        if free < min(_ROOM_TO_SALVAGE, 2 * file.stat().st_size + 1e6):
            return False
        # The lock comes first, so that a reader who holds the file costs no work that is already done.
        with database.transaction():
            # Taken out while it works: after an error it must begin again, and not pass for finished.
            steps, self._salvage = self._salvage or salvage(file, database, self.known), None
            finished = next(steps, True)
        if finished:
            folder.salvaged(file)
        else:
            self._salvage = steps
        return True
