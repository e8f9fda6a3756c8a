"""A page of a circuit's events."""

from __future__ import annotations

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from service.core.records import Record
from service.journal.history import History


def page(
    data_dir: Path | None, recent: Sequence[bytes], circuit: str, before: int, limit: int
) -> dict[str, Any]:
    """Each event once, newest first. `recent` are this run's records, which the journal may lack."""
    history = None if data_dir is None else History(data_dir)
    # An event has up to two records, and one more tells whether there is another page.
    reach = 2 * limit + 1
    stored = [entry.payload for entry in history.newest(circuit, "event", before, reach)] if history else []
    known = {record["seq"]: record for record in map(json.loads, (*stored, *recent))}
    ended = {record["event_id"] for record in known.values() if record["state"] == "ended"}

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
