"""A report's charts."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

from service.reports import words
from service.reports.html.charts.axes import duration_axis, order_axis, time_axis, value_axis
from service.reports.html.charts.shapes import (
    FAILED_STYLE,
    PHASE_STYLES,
    SYSTEM_STYLE,
    XY,
    Axis,
    Bars,
    Chart,
    Curve,
    Dots,
    Layer,
    Limit,
    Style,
)
from service.reports.language import LANGUAGE, counted, later, say
from service.reports.model import Angle, NullableValues, PercentileSpectrum, Report, SignalKind, Trend
from service.reports.sources import INTERVAL

_DASHES = (6, 3)
_EVENT_STYLES = dict(zip(words.EVENT_KINDS, PHASE_STYLES, strict=False))


def trend_charts(report: Report) -> list[Chart]:
    return [_trend(_prefixed(trend), report.times) for trend in report.trends if _has_values(trend.phases)]


def spectrum_charts(report: Report) -> list[Chart]:
    return [_spectrum(spectrum) for spectrum in report.spectra if _has_values(spectrum.phases)]


def angles_by_signal(report: Report) -> dict[SignalKind, list[Angle]]:
    """Each signal's angles, by order."""
    by_signal: dict[SignalKind, list[Angle]] = {}
    for angle in sorted(report.angles, key=lambda angle: (angle.signal != "voltage", angle.order)):
        by_signal.setdefault(angle.signal, []).append(angle)
    return by_signal


def angle_chart(signal: SignalKind, angles: Sequence[Angle]) -> Chart:
    orders = sorted({angle.order for angle in angles})
    layers: list[Layer] = []
    for phase, offset in _side_by_side(list(dict.fromkeys(angle.phase for angle in angles)), 0.12):
        steady: list[XY] = []
        wandering: list[XY] = []
        for angle in angles:
            if angle.phase == phase:
                group = steady if words.prevalence_grade(angle.prevalence) else wandering
                group.append((orders.index(angle.order) + offset, angle.angle))
        layers += [
            Dots(phase.upper(), _style(phase), steady),
            Dots("", _style(phase), wandering, hollow=True),
        ]
    x = Axis(say("Harmonic order"), -0.5, len(orders) - 0.5, list(enumerate(map(str, orders))))
    y = Axis(say("Angle (°)"), -200, 200, [(angle, words.short(angle)) for angle in range(-180, 181, 90)])
    note = say("A hollow marker has a prevalence under 0.80: its angle means nothing.")
    return Chart(
        say("Voltage harmonic angles") if signal == "voltage" else say("Current harmonic angles"),
        x,
        y,
        layers,
        note,
    )


def event_charts(report: Report) -> list[Chart]:
    by_kind: dict[str, list[XY]] = {}
    for event in report.events:
        if event.duration is not None and event.duration > 0 and event.percent is not None:
            by_kind.setdefault(event.kind, []).append((event.duration, event.percent))
    points = [point for group in by_kind.values() for point in group]
    if not points:
        return []
    x = duration_axis(seconds for seconds, _ in points)
    y = value_axis(
        say("Voltage (% of nominal)"), [0, 130 if report.curve else 120, *(percent for _, percent in points)]
    )
    layers: list[Layer] = [Limit(say("Nominal"), [(x.low, x.high, 100)], (1, 3))]
    if curve := report.curve:
        runs = [_across(line, x, y) for line in curve.lines]
        layers.append(Curve(curve.title + " †" * curve.unverified, SYSTEM_STYLE, runs, markers=False))
    for kind, group in by_kind.items():
        layers.append(Dots(words.event_kind(kind), _EVENT_STYLES.get(kind, SYSTEM_STYLE), group))
    unplaced = len(report.events) - len(points)
    note = say(
        "Not drawn, for lack of a duration or a voltage: {events}.",
        events=counted(unplaced, later("event"), later("events")),
    )
    return [Chart(say("Events by depth and duration"), x, y, layers, note if unplaced else "", tall=True)]


def _across(corners: Sequence[XY], x: Axis, y: Axis) -> list[XY]:
    """A curve's line within the axes. Its slopes are straight in seconds, and so bend on this axis."""
    points = [corners[0]]
    for (start, first), (end, last) in pairwise([*corners, (max(x.high, corners[-1][0]), corners[-1][1])]):
        points += [
            (start + (end - start) * step / 16, first + (last - first) * step / 16) for step in range(1, 17)
        ]
    return [(min(max(seconds, x.low), x.high), min(level, y.high)) for seconds, level in points]


def all_charts(report: Report) -> list[Chart]:
    angles = [angle_chart(signal, angles) for signal, angles in angles_by_signal(report).items()]
    return [*trend_charts(report), *spectrum_charts(report), *angles, *event_charts(report)]


def _prefixed(trend: Trend) -> Trend:
    """In kilo or mega, where the numbers would be too long for the axis."""
    largest = max(map(abs, _known(trend.phases)))
    if largest < 10_000 or trend.unit not in ("V", "A", "W", "var", "VA"):
        return trend
    prefix, size = ("k", 1e3) if largest < 1e7 else ("M", 1e6)
    phases = {
        phase: tuple(None if value is None else value / size for value in values)
        for phase, values in trend.phases.items()
    }
    limits = tuple(level / size for level in trend.limits)
    return replace(trend, unit=prefix + trend.unit, phases=phases, limits=limits)


def _trend(trend: Trend, times: Sequence[float]) -> Chart:
    x = time_axis(times[0], times[-1] + INTERVAL)
    layers: list[Layer] = [
        Curve(phase.upper(), _style(phase), runs)
        for phase, values in trend.phases.items()
        if (runs := _runs(times, values))
    ]
    if levels := sorted(set(trend.limits)):
        name = say("Limits") if len(levels) > 1 else say("Limit")
        comma = ", " if LANGUAGE.get() == "en" else "; "
        label = f"{name}: {comma.join(map(words.short, levels))} {trend.unit}".strip()
        layers.append(Limit(label, [(x.low, x.high, level) for level in levels], _DASHES))
    floor = [0.0] if trend.unit in ("%", "A") else []
    y = value_axis(trend.unit or say("No unit"), [*_known(trend.phases), *levels, *floor])
    return Chart(words.with_unit(trend.title, trend.unit), x, y, layers)


def _runs(times: Sequence[float], values: NullableValues) -> list[list[XY]]:
    """A run ends where a value was left out or an interval has no record."""
    runs: list[list[XY]] = []
    for start, value in zip(times, values, strict=True):
        if value is not None:
            middle = start + INTERVAL / 2
            if not runs or middle - runs[-1][-1][0] > 1.5 * INTERVAL:
                runs.append([])
            runs[-1].append((middle, value))
    return runs


def _spectrum(spectrum: PercentileSpectrum) -> Chart:
    limits = dict(_pairs(spectrum.orders, spectrum.limits))
    y = value_axis(
        say("% of {reference}", reference=spectrum.reference),
        [0, *(1.06 * top for top in _known(spectrum.phases)), *limits.values()],
    )
    width = 0.75 / max(len(spectrum.phases), 2)
    layers: list[Layer] = []
    over: dict[int, float] = {}
    for phase, offset in _side_by_side(list(spectrum.phases), width):
        values = _pairs(spectrum.orders, spectrum.phases[phase])
        bars = [(order + offset, value) for order, value in values]
        layers.append(Bars(phase.upper(), _style(phase), bars, width * 0.85))
        for order, value in values:
            if value > limits.get(order, value):
                over[order] = max(value, over.get(order, value))
    name = say("Reference value") if spectrum.informative else say("Limit")
    if limits:
        layers.append(Limit(name, [(order - 0.47, order + 0.47, limit) for order, limit in limits.items()]))
    if over:
        marks = [(order, value + 0.04 * y.high) for order, value in over.items()]
        layers.append(
            Dots(
                say("Above its reference value") if spectrum.informative else say("Above its limit"),
                FAILED_STYLE,
                marks,
            )
        )
    family = say("Voltage harmonics") if spectrum.signal == "voltage" else say("Current harmonics")
    title = f"{family}, {spectrum.statistic}"
    note = say("Each order's bars, from the left: {phases}.", phases=", ".join(spectrum.phases).upper())
    x = order_axis(max(spectrum.orders))
    return Chart(title, x, y, layers, note if len(spectrum.phases) > 1 else "", tall=True)


def _pairs(orders: Sequence[int], values: NullableValues) -> list[tuple[int, float]]:
    return [(order, value) for order, value in zip(orders, values, strict=True) if value is not None]


def _side_by_side(phases: Sequence[str], spacing: float) -> Iterator[tuple[str, float]]:
    for place, phase in enumerate(phases):
        yield phase, (place - (len(phases) - 1) / 2) * spacing


def _style(phase: str) -> Style:
    return PHASE_STYLES[words.phase_place(phase)] if phase else SYSTEM_STYLE


def _known(phases: dict[str, NullableValues]) -> list[float]:
    return [value for values in phases.values() for value in values if value is not None]


def _has_values(phases: dict[str, NullableValues]) -> bool:
    return bool(_known(phases))
