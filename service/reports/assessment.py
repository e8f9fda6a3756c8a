"""A circuit's records against a limit set."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from typing import Any

from service.errors import InputError
from service.reports import pictures, prodist
from service.reports.checks import checks_of, family, unknown_bands
from service.reports.coverage import not_measured
from service.reports.disturbances import Disturbances, listed
from service.reports.language import LANGUAGE, number, say
from service.reports.limit_sets import LimitSet, LimitTable
from service.reports.model import AppliedLimits, Check, IntervalCounts, Report, Verdict
from service.reports.notes import flag_notes, method_notes
from service.reports.quantities import Inputs, Series
from service.reports.sources import INTERVAL, CircuitRecords
from service.times import ZONE

_SAME_CLASS = 0.001
"""39.8 kV to neutral is a 69 kV system, though √3 times it is a little less."""
_SAME_NOMINAL = 0.005


def assess(
    stream: CircuitRecords,
    name: str,
    limits: LimitSet,
    inputs: Inputs,
    notes: Sequence[str] = (),
    *,
    part: bool = False,
) -> Report:
    """As one period. A `part` of a longer one has no impact factor of its own."""
    series = Series(stream, inputs, limits)
    line_voltage = _line_voltage(series, limits)
    tables = _tables(limits, series, line_voltage)
    checks = [check for table in tables for check in checks_of(table, series)]
    disturbances = Disturbances(stream, inputs.voltage)
    if all(check.informative for check in checks):
        classes = [table for table in limits.table if not table.compensation]
        raise InputError(
            f"{name} has no limits that decide for this circuit ({series.wiring}, {line_voltage:g} V between "
            f"lines); its classes are: {'; '.join(dict.fromkeys(_class([table]) for table in classes))}"
        )
    if any(table.voltage_bands for table in limits.table) and not any(
        table.voltage_bands for table in tables
    ):
        checks[:0] = unknown_bands(series)
    if limits.impact_factor and not part:
        checks.append(disturbances.impact_factor(limits.impact_factor, series))
    owed = prodist.compensation(tables, checks, inputs.charge)
    clauses = (*limits.not_assessed, *prodist.unmet_clauses(limits, tables, series, owed))
    if count := disturbances.unrecorded(series):
        notes = (
            *notes,
            say(
                "Events with no record flagged {count:,} of the intervals, and are in no count of events.",
                count=count,
            ),
        )
    times = sorted(stream.starts)
    spanned = times[-1] // INTERVAL - times[0] // INTERVAL + 1 if times else 0
    deciding = [table for table in tables if not table.informative]
    return Report(
        verdict=overall(checks),
        meter=stream.meter,
        circuit=stream.circuit,
        start=times[0] if times else None,
        end=max((row.end for row in series.rows), default=None),
        wiring=series.wiring,
        nominal_voltage=inputs.voltage,
        line_voltage=line_voltage,
        nominal_frequency=series.frequency,
        limits=AppliedLimits(name, limits.title, limits.source, limits.caveats, _class(deciding)),
        counts=_counts(stream, series, spanned),
        notes=(*flag_notes(series, limits), *method_notes(tables, series, spanned), *notes),
        checks=tuple(checks),
        times=tuple(times),
        trends=tuple(pictures.trends(deciding, series, times)),
        spectra=tuple(pictures.spectra(tables, series)),
        angles=tuple(pictures.angles(series)),
        events=tuple(listed(stream, inputs.voltage)),
        not_assessed=(*clauses, *undecided(checks)),
        clauses=clauses,
        event_tables=disturbances.tables(limits.event_tables),
        variations=disturbances.counts(),
        interruptions=disturbances.interruptions(),
        curve=pictures.curve(stream, inputs.curve),
        not_measured=not_measured(stream),
        valid_readings=limits.valid_readings,
        compensation=owed,
    )


def as_document(report: Report) -> dict[str, Any]:
    """For `--json`. The verdict follows from `checks` alone, so those with no say in it stand apart."""
    drawn = ("times", "trends", "spectra", "clauses", "variations")
    document = {key: value for key, value in asdict(replace(report, trends=())).items() if key not in drawn}
    for judged in (document, *document["weeks"]):
        groups: dict[bool, list[Any]] = {False: [], True: []}
        for check in judged["checks"]:
            groups[check.pop("informative")].append(check)
        judged |= {"checks": groups[False], "informative": groups[True]}
    return {"schema": 1, **document, "language": LANGUAGE.get(), "timezone": str(ZONE.get())}


def overall(checks: Sequence[Check]) -> Verdict:
    verdicts = {check.verdict for check in checks if not check.informative}
    return "fail" if "fail" in verdicts else "pass" if verdicts == {"pass"} else "insufficient_data"


def _counts(stream: CircuitRecords, series: Series, spanned: int) -> IntervalCounts:
    left_out = Counter(
        "duplicate" if row.repeat else "flagged" if row.complete else "incomplete"
        for row, used in zip(series.rows, series.used, strict=True)
        if not used
    )
    left_out += Counter(duplicate=stream.copies.total())
    missing = spanned - len({start // INTERVAL for start in stream.starts})
    used, lasting = int(series.used.sum()), int(series.lasting.sum())
    return IntervalCounts(used, series.inputs.min_values, dict(left_out), missing, lasting)


def undecided(checks: Sequence[Check]) -> Iterator[str]:
    titles = dict.fromkeys(
        family(check) for check in checks if check.verdict == "insufficient_data" and not check.informative
    )
    if titles:
        yield say("For lack of data, in whole or in part: {titles}", titles="; ".join(titles))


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
    if limits.extends:
        # A user's bands come first, and take the place of the built-in ones.
        replaced = [table for table in tables if table.voltage_bands][1:]
        tables = [table for table in tables if not any(table is other for other in replaced)]
    return [
        table if _binds(table, inputs, line_voltage) else table.model_copy(update={"informative": True})
        for table in tables
        if table.isc_il is None or table in chosen
    ]


def _binds(table: LimitTable, inputs: Inputs, line_voltage: float) -> bool:
    if table.group_a_from is None:
        return True
    return inputs.group == "A" if inputs.group else line_voltage >= table.group_a_from


def _class(tables: Sequence[LimitTable]) -> str:
    """The line voltages for which all these tables hold."""
    tables = [table for table in tables if table.voltage_bands or not table.compensation]
    bounds = [bound for table in tables for bound in table.line_voltage.bounds().items()]
    lower = [(volts, word == "above", word) for word, volts in bounds if word in ("above", "at least")]
    upper = [(volts, word == "up to", word) for word, volts in bounds if word in ("up to", "below")]
    ends = sorted(lower)[-1:] + sorted(upper)[:1]
    words = {"above": say("above"), "at least": say("at least"), "up to": say("up to"), "below": say("below")}
    parts = (f"{words[word]} {number(volts / 1000)} kV" for volts, _, word in ends)
    return say(" and ").join(parts) or say("any voltage")
