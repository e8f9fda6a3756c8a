"""Ends the events that a kill or a power cut left open."""

from __future__ import annotations

from collections.abc import AsyncIterator, Iterable
from contextlib import suppress

from pydantic_core import from_json

from dsp import Result
from dsp.result import FLAGS
from service.core.records import ENVELOPE, Record
from service.errors import Failure
from service.journal.journal import Journal
from service.times import NEVER_SET_BEFORE

_LOOK_BACK = 2000
"""In numbers of `seq`, of which an unclean stop skips up to a thousand."""
_PAGE = 100
_OPEN_INTERVAL = 600.0


async def unfinished_events(journal: Journal, circuits: Iterable[str]) -> list[Result]:
    """The missing `ended` records. Each lasts to the end of its circuit's last period."""
    results = []
    for circuit in circuits:
        # A journal that cannot be read must not keep the meter from starting.
        with suppress(Failure):
            events: dict[str, Record] = {}
            async for record in _newest_first(journal, circuit, "event", _LOOK_BACK):
                events.setdefault(record["event_id"], record)
            for event in reversed(events.values()):
                if event["state"] == "started":
                    results.append(_ended(event, *await _lasted(journal, event)))
    return results


async def _lasted(journal: Journal, event: Record) -> tuple[float, bool]:
    """Seconds from an event's start to the last period's end, and whether the clock stepped meanwhile.

    After a step back, two periods may hold the start. A dip's own flag tells which it was. An alarm has
    none, and gets the later: it lasted at least that long.
    """
    circuit, start = event["circuit"], event["start"]
    steps = await _intervals_with_steps(journal, circuit, start)
    doubtful = any(interval["start"] <= start for interval in steps)
    found: tuple[float, bool] | None = None
    later: Record | None = None
    end, shift, stepped = start, 0.0, False
    async for period in _newest_first(journal, circuit, "power"):
        if later is None:
            # The event may have begun in the period that was lost.
            end = period["end"]
            reach = end + (end - period["start"]) * (4 if period["mode"] == "MO02" else 1) + 0.1
        elif "clock" in period["flags"] and "clock" in later["flags"] and not _lost_between(period, later):
            shift += later["start"] - period["end"]
            reach, stepped = period["end"], stepped or later["start"] != period["end"]
        else:
            reach = later["start"]
        if found and event["kind"] not in period["flags"]:
            break
        if period["start"] <= start < reach:
            found = end - shift - start, stepped
        # An event may be days old, and its periods are read only as far as a step may lie among them.
        if not steps and end - shift - period["start"] > _OPEN_INTERVAL:
            break
        later = period
    seconds, stepped = found or (end - shift - start, stepped)
    return max(seconds, 0.0), stepped or doubtful


def _lost_between(period: Record, later: Record) -> bool:
    """A clock that was never set flags every record, also those around a gap, which is no step."""
    return "gap" in period["flags"] and later["end"] < NEVER_SET_BEFORE


async def _intervals_with_steps(journal: Journal, circuit: str, start: float) -> list[Record]:
    """Those flagged `clock` that end after `start`. Only a small step forward does not end one."""
    intervals = []
    async for interval in _newest_first(journal, circuit, "interval"):
        if "clock" not in interval["flags"]:
            if interval["span"] == "2h" and interval["end"] <= start:
                break
        elif interval["span"] == "10min" and interval["end"] > start:
            intervals.append(interval)
    return intervals


async def _newest_first(
    journal: Journal, circuit: str, kind: str, count: int | None = None
) -> AsyncIterator[Record]:
    if (held := await journal.held(circuit, kind)) is None:
        return
    first = held.first if count is None else max(held.first, held.last - count + 1)
    for last in range(held.last, first - 1, -_PAGE):
        for entry in reversed(await journal.read(circuit, kind, max(last - _PAGE + 1, first), last, _PAGE)):
            yield from_json(entry.payload)


def _ended(started: Record, duration: float, stepped: bool) -> Result:
    values = {name: value for name, value in started.items() if name not in ENVELOPE}
    values |= {"state": "ended", "duration": duration, "truncated": True}
    values["detail"] = f"{started['detail']} It was not over when the meter stopped."
    flags = tuple(flag for flag in FLAGS if flag in started["flags"] or (stepped and flag == "clock"))
    return Result("event", started["circuit"], started["start"], started["start"] + duration, flags, values)
