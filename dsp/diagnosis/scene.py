"""The evidence on one event: the half cycles before, in and after it."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from dsp.circuit import Circuit
from dsp.diagnosis.history import Rows, between

MARGIN = 2.0
"""Seconds that are looked at on each side of an event."""
REACH = 3.0
"""Seconds by which an event that is part of the same disturbance may have begun earlier."""
EXCURSIONS = frozenset({"dip", "swell", "interruption"})
# Events this close are one disturbance. A plant may take the longer time to trip.
_JOINED, _JOINED_TO_STEP = 0.1, 0.5


class Occurrence(NamedTuple):
    """An event in seconds of the stream. `end` is infinite while it lasts, and if it was cut short."""

    kind: str
    start: float
    end: float

    def takes_in(self, other: Occurrence) -> bool:
        """Whether that is part of this one's disturbance. A step of current is only the site's answer."""
        since = self.start - (_JOINED_TO_STEP if self.kind == "current" else _JOINED)
        overlaps = other.end >= since and self.start - REACH <= other.start <= self.end + _JOINED
        return overlaps and other.kind != "current"


@dataclass(frozen=True, slots=True)
class Scene:
    """An event together with those that overlap it, so that one fault's diagnoses agree."""

    circuit: Circuit
    nominal_frequency: float
    kinds: Collection[str]
    start: float
    end: float
    before: Rows
    during: Rows
    after: Rows
    """`before` is up to a second and `after` up to `MARGIN`. Both stop short of any other excursion."""
    around: Rows
    """`during`, and a cycle on each side."""
    usual_current: float
    """The highest that the circuit has lately carried in peace: all that is known of its rating."""
    has_seen_a_day: bool
    """Until then, `usual_current` may miss a load that a plant covers."""
    has_one_cause: bool
    """Not for a step of current that came before its disturbance, or that follows two separate ones."""

    @classmethod
    def of(
        cls,
        own: Occurrence,
        others: Iterable[Occurrence],
        rows: Rows,
        circuit: Circuit,
        nominal_frequency: float,
        usual_current: float,
        has_seen_a_day: bool,
    ) -> Scene:
        cycle, joined, apart = 1 / nominal_frequency, [own], []
        for other in others:
            if own.takes_in(other):
                joined.append(other)
            elif other.kind in EXCURSIONS:
                apart.append(other)
        start, end = min(each.start for each in joined), max(each.end for each in joined)
        earliest = max((each.end for each in apart if each.end < start), default=-math.inf)
        latest = min((each.start for each in apart if each.start > start), default=math.inf)
        # Starts and ends are known to a half cycle, and a row reaches a half cycle back and a whole one on.
        clear = 1.5 * cycle
        return cls(
            circuit,
            nominal_frequency,
            {each.kind for each in joined},
            start,
            end,
            between(rows, max(start - clear - 1, earliest + clear), start - clear),
            between(rows, start, max(end, start + cycle)),
            between(rows, end + clear, min(end + MARGIN, latest - clear)),
            between(rows, start - cycle, end + cycle),
            usual_current,
            has_seen_a_day,
            own.kind != "current" or _answers_one(own, joined[1:], cycle),
        )

    @property
    def cycle(self) -> float:
        return 1 / self.nominal_frequency

    @property
    def has_excursion(self) -> bool:
        return not EXCURSIONS.isdisjoint(self.kinds)

    @property
    def has_disturbance(self) -> bool:
        """Whether the voltage's size, angle or frequency made an event."""
        return not {"current", "transient"}.issuperset(self.kinds)

    @property
    def within(self) -> Rows:
        """The cycles that lie wholly in it; of one that is too short for any, those that it touches."""
        rows, slack = self.during, self.cycle / 4
        whole = (rows["begins"] >= self.start - slack) & (rows["ends"] <= self.end + slack)
        return rows[whole] if np.any(whole) else rows


def _answers_one(step: Occurrence, others: list[Occurrence], cycle: float) -> bool:
    # Either start may be a cycle off.
    if others and step.start < min(each.start for each in others) - 2 * cycle:
        return False
    ordered = sorted(others, key=lambda each: each.start)
    ends = accumulate((each.end for each in ordered), max)
    return all(each.start <= end + _JOINED for each, end in zip(ordered[1:], ends, strict=False))
