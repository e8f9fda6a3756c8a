"""A circuit's records against a limit set."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from typing import Any

from service.errors import InputError
from service.reports import pictures, prodist
from service.reports.checks import checks_of, family, row_unknown, unknown_bands
from service.reports.coverage import not_measured
from service.reports.disturbances import Disturbances, listed
from service.reports.language import LANGUAGE, number, say
from service.reports.limit_sets import HIGHEST_ORDER, LimitSet, LimitTable
from service.reports.model import AppliedLimits, Check, IntervalCounts, Report, Verdict
from service.reports.quantities import LOAD_SHARE, REQUIRED, WEEK, Inputs, Series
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
        notes=(*_flag_notes(series, limits), *_notes(tables, series, spanned), *notes),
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


def _flag_notes(series: Series, limits: LimitSet) -> Iterator[str]:
    yield (
        say(
            "Complete 10-minute values count if they are unflagged, or flagged by a dip or a swell of"
            " over {short_variation:g} s.",
            short_variation=limits.short_variation,
        )
    )
    if limits.thd_order < HIGHEST_ORDER:
        yield say("Voltage THD is taken to order {thd_order}.", thd_order=limits.thd_order)
    if outage := int(series.outage.sum()):
        yield say(
            "Long interruptions touched {outage:,} of the intervals, which are not judged.", outage=outage
        )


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


def _notes(tables: Sequence[LimitTable], series: Series, spanned: int) -> Iterator[str]:
    inputs = series.inputs
    yield (
        say(
            "Percentiles are by nearest rank: the 95th is the lowest value that at least 95 % of them"
            " do not exceed."
        )
    )
    rule = say("A week has {week:,} values, and a check needs {required:,}", week=WEEK, required=REQUIRED)
    if inputs.min_values == REQUIRED:
        yield f"{rule}."
    elif inputs.min_values > REQUIRED:
        yield say("{rule}, raised here to {min_values:,}.", rule=rule, min_values=inputs.min_values)
    else:
        yield say(
            "{rule}, lowered here to {min_values:,}: this is not a full weekly assessment.",
            rule=rule,
            min_values=inputs.min_values,
        )
    if not spanned:
        yield say("There are no 10-minute records.")
    elif inputs.by_week:
        yield say(
            "Each week is judged by itself, and each check is given for its worst week. Days that are"
            " left over are judged with those before them, as one more week."
        )
    elif spanned > WEEK + 144 and not inputs.read_on:
        yield say(
            "The {spanned:.1f} days are judged as one period: a single week in them may be worse.",
            spanned=spanned / 144,
        )
    if inputs.wiring is None:
        yield say(
            "The wiring, {wiring}, was not given, and follows from the records' fields.", wiring=series.wiring
        )
    if any("v_unbalance" in table.max for table in tables) and len(series.phases("voltage")) < 3:
        yield say("Unbalance does not apply to fewer than three phases.")
    if any("pf" in table.min for table in tables) and math.isfinite(series.min_load):
        load, share = series.min_load, LOAD_SHARE * 100
        if inputs.by_week and inputs.min_load is None:
            yield say(
                "The power factor is judged only where S is above {share:g} % of the week's highest.",
                share=share,
            )
        else:
            origin = (
                say(", which is {share:g} % of the highest in the data", share=share)
                if inputs.min_load is None
                else ""
            )
            yield say(
                "The power factor is judged only where S is above {load:,.6g} VA{origin}.",
                load=load,
                origin=origin,
            )
    for table in (table for table in tables if table.group_a_from):
        group, kilovolts = "B" if table.informative else "A", (table.group_a_from or 0) / 1000
        yield (
            say(
                "The power factor binds only customers of group A, and this one was given as group {group}.",
                group=group,
            )
            if inputs.group
            else say(
                "The power factor binds only customers of group A, taken to be those supplied at "
                "{kilovolts:g} kV or more (unverified). That makes this one group {group}; --group says "
                "otherwise.",
                kilovolts=kilovolts,
                group=group,
            )
        )
    for reference in ("demand", "rated"):
        if (amperes := series.current(reference)) is not None:
            yield (
                say("The demand current was given as {amperes:g} A.", amperes=amperes)
                if reference == "demand"
                else say("The rated current was given as {amperes:g} A.", amperes=amperes)
            )
    if any(table.isc_il and not row_unknown(table, series) for table in tables):
        if inputs.generator:
            yield say(
                "The plant is a generator, so the first row of current limits holds whatever Isc/IL is."
            )
        else:
            yield say("Isc/IL was given as {isc_il:g}.", isc_il=inputs.isc_il)
