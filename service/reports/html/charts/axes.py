"""Axes with round ticks."""

from __future__ import annotations

import math
from collections.abc import Iterable
from datetime import UTC, datetime

from service.reports.html.charts.shapes import Axis
from service.reports.language import later, number, say
from service.times import ZONE, local

_DAY = 86_400
_TIME_STEPS = (600, 1800, 3600, 7200, 10_800, 21_600, 43_200, _DAY, 2 * _DAY, 4 * _DAY)
_MOST_TIME_TICKS = 9
_DURATIONS = {-3: "1 ms", -2: "10 ms"}
_DAYS = later("Mon Tue Wed Thu Fri Sat Sun")
_MONTHS = later("Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec")


def value_axis(label: str, values: Iterable[float]) -> Axis:
    """Holds all the values with some room, and goes below zero only if they do."""
    known = list(values) or [0.0]
    least, most = min(known), max(known)
    room = max((most - least) * 0.06, abs(most) * 3e-4) or 1.0
    low, high = (max(least - room, 0.0) if least >= 0 else least - room), most + room
    decade = math.floor(math.log10((high - low) / 7))
    factor = next(factor for factor in (1, 2, 5, 10) if factor * 10.0**decade >= (high - low) / 7)
    step, decimals = factor * 10.0**decade, max(-decade - (factor == 10), 0)
    ticks = [count * step for count in range(math.ceil(low / step), math.floor(high / step) + 1)]
    return Axis(label, low, high, [(tick, number(tick, f".{decimals}f").replace("-", "−")) for tick in ticks])


def time_axis(start: float, end: float) -> Axis:
    end = max(end, start + _TIME_STEPS[0])
    least = (end - start) / _MOST_TIME_TICKS
    step = next((step for step in _TIME_STEPS if step >= least), math.ceil(least / (7 * _DAY)) * 7 * _DAY)
    # Ticks are at round readings of the local clock, which are counted here as if they were UTC.
    first, last = (local(each).replace(tzinfo=UTC).timestamp() for each in (start, end))
    ticks = {}
    for reading in range(math.ceil(first / step) * step, math.floor(last) + 1, step):
        at = datetime.fromtimestamp(reading, UTC).replace(tzinfo=ZONE.get()).timestamp()
        if start <= at <= end:
            ticks[at] = _time_label(reading, step)
    return Axis(say("Time ({zone})", zone=str(ZONE.get())), start, end, sorted(ticks.items()))


def _time_label(reading: int, step: int) -> str:
    moment = datetime.fromtimestamp(reading, UTC)
    if reading % _DAY:
        return f"{moment:%H:%M}"
    date = f"{moment.day} {say(_MONTHS).split()[moment.month - 1]}"
    return f"{date} {moment.year}" if step > 14 * _DAY else f"{say(_DAYS).split()[moment.weekday()]} {date}"


def order_axis(highest: int) -> Axis:
    ticks = [(order, str(order)) for order in range(3, highest + 1, 2)]
    return Axis(say("Harmonic order"), 1.3, highest + 0.7, ticks)


def duration_axis(seconds: Iterable[float]) -> Axis:
    """Whole decades, from 10 ms to 100 s at least."""
    decades = [math.log10(duration) for duration in seconds]
    first = math.floor(min([-1.9, *decades]) - 0.05)
    last = math.ceil(max([1.9, *decades]) + 0.05)
    ticks = [
        (10.0**power, _DURATIONS.get(power, f"{number(10.0**power, '.10g')} s"))
        for power in range(first, last + 1)
    ]
    return Axis(say("Duration (logarithmic)"), 10.0**first, 10.0**last, ticks, log=True)
