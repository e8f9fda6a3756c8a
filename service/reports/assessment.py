"""A circuit's records against a limit set."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from typing import Any

from service.errors import InputError
from service.reports import pictures
from service.reports.checks import checks_of, row_unknown, unknown_bands
from service.reports.limit_sets import LimitSet, LimitTable
from service.reports.model import AppliedLimits, Check, IntervalCounts, Report, Verdict
from service.reports.quantities import LOAD_SHARE, REQUIRED, WEEK, Inputs, Series
from service.reports.sources import INTERVAL, CircuitRecords

_SAME_CLASS = 0.001
"""39.8 kV to neutral is a 69 kV system, though √3 times it is a little less."""
_SAME_NOMINAL = 0.005


def assess(
    stream: CircuitRecords, name: str, limits: LimitSet, inputs: Inputs, notes: Sequence[str] = ()
) -> Report:
    series = Series(stream, inputs, limits.short_variation)
    line_voltage = _line_voltage(series, limits)
    tables = _tables(limits, series, line_voltage)
    checks = [check for table in tables for check in checks_of(table, series)]
    if all(check.informative for check in checks):
        raise InputError(
            f"{name} has no limits that decide for this circuit ({series.wiring}, {line_voltage:g} V between "
            f"lines); its classes are: {'; '.join(dict.fromkeys(_class([table]) for table in limits.table))}"
        )
    if any(table.voltage_bands for table in limits.table) and not any(
        table.voltage_bands for table in tables
    ):
        checks[:0] = unknown_bands(series)
    times = sorted(stream.starts)
    spanned = times[-1] // INTERVAL - times[0] // INTERVAL + 1 if times else 0
    deciding = [table for table in tables if not table.informative]
    return Report(
        verdict=_verdict(checks),
        meter=stream.meter,
        circuit=stream.circuit,
        start=times[0] if times else None,
        end=times[-1] + INTERVAL if times else None,
        wiring=series.wiring,
        nominal_voltage=inputs.voltage,
        line_voltage=line_voltage,
        nominal_frequency=series.frequency,
        limits=AppliedLimits(name, limits.title, limits.source, limits.caveats, _class(deciding)),
        counts=_counts(stream, series, spanned),
        notes=(*_flag_notes(series, limits), *_notes(tables, series, spanned), *notes),
        checks=tuple(checks),
        times=tuple(times),
        trends=tuple(pictures.trends(deciding, series, times)),
        spectra=tuple(pictures.spectra(tables, series)),
        angles=tuple(pictures.angles(series)),
        events=tuple(pictures.events(stream, inputs.voltage)),
        not_assessed=(*limits.not_assessed, *_undecided(checks)),
    )


def as_document(report: Report) -> dict[str, Any]:
    """For `--json`. The verdict follows from `checks` alone, so those with no say in it stand apart."""
    drawn = ("times", "trends", "spectra")
    document = {key: value for key, value in asdict(replace(report, trends=())).items() if key not in drawn}
    groups: dict[bool, list[Any]] = {False: [], True: []}
    for check in document["checks"]:
        groups[check.pop("informative")].append(check)
    return {"schema": 1, **document, "checks": groups[False], "informative": groups[True]}


def _verdict(checks: Sequence[Check]) -> Verdict:
    verdicts = {check.verdict for check in checks if not check.informative}
    return "fail" if "fail" in verdicts else "pass" if verdicts == {"pass"} else "insufficient_data"


def _counts(stream: CircuitRecords, series: Series, spanned: int) -> IntervalCounts:
    left_out = Counter(
        "duplicate" if row.repeat else "flagged" if row.complete else "incomplete"
        for row, used in zip(series.rows, series.used, strict=True)
        if not used
    )
    left_out += Counter(duplicate=stream.copies)
    missing = spanned - len({start // INTERVAL for start in stream.starts})
    used, lasting = int(series.used.sum()), int(series.lasting.sum())
    return IntervalCounts(used, series.inputs.min_values, dict(left_out), missing, lasting)


def _undecided(checks: Sequence[Check]) -> Iterator[str]:
    titles = dict.fromkeys(
        check.title if check.order is None else check.title.replace(f" {check.order}", "s")
        for check in checks
        if check.verdict == "insufficient_data" and not check.informative
    )
    if titles:
        yield f"For lack of data, in whole or in part: {'; '.join(titles)}"


def _flag_notes(series: Series, limits: LimitSet) -> Iterator[str]:
    yield (
        "Complete 10-minute values count if they are unflagged, or flagged by a dip or a swell of over "
        f"{limits.short_variation:g} s."
    )
    if outage := int(series.outage.sum()):
        yield f"Long interruptions touched {outage:,} of the intervals, which are not judged."


def _line_voltage(series: Series, limits: LimitSet) -> float:
    if series.wiring == "3p3w":
        return series.inputs.voltage
    volts = series.inputs.voltage * math.sqrt(3)
    bounds = (bound for table in limits.table for bound in table.line_voltage.bounds().values())
    return next((bound for bound in bounds if abs(volts / bound - 1) <= _SAME_CLASS), float(f"{volts:.4g}"))


def _tables(limits: LimitSet, series: Series, line_voltage: float) -> list[LimitTable]:
    inputs = series.inputs
    tables = [
        table
        for table in limits.table
        if table.line_voltage.holds(line_voltage)
        and abs(inputs.voltage / (table.nominal_voltage or inputs.voltage) - 1) <= _SAME_NOMINAL
    ]
    rows = [table for table in tables if table.isc_il]
    if inputs.generator or inputs.isc_il is None:
        # With no ratio, the first row still says what would be checked.
        chosen = rows[:1]
    else:
        chosen = [table for table in rows if table.isc_il and table.isc_il.holds(inputs.isc_il)]
        if rows and not chosen:
            raise InputError(f"the limit set has no table for --isc-il {inputs.isc_il:g}")
    return [table for table in tables if table.isc_il is None or table in chosen]


def _class(tables: Sequence[LimitTable]) -> str:
    """The line voltages for which all these tables hold."""
    bounds = [bound for table in tables for bound in table.line_voltage.bounds().items()]
    lower = [(volts, word == "above", word) for word, volts in bounds if word in ("above", "at least")]
    upper = [(volts, word == "up to", word) for word, volts in bounds if word in ("up to", "below")]
    ends = sorted(lower)[-1:] + sorted(upper)[:1]
    return " and ".join(f"{word} {volts / 1000:g} kV" for volts, _, word in ends) or "any voltage"


def _notes(tables: Sequence[LimitTable], series: Series, spanned: int) -> Iterator[str]:
    inputs = series.inputs
    yield (
        "Percentiles are by nearest rank: "
        "the 95th is the lowest value that at least 95 % of them do not exceed."
    )
    rule = f"A week has {WEEK:,} values, and a check needs {REQUIRED:,}"
    if inputs.min_values == REQUIRED:
        yield f"{rule}."
    elif inputs.min_values > REQUIRED:
        yield f"{rule}, raised here to {inputs.min_values:,}."
    else:
        yield f"{rule}, lowered here to {inputs.min_values:,}: this is not a full weekly assessment."
    if not spanned:
        yield "There are no 10-minute records."
    elif spanned > WEEK + 144:
        yield f"The {spanned / 144:.1f} days are judged as one period: a single week in them may be worse."
    if inputs.wiring is None:
        yield f"The wiring, {series.wiring}, was not given, and follows from the records' fields."
    if any("v_unbalance" in table.max for table in tables) and len(series.phases("voltage")) < 3:
        yield "Unbalance does not apply to fewer than three phases."
    if any("pf" in table.min for table in tables) and math.isfinite(series.min_load):
        origin = (
            f", which is {LOAD_SHARE * 100:g} % of the highest in the data" if inputs.min_load is None else ""
        )
        yield f"The power factor is judged only where S is above {series.min_load:,.6g} VA{origin}."
    for reference in ("demand", "rated"):
        if (amperes := series.current(reference)) is not None:
            yield f"The {reference} current was given as {amperes:g} A."
    if any(table.isc_il and not row_unknown(table, series) for table in tables):
        if inputs.generator:
            yield "The plant is a generator, so the first row of current limits holds whatever Isc/IL is."
        else:
            yield f"Isc/IL was given as {inputs.isc_il:g}."
