"""Which flagged intervals hold a short variation, and which a voltage that stayed wrong.

The meter flags a dip or a swell however long it lasts, but a standard excuses only the short ones. Event
records give the duration. Where they are missing, an interval's mean and extremes give it. Short ones that
add up within an interval count as one.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dsp.arrays import Mask, Real
from service.core.records import Record
from service.reports.sources import IntervalRecord

SHORT_INTERRUPTION = 180.0
_BEGINS = {"dip": 0.9, "swell": 1.1, "interruption": 0.05}
_ENDS = {"dip": 0.92, "swell": 1.08, "interruption": 0.07}
"""The meter's default thresholds, per unit."""
RESTART = 60
"""Seconds within which an event that the samples cut off may be found again."""


class Voltages(NamedTuple):
    """Per unit, shaped (phases, intervals)."""

    mean: Real
    lowest: Real
    highest: Real


class _Kind(NamedTuple):
    lasting: Mask
    seconds: Real
    """For how long its short events are excused in each interval."""
    extreme: Real


class Variations:
    def __init__(
        self,
        rows: Sequence[IntervalRecord],
        events: Sequence[Record],
        volts: Voltages,
        nominal: float,
        short: float,
    ) -> None:
        self._rows, self._events, self._volts, self._nominal = rows, events, volts, nominal
        self._starts, self._ends = np.array([(row.start, row.end) for row in rows], float).reshape(-1, 2).T
        self._lengths = self._ends - self._starts
        self._joined = np.abs(self._starts[1:] - self._ends[:-1]) < 1
        with np.errstate(all="ignore"):
            dips, swells = self._kind("dip", short), self._kind("swell", short)
            cuts = self._kind("interruption", SHORT_INTERRUPTION)
            cut = self._flagged("interruption")
            # An interruption lies within a dip, whose seconds must not be taken out twice.
            low = dips._replace(seconds=np.maximum(dips.seconds, cuts.seconds))
            rest = self._without(low, swells)
            self.excused = np.array(
                [
                    rest,
                    np.maximum(self._at_threshold("dip", low, rest), self._without(swells)),
                    np.minimum(self._at_threshold("swell", swells, rest), self._without(low)),
                ]
            )
            """The voltage per unit: outside the short events, and had the dips or the swells stopped at their
            threshold. The meter would then have flagged nothing, so going further must not excuse more."""
        self.lasting = {"dip": dips.lasting & ~cut, "swell": swells.lasting & ~cut}
        for kind, lasting in self.lasting.items():
            lasting |= self._no_excuse(kind) & ~cut
        self.outage = cuts.lasting
        self.interruptions = [(start, end) for start, end, _ in self._spans("interruption", cut)]
        """The start and end of those that have event records."""

    def _flagged(self, flag: str) -> Mask:
        return np.array([flag in row.flags for row in self._rows], bool)

    def _no_excuse(self, kind: str) -> Mask:
        """Where a sliding reference made the flag, and by nominal there was no event, or a lasting one."""
        sign = 1 if kind == "swell" else -1
        wrong, mild, real = np.zeros((3, len(self._rows)), bool)
        events = [event for event in self._events if event["kind"] == kind]
        if all(math.isnan(event["reference"]) for event in events):
            return wrong
        for event in events:
            start, reference = event["start"], event["reference"] / self._nominal
            touched = (self._ends > start) & (self._starts <= start + np.nan_to_num(event["duration"]))
            if reference < _BEGINS["dip"] or reference > _BEGINS["swell"]:
                wrong |= touched
            elif reference > 0 and sign * (event["extreme"] / self._nominal - _BEGINS[kind]) <= 0:
                mild |= touched
            else:
                real |= touched
        return (wrong | (mild & ~real)) & self._flagged(kind)

    def _kind(self, kind: str, short: float) -> _Kind:
        flagged = self._flagged(kind)
        mean, lowest, highest = self._volts
        sign, further = (1, np.fmax) if kind == "swell" else (-1, np.fmin)
        extreme, other = (highest, lowest) if kind == "swell" else (lowest, highest)
        lasting, known = np.zeros_like(flagged), np.zeros(len(flagged))
        recorded = np.full(len(flagged), np.nan)
        for start, end, volts in self._spans(kind, flagged):
            overlap = np.minimum(end, self._ends) - np.maximum(start, self._starts)
            if end - start > short:
                lasting |= overlap > 0
            else:
                known += np.maximum(overlap, 0)
                recorded[overlap > 0] = further(recorded[overlap > 0], volts / self._nominal)
        extreme = np.where(np.isnan(extreme), further(recorded, mean), extreme)

        # The mean square is a mix of the event's level and the usual one, which gives the event's share.
        usual = self._usual(kind, other)
        passed = sign * (extreme - _BEGINS[kind]) > 0
        share = np.where(passed, (mean**2 - usual**2) / (extreme**2 - usual**2), 0)
        # By hysteresis, an event lasts while the voltage is between its start and end thresholds.
        nearest = np.where(np.isnan(other) & (known == 0), mean, other)
        share = np.where(sign * (nearest - _ENDS[kind]) > 0, 1, np.nan_to_num(share))
        share = share.min(axis=0) if kind == "interruption" else share.max(axis=0)
        lasting |= share * self._lengths > short + known
        # Many short interruptions are no outage, which would take the interval out of the report.
        if kind != "interruption":
            lasting |= known > short
        # An event that fills an interval began in the one before, and ends in the one after.
        filled = flagged & lasting & (share > 0.999)
        lasting[1:] |= filled[:-1] & self._joined
        lasting[:-1] |= filled[1:] & self._joined
        lasting &= flagged
        seconds = np.where(known > 0, np.minimum(known, short), short)
        return _Kind(lasting, np.where(flagged & ~lasting, seconds, 0), extreme)

    def _usual(self, kind: str, other: Real) -> Real:
        """The level outside the event: of the unflagged neighbours' levels, the closest to the event's."""
        mean, lowest, highest = self._volts
        further, nearer = (np.fmax, np.fmin) if kind == "swell" else (np.fmin, np.fmax)
        clean = np.array([not row.flags for row in self._rows], bool)
        levels = np.where(clean, further(highest if kind == "swell" else lowest, mean), np.nan)
        usual = np.full_like(mean, np.nan)
        usual[:, 1:] = np.where(self._joined, levels[:, :-1], np.nan)
        usual[:, :-1] = further(usual[:, :-1], np.where(self._joined, levels[:, 1:], np.nan))
        level: Real = further(nearer(usual, _BEGINS["swell" if kind == "swell" else "dip"]), other)
        return level

    def _spans(self, kind: str, flagged: Mask) -> Iterator[tuple[float, float, float]]:
        """Each event's start, the time to which it surely lasted, and its extreme."""
        events = sorted((one for one in self._events if one["kind"] == kind), key=lambda one: one["start"])
        began = math.inf
        for place, event in enumerate(events, 1):
            following = events[place]["start"] if place < len(events) else math.inf
            began, end = min(began, event["start"]), event["start"] + event["duration"]
            if math.isnan(end):
                end = self._flagged_until(event["start"], following, flagged)
            if not (event["truncated"] and following - end < RESTART):
                yield began, end, event["extreme"]
                began = math.inf

    def _flagged_until(self, start: float, following: float, flagged: Mask) -> float:
        """An event with no end lasted into the last of the flagged intervals that follow its start."""
        until = start
        for place in np.flatnonzero((self._ends > start) & (self._ends <= following)):
            if not flagged[place]:
                break
            last = place == len(flagged) - 1
            until = max(until, self._ends[place] if last else self._starts[place])
            if last or not self._joined[place]:
                break
        return until

    def _at_threshold(self, name: str, kind: _Kind, rest: Real) -> Real:
        share = np.minimum(kind.seconds / self._lengths, 1)
        volts: Real = np.sqrt((1 - share) * rest**2 + share * _BEGINS[name] ** 2)
        return volts

    def _without(self, *kinds: _Kind) -> Real:
        mean, lowest, highest = self._volts
        squares, seconds = mean**2 * self._lengths, np.zeros_like(mean) + self._lengths
        for kind in kinds:
            taken = np.where(
                (kind.extreme < _BEGINS["dip"]) | (kind.extreme > _BEGINS["swell"]), kind.seconds, 0
            )
            squares, seconds = squares - taken * kind.extreme**2, seconds - taken
        rest = np.fmin(np.fmax(np.sqrt(np.maximum(squares, 0) / seconds), lowest), highest)
        return np.where((seconds > 0) & ~np.isnan(mean), rest, np.nan)
