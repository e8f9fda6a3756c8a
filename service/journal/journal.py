"""The daemon's side of the journal. Nothing here waits for the disk on the event loop."""

from __future__ import annotations

import asyncio
import logging
import math
import time
from collections.abc import AsyncIterator, Callable, Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import TYPE_CHECKING, Self, TypeVar

from pydantic_core import from_json

from dsp.catalog import COUNTING
from service.core.audit import audit
from service.core.records import Record, Recorder, encode
from service.core.streams import Stream
from service.core.worker import Worker
from service.errors import Failure
from service.journal import books
from service.journal.backlog import Backlog
from service.journal.database import ROUTINE
from service.journal.folder import CORRUPT
from service.journal.gate import Gate
from service.journal.ledger import PAGE, Ledger
from service.journal.open_events import OpenEvents
from service.journal.reader import Entry, SeqRange
from service.journal.rows import Found
from service.journal.start import RESTORED
from service.journal.state import RESERVE, State, Totals, new_id
from service.journal.store import RETRY, Store
from service.journal.totals import copied, raise_totals
from service.journal.write_buffer import WriteBuffer

if TYPE_CHECKING:
    from dsp import Mode, Result
    from service.config import Config
    from service.core.mode import ModeChange

log = logging.getLogger(__name__)

LONGEST_WAIT = 0.25
"""Seconds that a record waits for its commit before it is published without."""
MAX_UNPUBLISHED = 2000
"""Records that may wait for their commit. Only a replay at high speed makes so many within that time."""
LAST_WRITE = 3.0
"""Seconds that a stopping meter waits for the disk."""
SHOWN_FOR = {"disk_slow": 30.0, CORRUPT: 3600.0, RESTORED: 3600.0, "totals_left_behind": 3600.0}
"""Seconds for which something that is over stays among the problems."""

MAX_READS = 64
"""Reads that may wait for the disk at once. The worker has one more place, which is the writer's."""

_BATCH = 100

T = TypeVar("T")


class Journal:
    """Numbers each result, commits it, and then hands it to `publish`. Use it with `async with`.

    Entering refuses a newer journal, or one that is in use. No fault of the disk raises anything.
    """

    def __init__(
        self,
        config: Config,
        publish: Callable[[Record, bytes], object],
        consumers: Mapping[str, Collection[str]],
    ) -> None:
        self._config = config
        self._gate = Gate(publish, LONGEST_WAIT, self._publish_uncommitted)
        self.set_consumers(consumers)
        self._store = Store(config.meter.data_dir, config.journal)
        self._disk = self._store.disk
        self._unwritten = WriteBuffer()
        self._deferred = ROUTINE if config.journal.commit_every else ()
        """The types that are published at once."""
        self._overdue = self._closing = False
        self._work = asyncio.Event()
        self._harmonics_slot: dict[str, float] = {}
        self._shown_until: dict[str, float] = {}
        self._losses = 0
        self._audits: list[Result] = []
        self._auditing = False
        self._open_events: OpenEvents | None = None
        """None until those of the last run are ended."""
        self._timer_ends = 0.0
        """On the monotonic clock."""

    async def __aenter__(self) -> Self:
        self._worker = Worker("journal", MAX_READS + 1)
        try:
            self._state, owed = await self._worker.do(self._store.open, self._config.points)
        except BaseException:
            await self._end()
            raise
        for consumer, backlog in self.backlogs.items():
            backlog.restore(owed.get(consumer, {}))
        self._recorder = Recorder(self._config.meter.id, self._state.journal_id, self._state.seqs)
        self._saved: dict[Stream, int] | None = dict(self._state.seqs) if self._store.saved else None
        self._born = time.monotonic() - self._state.running
        self._timer_ends = time.monotonic() + (self.mode[1] or 0.0)
        self._losses = self._disk.losses
        self._take_findings()
        self._writing = asyncio.create_task(self._keep_writing(), name="journal")
        return self

    async def __aexit__(self, *_: object) -> None:
        self._closing = True
        self._work.set()
        try:
            await asyncio.wait_for(self._writing, LAST_WRITE)
        except TimeoutError:
            log.warning("the disk does not answer: the journal was not closed")
            self._worker.end()
        else:
            await self._end()
        if lost := len(self._unwritten) + len(self.waiting):
            log.warning("%d records could not be written to the journal", lost)
        self._gate.release()

    @property
    def backlogs(self) -> dict[str, Backlog]:
        """By consumer."""
        return self._gate.backlogs

    @property
    def energy(self) -> Totals:
        """By circuit, the totals to count on from."""
        return copied(self._state.energy)

    @property
    def mode(self) -> tuple[Mode, float | None]:
        """The saved mode, and the seconds left of it if it is timed: 0 once they are over."""
        if self._state.timer is None:
            return self._state.mode, None
        ends, duration = self._state.timer
        # A clock that went back must not stretch it.
        return self._state.mode, min(max(ends - time.time(), 0.0), duration)

    def set_consumers(self, consumers: Mapping[str, Collection[str]]) -> None:
        """Keep a backlog of these record types for each name, and forget any other.

        A consumer that is new to the journal is owed only what is published from then on.
        """
        self._gate.set_consumers(consumers)

    def keep_mode(self, change: ModeChange) -> None:
        self._state.mode, duration = change.mode, change.duration
        self._state.timer = None if duration is None else (time.time() + duration, duration)
        self._timer_ends = time.monotonic() + (duration or 0.0)
        self._work.set()

    def open_books(self) -> None:
        """Give the profiles that a kill left open, and let the next ones count from the present totals."""
        state, energy = self._state, self.energy
        for circuit, book in list(state.books.items()):
            self.add(books.missing_profile(circuit, book))
        # Totals that were preset meanwhile may be lower than those of the profiles.
        state.energy, state.books = energy, {}
        for circuit, period in self._config.points.items():
            if period in COUNTING:
                power, profile = (state.seqs.get((circuit, type), 0) for type in (period, "profile"))
                state.books[circuit] = books.opened(energy.get(circuit, {}), power, profile)
        self._work.set()

    def add(self, results: Iterable[Result]) -> None:
        for result in results:
            stream = (result.circuit, result.type)
            if (
                self._saved is not None
                and self._state.seqs.get(stream, 0) >= self._saved.get(stream, 0) + RESERVE
            ):
                log.warning("nothing could be saved for %d records, so journal_id changes", RESERVE)
                self._change_id()
            if "clock" in result.flags:
                self._move_timer()
            record = self._recorder.record(result)
            payload = encode(record)
            raise_totals(self._state.energy, result.circuit, record)
            if result.type == "event" and self._open_events is not None:
                self._open_events.follow(record)
            if book := self._state.books.get(result.circuit):
                self._state.books[result.circuit] = books.follow(book, record)
            if kept := self._keeps(result):
                self._unwritten.add(stream, Entry(record["seq"], record["start"], payload))
                self._work.set()
            elif record["seq"] % (RESERVE // 4) == 0:
                self._work.set()
            self._gate.add(record, payload, kept=kept)
        if self._overdue or self._unwritten.types().issubset(self._deferred):
            self._gate.release()
        elif len(self._gate) > MAX_UNPUBLISHED:
            self._publish_uncommitted()
        else:
            self._gate.wait()

    def start_auditing(self) -> None:
        """Add an `audit` record for each thing found since the journal was opened, and from here on."""
        self._auditing = True
        self._take_findings()

    @property
    def open_from(self) -> dict[str, int]:
        """For each circuit that has had events, the `seq` before which all have ended."""
        circuits = (
            circuit for circuit, type in self._state.stored.keys() | self._state.seqs if type == "event"
        )
        return {circuit: self._state.open_from.get(circuit, 0) for circuit in sorted(circuits)}

    def events_settled(self) -> None:
        """Every event that the last run left open has been ended."""
        self._open_events = OpenEvents()

    async def written(self, circuit: str, type: str, seq: int) -> int | None:
        """The whole seconds that the meter had run when it stored a record. Fails as `read` does."""
        return await self._query(lambda ledger: ledger.written((circuit, type), seq))

    async def published(self) -> None:
        """Wait, no longer than LONGEST_WAIT, until everything added has gone to `publish`."""
        while self._gate:  # noqa: ASYNC110 - once, when the meter stops
            await asyncio.sleep(0.005)

    @property
    def problems(self) -> tuple[str, ...]:
        """The words for `health`."""
        now = time.monotonic()
        problems = {word for word, until in self._shown_until.items() if now < until}
        problems.update(filter(None, (self._disk.problem, "disk_slow" if self._overdue else None)))
        return tuple(sorted(problems))

    async def read(self, circuit: str, type: str, first: int, last: int, limit: int = 50) -> list[Entry]:
        """The first `limit` records held from `first` to `last`, with those that still wait for the disk.

        A number that the answer skips is gone for good, as is the rest of the range if it is shorter than
        `limit`. Only some `harmonics` are kept, so theirs skip as a rule. Raises Failure while the journal
        cannot be read: try again later. On a hung disk it waits, and may be cancelled.
        """
        stream = (circuit, type)
        last = min(last, self._state.seqs.get(stream, 0) - self._gate.waiting(stream))
        # Taken first, so that a record which is written meanwhile is in one or the other.
        waiting = [entry for entry in self._unwritten.of(stream) if first <= entry.seq <= last][:limit]
        stored = await self._query(lambda ledger: ledger.read(stream, first, last, limit))
        return sorted({*stored, *waiting})[:limit]

    async def held(self, circuit: str, type: str) -> SeqRange | None:
        """The lowest and highest `seq` that `read` can give; None if there is none. Fails as `read` does."""
        seqs = [entry.seq for entry in self._unwritten.of((circuit, type))]
        stored = await self._query(lambda ledger: ledger.held((circuit, type)))
        seqs += stored or ()
        return SeqRange(min(seqs), max(seqs)) if seqs else None

    async def newest_first(self, circuit: str, type: str, first: int = 0) -> AsyncIterator[Record]:
        """The stored records, back to `first`. Fails as `read` does."""
        entries = await self._query(lambda ledger: ledger.newest_first((circuit, type), first))
        while page := await self._query(lambda _: list(islice(entries, PAGE))):
            for entry in page:
                yield from_json(entry.payload)

    @property
    def waiting(self) -> list[Found]:
        """What `commit_every` holds back, for a `Reader`."""
        return self._disk.ledger.waiting

    def _take_findings(self) -> None:
        if self._disk.losses != self._losses:
            self._losses = self._disk.losses
            self._show(CORRUPT)
            self._change_id()
        while self._disk.findings:
            action, detail, changes, problem = self._disk.findings.popleft()
            log.log(logging.ERROR if problem == CORRUPT else logging.WARNING, "%s", detail)
            if problem is not None:
                self._show(problem)
            self._audits.append(audit(action, detail, changes))
        if self._auditing and self._audits:
            audits, self._audits = self._audits, []
            self.add(audits)

    def _move_timer(self) -> None:
        """Its end is saved by the system clock, so it must step with that."""
        ends = time.time() + self._timer_ends - time.monotonic()
        if self._state.timer is not None and abs(ends - self._state.timer[0]) > 1:
            self._state.timer = ends, self._state.timer[1]

    async def _query(self, ask: Callable[[Ledger], T]) -> T:
        if self._worker.pending >= MAX_READS:
            raise Failure("too many reads wait for the disk")
        return await self._worker.do(self._store.query, ask)

    def _keeps(self, result: Result) -> bool:
        if result.type != "harmonics":
            return True
        if not (every := self._config.journal.harmonics_every):
            return False
        # By the middle: the ends lie near multiples of the period, and may fall on either side.
        slot = (result.start + result.end) / 2 // every
        kept = self._harmonics_slot.get(result.circuit, math.nan) != slot
        self._harmonics_slot[result.circuit] = slot
        return kept

    async def _keep_writing(self) -> None:
        while not self._closing:
            with suppress(TimeoutError):
                async with asyncio.timeout(RETRY if self._disk.problem else self._store.tidy_in):
                    await self._work.wait()
            self._work.clear()
            if await self._write() and self._unwritten:
                self._work.set()
            if self._store.tidy_in <= 0:
                for stream, last in (await self._worker.do(self._store.tidy, self._state.running)).items():
                    for backlog in self.backlogs.values():
                        backlog.delivered(*stream, 0, last)
                self._take_findings()
        while await self._write(clean=True) and self._unwritten:
            pass

    async def _write(self, *, clean: bool = False) -> bool:
        rows, covered = self._unwritten.oldest(_BATCH), self._gate.added
        state, began = self._snapshot(clean), time.monotonic()
        more = len(rows) < len(self._unwritten)
        outcome = await self._worker.do(self._store.write, rows, state, self._gate.owed(), more=more)
        if outcome.stored:
            self._unwritten.written(rows)
        if outcome.saved and state.journal_id == self._state.journal_id:
            self._saved = state.seqs
        if self._overdue:
            self._show("disk_slow")
            self._overdue = time.monotonic() - began > LONGEST_WAIT
        self._gate.release(covered)
        self._take_findings()
        return outcome.stored

    def _snapshot(self, clean: bool) -> State:
        self._state.running = time.monotonic() - self._born
        # Not while an `ended` record may yet be lost with the rest that wait for the disk.
        if self._open_events is not None and "event" not in self._unwritten.types():
            self._state.open_from = self._open_events.open_from(self._state.seqs)
        return replace(
            self._state,
            seqs=dict(self._state.seqs),
            energy=copied(self._state.energy),
            books=dict(self._state.books),
            clean=clean,
        )

    def _change_id(self) -> None:
        self._state.journal_id = self._recorder.journal_id = new_id()
        self._saved = None
        self._work.set()

    def _show(self, problem: str) -> None:
        self._shown_until[problem] = time.monotonic() + SHOWN_FOR[problem]

    def _publish_uncommitted(self) -> None:
        if "disk_slow" not in self.problems:
            log.warning("the disk is slow: records are published before they are in the journal")
        self._overdue = True
        self._gate.release()

    async def _end(self) -> None:
        with suppress(TimeoutError):
            await asyncio.wait_for(self._worker.do(self._store.close), LAST_WRITE)
        self._worker.end()
