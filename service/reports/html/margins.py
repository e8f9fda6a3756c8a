"""The checks: a table with the worst first, and a grid of the single orders."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from xml.etree.ElementTree import Element

from service.reports import findings, words
from service.reports.checks import family
from service.reports.html.markup import table, tag
from service.reports.language import counted, later, say
from service.reports.model import Check, badness

Phases = list[Check]
"""One check on each of its phases, the worst first."""

_TIGHTEST_ORDERS = 3
_ORDERS_NOTE = later(
    " Of the single orders, the failed and the tightest are here; all are under Harmonic spectrum."
)
_GRID_KEY = later(
    "Each cell: the order and its worst phase, the value, the limit. ✓ within, ✕ beyond, ? undecided."
)


def _rank(check: Check) -> tuple[bool, int, float]:
    return check.informative, *badness(check)


def worst_first(checks: Sequence[Check]) -> list[Phases]:
    grouped: dict[tuple[str, str], Phases] = {}
    for check in sorted(checks, key=_rank):
        grouped.setdefault((check.name, check.statistic), []).append(check)
    return list(grouped.values())


def margins(checks: Sequence[Check], explained: bool = True) -> Iterator[Element]:
    groups = worst_first(checks)
    orders = [group for group in groups if group[0].order is not None and not group[0].informative]
    orders = [group for group in orders if group[0].verdict != "insufficient_data"]
    failed = sum(group[0].verdict == "fail" for group in orders)
    singled_out = orders[: max(failed, _TIGHTEST_ORDERS)]
    rows = [group for group in groups if group[0].order is None or group in singled_out]
    if not rows:
        return
    if explained:
        yield tag(
            "p.note",
            say(
                "The worst first. The margin is the room left on the worst phase, in percent of the limit"
                " (for a lowest or highest value, of half its range); it is negative beyond the limit."
            ),
            say(_ORDERS_NOTE) if orders else None,
        )
    columns: dict[int, set[str]] = {}
    for check in (check for group in rows for check in group):
        columns.setdefault(_column(check), set()).update([check.phase] if check.phase else [])
    names = [
        " / ".join(sorted(columns[place], reverse=True)).upper() or say("Circuit")
        for place in sorted(columns)
    ]
    numbers = [tag("th.number", name) for name in (*names, say("Limit"), say("Margin"))]
    body = (_row(group, sorted(columns)) for group in rows)
    yield table([say("Check"), *numbers, "", say("Verdict")], body, "margins")
    if footnote := findings.unverified(checks):
        yield tag("p.note", footnote)


def about(check: Check) -> str:
    week = say("week {week}", week=check.week) if check.week else None
    return ", ".join(filter(None, (check.statistic, week)))


def _column(check: Check) -> int:
    """A value of the whole circuit has its own, after the phases."""
    return words.phase_place(check.phase) if check.phase else 3


def _row(group: Phases, places: Sequence[int]) -> Element:
    worst = group[0]
    by_place = {_column(check): check for check in group}
    values = [tag("td.number", _value(by_place[place]) if place in by_place else None) for place in places]
    basis = f"{about(worst)} · {counted(worst.count, later('interval'), later('intervals'))}"
    return tag(
        f"tr.{_kind(worst)}",
        tag("th", words.with_unit(worst.title, worst.unit), tag("small", basis), _reason(worst), scope="row"),
        values,
        tag("td.number", _limit(worst)),
        tag("td.number", _margin(worst)),
        tag("td", _bar(worst)),
        tag("td.outcome", _outcome(worst)),
    )


def _kind(check: Check) -> str:
    return "informative" if check.informative else check.verdict


def _value(check: Check) -> Element | str:
    shown = words.beside_limit(check.value, check.limit)
    return tag("b", shown) if check.verdict == "fail" else shown


def _reason(check: Check) -> Element | None:
    return tag("small", check.reason) if check.reason else None


def _limit(check: Check) -> str:
    if check.limit is None:
        return words.NOTHING
    sign = "≤" if check.direction == "max" else "≥"
    return f"{sign} {words.beside_value(check.limit, check.value)}{words.dagger(check)}"


def _margin(check: Check) -> str:
    if check.margin is None or check.verdict == "insufficient_data":
        return words.NOTHING
    return f"{'−' if check.margin < 0 else '+'}{words.beside_limit(abs(check.margin), 0, 1)} %"


def _bar(check: Check) -> Element | None:
    """Grows from the limit, in the middle: to the right with room, to the left beyond it."""
    if check.margin is None or check.verdict == "insufficient_data":
        return None
    length = max(min(abs(check.margin), 100) / 2, 1)
    left = 50 - length if check.margin < 0 else 50
    return tag("div.bar", tag("i", style=f"left:{left:.1f}%;width:{length:.1f}%"))


def _outcome(check: Check) -> list[str | Element]:
    outcome = words.outcome(check.verdict)
    return [outcome, tag("small", say("informative"))] if check.informative else [outcome]


def order_grids(checks: Sequence[Check]) -> Iterator[Element]:
    families: dict[str, list[Check]] = {}
    for worst, *_ in worst_first(checks):
        if worst.order is not None:
            title = f"{words.with_unit(family(worst), worst.unit)}, {worst.statistic}"
            families.setdefault(title + f", {say('informative')}" * worst.informative, []).append(worst)
    for title, orders in sorted(families.items(), key=lambda item: item[1][0].name.startswith("harmonic_i")):
        reasons = dict.fromkeys(check.reason for check in orders if check.reason)
        cells = [_cell(check) for check in sorted(orders, key=lambda check: check.order or 0)]
        measured = any(check.value is not None for check in orders)
        yield tag(
            "div.together",
            tag("h3", title),
            [tag("ul.orders", cells), tag("p.note", say(_GRID_KEY))] if measured else None,
            (tag("p.note", say("Insufficient data: {reason}", reason=reason)) for reason in reasons),
        )


def _cell(check: Check) -> Element:
    phase = f" · {check.phase.upper()}" if check.phase and check.value is not None else ""
    return tag(
        f"li.{check.verdict}",
        tag(
            "b",
            tag("span", str(check.order), tag("small", phase)),
            tag("span.outcome", words.SIGNS[check.verdict]),
        ),
        tag("span", words.beside_limit(check.value, check.limit)),
        tag("small", _limit(check)),
    )
