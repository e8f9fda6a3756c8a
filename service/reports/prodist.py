"""What a limit set may ask beyond its checks: a number of valid readings, weights, and compensation."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from service.reports.language import say
from service.reports.limit_sets import LimitSet, LimitTable
from service.reports.model import Check, Compensation
from service.reports.quantities import Series


def compensation(
    tables: Sequence[LimitTable], checks: Sequence[Check], charge: float | None
) -> Compensation | None:
    """From the worst phase's DRP and the worst phase's DRC. None unless both were decided."""
    factors = next((table.compensation for table in tables if table.compensation), None)
    if factors is None:
        return None
    percent, shares = 0.0, {}
    for name, factor in factors:
        phases = [check for check in checks if check.name == name and not check.informative]
        if not phases or any(check.verdict == "insufficient_data" for check in phases):
            return None
        worst = max(phases, key=lambda check: check.value or 0)
        shares[name] = worst.value or 0
        percent += factor * (shares[name] - (worst.limit or 0)) * (worst.verdict == "fail")
    amount = None if charge is None else round(charge * percent / 100, 2)
    return Compensation(shares["drp"], shares["drc"], percent, charge, amount)


def unmet_clauses(
    limits: LimitSet, tables: Sequence[LimitTable], series: Series, owed: Compensation | None
) -> Iterator[str]:
    if limits.event_tables == "prodist" and limits.impact_factor is None:
        yield say("The impact factor of short variations (VTCD), whose weights only a limit file can give")
    if series.inputs.by_week:
        return
    if any(table.compensation for table in tables):
        if owed is None:
            yield say("Compensation, since DRP or DRC is undecided")
        elif owed.charge is None:
            yield say("Compensation as an amount, which needs --charge")
    if series.used.sum() < (limits.valid_readings or 0):
        yield say(
            "That DRP and DRC rest on {wanted:,} valid readings, for which --read-on takes later ones",
            wanted=limits.valid_readings,
        )
