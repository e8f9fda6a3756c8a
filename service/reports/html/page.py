"""The report as one HTML document."""

from __future__ import annotations

from collections.abc import Iterable
from xml.etree.ElementTree import Element

from service import version
from service.reports.html import events, sections, weeks
from service.reports.html.margins import margins
from service.reports.html.markup import document, tag
from service.reports.html.style import STYLE
from service.reports.html.verdict import banner, facts, place
from service.reports.language import LANGUAGE, later, say
from service.reports.model import Report
from service.times import ZONE

TITLE = later("Power quality compliance report")
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"


def render_html(report: Report) -> str:
    """A page with no script, which asks the network for nothing."""
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=_POLICY),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("link", rel="icon", href="data:,"),
        tag("title", " · ".join(filter(None, (say(TITLE), place(report))))),
        tag("style", STYLE),
    )
    main = tag(
        "main",
        tag("header", tag("h1", say(TITLE)), tag("p", place(report))),
        banner(report),
        facts(report),
        _section(say("Weeks"), weeks.overview(report)) if report.weeks else None,
        _section(say("Margins"), margins(report.checks)),
        _section(say("Not assessed"), sections.not_assessed(report)) if report.not_assessed else None,
        _section(say("Trends"), sections.trends(report)),
        _section(say("Harmonic spectrum"), sections.spectra(report)),
        _section(say("Harmonic angles"), sections.angles(report)),
        _section(say("Voltage events"), events.events(report)),
        _section(say("Time not measured"), events.not_measured(report)) if report.not_measured else None,
        _section(say("Week by week"), weeks.details(report)) if report.weeks else None,
        _section(say("Limits and their source"), sections.limits(report)),
        _section(say("Method"), sections.method(report)),
        tag(
            "footer",
            say("Made by pqmeter {version}. All times are {zone}.", version=version(), zone=str(ZONE.get())),
        ),
    )
    return document(tag("html", head, tag("body", main), lang=LANGUAGE.get()))


def _section(heading: str, parts: Iterable[Element]) -> Element:
    return tag(
        "section", tag("h2", heading), list(parts) or tag("p.note", say("There are no values to show."))
    )
