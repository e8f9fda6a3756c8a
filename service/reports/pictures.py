"""The data that a report's pictures show."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from dsp import compliance
from service.config.quality import CURVES
from service.metering.ride_through import CurveFile, read_curve
from service.reports.checks import band_ends, order_limits, percentile_name, row_unknown
from service.reports.judging import finite
from service.reports.language import say
from service.reports.limit_sets import HIGHEST_ORDER, LimitTable
from service.reports.model import Angle, PercentileSpectrum, RideThroughCurve, SignalKind, Trend
from service.reports.quantities import QUANTITIES, Series
from service.reports.sources import CircuitRecords

_SIGNALS: dict[SignalKind, str] = {"voltage": "v", "current": "i"}
_STRONGEST = 6
"""How many orders of each signal get their angles."""


def trends(tables: Sequence[LimitTable], series: Series, times: Sequence[int]) -> Iterator[Trend]:
    levels: dict[str, list[float]] = {"v": []}
    for table in tables:
        if bands := table.voltage_bands:
            for ends in (bands.adequate, bands.critical):
                levels["v"] += band_ends(ends, bands.per_unit, "v", series)
        if always := table.always.get("v"):
            levels["v"] += band_ends(always.range, always.per_unit, "v", series)
        for key, band in table.within.items():
            ends = band_ends(band.range, band.per_unit, key, series)
            levels.setdefault(key.removesuffix("_10s"), []).extend(ends)
        for limited, limit in (*table.max.items(), *table.min.items()):
            levels.setdefault(limited, []).extend(() if row_unknown(table, series) else (limit,))
    places = np.searchsorted(times, series.starts[series.used])
    for name, limits in {**levels, "p": []}.items():
        title, unit, signal, _ = QUANTITIES[name]
        values = np.full((len(series.phases(signal)), len(times)), np.nan)
        values[:, places] = [series.values(name, phase)[series.used] for phase in series.phases(signal)]
        if not np.isnan(values).all():
            rows = (tuple(map(finite, row)) for row in values.tolist())
            phases = dict(zip(series.phases(signal), rows, strict=True))
            yield Trend(name, say(title), unit, phases, tuple(sorted(set(filter(math.isfinite, limits)))))


def spectra(tables: Sequence[LimitTable], series: Series) -> Iterator[PercentileSpectrum]:
    orders = tuple(range(2, HIGHEST_ORDER + 1))
    for table in tables:
        for signal, limits in order_limits(table):
            phases = {}
            for phase in series.phases(signal):
                columns = series.judged(series.harmonics(signal, phase, table.reference)).T[2:]
                phases[phase] = tuple(finite(compliance.percentile(one, table.percentile)) for one in columns)
            if any(value is not None for values in phases.values() for value in values):
                yield PercentileSpectrum(
                    signal,
                    _share_of(signal, table.reference),
                    percentile_name(table.percentile),
                    orders,
                    phases,
                    tuple(None if row_unknown(table, series) else limits.get(order) for order in orders),
                    table.informative,
                )


def _share_of(signal: SignalKind, reference: str) -> str:
    if signal == "voltage":
        return say("the fundamental")
    return say("the demand current") if reference == "demand" else say("the rated current")


def angles(series: Series) -> Iterator[Angle]:
    for signal, letter in _SIGNALS.items():
        names = {phase: f"{letter}_{phase}" for phase in series.phases(signal)}
        strength = sum(
            np.nansum(series.judged(series.lists(f"subgroup_{name}")), axis=0) for name in names.values()
        )
        for order in sorted(np.argsort(-np.asarray(strength)[2:], kind="stable")[:_STRONGEST] + 2):
            for phase, name in names.items():
                sizes, degrees, steadiness = (
                    series.judged(series.lists(f"{field}_{name}")[:, order])
                    for field in ("subgroup", "angle", "prevalence")
                )
                angle, prevalence = compliance.prevailing(sizes, degrees, np.nan_to_num(steadiness, nan=1))
                if math.isfinite(angle):
                    yield Angle(signal, phase, int(order), float(np.nanmean(sizes)), angle, prevalence)


def curve(stream: CircuitRecords, chosen: CurveFile | None) -> RideThroughCurve | None:
    """The one that was chosen, or else the built-in one by which the events were diagnosed."""
    if chosen is None and (titles := {one.curve for one in stream.diagnoses.values()} - {None}):
        chosen = next((file for file in map(read_curve, CURVES) if {file.title} == titles), None)
    if chosen is None:
        return None
    lines = tuple(tuple((at, level) for at, level in line) for line in (chosen.low, chosen.high) if line)
    title, source = chosen.title, chosen.source
    if chosen in map(read_curve, CURVES):
        title, source = say(title), source and say(source)
    return RideThroughCurve(title, source, bool({"low", "high"} & {*chosen.unverified}), lines)
