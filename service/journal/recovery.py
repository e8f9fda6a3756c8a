"""Where a starting meter goes on from."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from typing import Any

from dsp.power.energy import ENERGY_FIELDS
from service.core.streams import Stream, streams_of
from service.journal import books
from service.journal.backlog import Ranges
from service.journal.database import Database
from service.journal.reader import SeqRange
from service.journal.state import RESERVE, State, Totals

FIRST_CONSUMER = "mqtt"
"""Its backlog is the note `backlog`, which every journal has. The others are by name in `backlogs`."""


def raise_totals(energy: Totals, circuit: str, record: Mapping[str, Any]) -> None:
    for name in ENERGY_FIELDS:
        if (total := record.get(name)) is not None:
            totals = energy.setdefault(circuit, {})
            totals[name] = max(total, totals.get(name, 0.0))


def skip_reserve(state: State, circuits: Iterable[str]) -> None:
    """After an unclean stop, pass over every number that may have been published and not saved."""
    for stream in streams_of(circuits):
        state.seqs.setdefault(stream, 0)
    if not state.clean:
        state.seqs = {stream: seq + RESERVE for stream, seq in state.seqs.items()}


def catch_up(state: State, database: Database) -> dict[str, Ranges]:
    """Bring the state up to the newest stored records, and give what is still owed, by consumer."""
    state.running = max(state.running, database.note("running") or 0.0)
    spans = database.spans()
    for stream, (_, last) in spans.items():
        state.seqs[stream] = max(state.seqs.get(stream, 0), last)
        for entry in database.read(stream, last, last, 1):
            raise_totals(state.energy, stream[0], json.loads(entry.payload))
    for circuit in {circuit for circuit, type in spans if type == "power"}:
        books.catch_up(state.books, circuit, database)
    notes = {**(database.note("backlogs") or {}), FIRST_CONSUMER: database.note("backlog") or ()}
    return {consumer: _owed(note, spans) for consumer, note in notes.items()}


def backlog_notes(seqs: Mapping[Stream, int], owed: Mapping[str, Ranges]) -> dict[str, Any]:
    """For each consumer and stream: the present `seq` and the ranges owed. Any later record is owed too."""
    notes = {
        consumer: [(*stream, seq, ranges.get(stream, [])) for stream, seq in seqs.items()]
        for consumer, ranges in owed.items()
    }
    first = {"backlog": notes.pop(FIRST_CONSUMER)} if FIRST_CONSUMER in notes else {}
    return {**first, "backlogs": notes}


def _owed(note: Iterable[Any], spans: Mapping[Stream, SeqRange]) -> Ranges:
    noted = {(circuit, type): rest for circuit, type, *rest in note}
    owed: Ranges = {}
    for stream, (first, last) in spans.items():
        known, ranges = noted.get(stream, (0, []))
        clipped = ((max(low, first), min(high, last)) for low, high in [*ranges, (known + 1, last)])
        owed[stream] = [(low, high) for low, high in clipped if low <= high]
    return owed
