"""The checks: a table with the worst first, and a grid of the single orders."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from xml.etree.ElementTree import Element

from service.reports.html import words
from service.reports.html.markup import table, tag
from service.reports.model import Check

Phases = list[Check]
"""One check on each of its phases, the worst first."""

_SEVERITY = {"fail": 0, "insufficient_data": 1, "pass": 2}
_TIGHTEST_ORDERS = 3
_ORDERS_NOTE = " Of the single orders, the failed and the tightest are here; all are under Harmonic spectrum."
_GRID_KEY = "Each cell: the order and its worst phase, the value, the limit. ✓ within, ✕ beyond, ? undecided."


def _rank(check: Check) -> tuple[bool, int, float]:
    return check.informative, _SEVERITY[check.verdict], math.inf if check.margin is None else check.margin


def worst_first(checks: Sequence[Check]) -> list[Phases]:
    grouped: dict[tuple[str, str], Phases] = {}
    for check in sorted(checks, key=_rank):
        grouped.setdefault((check.name, check.statistic), []).append(check)
    return list(grouped.values())


def margins(checks: Sequence[Check]) -> Iterator[Element]:
    groups = worst_first(checks)
    orders = [group for group in groups if group[0].order is not None and not group[0].informative]
    orders = [group for group in orders if group[0].verdict != "insufficient_data"]
    failed = sum(group[0].verdict == "fail" for group in orders)
    singled_out = orders[: max(failed, _TIGHTEST_ORDERS)]
    rows = [group for group in groups if group[0].order is None or group in singled_out]
    if not rows:
        return
    yield tag(
        "p.note",
        "The worst first. The margin is the room left on the worst phase, in percent of the limit "
        "(for a lowest or highest value, of half its range); "
        "it is negative beyond the limit.",
        _ORDERS_NOTE if orders else None,
    )
    columns: dict[int, set[str]] = {}
    for check in (check for group in rows for check in group):
        columns.setdefault(words.phase_place(check.phase), set()).update([check.phase] if check.phase else [])
    names = [" / ".join(sorted(columns[place], reverse=True)).upper() or "Value" for place in sorted(columns)]
    numbers = [tag("th.number", name) for name in (*names, "Limit", "Margin")]
    body = (_row(group, sorted(columns)) for group in rows)
    yield table(["Check", *numbers, "", "Verdict"], body, "margins")


def _row(group: Phases, places: Sequence[int]) -> Element:
    worst = group[0]
    if worst.phase is None:
        values = [
            tag(
                "td.whole",
                tag("small", "whole circuit") if len(places) > 1 else None,
                _value(worst),
                colspan=len(places),
            )
        ]
    else:
        by_place = {words.phase_place(check.phase): check for check in group}
        values = [
            tag("td.number", _value(by_place[place]) if place in by_place else None) for place in places
        ]
    about = f"{worst.statistic} · {words.counted(worst.count, 'interval')}"
    return tag(
        f"tr.{_kind(worst)}",
        tag("th", words.with_unit(worst.title, worst.unit), tag("small", about), _reason(worst), scope="row"),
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
    return f"{'≤' if check.direction == 'max' else '≥'} {words.beside_value(check.limit, check.value)}"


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
    outcome = f"{words.SIGNS[check.verdict]} {words.VERDICTS[check.verdict]}"
    return [outcome, tag("small", "informative")] if check.informative else [outcome]


def order_grids(checks: Sequence[Check]) -> Iterator[Element]:
    families: dict[str, list[Check]] = {}
    for worst, *_ in worst_first(checks):
        if worst.order is not None:
            quantity = re.sub(rf" ?\b{worst.order}\b", "s", worst.title, count=1)
            title = f"{words.with_unit(quantity, worst.unit)}, {worst.statistic}"
            families.setdefault(title + ", informative" * worst.informative, []).append(worst)
    for title, family in sorted(families.items(), key=lambda item: not item[0].startswith("Voltage")):
        reasons = dict.fromkeys(check.reason for check in family if check.reason)
        cells = [_cell(check) for check in sorted(family, key=lambda check: check.order or 0)]
        measured = any(check.value is not None for check in family)
        yield tag(
            "div.together",
            tag("h3", title),
            [tag("ul.orders", cells), tag("p.note", _GRID_KEY)] if measured else None,
            (tag("p.note", f"Insufficient data: {reason}") for reason in reasons),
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
