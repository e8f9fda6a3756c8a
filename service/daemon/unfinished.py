"""Ends the events that a kill or a power cut left open."""

from __future__ import annotations

from contextlib import suppress

from dsp import Result
from dsp.catalog import DIAGNOSED, EVENT_KINDS, LINES, PHASES, POINT_TYPES, RECORDS
from dsp.result import FLAGS
from service.core.records import ENVELOPE, Record
from service.errors import Failure
from service.journal.journal import Journal
from service.times import NEVER_SET_BEFORE

_OPEN_INTERVAL = 600.0
_COARSE = 3.0
"""Seconds by which a duration from the running time may be off."""


async def unfinished_events(journal: Journal) -> list[Result]:
    """The missing `ended` records and their diagnoses, to be added at once.

    Each lasts to the end of its circuit's last period, or of its last profile if that is later.
    A circuit that has left the configuration gets its own too.
    """
    results = []
    # A journal that cannot be read must not keep the meter from starting.
    with suppress(Failure):
        await journal.published()  # The profiles that the kill left open.
        for circuit, first in journal.open_from.items():
            seen: set[str] = set()
            started = []
            async for event in journal.newest_first(circuit, "event", first):
                if event["event_id"] not in seen and event["state"] == "started":
                    started.append(event)
                seen.add(event["event_id"])
            results += [_ended(event, *await _lasted(journal, event)) for event in reversed(started)]
        journal.events_settled()
    return results + [_undiagnosed(event) for event in results if event["kind"] in DIAGNOSED]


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
    async for period in journal.newest_first(circuit, await _period_type(journal, circuit)):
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
    from_unset_clock = start < NEVER_SET_BEFORE <= start + seconds
    unseen = found is None and (stepped or doubtful or "clock" in event["flags"])
    # The periods around a step may be gone. The running time is coarser, but no step moves it.
    ran = await _ran_since(journal, event) if from_unset_clock or unseen else None
    if ran is not None and abs(seconds - ran) > _COARSE:
        return ran, True
    return max(seconds, await _profiled(journal, event)), stepped or doubtful


async def _profiled(journal: Journal, event: Record) -> float:
    """Seconds that profiles cover from an event's start on, with no step of the clock.

    With `commit_every` they are stored at once, while the last half hour of periods may be lost.
    """
    circuit = event["circuit"]
    last: Record | None = None
    async for profile in journal.newest_first(circuit, "profile"):
        last = last or profile
        if "clock" in profile["flags"] or profile["end"] <= event["start"]:
            break
        if profile["start"] <= event["start"]:
            # An earlier run's clock may have shown the same time.
            began, booked = [await journal.written(circuit, r["type"], r["seq"]) for r in (event, profile)]
            return float(last["end"] - event["start"]) if (began or 0) <= (booked or 0) else 0.0
    return 0.0


async def _ran_since(journal: Journal, event: Record) -> float | None:
    """Seconds of running from the storing of an event's record to that of the last period."""
    circuit = event["circuit"]
    type = await _period_type(journal, circuit)
    periods = await journal.held(circuit, type)
    last = periods and await journal.written(circuit, type, periods.last)
    first = await journal.written(circuit, "event", event["seq"])
    return None if first is None else max(float((last or first) - first), 0.0)


async def _period_type(journal: Journal, name: str) -> str:
    """By what is stored, since the name may have left the configuration."""
    held = [type for type in POINT_TYPES if await journal.held(name, type)]
    return held[0] if held else "power"


def _lost_between(period: Record, later: Record) -> bool:
    """A clock that was never set flags every record, also those around a gap, which is no step."""
    return "gap" in period["flags"] and later["end"] < NEVER_SET_BEFORE


async def _intervals_with_steps(journal: Journal, circuit: str, start: float) -> list[Record]:
    """Those flagged `clock` that end after `start`. Only a small step forward does not end one."""
    intervals = []
    async for interval in journal.newest_first(circuit, "interval"):
        if "clock" not in interval["flags"]:
            if interval["span"] == "2h" and interval["end"] <= start:
                break
        elif interval["span"] == "10min" and interval["end"] > start:
            intervals.append(interval)
    return intervals


def _undiagnosed(event: Result) -> Result:
    """Its evidence was only in memory."""
    absent = PHASES if set(event["phases"] or ()) & set(LINES) else LINES
    fields = RECORDS["diagnosis"].fields.values()
    values: Record = {
        each.name: None for each in fields if each.presence == "always" or each.label not in absent
    }
    values |= {"event_id": event["event_id"], "kind": event["kind"], "truncated": True}
    values["detail"] = (
        f"{EVENT_KINDS[event['kind']].title} of unclear origin: the meter stopped before it ended."
    )
    return Result("diagnosis", event.circuit, event.start, event.end, event.flags, values)


def _ended(started: Record, duration: float, stepped: bool) -> Result:
    values = {name: value for name, value in started.items() if name not in ENVELOPE}
    values |= {"state": "ended", "duration": duration, "truncated": True}
    if started["kind"] == "alarm":
        values["outcome"] = "stopped"
    values["detail"] = f"{started['detail']} It was not over when the meter stopped."
    flags = tuple(flag for flag in FLAGS if flag in started["flags"] or (stepped and flag == "clock"))
    return Result("event", started["circuit"], started["start"], started["start"] + duration, flags, values)
