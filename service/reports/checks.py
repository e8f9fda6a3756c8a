"""From a table of limits to its checks."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dsp import compliance
from dsp.arrays import Mask, Real
from dsp.compliance import outside
from service.reports.excursions import STEP, Frequencies
from service.reports.judging import (
    SET_ASIDE,
    SHARE,
    Criterion,
    count_known,
    doubt_from_flagged,
    judge,
)
from service.reports.language import LANGUAGE, later, number, say
from service.reports.limit_sets import LimitTable, ShareBand, TimedFrequencyLimit, ValueRange, VoltageBands
from service.reports.model import Check, Direction, SignalKind
from service.reports.quantities import LOAD_SHARE, QUANTITIES, Series

_BAND_TITLES = {"drp": later("Precarious voltage DRP"), "drc": later("Critical voltage DRC")}
_EXTREME_TITLES = {
    "v": (later("Lowest voltage"), later("Highest voltage")),
    "frequency": (later("Lowest frequency"), later("Highest frequency")),
}
_EXTREME_STATISTICS = {
    "v": (later("lowest 10-minute value"), later("highest 10-minute value")),
    "frequency": (later("lowest window"), later("highest window")),
    "frequency_10s": (later("lowest 10 s value"), later("highest 10 s value")),
}
_ENDS: tuple[tuple[int, Direction, str], ...] = ((-1, "min", "lowest"), (1, "max", "highest"))


def checks_of(table: LimitTable, series: Series) -> Iterator[Check]:
    for check in _checks(table, series):
        marked = table.unverified
        if not isinstance(marked, bool):
            peak = table.peaks is not None and check.name.endswith(f"_p{table.peaks.percentile:g}")
            marked = check.name in marked or (peak and "peaks" in marked)
        yield replace(check, informative=table.informative, unverified=marked)


def unknown_bands(series: Series) -> Iterator[Check]:
    """DRP and DRC, for a nominal voltage that the limit set has no bands for."""
    lacks = say(
        "the limit set has no voltage bands for {voltage:g} V; a limit file can add them",
        voltage=series.inputs.voltage,
    )
    for name, title in _BAND_TITLES.items():
        for phase in series.phases("voltage"):
            yield judge(
                Criterion(name, say(title), None, say(SHARE), lacks=lacks), phase, math.nan, 0, series
            )


def family(check: Check) -> str:
    """One title for all the single orders of a signal."""
    if check.order is None:
        return check.title
    return say("Current harmonics") if check.name.startswith("harmonic_i") else say("Voltage harmonics")


def row_unknown(table: LimitTable, series: Series) -> bool:
    return table.isc_il is not None and series.inputs.isc_il is None and not series.inputs.generator


def order_limits(table: LimitTable) -> Iterator[tuple[SignalKind, dict[int, float]]]:
    if table.voltage_orders:
        yield "voltage", table.by_order(table.voltage_orders)
    if table.current_orders:
        yield "current", table.by_order(table.current_orders)


def band_ends(ends: tuple[float, float], per_unit: bool, name: str, series: Series) -> tuple[float, float]:
    nominal = series.inputs.voltage if name == "v" else series.frequency or math.nan
    return (ends[0] * nominal, ends[1] * nominal) if per_unit else ends


def percentile_name(percent: float) -> str:
    if LANGUAGE.get() != "en":
        return say("percentile {percent:g}", percent=percent)
    last = {"1": "st", "2": "nd", "3": "rd"}.get(f"{percent:g}"[-1], "th")
    return f"{percent:g}{'th' if 10 < percent < 14 else last} percentile"


def _checks(table: LimitTable, series: Series) -> Iterator[Check]:
    if table.voltage_bands:
        yield from _voltage_bands(table.voltage_bands, series)
    for name, band in table.within.items():
        yield from _within(name, band, series)
    if "v" in table.always:
        yield from _voltage_extremes(table.always["v"], series)
    if table.frequency_time or table.always.keys() - {"v"}:
        frequencies = Frequencies(series)
        for key, ends in table.always.items():
            if key != "v":
                yield from _frequency_extremes(key, ends, frequencies, series)
        for timed in table.frequency_time:
            yield _frequency_time(timed, frequencies, series)
    yield from _maxima(table, series, table.percentile, 1, "")
    if peaks := table.peaks:
        yield from _maxima(table, series, peaks.percentile, peaks.factor, f"_p{peaks.percentile:g}")
    if "pf" in table.min:
        yield _power_factor(table.min["pf"], table.percentile, series)


def _maxima(table: LimitTable, series: Series, percent: float, factor: float, suffix: str) -> Iterator[Check]:
    def rule(name: str, title: str, limit: float, reference: str | None) -> Criterion:
        lacks = [f"--{reference}-current"] if reference and series.current(reference) is None else []
        lacks += [say("--isc-il or --generator")] if row_unknown(table, series) else []
        return Criterion(
            name + suffix,
            title,
            None if row_unknown(table, series) else float(f"{limit * factor:.12g}"),
            percentile_name(percent),
            lacks=say("needs {inputs}", inputs=say(", and ").join(lacks)) if lacks else None,
        )

    def rank(rule: Criterion, phase: str, values: Real, every: Real) -> Check:
        limit = rule.limit or math.inf
        doubt = doubt_from_flagged(
            outside(every, high=limit) | outside(values, high=limit), values, 100 - percent, series
        )
        return judge(rule, phase, compliance.percentile(values, percent), count_known(values), series, doubt)

    for name, limit in table.max.items():
        if name == "v_unbalance" and len(series.phases("voltage")) < 3:
            continue
        title, unit, signal, reference = QUANTITIES[name]
        for phase in series.phases(signal):
            total = replace(rule(name, say(title), limit, reference), unit=unit)
            yield rank(total, phase, series.values(name, phase), series.with_flagged(name, phase))
    for signal, limits in order_limits(table):
        reference = table.reference if signal == "current" else None
        spectra = {phase: series.harmonics(signal, phase, reference) for phase in series.phases(signal)}
        for order, limit in limits.items():
            title = (
                say("Current harmonic {order}", order=order)
                if reference
                else say("Voltage harmonic {order}", order=order)
            )
            single = rule(f"harmonic_{'i' if reference else 'v'}_{order}", title, limit, reference)
            for phase, spectrum in spectra.items():
                values = spectrum[:, order]
                yield rank(
                    replace(single, order=order), phase, series.judged(values), series.supplied(values)
                )


def _within(name: str, band: ShareBand, series: Series) -> Iterator[Check]:
    title, unit, signal, _ = QUANTITIES[name]
    low, high = band_ends(band.range, band.per_unit, name, series)
    if math.isnan(low):
        title = say("{title} outside its band", title=say(title))
    else:
        title = say(
            "{title} outside {low:g} to {high:g} {unit}", title=say(title), low=low, high=high, unit=unit
        )
    statistic = say("share of 10 s values") if name == "frequency_10s" else say(SHARE)
    rule = Criterion(name, title, round(100 - band.share, 9), statistic)
    for phase in series.phases(signal):
        values = series.values(name, phase)
        every = series.excused_voltages(phase) if name == "v" else series.with_flagged(name, phase)[None]
        beyond = outside(values, low, high) | outside(every, low, high).any(axis=0)
        doubt = doubt_from_flagged(beyond, values, 100 - band.share, series)
        yield judge(
            rule, phase, compliance.share_outside(values, low, high), count_known(values), series, doubt
        )


def _extreme_rules(name: str, band: ValueRange, series: Series) -> Iterator[tuple[int, Criterion]]:
    unit, titles = QUANTITIES[name].unit, _EXTREME_TITLES[name.removesuffix("_10s")]
    low, high = band_ends(band.range, band.per_unit, name, series)
    for (sign, direction, word), end in zip(_ENDS, (low, high), strict=True):
        limit = None if math.isnan(end) else float(f"{end:.12g}")
        rule = Criterion(
            f"{name}_{word}", say(titles[sign > 0]), limit, say(_EXTREME_STATISTICS[name][sign > 0]), unit
        )
        yield sign, replace(rule, direction=direction, always=True, scale=(high - low) / 2)


def _furthest(sign: int, values: Real) -> float:
    return sign * compliance.percentile(sign * values, 100)


def _breaks_limit(sign: int, values: Real, rule: Criterion) -> bool:
    return rule.limit is not None and compliance.exceeds(sign * _furthest(sign, values), sign * rule.limit)


def _voltage_extremes(band: ValueRange, series: Series) -> Iterator[Check]:
    for sign, rule in _extreme_rules("v", band, series):
        for phase in series.phases("voltage"):
            volts = series.values("v", phase)
            doubt = (
                say(SET_ASIDE) if _breaks_limit(sign, series.excused_voltages(phase).ravel(), rule) else None
            )
            yield judge(rule, phase, _furthest(sign, volts), count_known(volts), series, doubt)


def _frequency_extremes(
    name: str, band: ValueRange, frequencies: Frequencies, series: Series
) -> Iterator[Check]:
    windows = name == "frequency"
    for sign, rule in _extreme_rules(name, band, series):
        values, doubt = frequencies.extremes(sign, windows), _lock_lost(frequencies)
        if _breaks_limit(sign, frequencies.extremes(sign, windows, doubtful=True), rule):
            doubt = say("the frequency left its limits in an interval with an interruption")
        count = count_known(values) if windows else frequencies.count
        yield judge(rule, "", _furthest(sign, values), count, series, doubt)


def _frequency_time(timed: TimedFrequencyLimit, frequencies: Frequencies, series: Series) -> Check:
    sign, word, given = (1, "above", timed.above) if timed.above else (-1, "below", timed.below or 0)
    level = band_ends((given, given), timed.per_unit, "frequency", series)[0]
    bound = say("its band") if math.isnan(level) else f"{number(level)} Hz"
    title = (
        say("Frequency above {bound}", bound=bound)
        if timed.above
        else say("Frequency below {bound}", bound=bound)
    )
    name = f"frequency_{word}_{given if math.isnan(level) else level:g}"
    rule = Criterion(name, title, timed.seconds, say("longest time"), "s", always=True)
    doubt = _lock_lost(frequencies)
    if compliance.exceeds(frequencies.longest_possible(sign, level), timed.seconds):
        doubt = say("10 s values cannot tell whether an excursion of the frequency ended in time")
    seconds = frequencies.longest(sign, level) if frequencies.count else math.nan
    return judge(rule, "", seconds, frequencies.count, series, doubt)


def _lock_lost(frequencies: Frequencies) -> str | None:
    if not frequencies.lost:
        return None
    return say(
        "the meter could not follow the frequency of a live supply for up to {lost:,} s",
        lost=STEP * frequencies.lost,
    )


def _voltage_bands(bands: VoltageBands, series: Series) -> Iterator[Check]:
    adequate, critical = (
        band_ends(ends, bands.per_unit, "v", series) for ends in (bands.adequate, bands.critical)
    )

    def classes(volts: Real) -> tuple[Mask, Mask]:
        return outside(volts, *adequate) & ~outside(volts, *critical), outside(volts, *critical)

    for place, (name, limit) in enumerate((("drp", bands.drp), ("drc", bands.drc))):
        for phase in series.phases("voltage"):
            volts = series.values("v", phase)
            share = compliance.drp_drc(volts, adequate, critical)[place]
            beyond = classes(volts)[place] | classes(series.excused_voltages(phase))[place].any(axis=0)
            doubt = doubt_from_flagged(beyond, volts, limit, series)
            yield judge(
                Criterion(name, say(_BAND_TITLES[name]), limit, say(SHARE)),
                phase,
                share,
                count_known(volts),
                series,
                doubt,
            )


def _power_factor(limit: float, percent: float, series: Series) -> Check:
    factors, every = series.values("pf", ""), series.with_flagged("pf", "")
    # Intervals below the minimum load are not judged, but count towards the week's coverage.
    covered = count_known(series.judged(series.load))
    lacks = say("no value is above the minimum load") if covered and not count_known(factors) else None
    rule = Criterion("pf", say("Power factor"), limit, percentile_name(100 - percent), "", "min", lacks=lacks)
    poor = outside(every, low=limit)
    doubt = doubt_from_flagged(poor & (series.load > series.min_load), factors, 100 - percent, series)
    if doubt is None and series.inputs.min_load is None:
        # More reactive power in one interval raises the default minimum load, and must not excuse the others.
        active = np.abs(series.column("p"))
        least = LOAD_SHARE * compliance.percentile(series.judged(active), 100)
        most = LOAD_SHARE * compliance.percentile(series.load, 100)
        loaded = np.where(active > most, factors, np.nan)
        if doubt_from_flagged(poor & (series.load > least), loaded, 100 - percent, series):
            doubt = say("the verdict depends on the minimum load, so give --min-load")
    check = judge(rule, "", -compliance.percentile(-factors, percent), covered, series, doubt)
    return replace(check, count=count_known(factors))
