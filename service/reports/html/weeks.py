"""The weeks of a longer range."""

from __future__ import annotations

from collections.abc import Iterator
from xml.etree.ElementTree import Element

from service.reports import findings, words
from service.reports.html.margins import margins
from service.reports.html.markup import Content, table, tag
from service.reports.language import number, say
from service.reports.model import Report, Week


def overview(report: Report) -> Iterator[Element]:
    headings: list[Content] = [
        say("Week"),
        say("Period"),
        tag("th.number", say("Values used")),
        say("Verdict"),
    ]
    yield table(headings, (_row(count, week) for count, week in enumerate(report.weeks, 1)), "weeks")


def _row(count: int, week: Week) -> Element:
    return tag(
        f"tr.{week.verdict}",
        tag("th", str(count), scope="row"),
        tag("td", words.span(week.start, week.end)),
        tag("td.number", number(week.counts.used, ",")),
        tag("td.outcome", words.outcome(week.verdict)),
    )


def details(report: Report) -> Iterator[Element]:
    for count, week in enumerate(report.weeks, 1):
        yield tag("h3", f"{say('Week')} {count}: {words.span(week.start, week.end)}")
        if week.compensation:
            yield tag("p", f"{say('Compensation')}: {findings.compensation(week.compensation)}")
        if week.counts.used:
            yield from margins(week.checks, explained=False)
        else:
            yield tag("p.note", say("There are no values to show."))
