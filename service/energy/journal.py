"""A circuit's ledger and an inverter's yields, from the journal."""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import islice
from typing import Any, TypeVar

from pydantic_core import from_json

from service.config import Config
from service.energy.ledger import Ledger, Readings
from service.energy.readings import SLOT, reading_of
from service.energy.yields import TYPE, Yields, yield_reading
from service.errors import Failure
from service.journal.history import History
from service.journal.reader import LAST_SEQ, Entry
from service.times import NEVER_SET_BEFORE

T = TypeVar("T")

TYPES = ("profile", "interval")
_NEIGHBOURS = 2
"""Records read on each side of those wanted. One of two intervals may be of 2 hours."""


def stored_ledger(
    history: History,
    config: Config,
    name: str,
    inverters: Iterable[str],
    since: float | None,
    until: float | None,
) -> Ledger:
    """Of a string, or of a circuit with the yields of `inverters`."""
    ledger = read_journal(history, config.meter.id, name, since, until)
    ledger.dc |= name in config.strings
    ledger.notes += _former_names(history, config.journal.renamed, name, since, until)
    if not ledger.dc:
        ledger.yields = {each: read_yields(history, each, since, until) for each in inverters}
    return ledger


def read_journal(
    history: History, meter: str, circuit: str, since: float | None = None, until: float | None = None
) -> Ledger:
    """It holds at least the range, and whatever has no date."""
    *undated, (since, until) = _ranges(since, until)
    ledger = Ledger.of(meter, circuit, _readings(history, circuit, "profile", [*undated, (since, until)]))
    if history.held(circuit, "interval"):
        holes = [(max(start - 1, since), min(end, until)) for start, end in ledger.profiles.holes()]
        ledger.add_intervals(_readings(history, circuit, "interval", undated + holes))
    return ledger


def read_yields(history: History, inverter: str, since: float | None, until: float | None) -> Yields:
    found = (entry for each in _ranges(since, until) for entry in history.by_time(inverter, TYPE, *each))
    return Yields.of(_parsed(entry, inverter, TYPE, yield_reading) for entry in found)


def _ranges(since: float | None, until: float | None) -> list[tuple[float, float]]:
    """Where records with no date lie, unless the range holds that, and the range."""
    since = -math.inf if since is None else since - 2 * SLOT
    undated = [(-math.inf, min(since, NEVER_SET_BEFORE))] if since > -math.inf else []
    return [*undated, (since, math.inf if until is None else until)]


def _parsed(entry: Entry, name: str, type: str, read: Callable[[Any], T]) -> T:
    try:
        return read(from_json(entry.payload))
    except ValueError as error:
        raise Failure(f"the journal's {type} record {entry.seq} of {name}: {error}") from None


def _former_names(
    history: History, renamed: Mapping[str, str], circuit: str, since: float | None, until: float | None
) -> list[str]:
    """A note for each earlier name of the circuit that has records in the range."""
    since, until = -math.inf if since is None else since, math.inf if until is None else until
    return [
        f"{circuit} was called {old}. The energy recorded under that name is not in these figures: "
        f"pqmeter energy --circuit {old} gives it."
        for old, new in renamed.items()
        if new == circuit and any(next(history.by_time(old, type, since, until), None) for type in TYPES)
    ]


def _readings(history: History, circuit: str, type: str, ranges: Iterable[tuple[float, float]]) -> Readings:
    found = [history.by_time(circuit, type, since, until) for since, until in ranges if since < until]
    for entry in _with_neighbours(history, circuit, type, heapq.merge(*found)):
        if entry is None:
            yield None
        elif reading := _parsed(entry, circuit, type, reading_of):
            yield reading


def _with_neighbours(
    history: History, circuit: str, type: str, entries: Iterable[Entry]
) -> Iterator[Entry | None]:
    """None stands where stored records are skipped.

    Neighbours give an interval the totals that it starts from, and an undated record its bounds.
    """

    def after(seq: int, before: int) -> list[Entry]:
        return list(islice(history.by_seq(circuit, type, seq + 1, before - 1), _NEIGHBOURS))

    last = None
    for entry in entries:
        if last is None:
            yield from history.newest(circuit, type, entry.seq, _NEIGHBOURS)
        elif entry.seq > last + 1 and (following := after(last, entry.seq)):
            yield from following
            leading = history.newest(circuit, type, entry.seq, _NEIGHBOURS)
            if leading[0].seq > following[-1].seq:
                yield None
            yield from (each for each in leading if each.seq > following[-1].seq)
        if entry.seq != last:
            yield entry
        last = entry.seq
    if last is not None:
        yield from after(last, LAST_SEQ)
