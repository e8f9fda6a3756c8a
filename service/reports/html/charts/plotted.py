"""A chart on matplotlib's axes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from service.reports.html.charts.shapes import LIMIT_COLOUR, XY, Bars, Chart, Curve, Dots, Layer, Limit
from service.reports.html.markup import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARKERS = {"circle": "o", "square": "s", "triangle": "^", "diamond": "D", "cross": "X"}
_GAP = (math.nan, math.nan)


def draw(chart: Chart, axes: Axes) -> None:
    for turn, layer in enumerate(chart.layers):
        _layer(layer, turn, axes)
    axes.set_xscale("log" if chart.x.log else "linear")
    axes.minorticks_off()
    for axis, drawn in ((chart.x, axes.xaxis), (chart.y, axes.yaxis)):
        drawn.set_ticks([at for at, _ in axis.ticks], [label for _, label in axis.ticks])
    axes.set_xlim(chart.x.low, chart.x.high)
    axes.set_ylim(chart.y.low, chart.y.high)
    axes.set_xlabel(f"{chart.x.label}. {chart.note}" if chart.note else chart.x.label)
    axes.set_ylabel(printable(chart.y.label))
    axes.set_title(printable(chart.title), loc="left", fontsize=10, fontweight="bold", pad=20)
    axes.grid()
    if keys := sum(bool(layer.label) for layer in chart.layers):
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=keys, frameon=False, borderaxespad=0)


def _layer(layer: Layer, turn: int, axes: Axes) -> None:
    label = printable(layer.label)
    match layer:
        case Curve():
            colour, marker = layer.style.colour, _MARKERS[layer.style.marker]
            points = [point for run in layer.runs for point in (*run, _GAP)]
            alone = [run[0] for run in layer.runs if len(run) == 1]
            marked = [points.index(point) for point in layer.marked(turn)]
            axes.plot(
                *_columns(points),
                color=colour,
                lw=0.9,
                marker=marker if layer.markers else None,
                ms=6,
                mec="white",
                markevery=marked,
                label=label,
            )
            axes.plot(*_columns(alone), ".", color=colour, ms=2)
        case Dots():
            marker, fill = _MARKERS[layer.style.marker], "none" if layer.hollow else layer.style.colour
            axes.plot(*_columns(layer.points), marker, color=layer.style.colour, mfc=fill, ms=5, label=label)
        case Bars():
            axes.bar(*_columns(layer.points), layer.width, color=layer.style.colour, label=label)
        case Limit():
            points = [point for left, right, up in layer.strokes for point in ((left, up), (right, up), _GAP)]
            axes.plot(*_columns(points), color=LIMIT_COLOUR, lw=1.1, dashes=layer.dashes, label=label)


def _columns(points: Sequence[XY]) -> tuple[list[float], list[float]]:
    return [across for across, _ in points], [up for _, up in points]
