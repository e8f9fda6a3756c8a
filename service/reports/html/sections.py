"""The parts of the report that follow the margins."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import groupby
from xml.etree.ElementTree import Element

from service.core.prevalence import GRADES
from service.reports import words
from service.reports.html.charts import content
from service.reports.html.charts.svg import figure
from service.reports.html.margins import order_grids
from service.reports.html.markup import table, tag
from service.reports.language import say
from service.reports.model import Angle, Report

_SYMBOL_AND_UNIT = {"voltage": ("V", "V"), "current": ("I", "A")}


def not_assessed(report: Report) -> Iterator[Element]:
    yield tag("p.note", say("The verdict says nothing of these."))
    yield tag("ul", (tag("li", clause) for clause in report.not_assessed))


def trends(report: Report) -> Iterator[Element]:
    if charts := content.trend_charts(report):
        yield tag(
            "p.note",
            say(
                "10-minute values. A break in a line is an interval with no record, or whose value is not"
                " used. Most checks go by percentiles and shares, so a line may cross a limit without "
                "failing."
            ),
        )
        yield from map(figure, charts)


def spectra(report: Report) -> Iterator[Element]:
    yield from map(figure, content.spectrum_charts(report))
    yield from order_grids(report.checks)


def angles(report: Report) -> Iterator[Element]:
    strongest = content.angles_by_signal(report)
    if strongest:
        grades = "; ".join(
            say("{grade} from {least:.2f}", grade=say(words.GRADE_WORDS[grade]), least=least)
            for grade, least in GRADES.items()
        )
        yield tag(
            "p.note",
            say(
                "The largest orders. Each angle is that of the sum of the 10-minute phasors, as a sine, "
                "from the upward zero crossing of phase A's fundamental voltage. Prevalence says how "
                "steady it was: {grades}.",
                grades=grades,
            ),
        )
    for signal, chosen in strongest.items():
        chart = figure(content.angle_chart(signal, chosen))
        yield tag("div.together", chart, _angle_table(chosen, *_SYMBOL_AND_UNIT[signal]))


def _angle_table(chosen: Sequence[Angle], symbol: str, unit: str) -> Element:
    phases = sorted({angle.phase for angle in chosen})
    headings = [tag("th", say("Order"))]
    for phase in phases:
        headings += [
            tag("th.number", f"{symbol}{phase} ({unit})"),
            tag("th.number", say("Angle")),
            tag("th", say("Prevalence")),
        ]
    rows = []
    for order, group in groupby(chosen, lambda angle: angle.order):
        by_phase = {angle.phase: angle for angle in group}
        cells = (_angle_cells(by_phase.get(phase)) for phase in phases)
        rows.append(tag("tr", tag("th", str(order), scope="row"), cells))
    return table(headings, rows, "angles")


def _angle_cells(angle: Angle | None) -> list[Element]:
    if angle is None:
        return [tag("td.number", words.NOTHING), tag("td"), tag("td")]
    grade = words.prevalence_grade(angle.prevalence)
    return [
        tag("td.number", words.fixed(angle.magnitude, 3 if angle.magnitude < 100 else 0)),
        tag("td.number", f"{words.fixed(angle.angle, 0)}°" if grade else words.NOTHING),
        tag("td", words.fixed(angle.prevalence), " ", tag("small", grade or say("none"))),
    ]


def limits(report: Report) -> Iterator[Element]:
    yield tag("p", tag("b", report.limits.title), f" ({report.limits.name})")
    yield tag("p", say("Source: {source}", source=report.limits.source))
    if report.limits.caveats:
        yield tag("ul", (tag("li", caveat) for caveat in report.limits.caveats))


def method(report: Report) -> Iterator[Element]:
    instrument = say(
        "The meter uses the class A methods of IEC 61000-4-30, with harmonics by IEC 61000-4-7. "
        "It is not certified, and the values carry the errors of its transducers."
    )
    yield tag("ul", (tag("li", note) for note in (*report.notes, instrument)))
