"""From a circuit's summary to the likely mistakes and their remedies. It reads no device and no clock."""

from __future__ import annotations

from collections.abc import Iterator

from service.commissioning import voltages
from service.commissioning.currents import currents, judged_load, reversed_rotation
from service.commissioning.evidence import Evidence, Finding
from service.commissioning.trial import Trace
from service.times import NEVER_SET_BEFORE, local

FREQUENCY_TOLERANCE = 0.05
PACE_TOLERANCE = 0.1


def diagnose(seen: Evidence) -> list[Finding]:
    levels = voltages.levels(seen)
    found = [*_samples(seen), *levels, *_frequency(seen, levels), *_phasors(seen, levels)]
    if seen.expected and not any(each.remedy or each.kind == "direction" for each in found):
        text = f"This reading cannot confirm that the circuit {seen.expected}s."
        found.append(Finding("unconfirmed_flow", text, "Check again while it carries active power."))
    return found


def diagnose_clock(now: float) -> list[Finding]:
    if now >= NEVER_SET_BEFORE:
        return []
    return [
        Finding(
            "clock",
            f"The system clock was never set: it shows {local(now):%Y-%m-%d}.",
            "Set it, and keep it right with NTP or PTP (docs/installation.md has the steps): "
            "every record takes its time from it.",
        )
    ]


def diagnose_pace(trace: Trace) -> list[Finding]:
    """Whether a pipe's program writes as it samples. A slow check, or writing in bursts, is no mistake."""
    if trace.info is None or not trace.reads:
        return []
    last, asked, took = trace.reads[-1]
    seconds, elapsed = (last.index + last.samples.shape[1]) / trace.info.rate, asked + took
    waits = [wait for _, _, wait in trace.reads]
    # The program cannot have sampled before it was started.
    if (since_start := trace.open_seconds + elapsed) < seconds * (1 - PACE_TOLERANCE):
        text = f"The samples come too fast: {seconds:.2g} s of samples came within {since_start:.1f} s."
    elif sum(waits) - max(waits) > seconds * (1 + PACE_TOLERANCE):
        text = f"The samples come too slowly: {seconds:.2g} s of samples took {elapsed:.1f} s."
    else:
        return []
    remedy = (
        "Check source.sample_rate, sample_type and frame, or the records' times will be wrong. The program "
        "must write each frame as it is sampled; for a file, use the replay driver."
    )
    return [Finding("pace", text, remedy)]


def _samples(seen: Evidence) -> Iterator[Finding]:
    if "clipped" in seen.summary.flags:
        roles = [role for role, each in seen.inputs.items() if each.clipped]
        yield Finding(
            "clipping",
            f"The signal is clipped on {seen.named(roles) if roles else 'a channel'}.",
            "Give the channel a wider range in [source], or use a sensor with a higher ratio. "
            "A gain cannot undo clipping.",
        )
    if "gap" in seen.summary.flags:
        yield Finding(
            "gap",
            "Samples were lost, or were not numbers.",
            "Check the link to the device and the computer's load, or lower source.sample_rate.",
        )


def _frequency(seen: Evidence, levels: list[Finding]) -> Iterator[Finding]:
    hertz, nominal = seen.summary["frequency"], seen.nominal_frequency
    remedy = "Check that source.sample_rate is the rate at which the samples are really taken."
    if hertz is None:
        if not levels:
            yield Finding("frequency", "The voltage has no frequency between 40 and 85 Hz.", remedy)
    elif abs(hertz / nominal - 1) > FREQUENCY_TOLERANCE:
        other = 50 if nominal == 60 else 60
        if abs(hertz / other - 1) <= FREQUENCY_TOLERANCE:
            remedy = f"Set meter.nominal_frequency = {other}."
        yield Finding("frequency", f"The frequency is {hertz:.2f} Hz, where {nominal} Hz is nominal.", remedy)


def _phasors(seen: Evidence, levels: list[Finding]) -> Iterator[Finding]:
    volts = {x: seen.phasor("v", x) for x in seen.circuit.phases}
    # A wrong gain leaves the angles right, unless the phase voltages are derived from line voltages.
    skewed = (
        seen.circuit.wiring == "3p3w" and levels and not (all(volts.values()) and voltages.rotation(volts))
    )
    missing = any(finding.kind == "missing_voltage" for finding in levels)
    if all(volts.values()) and seen.summary["frequency"] is not None and not (missing or skewed):
        if wrong := voltages.angles(seen, volts):
            yield wrong
        else:
            load = judged_load(seen, volts)
            backwards = voltages.rotation(volts) == (-1 if seen.circuit.rotation == "abc" else 1)
            yield from reversed_rotation(seen, volts, load) if backwards else currents(seen, load)
            return
    yield Finding(
        "not_judged",
        "Rotation and CTs cannot be judged until the voltages are right.",
        unjudged="the rotation and the CTs: the voltages are wrong",
    )
