"""Ends the events that a kill or a power cut left open."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress

from pydantic_core import from_json

from dsp import Result
from service.core.records import ENVELOPE, Record
from service.errors import Failure
from service.journal.journal import Journal

_LOOK_BACK = 2000
"""In numbers of `seq`, of which an unclean stop skips up to a thousand."""


async def unfinished_events(journal: Journal, circuits: Iterable[str]) -> list[Result]:
    """The missing `ended` records. Each lasts to the end of its circuit's last period."""
    results = []
    for circuit in circuits:
        # A journal that cannot be read must not keep the meter from starting.
        with suppress(Failure):
            events = {
                record["event_id"]: record for record in await _last(journal, circuit, "event", _LOOK_BACK)
            }
            periods = await _last(journal, circuit, "power", 1)
            for event in events.values():
                if event["state"] == "started":
                    results.append(_ended(event, max(record["end"] for record in (event, *periods))))
    return results


async def _last(journal: Journal, circuit: str, kind: str, count: int) -> list[Record]:
    if (held := await journal.held(circuit, kind)) is None:
        return []
    entries = await journal.read(circuit, kind, max(held.last - count + 1, 0), held.last, count)
    return [from_json(entry.payload) for entry in entries]


def _ended(started: Record, end: float) -> Result:
    values = {name: value for name, value in started.items() if name not in ENVELOPE}
    values |= {"state": "ended", "duration": end - started["start"], "truncated": True}
    values["detail"] = f"{started['detail']} It was not over when the meter stopped."
    return Result("event", started["circuit"], started["start"], end, tuple(started["flags"]), values)
