"""Dips, swells and interruptions."""

from __future__ import annotations

import math
from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from dsp.arrays import Mask, Real
from dsp.catalog import EVENT_KINDS
from dsp.events.detector import VoltageSpan
from dsp.events.half_cycles import HalfCycles, Preview
from dsp.events.record import Event, MonitoredVoltages
from dsp.options import Options
from dsp.result import FLAGS

# An event this long is always sent in both states, even where one span holds all of it.
_LONG = 0.5
# A cycle that holds a phase jump may be off by the lesser of these shares, of nominal and of its own level.
# So it sets an event's extreme only if it goes further than that beyond the unbroken cycles.
_BROKEN, _BROKEN_OF_LEVEL = 0.015, 0.1


@dataclass(slots=True)
class _OpenExcursion:
    position: float
    time: float
    extreme: float
    phases: Mask
    extremes: Real
    """Of each voltage: in all cycles, and in the unbroken ones."""
    reference: Real | None
    """Each voltage's sliding reference when it began."""
    unbroken_extreme: float = math.inf
    announced: bool = False
    quality_flags: int = 0


class Excursions:
    """Watches for one kind. Values are signed so that an excursion is always downward.

    One-cycle RMS values decide that there is an event, as IEC 61000-4-30 has it. Its start and end are
    then put at the half cycles that were themselves beyond the threshold, which are nearer the truth.
    """

    def __init__(self, kind: str, voltages: MonitoredVoltages, options: Options) -> None:
        self._kind, self._voltages, self._flag = kind, voltages, 1 << FLAGS.index(kind)
        self._sign = -1.0 if EVENT_KINDS[kind].rises else 1.0
        self._open: _OpenExcursion | None = None
        self._reference: Real | None = None
        # What brings each voltage from its reference to nominal, where the thresholds are.
        self._scale = self._unscaled = np.ones(len(voltages.labels))
        self.configure(options)

    def configure(self, options: Options) -> None:
        self._enter = self._sign * getattr(options.thresholds, self._kind) / 100 * self._voltages.nominal
        self._leave = self._enter + options.thresholds.hysteresis / 100 * self._voltages.nominal

    def follow(self, span: VoltageSpan) -> list[Event]:
        lowest, highest = span.lowest, span.highest
        self._reference, self._scale = None, self._unscaled
        if span.reference is not None and self._kind != "interruption":
            self._reference, self._scale = span.reference, self._voltages.nominal / span.reference
            lowest, highest = lowest * self._scale.min(), highest * self._scale.max()
        if self._open is None and min(self._sign * lowest, self._sign * highest) >= self._enter:
            return []
        events, stretches = self._scan(span.half_cycles, span.in_event)
        if span.preview is not None:
            for since, until in stretches + self._foresee(span.preview, span.edges.item(-1)):
                span.flags[(span.edges[1:] > since) & (span.edges[:-1] < until)] |= self._flag
        return events

    def close(self, position: float) -> list[Event]:
        return self._end(position, truncated=True)

    def _scan(self, cycles: HalfCycles, active: Mask) -> tuple[list[Event], list[tuple[float, float]]]:
        """Give the events that start or end, and the first and last position of each that has ended.

        Sets `active` for the values that belong to an event.
        """
        values = self._sign * cycles.rms
        judged, earlier = values * self._scale, self._sign * cycles.earlier_rms * self._scale[cycles.voltage]
        level = self._level(judged)
        unbroken = np.where(cycles.broken, np.inf, values[np.arange(len(values)), cycles.voltage])
        own = cycles.voltage[:, None] == np.arange(values.shape[1])
        by_voltage = np.array([values, np.where(own, unbroken[:, None], np.inf)])
        events, stretches, first = [], [], 0
        while first < len(level):
            if self._open is None:
                if (first := first_true(level < self._enter, first)) == len(level):
                    break
                stepped = earlier[first] < self._enter and cycles.earlier_steps[first]
                position = (cycles.earlier_starts if stepped else cycles.starts).item(first)
                time = self._voltages.timeline.stamp(position)
                passed, extremes = np.zeros(values.shape[1], bool), np.full((2, values.shape[1]), np.inf)
                self._open = _OpenExcursion(position, time, math.inf, passed, extremes, self._reference)
            event, last = self._open, first_true(level >= self._leave, first)
            event.extreme = float(np.fmin.reduce(values[first:last], axis=None, initial=event.extreme))
            event.unbroken_extreme = float(
                np.fmin.reduce(unbroken[first:last], initial=event.unbroken_extreme)
            )
            lowest = np.fmin.reduce(by_voltage[:, first:last], axis=1, initial=np.inf)
            event.extremes = np.minimum(event.extremes, lowest)
            event.phases = event.phases | (judged[first:last] < self._enter).any(axis=0)
            event.quality_flags |= int(np.bitwise_or.reduce(cycles.quality_flags[first : last + 1]))
            active[first:last] = True
            end = math.inf
            if last < len(level):
                end = cycles.earlier_starts.item(last)
                if earlier[last] < self._leave or not end > event.position:
                    end = cycles.starts.item(last)
                stretches.append((event.position, end))
            if not event.announced and (end - event.position) >= _LONG * self._voltages.timeline.rate:
                event.announced = True
                detail = f"{self._kind.capitalize()} began on {self._voltages.words(event.phases)}."
                phases = self._voltages.names(event.phases)
                events.append(
                    Event(
                        self._kind, event.time, None, detail, phases=phases, quality_flags=event.quality_flags
                    )
                )
            if last < len(level):
                events += self._end(end, truncated=False)
            first = last
        return events, stretches

    def _foresee(self, preview: Preview, end: float) -> list[tuple[float, float]]:
        """The positions between which an event lasts, or may yet turn out to, in a span that has `end`."""
        trial = copy(self)
        trial._open = self._open and replace(self._open)
        _, stretches = trial._scan(preview.cycles, np.zeros(len(preview.cycles.rms), bool))
        if trial._open is not None:
            return [*stretches, (trial._open.position, end)]
        # One more such half cycle would make an event, but the span's flags are due before it comes.
        beyond = self._sign * preview.halves * self._scale < self._enter
        if (beyond & preview.steps).any() and (self._kind != "interruption" or beyond.all()):
            stretches.append((end - 1, end))
        return stretches

    def _end(self, position: float, *, truncated: bool) -> list[Event]:
        event, self._open = self._open, None
        if event is None:
            return []
        margin = min(_BROKEN * self._voltages.nominal, _BROKEN_OF_LEVEL * abs(event.extreme))
        worst = event.extremes[0].argmin()
        if event.unbroken_extreme < min(self._enter / self._scale[worst], event.extreme + margin):
            event.extreme = event.unbroken_extreme
        extreme, duration = (
            self._sign * event.extreme,
            (position - event.position) / self._voltages.timeline.rate,
        )
        volts = float(f"{extreme:.5g}")
        reference = None if event.reference is None else event.reference.item(worst)
        sliding = f", {100 * extreme / reference:.1f} % of the sliding reference" if reference else ""
        detail = (
            f"{self._kind.capitalize()} on {self._voltages.words(event.phases)}, to {volts:g} V "
            f"({100 * extreme / self._voltages.nominal:.1f} % of nominal{sliding}) for {duration:.3f} s"
            f"{', and not over when the samples ended' if truncated else ''}."
        )
        phases = self._voltages.names(event.phases)
        return [
            Event(
                self._kind,
                event.time,
                duration,
                detail,
                extreme,
                phases,
                truncated,
                quality_flags=event.quality_flags,
                more=self._by_voltage(event) | {"reference": reference},
            )
        ]

    def _by_voltage(self, event: _OpenExcursion) -> dict[str, float | None]:
        """Each voltage's extreme. The worst of them is the event's."""
        every, unbroken = event.extremes
        margins = np.minimum(_BROKEN * self._voltages.nominal, _BROKEN_OF_LEVEL * np.abs(every))
        extremes = np.maximum(np.where(unbroken < every + margins, unbroken, every), event.extreme)
        extremes[extremes.argmin()] = event.extreme
        return {
            f"extreme_{label}": self._sign * value if math.isfinite(value) else None
            for label, value in zip(self._voltages.labels, extremes.tolist(), strict=True)
        }

    def _level(self, values: Real) -> Real:
        """An interruption takes every phase; the others, any. NaN neither starts nor ends one."""
        return np.asarray(
            values.max(axis=1) if self._kind == "interruption" else np.fmin.reduce(values, axis=1)
        )


def first_true(condition: Mask, start: int) -> int:
    """The first index from `start` on at which `condition` holds, or its length."""
    hits = np.flatnonzero(condition[start:])
    return start + int(hits[0]) if len(hits) else len(condition)
