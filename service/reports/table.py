"""A report as text for people."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Sequence

from rich import box
from rich.table import Table
from rich.text import Text

from service.reports.model import Check, Report
from service.terminal import Printout
from service.times import show_time

_WORDS = {"fail": "FAIL", "insufficient_data": "no data", "pass": "pass"}
_STYLES = {"fail": "red", "insufficient_data": "yellow", "pass": "green"}
_STATISTICS = {"share": "share", "lowest": "min", "highest": "max", "longest": "max"}
_CLOSEST = 3
"""How many orders are listed, of those that did not fail, for each signal and statistic."""

PhaseChecks = list[Check]
"""One check on each phase."""


def render_table(report: Report) -> str:
    deciding = [check for check in report.checks if not check.informative]
    informative = [check for check in report.checks if check.informative]
    tally = Counter(check.verdict for check in deciding)
    console = Printout()

    def say(line: str = "", style: str | None = None) -> None:
        # Names come from files, and must not reach the terminal as control codes.
        console.print("".join(sign if sign.isprintable() else " " for sign in line), style=style)

    say(f"Verdict: {report.verdict.replace('_', ' ').upper()}", f"bold {_STYLES[report.verdict]}")
    say(
        f"Of {len(deciding)} checks, {tally['fail']} failed, {tally['insufficient_data']} had "
        f"insufficient data and {tally['pass']} passed."
    )
    say()
    for line in _heading(report):
        say(line)
    for title, checks in (("", deciding), ("Informative, with no say in the verdict", informative)):
        if checks:
            say()
            rows, hidden = _rows(checks)
            console.print(_table(title, rows))
            if hidden:
                say(f"{hidden} more rows of single orders, none failed and none closer: see --json.")
    say()
    reasons = Counter(check.reason for check in deciding if check.reason)
    for reason, count in reasons.most_common(5):
        say(f"No data for {count} check{'s' * (count > 1)}: {reason}.", "yellow")
    for line in report.notes:
        say(line)
    if report.not_assessed:
        say()
        say("Not assessed:", "bold")
        for clause in report.not_assessed:
            say(f"- {clause}")
    for line in ("", f"Source: {report.limits.source}"):
        say(line)
    for caveat in report.limits.caveats:
        say(f"- {caveat}")
    return console.text()


def _heading(report: Report) -> Iterable[str]:
    counts, limits = report.counts, report.limits
    yield f"Limits   {limits.title} ({limits.name}), {limits.voltage_class}"
    whose = "/".join(name for name in (report.meter, report.circuit) if name)
    volts = f"{report.nominal_voltage:g} V nominal, {report.line_voltage:g} V between lines"
    yield f"Circuit  {', '.join(filter(None, (whose, report.wiring, volts)))}"
    if report.start is not None and report.end is not None:
        yield f"Period   {show_time(report.start)} to {show_time(report.end)}"
    why = ", ".join(f"{count:,} {reason}" for reason, count in sorted(counts.left_out.items()))
    left_out = f"{sum(counts.left_out.values()):,} left out" + (f" ({why})" if why else "")
    lasting = f" ({counts.lasting:,} in a lasting dip or swell)" if counts.lasting else ""
    yield f"Values   {counts.used:,} used{lasting}, {left_out}, {counts.missing:,} missing"
    if kinds := Counter(event.kind for event in report.events):
        yield f"Events   {', '.join(f'{count} {kind}' for kind, count in sorted(kinds.items()))}"


def _rows(checks: Sequence[Check]) -> tuple[list[PhaseChecks], int]:
    """The rows to show, worst verdict first, and how many others there are."""
    grouped: dict[object, PhaseChecks] = {}
    for check in checks:
        grouped.setdefault((check.name, check.statistic, check.limit), []).append(check)
    listed: Counter[object] = Counter()
    shown = []
    for row in sorted(grouped.values(), key=lambda row: _badness(_worst(row))):
        worst = _worst(row)
        family = worst.name.replace(f"_{worst.order}", "", 1), worst.verdict
        listed[family] += 1
        if worst.order is None or worst.verdict == "fail" or listed[family] <= _CLOSEST:
            shown.append(row)
    rows = [row for row in grouped.values() if row in shown]
    return sorted(rows, key=lambda row: _badness(_worst(row))[0]), len(grouped) - len(rows)


def _badness(check: Check) -> tuple[int, float]:
    return list(_WORDS).index(check.verdict), math.inf if check.margin is None else check.margin


def _worst(row: PhaseChecks) -> Check:
    return min(row, key=_badness)


def _table(title: str, rows: Sequence[PhaseChecks]) -> Table:
    table = Table(title=title or None, title_justify="left", box=box.HORIZONTALS, show_edge=False)
    table.pad_edge, table.collapse_padding = False, True
    table.add_column("", no_wrap=True)
    table.add_column("Check", overflow="fold")
    table.add_column("", no_wrap=True)
    widest = max(rows, key=len)
    for check in widest:
        letters = {(each.phase or "").upper() for row in rows for each in row if each.phase}
        same = sorted(name for name in letters if name[0] == (check.phase or " ").upper()[0])
        table.add_column("/".join(same) or "Value", justify="right", overflow="fold")
    for heading in ("Limit", "Margin"):
        table.add_column(heading, justify="right", no_wrap=True)
    for row in rows:
        worst = _worst(row)
        values = [Text(_number(check.value), "red" if check.verdict == "fail" else "") for check in row]
        limit = f"{'≤' if worst.direction == 'max' else '≥'} {_number(worst.limit)} {worst.unit}".rstrip()
        rank = worst.statistic.removesuffix(" percentile")
        table.add_row(
            Text(
                "over" if worst.informative and worst.verdict == "fail" else _WORDS[worst.verdict],
                _STYLES[worst.verdict],
            ),
            worst.title,
            _STATISTICS[rank.split()[0]] if rank == worst.statistic else f"P{rank[:-2]}",
            *values[: len(widest)],
            *[""] * (len(widest) - len(row)),
            "-" if worst.limit is None else limit,
            "-" if worst.margin is None else f"{worst.margin:+.1f} %",
        )
    return table


def _number(value: float | None) -> str:
    return "-" if value is None else f"{round(value, 4):.4g}"
