"""Where a starting meter goes on from."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

from dsp.catalog import COUNTING
from service.core.streams import Stream, streams_of
from service.journal import books
from service.journal.backlog import Ranges
from service.journal.ledger import Ledger
from service.journal.reader import SeqRange
from service.journal.state import RESERVE, State
from service.journal.totals import raise_totals

_DAY = 86_400
FIRST_CONSUMER = "mqtt"
"""Its backlog is the note `backlog`, which every journal has. The others are by name in `backlogs`."""


def skip_reserve(state: State, circuits: Iterable[str]) -> None:
    """After an unclean stop, pass over every number that may have been published and not saved."""
    for stream in streams_of(circuits):
        state.seqs.setdefault(stream, 0)
    if not state.clean:
        state.seqs = {stream: seq + RESERVE for stream, seq in state.seqs.items()}


def catch_up(state: State, ledger: Ledger) -> dict[str, Ranges]:
    """Bring the state up to the newest stored records, and give what is still owed, by consumer."""
    spans, noted = ledger.spans(), ledger.notes()
    # In format 1 this note has no checksum, and a false age would expire every record.
    latest = state.running + _DAY if state.running else math.inf
    if isinstance(running := noted.get("running"), float) and running < latest:
        state.running = max(state.running, running)
    state.carried = state.carried or noted.get("carried", {})
    state.stored = {stream: span.last for stream, span in spans.items()}
    for stream, (_, last) in spans.items():
        state.seqs[stream] = max(state.seqs.get(stream, 0), last)
        for entry in ledger.read(stream, last, last, 1):
            raise_totals(state.energy, stream[0], json.loads(entry.payload))
    for circuit, type in spans:
        if type in COUNTING:
            books.catch_up(state.books, circuit, type, ledger)
        elif type == "profile" and not any((circuit, period) in spans for period in COUNTING):
            # With `commit_every`, the first profile may be stored before any period.
            books.catch_up(state.books, circuit, COUNTING[0], ledger)
    notes = {**(noted.get("backlogs") or {}), FIRST_CONSUMER: noted.get("backlog") or ()}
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
    noted: dict[Stream, tuple[int, list[tuple[int, int]]]] = {}
    # A note of format 1 has no checksum. One that makes no sense leaves everything owed.
    with suppress(ValueError, TypeError):
        noted = {(c, t): (int(seq), [(int(a), int(b)) for a, b in owed]) for c, t, seq, owed in note}
    owed: Ranges = {}
    for stream, (first, last) in spans.items():
        known, ranges = noted.get(stream, (0, []))
        clipped = ((max(low, first), min(high, last)) for low, high in [*ranges, (known + 1, last)])
        owed[stream] = [(low, high) for low, high in clipped if low <= high]
    return owed
