"""A report as text for people."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Sequence

from rich import box
from rich.table import Table
from rich.text import Text

from service.reports import findings, words
from service.reports.language import LANGUAGE, counted, later, number, say
from service.reports.model import Check, EventTable, Report, badness
from service.terminal import Printout
from service.times import ZONE, show_time

_WORDS = {"fail": later("FAIL"), "insufficient_data": later("no data"), "pass": later("pass")}
_STYLES = {"fail": "red", "insufficient_data": "yellow", "pass": "green"}
_STATISTICS = {
    later("share"): ("share of values", "share of 10 s values"),
    later("min"): ("lowest 10-minute value", "lowest window", "lowest 10 s value"),
    later("max"): ("highest 10-minute value", "highest window", "highest 10 s value", "longest time"),
    later("sum"): ("weighted count",),
}
_CLOSEST = 3
"""How many orders are listed, of those that did not fail, for each signal and statistic."""

PhaseChecks = list[Check]
"""One check on each phase."""


def render_table(report: Report) -> str:
    deciding = [check for check in report.checks if not check.informative]
    informative = [check for check in report.checks if check.informative]
    tally = Counter(check.verdict for check in deciding)
    console = Printout()

    def put(line: str = "", style: str | None = None) -> None:
        # Names come from files, and must not reach the terminal as control codes.
        console.print("".join(sign if sign.isprintable() else " " for sign in line), style=style)

    put(f"{say('Verdict')}: {say(words.VERDICTS[report.verdict]).upper()}", f"bold {_STYLES[report.verdict]}")
    put(
        say(
            "Of {total} checks, {failed} failed, {undecided} had insufficient data and {passed} passed.",
            total=tally.total(),
            failed=tally["fail"],
            undecided=tally["insufficient_data"],
            passed=tally["pass"],
        )
    )
    put()
    heading = list(_heading(report))
    for label, line in heading:
        put(f"{label:<{max(len(label) for label, _ in heading) + 2}}{line}")
    if report.weeks:
        put()
        console.print(_weeks(report))
    for title, checks in (("", deciding), (say("Informative, with no say in the verdict"), informative)):
        if checks:
            put()
            rows, hidden = _rows(checks)
            console.print(_table(title, rows))
            if hidden:
                put(
                    say(
                        "{hidden} more rows of single orders, none failed and none closer: see --json.",
                        hidden=hidden,
                    )
                )
    if footnote := findings.unverified(report.checks):
        put(footnote)
    for classes in report.event_tables if report.events else ():
        put()
        console.print(_classes(classes))
        if others := findings.unclassified(classes):
            put(others)
    if diagnosed := findings.diagnoses(report):
        put(diagnosed)
    put()
    reasons = Counter(check.reason for check in deciding if check.reason)
    for reason, count in reasons.most_common(5):
        some = counted(count, later("check"), later("checks"))
        put(say("No data for {some}: {reason}.", some=some, reason=reason), "yellow")
    for line in report.notes:
        put(line)
    if report.not_assessed:
        put()
        put(say("Not assessed:"), "bold")
        for clause in report.not_assessed:
            put(f"- {clause}")
    for line in ("", say("Source: {source}", source=report.limits.source)):
        put(line)
    for caveat in report.limits.caveats:
        put(f"- {caveat}")
    return console.text()


def _heading(report: Report) -> Iterable[tuple[str, str]]:
    counts, limits = report.counts, report.limits
    if report.site:
        yield say("Site"), report.site
    yield say("Limits"), f"{limits.title} ({limits.name}), {limits.voltage_class}"
    whose = "/".join(name for name in (report.meter, report.circuit) if name)
    volts = say(
        "{nominal_voltage:g} V nominal, {line_voltage:g} V between lines",
        nominal_voltage=report.nominal_voltage,
        line_voltage=report.line_voltage,
    )
    yield say("Circuit"), ", ".join(filter(None, (whose, report.wiring, volts)))
    if report.start is not None and report.end is not None:
        yield say("Period"), _span(report.start, report.end)
    used, missing, left_out = counts.used, counts.missing, sum(counts.left_out.values())
    why = f" ({', '.join(findings.left_out(counts))})" if left_out else ""
    lasting = (
        say(" ({lasting:,} in a lasting dip or swell)", lasting=counts.lasting) if counts.lasting else ""
    )
    yield (
        say("Values"),
        say(
            "{used:,} used{lasting}, {left_out:,} left out{why}, {missing:,} missing",
            used=used,
            lasting=lasting,
            left_out=left_out,
            why=why,
            missing=missing,
        ),
    )
    yield from findings.summary(report)
    if report.author:
        yield say("Author"), report.author


def _span(start: float, end: float) -> str:
    if LANGUAGE.get() == "en":
        return say("{start} to {end}", start=show_time(start), end=show_time(end))
    return f"{words.span(start, end)} {ZONE.get()}"


def _plain(title: str | None, headings: Sequence[str], rows: Iterable[Sequence[str]]) -> Table:
    table = Table(title=title, title_justify="left", box=box.HORIZONTALS, show_edge=False, pad_edge=False)
    for place, heading in enumerate(headings):
        table.add_column(heading, justify="right" if place else "left", overflow="fold")
    for row in rows:
        table.add_row(*row)
    return table


def _weeks(report: Report) -> Table:
    rows = (
        (
            str(count),
            words.span(week.start, week.end),
            number(week.counts.used, ","),
            say(_WORDS[week.verdict]),
        )
        for count, week in enumerate(report.weeks, 1)
    )
    return _plain(None, (say("Week"), say("Period"), say("Values"), ""), rows)


def _classes(classes: EventTable) -> Table:
    rows = ((name, *map(str, counts)) for name, counts in zip(classes.rows, classes.counts, strict=True))
    return _plain(classes.title, ("", *classes.columns), rows)


def _rows(checks: Sequence[Check]) -> tuple[list[PhaseChecks], int]:
    """The rows to show, worst verdict first, and how many others there are."""
    grouped: dict[object, PhaseChecks] = {}
    for check in checks:
        grouped.setdefault((check.name, check.statistic, check.limit), []).append(check)
    listed: Counter[object] = Counter()
    shown = []
    for row in sorted(grouped.values(), key=lambda row: badness(_worst(row))):
        worst = _worst(row)
        family = worst.name.replace(f"_{worst.order}", "", 1), worst.verdict
        listed[family] += 1
        if worst.order is None or worst.verdict == "fail" or listed[family] <= _CLOSEST:
            shown.append(row)
    rows = [row for row in grouped.values() if row in shown]
    return sorted(rows, key=lambda row: badness(_worst(row))[0]), len(grouped) - len(rows)


def _worst(row: PhaseChecks) -> Check:
    return min(row, key=badness)


def _table(title: str, rows: Sequence[PhaseChecks]) -> Table:
    table = Table(title=title or None, title_justify="left", box=box.HORIZONTALS, show_edge=False)
    table.pad_edge, table.collapse_padding = False, True
    table.add_column("", no_wrap=True)
    table.add_column(say("Check"), overflow="fold")
    table.add_column("", no_wrap=True)
    # Phase A and line AB share a column. A value of the whole circuit has its own, after them.
    columns: dict[str, set[str]] = {}
    for check in (check for row in rows for check in row):
        columns.setdefault(_column(check), set()).add((check.phase or "").upper())
    for key in sorted(columns):
        table.add_column("/".join(sorted(columns[key])) or say("All"), justify="right", no_wrap=True)
    for heading in (say("Limit"), say("Margin")):
        table.add_column(heading, justify="right", no_wrap=True)
    for row in rows:
        worst = _worst(row)
        values = {
            _column(one): Text(_number(one.value), "red" if one.verdict == "fail" else "") for one in row
        }
        limit = f"{'≤' if worst.direction == 'max' else '≥'} {_number(worst.limit)} {worst.unit}".rstrip()
        word = say("over") if worst.informative and worst.verdict == "fail" else say(_WORDS[worst.verdict])
        table.add_row(
            Text(word, _STYLES[worst.verdict]),
            worst.title
            + (f" ({say('week {week}', week=worst.week)})" if worst.week and worst.verdict != "pass" else ""),
            _statistic(worst),
            *(values.get(key, "") for key in sorted(columns)),
            "-" if worst.limit is None else limit + words.dagger(worst),
            "-" if worst.margin is None else f"{number(worst.margin, '+.1f')} %",
        )
    return table


def _column(check: Check) -> str:
    return (check.phase or "~")[0]


def _statistic(check: Check) -> str:
    for short, statistics in _STATISTICS.items():
        if check.statistic in map(say, statistics):
            return say(short)
    return "P" + re.sub(r"[^\d.,]", "", check.statistic)


def _number(value: float | None) -> str:
    """Four digits, but never 1.38e+04 for 13800."""
    return "-" if value is None else number(round(value, 4), ".4g" if abs(value) < 1000 else ".0f")
