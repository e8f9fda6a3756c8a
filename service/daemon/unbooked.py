"""Gives the five minutes of an inverter that a kill or a power cut left open."""

from __future__ import annotations

import math
from contextlib import suppress

from dsp import Result
from dsp.catalog import FIVE_MINUTES
from dsp.intervals.profile import AT_TICK, Stretch
from dsp.result import FLAGS
from dsp.solar.parts import Inverter, Solar
from service.core.records import Record
from service.errors import Failure
from service.journal.journal import Journal


async def unbooked_yields(journal: Journal, solar: Solar) -> list[Result]:
    """A `yield_profile` from each inverter's stored periods that are in none."""
    results = []
    # A journal that cannot be read must not keep the meter from starting.
    with suppress(Failure):
        for inverter in solar.inverters:
            results += await _unbooked(journal, inverter)
    return results


async def _unbooked(journal: Journal, inverter: Inverter) -> list[Result]:
    from dsp.solar.inverters import yield_profile

    booked = await anext(journal.newest_first(inverter.name, "yield_profile"), None)
    whole: Stretch | None = None
    sums = {"p_dc": 0.0, "p_ac": 0.0, "irradiance": 0.0 if inverter.irradiance else math.nan}
    async for period in journal.newest_first(inverter.name, "yield"):
        if whole is None and booked is not None and await _precedes(journal, period, booked):
            break
        start, end = period["start"], period["end"]
        overlaps = booked is not None and start < booked["end"] and booked["start"] < end
        if booked is not None and overlaps:
            # A period may run over the tick.
            start = booked["end"]
            if end < start + AT_TICK:
                break
        slot = int((start + end) / 2 // FIVE_MINUTES)
        if whole is not None and (slot != whole.slot or end > whole.start + AT_TICK):
            break
        seconds = period["measured"] * (end - start) / (end - period["start"])
        for name in sums:
            sums[name] += (period[name] or 0.0) * seconds
        flags = sum(1 << FLAGS.index(flag) for flag in period["flags"])
        stretch = Stretch(slot, start, end, seconds, flags)
        whole = stretch if whole is None else stretch.joined(whole)
        if overlaps:
            break
    if whole is None:
        return []
    return [yield_profile(inverter.name, whole, list(sums.values()), inverter.peak_power)]


async def _precedes(journal: Journal, period: Record, profile: Record) -> bool:
    """With `commit_every`, the last period stored may be several profiles old.

    Only the running time tells that from a step back of the clock.
    """
    if period["end"] > profile["start"] + AT_TICK:
        return False
    first, second = [await journal.written(r["circuit"], r["type"], r["seq"]) for r in (period, profile)]
    return (first or 0) < (second or 0)
