"""What a report says of its method, of the inputs that it was given, and of what it assumed."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

from service.reports.checks import row_unknown
from service.reports.language import say
from service.reports.limit_sets import HIGHEST_ORDER, LimitSet, LimitTable
from service.reports.quantities import LOAD_SHARE, REQUIRED, WEEK, Series


def flag_notes(series: Series, limits: LimitSet) -> Iterator[str]:
    yield say(
        "Complete 10-minute values count if they are unflagged, or flagged by a dip or a swell of"
        " over {short_variation:g} s.",
        short_variation=limits.short_variation,
    )
    if limits.thd_order < HIGHEST_ORDER:
        yield say("Voltage THD is taken to order {thd_order}.", thd_order=limits.thd_order)
    if outage := int(series.outage.sum()):
        yield say(
            "Long interruptions touched {outage:,} of the intervals, which are not judged.", outage=outage
        )


def method_notes(tables: Sequence[LimitTable], series: Series, spanned: int) -> Iterator[str]:
    inputs = series.inputs
    yield say(
        "Percentiles are by nearest rank: the 95th is the lowest value that at least 95 % of them"
        " do not exceed."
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
