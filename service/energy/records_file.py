"""One circuit's ledger, from a file of records in any order."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection
from pathlib import Path

from dsp.catalog import RECORDS
from service.energy.journal import TYPES
from service.energy.ledger import Ledger
from service.energy.readings import Reading, reading_of
from service.errors import InputError
from service.record_files import name_of, records_in

_Numbered = tuple[str | None, int, Reading]
"""A reading with its `journal_id` and `seq`."""


def read_file(path: Path, meter: str | None = None, circuit: str | None = None) -> Ledger:
    streams: dict[tuple[str | None, str | None, str], list[_Numbered]] = defaultdict(list)
    notes: list[str] = []
    unknown: dict[str, str] = {}
    for where, record in records_in(path, notes, "pqmeter energy"):
        if record["type"] not in TYPES:
            if str(record["type"]) not in RECORDS:
                unknown.setdefault(f"{record['type']!r:.40}", where)
            continue
        try:
            reading = reading_of(record)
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
    circuit = choose("circuit", circuit, {key[1] for key in streams if key[0] == meter})
    profiles, intervals = (streams[meter, circuit, type] for type in TYPES)
    ledger = Ledger.of(meter, circuit, profile_run := _in_order(profiles))
    ledger.add_intervals(interval_run := _in_order(intervals))
    if copies := len(profiles) + len(intervals) - len(profile_run) - len(interval_run):
        notes.append(f"Records that the file repeats were counted once; copies left out: {copies}.")
    notes += [f"Records of the unknown type {type} were left out: {at}." for type, at in unknown.items()][:5]
    ledger.notes += notes
    return ledger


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
