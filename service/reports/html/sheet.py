"""All of a report's charts on one figure."""

from __future__ import annotations

import math
import textwrap
from pathlib import Path

from service import plots
from service.reports import words
from service.reports.html.charts.content import all_charts
from service.reports.html.charts.plotted import draw
from service.reports.html.markup import printable
from service.reports.html.verdict import period, place
from service.reports.language import say
from service.reports.model import Report


def save_plots(report: Report, path: Path) -> None:
    """In the format of the path's suffix. Needs the extra `plots`."""
    charts = all_charts(report)
    columns = 2 if len(charts) > 2 else 1
    rows = math.ceil(len(charts) / columns)
    lines = (
        f"{say(words.VERDICTS[report.verdict])}: {report.limits.title}",
        " · ".join(filter(None, (place(report), period(report)))),
    )
    with plots.figure(path, 8 * columns, 1.2 + 2.7 * rows) as figure:
        heading = "\n".join(textwrap.shorten(printable(line), 90 * columns) for line in lines)
        figure.suptitle(heading, fontweight="bold")
        for number, chart in enumerate(charts, 1):
            draw(chart, figure.add_subplot(rows, columns, number))
        if not charts:
            figure.text(0.5, 0.3, say("There are no values to show."), ha="center")
