"""The head of the report: the verdict, and what it rests on."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from service.reports.html import words
from service.reports.html.margins import worst_first
from service.reports.html.markup import tag
from service.reports.model import Check, IntervalCounts, Report
from service.times import ZONE

_MOST_NAMED = 5
_NOT_SHOWN = "so this report does not show compliance."
_WIRINGS = {
    "3p4w": "Three phases and neutral",
    "3p3w": "Three phases, three wires",
    "2p3w": "Two phases and neutral",
    "1p2w": "One phase",
}


def place(report: Report) -> str:
    names = (("Meter", report.meter), ("Circuit", report.circuit))
    return " · ".join(f"{label} {name}" for label, name in names if name)


def banner(report: Report) -> Element:
    heading = f"{words.SIGNS[report.verdict]} {words.VERDICTS[report.verdict]}"
    return tag(f"section.verdict.{report.verdict}", tag("h2.outcome", heading), _findings(report))


def _findings(report: Report) -> Iterator[Element]:
    checks = [group[0] for group in worst_first(report.checks) if not group[0].informative]
    failed = [check for check in checks if check.verdict == "fail"]
    undecided = [check for check in checks if check.verdict == "insufficient_data"]
    # Each phase counts as a check, as in the table and the JSON.
    tally = Counter(check.verdict for check in report.checks if not check.informative)
    total = words.counted(tally.total(), "check")
    if failed:
        yield tag("p", f"{tally['fail']} of {total} failed, counting each phase. The worst phase of each:")
        yield _first_few([_finding(check) for check in failed])
    if undecided:
        yield tag("p", f"{tally['insufficient_data']} of {total} could not be decided, {_NOT_SHOWN}")
        yield _first_few(list(dict.fromkeys(check.reason for check in undecided if check.reason)))
    if not checks:
        yield tag("p", f"No check could be made, {_NOT_SHOWN}")
    elif not failed and not undecided:
        yield tag(
            "p", f"{tally['pass']} of {total} passed. The closest to its limit is {_finding(checks[0])}."
        )


def _first_few(items: list[str]) -> Element:
    more = tag("li", f"and {len(items) - _MOST_NAMED} more") if len(items) > _MOST_NAMED else None
    return tag("ul", (tag("li", item) for item in items[:_MOST_NAMED]), more)


def _finding(check: Check) -> str:
    phase = f" on {check.phase.upper()}" if check.phase else ""
    unit = f"\N{NO-BREAK SPACE}{check.unit}" if check.unit else ""
    value, limit = words.beside_limit(check.value, check.limit), words.beside_value(check.limit, check.value)
    return f"{check.title}{phase}: {value}{unit} against {limit}{unit} ({check.statistic})"


def facts(report: Report) -> Element:
    limits, counts = report.limits, report.counts
    rows = {
        "Period": period(report),
        "Supply": _supply(report),
        "Limits": " · ".join(filter(None, (limits.title, limits.voltage_class))),
        "Values used": _used(counts),
        "Left out": _left_out(counts),
        "Instrument": "pqmeter, which uses IEC 61000-4-30 class A methods and is not certified",
    }
    return tag("dl", ((tag("dt", name), tag("dd", text)) for name, text in rows.items()))


def period(report: Report) -> str:
    if report.start is None or report.end is None:
        return "No measurements"
    length = words.duration(report.end - report.start)
    return f"{words.moment(report.start)} to {words.moment(report.end)} {ZONE.get()} ({length})"


def _supply(report: Report) -> str:
    parts = [_WIRINGS.get(report.wiring, report.wiring), f"{report.nominal_voltage:,.6g} V nominal"]
    if report.wiring not in ("1p2w", "3p3w"):
        parts.append(f"{report.line_voltage:,.0f} V between lines")
    if report.nominal_frequency is not None:
        parts.append(f"{report.nominal_frequency:g} Hz")
    return " · ".join(parts)


def _used(counts: IntervalCounts) -> str:
    lasting = f", {counts.lasting:,} of them in a lasting dip or swell" if counts.lasting else ""
    used = words.counted(counts.used, "complete 10-minute value")
    return f"{used}{lasting}; a check needs {counts.required:,}"


def _left_out(counts: IntervalCounts) -> str:
    parts = [f"{count:,} {reason}" for reason, count in counts.left_out.items()]
    if counts.missing:
        parts.append(f"{words.counted(counts.missing, 'interval')} with no record")
    return " · ".join(parts) or "None"
