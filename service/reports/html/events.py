"""The report's events, and the time that was not measured."""

from __future__ import annotations

from collections.abc import Iterator
from xml.etree.ElementTree import Element

from service.reports import findings, words
from service.reports.html.charts import content
from service.reports.html.charts.svg import figure
from service.reports.html.markup import Content, table, tag
from service.reports.language import number, say
from service.reports.model import EventTable, Report, ReportedEvent
from service.times import ZONE

_MOST_ROWS = 100


def events(report: Report) -> Iterator[Element]:
    if not report.events:
        yield tag("p", say("The records hold no dip, swell, interruption or rapid voltage change."))
        return
    level = say("The voltage is each event's lowest or highest one-cycle RMS value.")
    yield tag("p.note", ". ".join(filter(None, (findings.tally(report), level))))
    yield from map(_classes, report.event_tables)
    yield from map(figure, content.event_charts(report))
    if curve := report.curve:
        doubt = say("† Part of this curve is unverified.") if curve.unverified else None
        title = say("Curve: {title}.", title=curve.title)
        yield tag("p.note", " ".join(filter(None, (title, curve.source, doubt))))
    if diagnosed := findings.diagnoses(report):
        yield tag("p", diagnosed)
    listed = sorted(report.events, key=_gravity, reverse=True)[:_MOST_ROWS]
    if len(listed) < len(report.events):
        note = say("The table lists {most} events: trips, and those furthest from nominal.", most=_MOST_ROWS)
        yield tag("p.note", note)
    numbers = (tag("th.number", name) for name in (say("Duration"), say("Voltage (V)"), say("% of nominal")))
    headings: list[Content] = [
        _start(),
        say("Kind"),
        say("Phases"),
        *numbers,
        *[say("Diagnosis")] * bool(diagnosed),
    ]
    rows = (_row(event, bool(diagnosed)) for event in sorted(listed, key=lambda event: event.start))
    yield table(headings, rows, "events")


def not_measured(report: Report) -> Iterator[Element]:
    yield tag("p.note", say("The meter has no samples of these times, so events in them are in no count."))
    listed = sorted(report.not_measured, key=lambda one: one.start - one.end)[:_MOST_ROWS]
    if len(listed) < len(report.not_measured):
        yield tag("p.note", say("The table lists the {most} longest.", most=_MOST_ROWS))
    rows = (
        tag(
            "tr",
            (tag("td", words.moment(time, "seconds")) for time in (one.start, one.end)),
            tag("td.number", words.duration(one.end - one.start)),
        )
        for one in sorted(listed, key=lambda one: one.start)
    )
    yield table([_start(), say("End"), tag("th.number", say("Duration"))], rows)


def _start() -> str:
    return say("Start ({zone})", zone=str(ZONE.get()))


def _classes(classes: EventTable) -> Element:
    rows = (
        tag("tr", tag("th", name, scope="row"), (tag("td.number", number(count, ",")) for count in counts))
        for name, counts in zip(classes.rows, classes.counts, strict=True)
    )
    others = findings.unclassified(classes)
    return tag(
        "div.together",
        tag("h3", classes.title),
        table(["", *(tag("th.number", name) for name in classes.columns)], rows, "classes"),
        tag("p.note", others) if others else None,
    )


def _gravity(event: ReportedEvent) -> tuple[bool, float]:
    tripped = bool(event.diagnosis and event.diagnosis.tripped)
    return tripped, 0 if event.percent is None else abs(event.percent - 100)


def _row(event: ReportedEvent, diagnosed: bool) -> Element:
    start = words.moment(event.start, "milliseconds")
    duration = words.duration(event.duration)
    if event.truncated:
        duration = say("at least {duration}", duration=duration)
    numbers = (duration, words.fixed(event.extreme, 1), words.fixed(event.percent, 1))
    return tag(
        "tr",
        (tag("td", text) for text in (start, words.event_kind(event.kind), ", ".join(event.phases).upper())),
        (tag("td.number", text) for text in numbers),
        tag("td", tag("small", findings.diagnosis(event) or words.NOTHING)) if diagnosed else None,
    )
