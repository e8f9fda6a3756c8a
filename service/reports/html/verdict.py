"""The head of the report: the verdict, and what it rests on."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from service.reports import findings, words
from service.reports.html.margins import about, worst_first
from service.reports.html.markup import tag
from service.reports.language import counted, later, say
from service.reports.model import Check, IntervalCounts, Report
from service.times import ZONE

_MOST_NAMED = 5
_WIRINGS = {
    "3p4w": later("Three phases and neutral"),
    "3p3w": later("Three phases, three wires"),
    "2p3w": later("Two phases and neutral"),
    "1p2w": later("One phase"),
}


def place(report: Report) -> str:
    names = ((say("Meter"), report.meter), (say("Circuit"), report.circuit))
    return " · ".join(filter(None, (report.site, *(f"{label} {name}" for label, name in names if name))))


def banner(report: Report) -> Element:
    heading = words.outcome(report.verdict)
    return tag(f"section.verdict.{report.verdict}", tag("h2.outcome", heading), _findings(report))


def _findings(report: Report) -> Iterator[Element]:
    checks = [group[0] for group in worst_first(report.checks) if not group[0].informative]
    failed = [check for check in checks if check.verdict == "fail"]
    undecided = [check for check in checks if check.verdict == "insufficient_data"]
    # Each phase counts as a check, as in the table and the JSON.
    tally = Counter(check.verdict for check in report.checks if not check.informative)
    total = counted(tally.total(), later("check"), later("checks"))
    if failed:
        yield tag(
            "p",
            say(
                "{failed} of {total} failed, counting each phase. The worst phase of each:",
                failed=tally["fail"],
                total=total,
            ),
        )
        yield _first_few([_finding(check) for check in failed])
    if undecided:
        yield tag(
            "p",
            say(
                "{undecided} of {total} could not be decided, so this report does not show compliance.",
                undecided=tally["insufficient_data"],
                total=total,
            ),
        )
        yield _first_few(list(dict.fromkeys(check.reason for check in undecided if check.reason)))
    if not checks:
        yield tag("p", say("No check could be made, so this report does not show compliance."))
    elif not failed and not undecided:
        yield tag(
            "p",
            say(
                "{passed} of {total} passed. The closest to its limit is {closest}.",
                passed=tally["pass"],
                total=total,
                closest=_finding(checks[0]),
            ),
        )


def _first_few(items: list[str]) -> Element:
    more = (
        tag("li", say("and {count} more", count=len(items) - _MOST_NAMED))
        if len(items) > _MOST_NAMED
        else None
    )
    return tag("ul", (tag("li", item) for item in items[:_MOST_NAMED]), more)


def _finding(check: Check) -> str:
    phase = say(" on {phase}", phase=check.phase.upper()) if check.phase else ""
    unit = f"\N{NO-BREAK SPACE}{check.unit}" if check.unit else ""
    value, limit = words.beside_limit(check.value, check.limit), words.beside_value(check.limit, check.value)
    against = say("{value} against {limit}", value=value + unit, limit=limit + unit + words.dagger(check))
    return f"{check.title}{phase}: {against} ({about(check)})"


def facts(report: Report) -> Element:
    limits, counts = report.limits, report.counts
    rows = {
        say("Period"): period(report),
        say("Supply"): _supply(report),
        say("Limits"): " · ".join(filter(None, (limits.title, limits.voltage_class))),
        say("Values used"): _used(counts),
        say("Left out"): _left_out(counts),
        **dict(findings.summary(report)),
        **({say("Author"): report.author} if report.author else {}),
        say("Instrument"): say("pqmeter, which uses IEC 61000-4-30 class A methods and is not certified"),
    }
    return tag("dl", ((tag("dt", name), tag("dd", text)) for name, text in rows.items()))


def period(report: Report) -> str:
    if report.start is None or report.end is None:
        return say("No measurements")
    length = words.duration(report.end - report.start)
    return f"{words.span(report.start, report.end)} {ZONE.get()} ({length})"


def _supply(report: Report) -> str:
    parts = [
        say(_WIRINGS.get(report.wiring, report.wiring)),
        say("{nominal_voltage:,.6g} V nominal", nominal_voltage=report.nominal_voltage),
    ]
    if report.wiring not in ("1p2w", "3p3w"):
        parts.append(say("{line_voltage:,.0f} V between lines", line_voltage=report.line_voltage))
    if report.nominal_frequency is not None:
        parts.append(say("{nominal_frequency:g} Hz", nominal_frequency=report.nominal_frequency))
    return " · ".join(parts)


def _used(counts: IntervalCounts) -> str:
    lasting = (
        say(", {lasting:,} of them in a lasting dip or swell", lasting=counts.lasting)
        if counts.lasting
        else ""
    )
    used = counted(counts.used, later("complete 10-minute value"), later("complete 10-minute values"))
    return say(
        "{used}{lasting}; a check needs {required:,}", used=used, lasting=lasting, required=counts.required
    )


def _left_out(counts: IntervalCounts) -> str:
    parts = findings.left_out(counts)
    if counts.missing:
        parts.append(
            counted(counts.missing, later("interval with no record"), later("intervals with no record"))
        )
    return " · ".join(parts) or say("None")
