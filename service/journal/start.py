"""Judges at a start what became of the journal: a clean stop, a kill, damage, or a copy put in its place."""

from __future__ import annotations

import sqlite3
from collections.abc import Collection
from dataclasses import replace

from dsp.catalog import COUNTING
from service.config.journal import JournalConfig
from service.core.audit import Change
from service.core.streams import streams_of
from service.journal import folder, recovery, totals
from service.journal.backlog import Ranges
from service.journal.disk import Disk
from service.journal.layout import DATABASE
from service.journal.state import STATE, State, StateFile, new_id
from service.journal.totals import Finding
from service.journal.upkeep import Upkeep
from service.journal.witness import Memory, Witness, boot_id

RESTORED = "journal_restored"


def start(
    disk: Disk, upkeep: Upkeep, file: StateFile, config: JournalConfig, circuits: Collection[str]
) -> tuple[State, dict[str, Ranges] | None]:
    """The state to go on from, and what each consumer is owed: None if the records cannot be read."""
    saved = None
    with disk.attempt():
        disk.lock()
        saved = file.load()
    state = saved or State(clean=True)
    was = replace(state, seqs=dict(state.seqs))
    # An empty folder is a new meter, whatever was there before.
    memory = Witness(disk.folder).recall() if saved or disk.path.exists() else None
    latest = memory is not None and memory.token in file.tokens
    state.clean &= not file.damaged
    recovery.skip_reserve(state, circuits)
    upkeep.known = {*state.seqs, *(memory.seqs if memory else ())}
    owed = _recover(disk, upkeep, state, patient=saved is None)
    disk.ledger.stored = dict(state.stored)

    # The memory is exact. Without it, the files must tell.
    copy = saved is not None and not file.damaged and (not latest if memory else file.copied)
    if file.damaged or (saved is None and state.stored):
        disk.damage.append(f"{STATE} was damaged or missing")
    if owed is not None and saved is not None and not disk.losses and not was.restored:
        disk.damage += _missing(disk, was, state, memory if latest else None)
        copy |= was.clean and any(seq > was.seqs.get(stream, 0) for stream, seq in state.stored.items())
    disk.database_id = disk.database_id or state.database
    state.deferring = config.commit_every > 0
    rebooted = (config.new_id_at_boot or state.deferring) and was.boot != boot_id()
    behind = (was.deferring and not was.clean) or (owed is None and not state.sufficient)
    if copy or disk.damage or was.restored or rebooted or behind:
        state.journal_id = new_id()
    if memory is not None:
        _go_on_from(memory, disk, was, state, copy=copy)

    new = (Change("journal_id", was.replaced_id or was.journal_id, state.journal_id),)
    if copy or was.restored:
        disk.findings.append(_restored(was, state, memory, new))
    if disk.damage and memory is None and not (was.clean and was.database):
        disk.damage.append("the totals may be behind those last published")
    disk.report(new if was.database else ())
    counting = [name for name, type in streams_of(circuits) if type in COUNTING]
    disk.findings += totals.adjust(state, config, counting)

    state.clean, state.boot = False, boot_id()
    state.restored, state.replaced, state.replaced_id = None, {}, None
    return state, owed


def _recover(disk: Disk, upkeep: Upkeep, state: State, *, patient: bool) -> dict[str, Ranges] | None:
    """Open the records, heal what there is time for, and bring the state up to them."""
    for _ in range(2):  # The second finds a corrupt database set aside.
        with disk.attempt():
            if (ledger := disk.connect()).tail.broken:
                disk.damage.append("its tail is broken, and records may be lost")
            elif ledger.tail.missing and not state.clean:
                disk.damage.append("its tail was missing, and records may be lost")
            try:
                upkeep.heal(patient=patient)
            except sqlite3.OperationalError as error:
                # A disk that is full, or a file that a reader holds, can still be read.
                if folder.problem_of(error, disk.folder) == folder.CORRUPT:
                    raise
            owed, disk.fault = recovery.catch_up(state, ledger), None
            return owed
    disk.ledger.close()
    return None


def _missing(disk: Disk, was: State, state: State, memory: Memory | None) -> list[str]:
    """Why the database cannot be the one that the last run left."""
    if was.database not in (None, disk.database_id):
        return [f"{DATABASE} was missing, empty or another journal's"]
    expected = (memory or was).stored
    behind = any(state.stored.get(stream, 0) < seq for stream, seq in expected.items())
    return ["its newest records are lost"] if behind and folder.to_salvage(disk.folder) is None else []


def _go_on_from(memory: Memory, disk: Disk, was: State, state: State, *, copy: bool) -> None:
    """A copy goes on from its own totals, and a damaged journal from the highest."""
    if copy or disk.damage:
        for stream, seq in memory.seqs.items():
            state.seqs[stream] = max(state.seqs.get(stream, 0), seq)
    # With the state lost, the database may as well be another meter's.
    ours = was.database or disk.losses or memory.database == disk.database_id
    if ours and not copy and not was.restored:
        for name, book in memory.books.items():
            # A kill may have come between a profile's commit and the witness.
            own = state.books.get(name)
            if own is None or (book["profile"], book["power"]) > (own["profile"], own["power"]):
                state.books[name] = book
        for name, highest in memory.energy.items():
            totals.raise_totals(state.energy, name, highest)


def _restored(was: State, state: State, memory: Memory | None, new: tuple[Change, ...]) -> Finding:
    before = was.replaced if was.restored else memory.energy if memory else {}
    steps = tuple(step for step in totals.changes(before, state.energy) if step.new < step.old)
    detail = (
        f"The journal was restored from {was.restored}."
        if was.restored
        else "The journal's folder is a copy, or was put back to an earlier time."
    )
    detail += " It goes on under a new journal_id, from its own totals"
    if steps:
        detail += ", which went back: " + ", ".join(map(totals.fall, steps))
    elif not before:
        detail += ", which may be behind those last published"
    return Finding("restored", f"{detail}.", new + steps, RESTORED)
