"""Where a starting meter goes on from."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from typing import Any

from dsp.power.energy import ENERGY_FIELDS
from service.core.streams import RECORD_TYPES, Stream
from service.journal.backlog import Ranges
from service.journal.database import Database
from service.journal.state import RESERVE, State, Totals


def raise_totals(energy: Totals, circuit: str, record: Mapping[str, Any]) -> None:
    for name in ENERGY_FIELDS:
        if (total := record.get(name)) is not None:
            totals = energy.setdefault(circuit, {})
            totals[name] = max(total, totals.get(name, 0.0))


def skip_reserve(state: State, circuits: Iterable[str]) -> None:
    """After an unclean stop, pass over every number that may have been published and not saved."""
    for circuit in circuits:
        for type in RECORD_TYPES:
            state.seqs.setdefault((circuit, type), 0)
    if not state.clean:
        state.seqs = {stream: seq + RESERVE for stream, seq in state.seqs.items()}


def catch_up(state: State, database: Database) -> Ranges:
    """Bring the state up to the newest stored records, and give what is still owed to the broker."""
    noted = {(circuit, type): rest for circuit, type, *rest in database.note("backlog") or ()}
    state.running = max(state.running, database.note("running") or 0.0)
    owed: Ranges = {}
    for stream, (first, last) in database.spans().items():
        state.seqs[stream] = max(state.seqs.get(stream, 0), last)
        for entry in database.read(stream, last, last, 1):
            raise_totals(state.energy, stream[0], json.loads(entry.payload))
        known, ranges = noted.get(stream, (0, []))
        clipped = ((max(low, first), min(high, last)) for low, high in [*ranges, (known + 1, last)])
        owed[stream] = [(low, high) for low, high in clipped if low <= high]
    return owed


def backlog_note(seqs: Mapping[Stream, int], owed: Ranges) -> list[Any]:
    """Each stream's ranges, and the `seq` up to which they tell the whole story."""
    return [(*stream, seq, owed.get(stream, [])) for stream, seq in seqs.items()]
