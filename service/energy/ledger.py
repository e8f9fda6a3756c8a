"""From readings to energy with a time, and energy without one."""

from __future__ import annotations

import math
from array import array
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain, pairwise
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from dsp.arrays import Real
from service.energy.readings import EDGE, SLOT, SUMMED, Amounts, Reading

if TYPE_CHECKING:
    from service.energy.yields import Yields

Readings = Iterable[Reading | None]
"""In the order of their measuring. None stands for some that were left out on purpose."""

_NOTHING = np.zeros(len(SUMMED))
_ROUNDING = 1e-3
"""Wh or varh."""


class Unplaced(NamedTuple):
    """Energy that was counted at an unknown time between two others, which may be infinite."""

    reason: Literal["undated", "missing"]
    after: float
    before: float
    amounts: Amounts


@dataclass
class Entries:
    """Readings as arrays. Each lies within one five minutes of the clock."""

    start: Real
    end: Real
    measured: Real
    clock: Real
    amounts: Real

    @classmethod
    def of(cls, readings: Iterable[Reading], width: int = len(SUMMED)) -> Entries:
        # Packed as they come: as objects, a year would take much of a controller's memory.
        packed = array("d")
        for reading in readings:
            if reading.gained and reading.dated:
                packed.fromlist(
                    [reading.start, reading.end, reading.measured, reading.clock, *reading.gained]
                )
        table = np.frombuffer(packed).reshape(-1, 4 + width)
        return cls(table[:, 0], table[:, 1], table[:, 2], table[:, 3], table[:, 4:])

    @property
    def middle(self) -> Real:
        return (self.start + self.end) / 2

    def within(self, since: float, until: float) -> Entries:
        kept = (self.middle >= since) & (self.middle < until)
        return Entries(*(column[kept] for column in vars(self).values()))

    def holes(self) -> list[tuple[float, float]]:
        """The times that no entry covers, including all before the first and after the last."""
        order = np.argsort(self.start)
        opens = np.append(-math.inf, np.maximum.accumulate(self.end[order]))
        closes = np.append(self.start[order], math.inf)
        wide = closes - opens > EDGE
        return list(zip(opens[wide].tolist(), closes[wide].tolist(), strict=True))


@dataclass
class Ledger:
    """One circuit's energy. Intervals stand in only where there is no profile."""

    meter: str | None
    circuit: str | None
    profiles: Entries
    intervals: Entries = field(default_factory=lambda: Entries.of(()))
    unplaced: list[Unplaced] = field(default_factory=list)
    estimated: list[float] = field(default_factory=list)
    """The starts of the intervals whose energy comes from their mean powers."""
    notes: list[str] = field(default_factory=list)
    dc: bool = False
    """Whether it is a string's."""
    yields: dict[str, Yields] = field(default_factory=dict)
    """Of the inverters that feed it, or of the one that has its name."""
    _undated: list[Reading] = field(default_factory=list)

    @classmethod
    def of(cls, meter: str | None, circuit: str | None, profiles: Readings) -> Ledger:
        joints: list[Reading] = []
        missing: list[Unplaced] = []

        def watched() -> Iterator[Reading]:
            """Keeps the readings that have no date or do not follow on, and the one before each."""
            for before, reading in pairwise(chain([None], profiles)):
                if reading is None:
                    continue
                meets = before is not None and abs(reading.start - before.end) <= EDGE
                if not (meets and joints[-1].dated and reading.dated):
                    joints.extend([before, reading] if before and before is not joints[-1] else [reading])
                if before and not meets:
                    missing.extend(_missing(before, reading))
                yield reading

        ledger = cls(meter, circuit, Entries.of(watched()))
        ledger.dc = any(reading.dc for reading in joints)
        ledger._undated = [reading for reading in joints if not reading.dated]
        ledger.unplaced = [*_undated(joints), *missing]
        return ledger

    def add_intervals(self, intervals: Readings) -> None:
        holes = np.array(self.profiles.holes())

        def in_hole(start: float, end: float) -> bool:
            return bool(holes[np.searchsorted(holes[:, 0], start + EDGE) - 1, 1] >= end - EDGE)

        used: list[Reading] = []
        leftovers: list[Unplaced] = []
        for before, reading in pairwise(chain([None], intervals)):
            if reading is None:
                continue
            gained, exact, left = _gain(before, reading)
            # What a kill left uncounted is from just after the interval before it.
            if (
                before
                and left
                and (in_hole(before.end, before.end + 1) if before.dated else self._is_new(before))
            ):
                leftovers.append(_gap(before, reading, left))
            if not (in_hole(reading.start, reading.end) if reading.dated else self._is_new(reading)):
                gained = None
            used.append(reading._replace(gained=gained, totals=None))
            if gained and not exact:
                self.estimated.append(reading.start)
        self.unplaced += _undated(used)
        self.intervals = Entries.of(half for reading in used for half in _halves(reading))
        gaps = [gap for gap in self.unplaced if gap.reason == "missing"]
        self.unplaced = [rest for each in self.unplaced if (rest := _less(each, self.intervals))]
        for each in leftovers:
            if not any(gap.after < each.before and each.after < gap.before for gap in gaps):
                self.unplaced += filter(None, [_less(each, self.profiles)])

    def _is_new(self, interval: Reading) -> bool:
        """Whether no undated profile has its energy. Times cannot tell, since every boot repeats them."""
        total = sum(interval.totals or ())
        return not any(
            abs(sum(each.totals) - total) <= sum(each.gained) / 2 + _ROUNDING
            for each in self._undated
            if each.totals and each.gained
        )


def _less(gap: Unplaced, entries: Entries) -> Unplaced | None:
    """What is still missing, once the other type of record has filled in."""
    if gap.reason != "missing":
        return gap
    left = np.maximum(gap.amounts - entries.within(gap.after, gap.before).amounts.sum(axis=0), 0)
    return gap._replace(amounts=tuple(left.tolist())) if left.max() > _ROUNDING else None


def _undated(run: list[Reading]) -> Iterator[Unplaced]:
    after, pending = -math.inf, list[Amounts]()
    for reading in [*run, None]:
        if reading and not reading.dated:
            pending += [reading.gained] if reading.gained else []
            continue
        if pending:
            amounts = tuple(map(math.fsum, zip(*pending, strict=True)))
            yield Unplaced("undated", after, reading.start if reading else math.inf, amounts)
            pending = []
        after = reading.end if reading else after


def _missing(before: Reading, after: Reading) -> Iterator[Unplaced]:
    """What the totals gained between two profiles that do not meet."""
    if before.totals and after.totals and after.gained:
        left = np.subtract(after.totals, before.totals) - after.gained
        if left.min() > -_ROUNDING and left.max() > _ROUNDING:
            yield _gap(before, after, tuple(np.maximum(left, 0).tolist()))


def _gap(before: Reading, after: Reading, amounts: Amounts) -> Unplaced:
    since, until = before.end if before.dated else -math.inf, after.start if after.dated else math.inf
    return Unplaced("missing", since, until, amounts)


def _gain(before: Reading | None, interval: Reading) -> tuple[Amounts | None, bool, Amounts | None]:
    """An interval's energy, whether it is exact, and what else the totals gained since the one before."""
    if interval.totals is None:
        return None, False, None
    if before and before.totals is None:
        before = None
    step = np.subtract(interval.totals, before.totals if before and before.totals else _NOTHING)
    if step.min() < -_ROUNDING:
        return interval.gained, False, None
    step = np.maximum(step, 0)
    whole = tuple(step.tolist())
    if before and abs(interval.start - before.end) <= EDGE:
        return whole, True, None
    if interval.gained is None:
        return None, False, whole if before and any(whole) else None
    # After a break the step may hold energy from before it, and then the mean power does not account for it.
    net = interval.gained[0] - interval.gained[1]
    if math.isclose(step[0] - step[1], net, rel_tol=0.01, abs_tol=_ROUNDING) and (
        before or min(step[:2]) <= abs(net)
    ):
        return whole, True, None
    own = np.minimum(interval.gained, step)
    return tuple(own.tolist()), False, tuple((step - own).tolist()) if before else None


def _halves(interval: Reading) -> Iterator[Reading]:
    """Cut at five minutes of the clock, with the energy shared by time."""
    start, end, measured, gained, *_ = interval
    tick = ((start + EDGE) // SLOT + 1) * SLOT
    if gained is None or tick >= end - EDGE:
        yield interval
        return
    for first, last in ((start, tick), (tick, end)):
        share = (last - first) / (end - start)
        yield Reading(first, last, measured * share, tuple(a * share for a in gained), None, interval.clock)
