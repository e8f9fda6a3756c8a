"""A range of several weeks, judged week by week; and a week that is read on until it has its readings."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import timedelta

from service.options import parse_wiring
from service.reports.assessment import assess, overall, undecided
from service.reports.language import say
from service.reports.limit_sets import LimitSet
from service.reports.model import Check, PercentileSpectrum, Report, Week, badness
from service.reports.quantities import WEEK, Inputs, Series
from service.reports.sources import DAY, INTERVAL, CircuitRecords
from service.times import local

READ_ON = 28 * DAY
"""How far past its end a week may be read on."""
_ONE_PERIOD = 8 * DAY
"""A week's campaign is seldom set up and taken down at the same hour."""


def assess_range(
    stream: CircuitRecords,
    name: str,
    limits: LimitSet,
    inputs: Inputs,
    notes: Sequence[str] = (),
    until: float = math.inf,
) -> Report:
    """`stream` may go on past `until`, for `inputs.read_on`."""
    asked = stream.between(stream.since, until)
    periods = [(stream.since, until)]
    if not inputs.one_period and inputs.min_values <= WEEK:
        # The spare readings that were given to read on must not dilute the week's shares.
        spare = inputs.read_on and Series(asked, inputs, limits).used.sum() > (limits.valid_readings or WEEK)
        periods = _weeks(asked, 7 * DAY if spare else _ONE_PERIOD)
    if inputs.read_on:
        if len(periods) > 1 and periods[-1][0] < periods[-2][1]:
            periods[-1] = _read_back(stream, *periods[-1], limits, inputs), periods[-1][1]
        periods = [(start, _read_on(stream, start, end, limits, inputs)) for start, end in periods]
        asked = stream.between(stream.since, max(end for _, end in periods))
        notes = (*notes, say("Readings that were left out or missing are replaced by later ones."))
    if len(periods) == 1:
        return assess(asked, name, limits, inputs, notes)

    whole = assess(asked, name, limits, replace(inputs, by_week=True), notes)
    # A week with few records must not be taken for another wiring or frequency.
    inputs = replace(inputs, wiring=parse_wiring(whole.wiring), frequency=whole.nominal_frequency)
    reports = [assess(stream.between(*period), name, limits, inputs, part=True) for period in periods]
    weeks = tuple(_week(report, *period) for report, period in zip(reports, periods, strict=True))
    checks = tuple(_worst_checks(whole, reports))
    owed = [report.compensation for report in reports if report.compensation]
    standing = dict.fromkeys(clause for report in (whole, *reports) for clause in report.clauses)
    return replace(
        whole,
        verdict=overall(checks),
        checks=checks,
        weeks=weeks,
        spectra=tuple(_highest(spectrum, reports) for spectrum in whole.spectra),
        compensation=max(owed, key=lambda one: one.percent, default=None),
        not_assessed=(*standing, *undecided([*checks, *(one for week in weeks for one in week.checks)])),
    )


def _week(report: Report, since: float, until: float) -> Week:
    start = since if math.isfinite(since) else report.start or until
    end = until if math.isfinite(until) else report.end or since
    return Week(start, end, report.verdict, report.counts, report.checks, report.compensation)


def _later(time: float, weeks: int) -> float:
    """By the local clock, so that weeks begin at one hour on both sides of a change to summer time."""
    return (local(time) + timedelta(weeks=weeks)).timestamp()


def _weeks(stream: CircuitRecords, one_period: float) -> list[tuple[float, float]]:
    # A clock that was never set must not stretch the range by decades.
    rows = [row for row in stream.intervals() if "clock" not in row.flags]
    first, last = min((row.start for row in rows), default=0), max((row.end for row in rows), default=0)
    if last - first <= one_period:
        return [(stream.since, stream.until)]
    # A range much wider than the data must not cut its first and last week into parts that decide nothing.
    origin = stream.since if first - stream.since <= DAY else first // INTERVAL * INTERVAL
    close = stream.until if stream.until - last <= DAY else last
    periods: list[tuple[float, float]] = []
    count, was_empty = 0, False
    while (start := _later(origin, count)) < last:
        end = _later(origin, count := count + 1)
        empty = not any(start <= row.start < end for row in rows)
        if end > close:
            # Some days alone would decide nothing, so they are judged with those before them.
            end = math.ceil(last / INTERVAL) * INTERVAL
            start = _later(end, -1)
        if empty and was_empty:
            start = periods.pop()[0]
        periods.append((start, end))
        was_empty = empty
    periods[0] = (periods[0][0] if math.isfinite(stream.since) else -math.inf, periods[0][1])
    periods[-1] = (periods[-1][0], periods[-1][1] if math.isfinite(stream.until) else math.inf)
    return periods


def _read_on(stream: CircuitRecords, start: float, end: float, limits: LimitSet, inputs: Inputs) -> float:
    """The end of the interval that completes the valid readings, or of the last one there is."""
    series = Series(stream.between(start, end + READ_ON), inputs, limits)
    valid = sorted(series.starts[series.used].tolist())[: limits.valid_readings or WEEK]
    return max(end, valid[-1] + INTERVAL if valid else end)


def _read_back(stream: CircuitRecords, start: float, end: float, limits: LimitSet, inputs: Inputs) -> float:
    """The week of the days left over may have no later readings, so it takes earlier ones."""
    series = Series(stream.between(max(stream.since, start - READ_ON), end), inputs, limits)
    return min([start, *sorted(series.starts[series.used].tolist())[-(limits.valid_readings or WEEK) :]])


def _worst_checks(whole: Report, weeks: Sequence[Report]) -> Iterator[Check]:
    by_key: dict[object, list[Check]] = {}
    for count, week in enumerate(weeks, 1):
        for key, check in _keyed(week):
            by_key.setdefault(key, []).append(replace(check, week=count))
    for key, check in _keyed(whole):
        # An excursion of the frequency may straddle two weeks.
        timed = check.name.startswith(("frequency_above", "frequency_below"))
        yield min([*by_key.get(key, [check]), *[check] * timed], key=badness)


def _keyed(report: Report) -> Iterator[tuple[object, Check]]:
    return (((one.name, one.phase, one.statistic, one.limit, one.informative), one) for one in report.checks)


def _highest(spectrum: PercentileSpectrum, weeks: Sequence[Report]) -> PercentileSpectrum:
    """Each order in its worst week."""
    bare = replace(spectrum, phases={})
    same = [one for week in weeks for one in week.spectra if replace(one, phases={}) == bare] or [spectrum]
    phases = {
        phase: tuple(
            max((value for value in values if value is not None), default=None)
            for values in zip(*(one.phases[phase] for one in same), strict=True)
        )
        for phase in spectrum.phases
    }
    return replace(spectrum, phases=phases)
