"""One circuit's ledger and its inverters' yields, from a file of records in any order."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Mapping
from pathlib import Path

from dsp.catalog import RECORDS
from service.energy.journal import TYPES
from service.energy.ledger import Ledger
from service.energy.readings import Reading, reading_of
from service.energy.yields import TYPE, Yields, yield_reading
from service.errors import InputError
from service.record_files import name_of, records_in

_Numbered = tuple[str | None, int, Reading]
"""A reading with its `journal_id` and `seq`."""


def read_file(
    path: Path, meter: str | None = None, circuit: str | None = None, feeds: Mapping[str, str] | None = None
) -> Ledger:
    """`feeds` gives the circuit of the inverters that are known."""
    streams: dict[tuple[str | None, str | None, str], list[_Numbered]] = defaultdict(list)
    notes: list[str] = []
    unknown: dict[str, str] = {}
    for where, record in records_in(path, notes, "pqmeter energy"):
        if record["type"] not in (*TYPES, TYPE):
            if str(record["type"]) not in RECORDS:
                unknown.setdefault(f"{record['type']!r:.40}", where)
            continue
        try:
            reading = yield_reading(record) if record["type"] == TYPE else reading_of(record)
        except ValueError as error:
            raise InputError(f"{where}: {error}") from None
        if reading:
            seq = record.get("seq")
            stream = streams[name_of(record.get("meter")), name_of(record.get("circuit")), record["type"]]
            stream.append((name_of(record.get("journal_id")), int(seq) if type(seq) is int else 0, reading))
    if not streams:
        raise InputError(
            f"{path} has no profile or 10-minute interval records; "
            "`pqmeter export --type profile --json` writes them"
        )
    meter = choose("meter", meter, {key[0] for key in streams})
    circuits = {name for of, name, type in streams if of == meter and type != TYPE}
    inverters = [str(name) for of, name, type in streams if of == meter and type == TYPE]
    strings = {name for name in circuits if any(each.dc for *_, each in streams[meter, name, "profile"][:1])}
    if circuit is None:
        circuits = circuits - strings or circuits
    circuit, inverters = choose_with_inverters(circuit, circuits, inverters, feeds or {})
    if circuit in strings:
        inverters = []
    runs = {name: streams[meter, name, TYPE] or streams[meter, None, TYPE] for name in inverters}
    yield_runs = {name: _in_order(run) for name, run in runs.items()}
    profiles, intervals = (streams[meter, circuit, type] for type in TYPES)
    ledger = Ledger.of(meter, circuit, profile_run := _in_order(profiles))
    ledger.add_intervals(interval_run := _in_order(intervals))
    read, kept = (profiles, intervals, *runs.values()), (profile_run, interval_run, *yield_runs.values())
    if copies := sum(map(len, read)) - sum(map(len, kept)):
        notes.append(f"Records that the file repeats were counted once; copies left out: {copies}.")
    notes += [f"Records of the unknown type {type} were left out: {at}." for type, at in unknown.items()][:5]
    ledger.notes += notes
    ledger.yields = {name: Yields.of(run) for name, run in yield_runs.items()}
    return ledger


def choose_with_inverters(
    wanted: str | None, circuits: Collection[str | None], inverters: Collection[str], feeds: Mapping[str, str]
) -> tuple[str | None, list[str]]:
    """A circuit, with the inverters that are not known to feed another. Or else one inverter alone."""
    chosen = choose("circuit", wanted, circuits if circuits and wanted is None else {*circuits, *inverters})
    if chosen not in circuits:
        return chosen, [str(chosen)]
    return chosen, sorted(name for name in inverters if feeds.get(name, chosen) == chosen)


def choose(what: str, wanted: str | None, names: Collection[str | None]) -> str | None:
    """The one that was asked for, or the only one there is."""
    choices = ", ".join(sorted(map(str, names)))
    if wanted is None and len(names) > 1:
        raise InputError(f"energy is given for one {what}; choose with --{what}: {choices}")
    if wanted is not None and name_of(wanted) not in names:
        raise InputError(f"there is no energy of {what} {wanted!r}; choose from: {choices}")
    return next(iter(names)) if wanted is None else name_of(wanted)


def _in_order(numbered: list[_Numbered]) -> list[Reading]:
    """Each once. Only `seq` tells the order where the clock stepped, and only within one journal."""
    began: dict[str | None, float] = defaultdict(lambda: math.inf)
    for journal, _, reading in numbered:
        if reading.dated:
            began[journal] = min(began[journal], reading.start)

    def place(each: _Numbered) -> tuple[float, str, int, float]:
        journal, seq, reading = each
        return began[journal], journal or "", seq if journal else 0, reading.start

    return [reading for *_, reading in sorted(dict.fromkeys(numbered), key=place)]
