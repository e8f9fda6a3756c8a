"""Follows one circuit's events, and gives a `diagnosis` once the seconds after each are in."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from dsp.arrays import Index
from dsp.catalog import DIAGNOSED
from dsp.circuit import Circuit
from dsp.conductors import Conductors
from dsp.diagnosis.history import KEPT, CycleRun, History, Rows, between, current, flags_of, mean
from dsp.diagnosis.origin import Onset, origin
from dsp.diagnosis.outcome import has_other_cause, must_ride_through, tripped
from dsp.diagnosis.scene import EXCURSIONS, MARGIN, REACH, Occurrence, Scene
from dsp.diagnosis.sentence import sentence
from dsp.diagnosis.trace import bounded, traces
from dsp.events.half_cycles import HalfCycles
from dsp.options import Options
from dsp.result import CLIPPED, CLOCK, FLAGS, GAP, Result, flag_names, without_nan
from dsp.stream.buffer import SampleBuffer
from dsp.stream.timeline import Timeline

# A storm of events uses up its traces, and then gains one in so many seconds.
_TRACES, _TRACE_EVERY = 100, 60.0
_DAY = 86_400.0
# Seconds in which the memory of the usual current falls to 1/e.
_FORGOTTEN = 14 * _DAY
# Seconds by which the voltage's half cycles may lag the last span.
_LAG = 0.1


@dataclass(slots=True)
class _Case:
    event: Result
    occurrence: Occurrence
    taken: float
    rows: Rows
    """Those up to `taken`, which the history would forget before a long event ends."""


class Diagnoser:
    def __init__(
        self, circuit: Circuit, conductors: Conductors, rows: Index, timeline: Timeline, options: Options
    ) -> None:
        self.curve, self._frequency = options.ride_through, options.nominal_frequency
        self._circuit, self._labels = circuit, conductors.labels
        self._timeline, self._rate = timeline, timeline.rate
        self._history = History(circuit, conductors, rows, timeline.rate)
        self._cases: dict[str, _Case] = {}
        self._past: list[Occurrence] = []
        self._usual_current = self._seconds_seen = 0.0
        self._traces_full_at = -math.inf

    def follow(self, run: CycleRun, buffer: SampleBuffer, results: Iterable[Result]) -> list[Result]:
        """Take a span, with the events that its bus found in it."""
        self._history.add(run, buffer)
        now = self._history.now
        self._note(results)
        if not self._cases:
            seconds = (run.edges.item(-1) - run.edges.item(0)) / self._rate
            held = self._history.steady_current()
            self._usual_current = max(self._usual_current * (1 - seconds / _FORGOTTEN), held)
            self._seconds_seen += seconds
            return []
        for case in self._cases.values():
            if now - case.taken > KEPT - 2:
                self._take(case, now - _LAG)
        return self._conclude([name for name, case in self._cases.items() if self._is_due(case, now)])

    def _is_due(self, case: _Case, now: float) -> bool:
        """An event waits for those that it overlaps, so that all see the same seconds after them."""
        own = case.occurrence
        if now < own.end + MARGIN:
            return False
        others = (each.occurrence for each in self._cases.values())
        return now >= own.end + MARGIN + REACH or all(
            each.end + MARGIN <= now for each in others if own.takes_in(each)
        )

    def close(self, half_cycles: HalfCycles | None, results: Iterable[Result]) -> list[Result]:
        """The samples end here, with these last half cycles and events."""
        self._history.end(half_cycles)
        self._note(results)
        found = self._conclude([name for name, case in self._cases.items() if case.event["state"] == "ended"])
        self._cases, self._past = {}, []
        self._history.clear()
        return found

    def _note(self, results: Iterable[Result]) -> None:
        for event in results:
            if event.circuit != self._circuit.name or event.get("kind") not in DIAGNOSED:
                continue
            case = self._cases.get(event["event_id"])
            # The clock may have stepped since an event was announced.
            start = case.occurrence.start if case else self._timeline.position(event.start) / self._rate
            start = min(start, self._history.now)
            is_over = event["state"] == "ended" and not event["truncated"]
            occurrence = Occurrence(event["kind"], start, start + event["duration"] if is_over else math.inf)
            if case:
                case.event, case.occurrence = event, occurrence
            else:
                none_yet = self._history.rows(math.inf)
                self._cases[event["event_id"]] = _Case(event, occurrence, start - REACH - MARGIN, none_yet)

    def _take(self, case: _Case, until: float) -> None:
        case.rows = bounded(np.concatenate([case.rows, self._history.rows(case.taken, until)]))
        case.taken = until

    def _conclude(self, names: list[str]) -> list[Result]:
        if not names:
            return []
        known = [*self._past, *(case.occurrence for case in self._cases.values())]
        cases = [self._cases.pop(name) for name in names]
        rows = self._history.rows(min(case.taken for case in cases))
        for case in cases:
            case.rows = np.concatenate([case.rows, between(rows, case.taken, math.inf)])
        starts = [self._history.now - KEPT, *(case.occurrence.start - REACH for case in self._cases.values())]
        self._past += [case.occurrence for case in cases]
        self._past = [each for each in self._past if each.end > min(starts)][-_TRACES:]
        return [self._diagnose(case, known) for case in cases]

    def _diagnose(self, case: _Case, known: list[Occurrence]) -> Result:
        event, own, curve = case.event, case.occurrence, self.curve
        nominal = self._circuit.nominal_voltage
        usual = self._usual_current, self._seconds_seen >= _DAY
        scene = Scene.of(own, known, case.rows, self._circuit, self._frequency, *usual)
        onset = Onset.of(scene)
        # Against a grid that changes its speed, every angle drifts.
        has_jump = onset is not None and (scene.has_excursion or "frequency" not in scene.kinds)
        jump = onset.phase_jump() if onset and has_jump else None
        required = None if curve is None else must_ride_through(scene, curve, jump)
        has_tripped = tripped(scene)
        if curve and required and has_tripped:
            # A plant may still be answering an excursion that it did not have to ride through.
            earlier = (
                Scene.of(each, known, case.rows, self._circuit, self._frequency, *usual)
                for each in known
                if each.kind in EXCURSIONS and scene.start - MARGIN < each.end < scene.start
            )
            is_excused = not all(must_ride_through(each, curve, None) for each in earlier)
            if is_excused or has_other_cause(scene, curve):
                required = None
        found: dict[str, Any] = {
            "event_id": event["event_id"],
            "kind": own.kind,
            "truncated": bool(own.end + MARGIN > self._history.now),
            **_levels(scene),
            "phase_jump": jump,
            "origin": origin(scene, onset) if onset and scene.has_one_cause else None,
            "tripped": has_tripped,
            "ride_through": {True: "required", False: "not_required", None: None}[required],
            "curve": curve and curve.title,
        }
        found["detail"] = sentence(event, found, nominal, curve)
        shown = between(case.rows, own.start - MARGIN, own.end + MARGIN)
        found |= traces(shown if self._may_trace() else shown[:0], own.start, self._labels, nominal)
        used = between(case.rows, scene.start - 1, scene.end + 1)
        flags = flags_of(used) & (GAP | CLIPPED | CLOCK)
        for name in event.flags:
            flags |= 1 << FLAGS.index(name)
        return Result("diagnosis", event.circuit, event.start, event.end, flag_names(flags), found)

    def _may_trace(self) -> bool:
        now = self._history.now
        if self._traces_full_at - now > (_TRACES - 1) * _TRACE_EVERY:
            return False
        self._traces_full_at = max(self._traces_full_at, now) + _TRACE_EVERY
        return True


def _levels(scene: Scene) -> dict[str, float | None]:
    before, during, after = scene.before, scene.within, between(scene.after, scene.end, scene.end + 1)
    # The rows of a long event lie further apart in its middle.
    weights = np.gradient(during["time"]) if len(during) > 1 else np.ones(len(during))
    levels = {}
    for name in ("p", "q1"):
        known = np.where(np.isnan(during[name]), np.nan, weights)
        levels[f"{name}_before"] = float(mean(before[name]))
        levels[f"{name}_during"] = float(mean(during[name] * weights) / mean(known))
        levels[f"{name}_after"] = float(mean(after[name]))
    highest = float(np.fmax.reduce(scene.during["amps"], axis=None, initial=np.nan))
    return without_nan(levels | {"i_before": current(before), "i_max": highest, "i_after": current(after)})
