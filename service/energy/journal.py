"""One circuit's ledger, from the journal."""

from __future__ import annotations

import math
from collections.abc import Iterable
from itertools import islice

from pydantic_core import from_json

from service.energy.ledger import Ledger, Run
from service.energy.readings import SLOT, Reading, reading_of
from service.errors import Failure
from service.journal.history import History
from service.journal.reader import Entry
from service.times import NEVER_SET_BEFORE

TYPES = ("profile", "interval")
_NEIGHBOURS = 2
"""Records read on each side of those wanted. One of two intervals may be of 2 hours."""


def read_journal(
    history: History, meter: str, circuit: str, since: float | None = None, until: float | None = None
) -> Ledger:
    """It holds at least the range, and whatever has no date."""
    since = -math.inf if since is None else since - 2 * SLOT
    until = math.inf if until is None else until
    undated = [(-math.inf, min(since, NEVER_SET_BEFORE))] if since > -math.inf else []
    ledger = Ledger.of(meter, circuit, _runs(history, circuit, "profile", [*undated, (since, until)]))
    if history.held(circuit, "interval"):
        holes = [(max(start - 1, since), min(end, until)) for start, end in ledger.profiles.holes()]
        ledger.add_intervals(_runs(history, circuit, "interval", undated + holes))
    return ledger


def _runs(history: History, circuit: str, type: str, ranges: Iterable[tuple[float, float]]) -> list[Run]:
    found: dict[int, Reading | None] = {}

    def keep(entries: Iterable[Entry]) -> None:
        for entry in entries:
            try:
                found[entry.seq] = reading_of(from_json(entry.payload))
            except ValueError as error:
                raise Failure(f"the journal's {type} record {entry.seq} of {circuit}: {error}") from None

    for since, until in ranges:
        if since < until:
            keep(history.by_time(circuit, type, since, until))
    # Neighbours give an interval the totals that it starts from, and an undated record its bounds.
    for seq in [seq for seq in found if seq - 1 not in found]:
        keep(history.newest(circuit, type, seq, _NEIGHBOURS))
    for seq in [seq for seq in found if seq + 1 not in found]:
        keep(islice(history.by_seq(circuit, type, seq + 1), _NEIGHBOURS))
    runs: list[Run] = []
    last = 0
    for seq in sorted(found):
        if not runs or (seq > last + 1 and next(history.by_seq(circuit, type, last + 1, seq - 1), None)):
            runs.append([])
        if reading := found[seq]:
            runs[-1].append(reading)
        last = seq
    return runs
