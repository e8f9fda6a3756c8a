"""Holds events and flags to the scene's disturbances."""

from dataclasses import dataclass

import numpy as np

from tests.conformance import class_a, reference
from tests.conformance.case import SIGNALS, watched

# Cycles around a disturbance that may be flagged: the tracker looks ahead, and takes a few to catch up.
_BEFORE, _AFTER = 3, 8
# Seconds for which the flickermeter's slow filters remember an event, so that an interval may be flagged.
_FLICKER_MEMORY = 60


@dataclass
class Expected:
    kind: str
    start: float
    end: float
    extreme: float
    phases: list
    reference: float | None


def expected(case):
    limits, labels = case.thresholds, watched(case.hookup)
    percent = case.nominal_voltage / 100
    for each in case.scene.disturbances:
        values = [
            reference.one_cycle_values(case, SIGNALS.index(f"v_{x}"), each.start, each.end) for x in labels
        ]
        low, high = np.array([[min(v), max(v)] for v in values]).T
        slides, base = limits.reference == "sliding", np.full(len(labels), percent)
        if slides:
            base = (
                np.array([reference.sliding(case, SIGNALS.index(f"v_{x}"), each.start) for x in labels]) / 100
            )
        for kind, beyond, extreme in (
            ("dip", low < limits.dip * base, low.min()),
            ("swell", high > limits.swell * base, high.max()),
            ("interruption", np.full(len(labels), high.max() < limits.interruption * percent), low.min()),
        ):
            if beyond.any():
                phases = [x for x, passed in zip(labels, beyond, strict=True) if passed]
                worst = high.argmax() if kind == "swell" else low.argmin()
                volts = 100 * base[worst] if slides and kind != "interruption" else None
                yield Expected(kind, each.start, each.end, extreme, phases, volts)


def _events(case, records, truths, score):
    scene = case.scene
    found = [r for r in records if r.type == "event" and r["state"] == "ended" and r["kind"] != "mode"]
    class_a.check_signalling_events(case, [r for r in found if r["kind"] == "signalling"], score)
    found = [r for r in found if r["kind"] != "signalling"]
    for truth in truths:
        cycle = 1 / scene.frequency(np.array([truth.start]))[0]
        near = [r for r in found if r["kind"] == truth.kind and r.start <= truth.end and r.end >= truth.start]
        found = [r for r in found if not any(r is other for other in near)]
        what = f"{truth.kind} to {truth.extreme:.1f} V from {truth.start:.3f} to {truth.end:.3f} s"
        if not score.require(len(near) == 1, f"the {what} gave {len(near)} events"):
            continue
        (event,) = near
        noise = (
            reference.DEVIATIONS
            * case.sigma[SIGNALS.index(f"v_{truth.phases[0]}")]
            / np.sqrt(cycle * case.rate)
        )
        unit = case.nominal_voltage / 100
        score.compare(
            "event level", event, f"{truth.kind} extreme", event["extreme"], truth.extreme, unit, noise
        )
        if truth.reference:
            score.compare("sliding reference", event, "reference", event["reference"], truth.reference, unit)
        timing = "event timing, " + ("one phase" if len(truth.phases) == 1 else "several")
        score.compare(timing, event, f"{truth.kind} start", event.start, truth.start, cycle)
        score.compare(
            timing, event, f"{truth.kind} duration", event["duration"], truth.end - truth.start, cycle
        )
        # A shorter one may not fill a cycle of the other phases.
        if truth.end - truth.start > 2 * cycle or len(truth.phases) == 1:
            score.require(
                event["phases"] == truth.phases, f"is on {event['phases']}, not {truth.phases}", event
            )
    # A large interharmonic does move the one-cycle RMS by as much as a rapid voltage change.
    beating = sum(tone.share for tone in scene.voltage_tones if tone.between) > 0.015
    for event in found:
        score.require(beating and event["kind"] == "rvc", f"no {event['kind']} happened", event)


def _flags(case, records, truths, score):
    cycle = 1 / case.nominal_frequency
    wobbles = any(tone.between for tone in case.scene.voltage_tones)
    for record in records:
        if record.type == "event":
            continue
        due = {t.kind for t in truths if min(t.end, record.end) - max(t.start, record.start) > 1.5 * cycle}
        due |= {"clipped"} if case.saturation else set()
        score.require(due <= set(record.flags), f"is flagged {record.flags}, not {sorted(due)}", record)

        first, last = record.start - _AFTER * cycle, record.end + _BEFORE * cycle
        since = first
        if record.type == "interval":
            # Its last window runs on past the tick.
            since, last = first - _FLICKER_MEMORY, last + 0.25
        allowed = due | {t.kind for t in truths if t.start < last and t.end > since}
        for each in case.scene.disturbances:
            edge = first < each.start < last or first < each.end < last
            dead = (
                each.start < last
                and each.end > first
                and max(map(abs, each.gains[: len(case.phases)])) < 0.05
            )
            if edge or dead:
                allowed.add("unsynced")
        # A trip steps the voltage, and for some cycles the tracker then misjudges an interharmonic.
        if wobbles and case.scene.trips(first - _AFTER * cycle, last):
            allowed.add("unsynced")
        score.require(set(record.flags) <= allowed, f"is flagged {record.flags} with no cause", record)


def check(case, records, score):
    truths = list(expected(case))
    _events(case, records, truths, score)
    _flags(case, records, truths, score)
