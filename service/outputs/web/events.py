"""A page of a circuit's events."""

from __future__ import annotations

import json
from collections import deque
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from pydantic_core import from_json

from service.core.records import Record
from service.journal.history import History
from service.journal.overlap import overlapping
from service.journal.reader import Entry

_CHUNK = 256


def page(
    data_dir: Path | None,
    recent: Sequence[bytes],
    circuit: str,
    before: int,
    limit: int,
    between: tuple[float, float] | None = None,
    kinds: Collection[str] = (),
) -> dict[str, Any]:
    """Each event once, newest first. `recent` are this run's records, which the journal may lack.

    `between` keeps the events that overlap those times, and `kinds`, unless empty, those of these kinds.
    """
    history = None if data_dir is None else History(data_dir)
    # An event has up to two records, and one more tells whether there is another page.
    reach = 2 * limit + 1

    def wanted(payload: bytes) -> bool:
        return not kinds or from_json(payload)["kind"] in kinds

    latest = [json.loads(payload) for payload in recent if wanted(payload)]
    ended = {record["event_id"] for record in latest if record["state"] == "ended"}
    stored: Iterable[Entry] = ()
    if between is not None:
        since, until = between
        # A start whose end is among these is superseded below, wherever that end lies.
        latest = [record for record in latest if overlaps(record, since, until)]
        if history:
            found = overlapping(partial(history.by_time, circuit, "event"), since, until)
            stored = deque((entry for entry in found if entry.seq < before and wanted(entry.payload)), reach)
    elif history:
        found = _backwards(history, circuit, before, max(reach, _CHUNK) if kinds else reach)
        stored = islice((entry for entry in found if wanted(entry.payload)), reach)
    known = {record["seq"]: record for record in (*(json.loads(e.payload) for e in stored), *latest)}
    ended |= {record["event_id"] for record in known.values() if record["state"] == "ended"}

    def superseded(record: Record) -> bool:
        if record["state"] == "ended":
            return False
        if record["event_id"] in ended or history is None:
            return record["event_id"] in ended
        # Its end may be on an earlier page.
        twins = history.by_time(circuit, "event", record["start"] - 1, record["start"] + 1)
        return any(
            e.seq > record["seq"] and json.loads(e.payload)["event_id"] == record["event_id"] for e in twins
        )

    seqs = sorted((seq for seq in known if seq < before), reverse=True)[:reach]
    events: list[Record] = []
    for seq in seqs:
        if not superseded(known[seq]):
            if len(events) == limit:
                return {"circuit": circuit, "events": events, "next": events[-1]["seq"]}
            events.append(known[seq])
    return {"circuit": circuit, "events": events, "next": seqs[-1] if len(seqs) == reach else None}


def overlaps(record: Record, since: float, until: float) -> bool:
    reaches = record["start"] >= since or record["end"] > since or record["state"] == "started"
    return bool(reaches and record["start"] < until)


def _backwards(history: History, circuit: str, before: int, chunk: int) -> Iterator[Entry]:
    while entries := history.newest(circuit, "event", before, chunk):
        yield from reversed(entries)
        before = entries[0].seq
