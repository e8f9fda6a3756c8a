"""From a few seconds of strings, signals and inverters to the likely mistakes and their remedies."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from dsp import Result
from dsp.solar.inverters import DARK, HIGH_RATIO, LEAST_POWER, STANDARD_SUN
from dsp.solar.parts import LEAST_AMPERES, LEAST_VOLTS, DcString, Inverter, Signal
from service.commissioning.evidence import Finding, figure, toml_key, toml_text
from service.metering.means import AVERAGED, PeriodMeans
from service.metering.plan import UNCALIBRATED, Plan

_LEAST_LOAD = 0.05
"""The share of the peak power from which an efficiency is judged."""
_SUNNY, _BRIGHTEST = 100.0, 1800.0
_BRIGHT, _LOADED = 400.0, 1.5
"""Under these W/m², or beside a string with these amperes, a sound string carries a current."""
_LOW_EFFICIENCY = 80.0

Section = tuple[str, str, list[Finding]]
"""A part's name, what it read, and the findings."""


def diagnose_solar(plan: Plan, results: Sequence[Result]) -> Iterator[Section]:
    solar = plan.solar
    seen = {
        name: PeriodMeans(each for each in results if (each.circuit, each.type) == (name, type))
        for name, type in solar.types.items()
    }
    faulty = set()
    for string in solar.strings:
        own = seen[string.name]
        fed = [each for each in solar.inverters if string.name in each.strings]
        sun = max((seen[each.name].means.get("irradiance", 0) for each in fed), default=0)
        beside = max((seen[name].means.get("i", 0) for each in fed for name in each.strings), default=0)
        findings = [*_samples(own), *_string(plan, string, own, sun, beside)]
        if any(each.remedy for each in findings):
            faulty.add(string.name)
        read = f"{_shown(own, 'v', 'V')}, {_shown(own, 'i', 'A')}, {_shown(own, 'p', 'W')}"
        yield string.name, f"String {string.name}: {read}", findings
    for signal in solar.signals:
        own = seen[signal.name]
        findings = list(_samples(own))
        if any(each.irradiance == signal.name for each in solar.inverters):
            findings += _irradiance(plan, signal, own)
        yield signal.name, f"Signal {signal.name}: {_shown(own, 'mean', signal.unit)}", findings
    for inverter in solar.inverters:
        own = seen[inverter.name]
        read = f"{_shown(own, 'p_dc', 'W')} of DC, {_shown(own, 'p_ac', 'W')} of AC"
        yield inverter.name, f"Inverter {inverter.name}: {read}", list(_inverter(inverter, own, faulty))


def _shown(seen: PeriodMeans, field: str, unit: str) -> str:
    return f"{figure(round(seen.means[field], 3) + 0)} {unit}".strip() if field in seen.means else "-"


def _samples(seen: PeriodMeans) -> Iterator[Finding]:
    if "clipped" in seen.flags:
        yield Finding(
            "clipping", "The signal is clipped.", "Use a wider range, or a sensor with a higher ratio."
        )
    if "gap" in seen.flags or not seen.means:
        yield Finding("gap", "Samples were lost, or were not numbers.", "Check the link to the device.")


def _turn(plan: Plan, row: int) -> str:
    name = plan.channels[row]
    scale = plan.calibration.get(name, UNCALIBRATED)
    setting = f"calibration.{toml_key(name)}.gain = {-scale.gain:.12g}"
    also = f" and its offset = {-scale.offset:.12g}" if scale.offset else ""
    return f"Turn the sensor on {toml_text(name)} round, or set {setting}{also}."


def _string(plan: Plan, string: DcString, seen: PeriodMeans, sun: float, beside: float) -> Iterator[Finding]:
    """`beside` is the highest current among its inverter's strings."""
    if not seen.means:
        return
    volts, amperes = seen.means["v"], seen.means["i"]
    has_volts, has_amperes = abs(volts) >= LEAST_VOLTS, abs(amperes) >= LEAST_AMPERES
    if has_volts and volts < 0:
        remedy = "Measure its polarity at the inverter first: a string wired backwards is a fire risk."
        remedy += f"\nIf it is right: {_turn(plan, string.channels['v'])}"
        yield Finding("reversed_string", "The string is reversed: its voltage is negative.", remedy)
    if has_volts and has_amperes and amperes < 0:
        remedy = _turn(plan, string.channels["i"])
        remedy += "\nIf it is right, other strings feed this one: look for shorted or missing modules."
        yield Finding("reversed_string", "The string is reversed: its current is negative.", remedy)
    if not has_volts and sun >= _SUNNY:
        text = f"The string has no voltage under {sun:.0f} W/m²."
        yield Finding("missing_string", text, "Check its switch and fuses, and the voltage channel's gain.")
    elif not has_volts:
        yield Finding(
            "dark",
            "The string has no voltage: it is dark, or the string is not connected.",
            unjudged="the string's polarity and its current sensor: there is no voltage, as in the dark",
        )
    elif not has_amperes:
        text, expected = "The string carries almost no current", sun >= _BRIGHT or beside >= _LOADED
        if expected:
            text += f" under {sun:.0f} W/m²" if sun >= _BRIGHT else f", while another has {beside:.1f} A"
            text += ". Check its fuses and connectors, its current sensor, and that the inverter runs"
        yield Finding(
            "idle",
            f"{text}.",
            unjudged="the direction of the string's current sensor: there is too little current",
            warning=expected,
        )


def _irradiance(plan: Plan, signal: Signal, seen: PeriodMeans) -> Iterator[Finding]:
    if (sun := seen.means.get("mean")) is None:
        return
    if sun < -DARK:
        remedy = f"{_turn(plan, signal.channel)} If it is dark, correct the offset."
        yield Finding("reversed_sensor", "The irradiance is negative.", remedy)
    elif sun > _BRIGHTEST:
        yield Finding(
            "irradiance", "The irradiance is more than the sun gives.", "Calibrate the channel to W/m²."
        )
    elif sun < DARK:
        yield Finding("dark", "The sensor is in the dark.", unjudged="the irradiance sensor: it reads no sun")


def _inverter(inverter: Inverter, seen: PeriodMeans, faulty: set[str]) -> Iterator[Finding]:
    dc, ac, sun = (seen.means.get(field, 0.0) for field in AVERAGED["yield"])
    peak = inverter.peak_power
    least = _LEAST_LOAD * peak if peak else 10 * LEAST_POWER
    if faulty.intersection(inverter.strings):
        text = "The efficiency cannot be judged until its strings are right."
        yield Finding("not_judged", text, unjudged="the efficiency: a string is wrong")
        return
    if max(dc, ac) < least:
        text = "It generates too little to judge" + (f", under {sun:.0f} W/m²." if sun >= _SUNNY else ".")
        yield Finding("dark", text, unjudged="the efficiency: there is too little power, as in the dark")
        return
    if ac > dc:
        how = f": {100 * ac / dc:.1f} %" if dc >= least else ", with almost no DC power"
        yield Finding(
            "efficiency",
            f"The efficiency is over 100 %{how}.",
            f"Check that inverters.{toml_key(inverter.name)}.strings has every string, that circuit "
            f"{inverter.circuit} measures no other inverter, and the gains on both sides.",
        )
    elif ac < 0:
        yield Finding(
            "direction",
            f"The strings generate, but circuit {inverter.circuit} imports.",
            "Its CTs must point from the grid to the inverter, with no load behind them.",
        )
    elif (efficiency := 100 * ac / dc) < _LOW_EFFICIENCY:
        text = f"The efficiency is only {efficiency:.1f} %. Look for a wrong gain, or a load on the circuit."
        yield Finding("efficiency", text, warning=True)
    else:
        yield Finding("efficiency", f"The efficiency is {efficiency:.1f} %.")
    if peak and inverter.irradiance and sun > -DARK and 100 * dc > HIGH_RATIO * peak * sun / STANDARD_SUN:
        text = (
            f"The strings give more than {figure(peak)} Wp can under {sun:.0f} W/m². "
            "Check peak_power, and the sensor's gain and shade."
        )
        yield Finding("performance_ratio", text, warning=True)
