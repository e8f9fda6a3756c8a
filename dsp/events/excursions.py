"""Dips, swells and interruptions."""

from __future__ import annotations

import math
from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from dsp.arrays import Mask, Real
from dsp.events.half_cycles import HalfCycles, Preview
from dsp.events.record import Event, Supply

# An event this long is always sent in both states, even where one span holds all of it.
_LONG = 0.5
# A cycle that a phase jump has broken may be off by this share of nominal, so it sets an event's extreme
# only if it goes further than that beyond the unbroken ones.
_BROKEN = 0.015


@dataclass(slots=True)
class _Open:
    position: float
    time: float
    extreme: float
    phases: Mask
    unbroken_extreme: float = math.inf
    announced: bool = False
    doubts: int = 0


class Excursions:
    """Watches for one kind. Values are signed so that an excursion is always downward.

    One-cycle RMS values decide that there is an event, as IEC 61000-4-30 has it. Its start and end are
    then put at the half cycles that were themselves beyond the threshold, which are nearer the truth.
    """

    def __init__(self, kind: str, threshold: float, hysteresis: float, supply: Supply) -> None:
        self._kind, self._supply = kind, supply
        self._sign = -1.0 if kind == "swell" else 1.0
        self._enter = self._sign * threshold / 100 * supply.nominal
        self._leave = self._enter + hysteresis / 100 * supply.nominal
        self._open: _Open | None = None

    def is_quiet(self, lowest: float, highest: float) -> bool:
        """Whether values within these bounds leave nothing to do."""
        return self._open is None and min(self._sign * lowest, self._sign * highest) >= self._enter

    def follow(self, cycles: HalfCycles, active: Mask) -> tuple[list[Event], list[tuple[float, float]]]:
        """Give the news, and the positions between which events lasted that have ended.

        Sets `active` for the values that belong to an event.
        """
        values, earlier = self._sign * cycles.rms, self._sign * cycles.earlier_rms
        level = self._level(values)
        unbroken = np.where(cycles.broken, np.inf, values[np.arange(len(values)), cycles.voltage])
        events, stretches, first = [], [], 0
        while first < len(level):
            if self._open is None:
                if (first := first_true(level < self._enter, first)) == len(level):
                    break
                stepped = earlier[first] < self._enter and cycles.earlier_steps[first]
                position = (cycles.earlier_starts if stepped else cycles.starts).item(first)
                time = self._supply.timeline.stamp(position)
                self._open = _Open(position, time, math.inf, np.zeros(values.shape[1], bool))
            event, last = self._open, first_true(level >= self._leave, first)
            event.extreme = float(np.fmin.reduce(values[first:last], axis=None, initial=event.extreme))
            event.unbroken_extreme = float(
                np.fmin.reduce(unbroken[first:last], initial=event.unbroken_extreme)
            )
            event.phases = event.phases | (values[first:last] < self._enter).any(axis=0)
            event.doubts |= int(np.bitwise_or.reduce(cycles.doubts[first : last + 1]))
            active[first:last] = True
            end = math.inf
            if last < len(level):
                end = cycles.earlier_starts.item(last)
                if earlier[last] < self._leave or not end > event.position:
                    end = cycles.starts.item(last)
                stretches.append((event.position, end))
            if not event.announced and (end - event.position) >= _LONG * self._supply.timeline.rate:
                event.announced = True
                detail = f"{self._kind.capitalize()} began on {self._supply.words(event.phases)}."
                phases = self._supply.names(event.phases)
                events.append(Event(self._kind, event.time, None, detail, phases=phases, doubts=event.doubts))
            if last < len(level):
                events += self.close(end, truncated=False)
            first = last
        return events, stretches

    def foresee(self, preview: Preview, end: float) -> list[tuple[float, float]]:
        """The positions between which an event lasts, or may yet turn out to, in a span that has `end`."""
        trial = copy(self)
        trial._open = self._open and replace(self._open)
        _, stretches = trial.follow(preview.cycles, np.zeros(len(preview.cycles.rms), bool))
        if trial._open is not None:
            return [*stretches, (trial._open.position, end)]
        # The span's flags cannot wait for the half cycle that would make an event of this one.
        beyond = self._sign * preview.halves < self._enter
        if (beyond & preview.steps).any() and (self._kind != "interruption" or beyond.all()):
            stretches.append((end - 1, end))
        return stretches

    def close(self, position: float, *, truncated: bool) -> list[Event]:
        event, self._open = self._open, None
        if event is None:
            return []
        if event.unbroken_extreme < min(self._enter, event.extreme + _BROKEN * self._supply.nominal):
            event.extreme = event.unbroken_extreme
        extreme, duration = (
            self._sign * event.extreme,
            (position - event.position) / self._supply.timeline.rate,
        )
        volts = float(f"{extreme:.5g}")
        detail = (
            f"{self._kind.capitalize()} on {self._supply.words(event.phases)}, to {volts:g} V "
            f"({100 * extreme / self._supply.nominal:.1f} % of nominal) for {duration:.3f} s"
            f"{', and not over when the samples ended' if truncated else ''}."
        )
        phases = self._supply.names(event.phases)
        return [
            Event(self._kind, event.time, duration, detail, extreme, phases, truncated, doubts=event.doubts)
        ]

    def _level(self, values: Real) -> Real:
        """An interruption takes every phase; the others, any. NaN neither starts nor ends one."""
        return np.asarray(
            values.max(axis=1) if self._kind == "interruption" else np.fmin.reduce(values, axis=1)
        )


def first_true(condition: Mask, start: int) -> int:
    """The first index from `start` on at which `condition` holds, or its length."""
    hits = np.flatnonzero(condition[start:])
    return start + int(hits[0]) if len(hits) else len(condition)
