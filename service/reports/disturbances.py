"""The events of a period: as a list, in the classes of a standard, and as an impact factor."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from service.reports.judging import Criterion, finite, judge
from service.reports.language import later, number, say
from service.reports.limit_sets import ImpactFactor
from service.reports.model import Check, EventTable, Interruptions, ReportedEvent
from service.reports.quantities import Series
from service.reports.sources import DAY, INTERVAL, CircuitRecords
from service.reports.variations import RESTART, SHORT_INTERRUPTION

_MOMENTARY = 3
_DIP_LEVELS, _DIP_SECONDS = (90, 80, 70, 40, 5, 0), (0.01, 0.2, 0.5, 1, 5, 60)
_SWELL_SECONDS = (0.01, 0.5, 5, 60)
_PRODIST_ROWS = (later("Interruption, under 10 %"), later("Dip, 10 to 90 %"), later("Swell, over 110 %"))
_COVERED = 0.9


class Variation(NamedTuple):
    """A dip, a swell or an interruption, whole even if a restart of the meter split its records."""

    kind: str
    start: float
    seconds: float
    percent: float
    ended: bool
    """Whether its end was seen. If not, it lasted at least `seconds`."""

    def overlaps(self, other: Variation) -> bool:
        return self.start <= other.start + other.seconds and other.start <= self.start + self.seconds


def listed(stream: CircuitRecords, nominal: float) -> Iterator[ReportedEvent]:
    for key, event in sorted(stream.events.items(), key=lambda item: item[1]["start"]):
        if event["start"] >= stream.since:
            yield ReportedEvent(
                event["kind"],
                event["start"],
                finite(event["duration"]),
                finite(event["extreme"]),
                finite(100 * event["extreme"] / nominal),
                event["phases"],
                event["truncated"],
                event["incident"],
                stream.diagnoses.get(key),
            )


class Disturbances:
    """A short variation counts in the period where it began, and an interruption in each that it touched."""

    def __init__(self, stream: CircuitRecords, nominal: float) -> None:
        self._since, self._until = stream.since, stream.until
        self._dips, self._swells, self._cuts = (
            _joined(stream, kind, nominal) for kind in ("dip", "swell", "interruption")
        )

    def interruptions(self) -> Interruptions:
        cuts = [one for one in self._cuts if self._began(one) or one.start + one.seconds > self._since]
        seconds = [min(one.start + one.seconds, self._until) - max(one.start, self._since) for one in cuts]
        long = sum(one.seconds > SHORT_INTERRUPTION for one in cuts)
        short = sum(one.ended and one.seconds <= SHORT_INTERRUPTION for one in cuts)
        longest = max((one.seconds for one in cuts), default=0.0)
        at_least = not all(one.ended for one in cuts)
        return Interruptions(short, long, len(cuts) - short - long, sum(seconds, 0.0), longest, at_least)

    def counts(self) -> tuple[tuple[str, int], ...]:
        kinds = {"dip": self._plain_dips(), "swell": self._swells, "interruption": self._cuts}
        return tuple((kind, sum(map(self._began, found))) for kind, found in kinds.items())

    def tables(self, standard: str | None) -> tuple[EventTable, ...]:
        if standard == "prodist":
            return (self._prodist(),)
        return (self._en50160_dips(), self._en50160_swells()) if standard else ()

    def impact_factor(self, rule: ImpactFactor, series: Series) -> Check:
        """Of the worst stretch of `rule.days`."""
        variations, window = sorted(self._vtcd(), key=lambda one: one.start), rule.days * DAY
        short = [one for one in variations if one.seconds < SHORT_INTERRUPTION]
        weights = [rule.weight(one.percent / 100, one.seconds) if one.ended else 0 for one in short]
        starts = [one.start for one in short]
        sums = (sum(weights[at : bisect_left(starts, start + window)]) for at, start in enumerate(starts))
        slots = len({row.start // INTERVAL for row in series.rows})
        span = max((row.end for row in series.rows), default=0) - min(series.starts.tolist(), default=0)
        doubt = None
        if span < window - INTERVAL or slots * INTERVAL < _COVERED * window:
            days = slots * INTERVAL / DAY
            doubt = say("{days:.1f} of the {needed:g} days needed", days=days, needed=rule.days)
        elif self.unrecorded(series) or any(not one.ended or math.isnan(one.percent) for one in short):
            doubt = say("the depth or the duration of some events is not known")
        criterion = Criterion(
            "impact_factor", say("Impact factor"), rule.limit, say("weighted count"), "", always=True
        )
        value = max(sums, default=0) / rule.base
        return replace(judge(criterion, "", value, series.inputs.min_values, series, doubt), count=slots)

    def unrecorded(self, series: Series) -> int:
        """The intervals that an event flagged, of which there is no record."""
        kinds = {"dip": self._dips + self._cuts, "swell": self._swells, "interruption": self._cuts}

        def recorded(kind: str, start: float, end: float) -> bool:
            return any(
                one.start <= end + 1 and (not one.ended or one.start + one.seconds >= start - 1)
                for one in kinds[kind]
            )

        return sum(
            not all(recorded(kind, row.start, row.end) for kind in row.flags & kinds.keys())
            for row in series.rows
        )

    def _began(self, one: Variation) -> bool:
        return self._since <= one.start < self._until

    def _plain_dips(self) -> list[Variation]:
        """Those with no interruption in them."""
        return [dip for dip in self._dips if not any(map(dip.overlaps, self._cuts))]

    def _vtcd(self) -> list[Variation]:
        """The meter records an interruption within a dip, and the two are one variation."""
        short = [dip for dip in self._dips if dip.seconds < SHORT_INTERRUPTION]
        alone = [cut for cut in self._cuts if not any(map(cut.overlaps, short))]
        longer = (dip for dip in self._dips if dip.seconds >= SHORT_INTERRUPTION)
        dips = short + [dip for dip in longer if not any(map(dip.overlaps, self._cuts))]
        return list(filter(self._began, (*dips, *alone, *self._swells)))

    def _prodist(self) -> EventTable:
        def place(one: Variation) -> tuple[int, int] | None:
            kinds = (one.percent < 10, 10 <= one.percent < 90, one.percent > 110)
            if not any(kinds) or not (one.ended or one.seconds >= SHORT_INTERRUPTION):
                return None
            return kinds.index(True), (one.seconds > _MOMENTARY) + (one.seconds >= SHORT_INTERRUPTION)

        columns = (say("Momentary, to 3 s"), say("Temporary, under 3 min"), say("Longer: no VTCD"))
        title = say("Short voltage variations (VTCD)")
        return _table("vtcd", title, [*map(say, _PRODIST_ROWS)], columns, [*map(place, self._vtcd())])

    def _en50160_dips(self) -> EventTable:
        dips = filter(self._began, self._plain_dips())
        rows = [f"{high} > u ≥ {low} %" for high, low in pairwise(_DIP_LEVELS)]
        places = [
            _by_duration(sum(dip.percent < level for level in _DIP_LEVELS[:-1]) - 1, dip, _DIP_SECONDS)
            for dip in dips
        ]
        return _table("dips", say("Dips by residual voltage"), rows, _columns(_DIP_SECONDS), places)

    def _en50160_swells(self) -> EventTable:
        places = [
            _by_duration(0 if one.percent >= 120 else 1 if one.percent > 110 else -1, one, _SWELL_SECONDS)
            for one in filter(self._began, self._swells)
        ]
        rows = ("u ≥ 120 %", "120 > u > 110 %")
        return _table("swells", say("Swells by voltage"), rows, _columns(_SWELL_SECONDS), places)


def _joined(stream: CircuitRecords, kind: str, nominal: float) -> list[Variation]:
    whole: list[Variation] = []
    further = max if kind == "swell" else min
    events = (event for event in stream.events.values() if event["kind"] == kind)
    for event in sorted(events, key=lambda event: event["start"]):
        # Rounded, so that 88.9 V of 127 V is on the boundary of 70 % and not a hair beside it.
        start, percent = event["start"], round(100 * event["extreme"] / nominal, 9)
        known = not math.isnan(event["duration"])
        seconds = event["duration"] if known else 0
        if kind == "interruption" and math.isnan(percent):
            percent = 0
        if whole and not whole[-1].ended and start - whole[-1].start - whole[-1].seconds < RESTART:
            first = whole.pop()
            start, seconds = first.start, start + seconds - first.start
            percent = further(percent, first.percent)
        whole.append(Variation(kind, start, round(seconds, 6), percent, known and not event["truncated"]))
    return whole


def _by_duration(row: int, one: Variation, edges: Sequence[float]) -> tuple[int, int] | None:
    if row < 0 or not one.ended or not edges[0] <= one.seconds <= edges[-1]:
        return None
    return row, max(bisect_left(edges, one.seconds) - 1, 0)


def _columns(edges: Sequence[float]) -> list[str]:
    return [f"{number(low)}–{number(high)} s" for low, high in pairwise(edges)]


def _table(
    name: str, title: str, rows: Sequence[str], columns: Sequence[str], places: list[tuple[int, int] | None]
) -> EventTable:
    counts = tuple(
        tuple(places.count((row, column)) for column in range(len(columns))) for row in range(len(rows))
    )
    return EventTable(name, title, tuple(rows), tuple(columns), counts, places.count(None))
