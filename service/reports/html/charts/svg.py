"""A chart as a figure with inline SVG."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from xml.etree.ElementTree import Element

from service.reports.html.charts.shapes import (
    GRID_COLOUR,
    LIMIT_COLOUR,
    XY,
    Axis,
    Bars,
    Chart,
    Curve,
    Dots,
    Layer,
    Limit,
    Style,
)
from service.reports.html.markup import tag

_WIDTH, _LEFT, _RIGHT, _TOP, _UNDER = 720, 58, 692, 6, 35
_MARKERS = {
    "circle": "m-3.2 0a3.2 3.2 0 1 0 6.4 0a3.2 3.2 0 1 0-6.4 0z",
    "square": "m-2.8-2.8h5.6v5.6h-5.6z",
    "triangle": "m0-3.8l3.7 6.6h-7.4z",
    "diamond": "m0-4l4 4l-4 4l-4-4z",
    "cross": "m0-1.5l2.7-2.7l1.5 1.5l-2.7 2.7l2.7 2.7l-1.5 1.5l-2.7-2.7l-2.7 2.7l-1.5-1.5l2.7-2.7l-2.7-2.7"
    "l1.5-1.5z",
}


@dataclass(frozen=True)
class _Scale:
    axis: Axis
    first: float
    last: float

    def __call__(self, value: float) -> float:
        low, high = self.axis.low, self.axis.high
        if self.axis.log:
            value, low, high = math.log(value), math.log(low), math.log(high)
        return round(self.first + (value - low) / (high - low) * (self.last - self.first), 1)


def figure(chart: Chart) -> Element:
    height = 225 if chart.tall else 160
    x, y = _Scale(chart.x, _LEFT, _RIGHT), _Scale(chart.y, height - _UNDER, _TOP)
    lines = [layer for layer in chart.layers if isinstance(layer, Curve)]
    drawing = tag(
        "svg.chart",
        _frame(x, y),
        (_layer(layer, x, y) for layer in chart.layers),
        # Last, so that no line hides another's markers.
        (_markers(_placed(line.marked(turn), x, y), line.style) for turn, line in enumerate(lines)),
        viewBox=f"0 0 {_WIDTH} {height}",
        role="img",
        aria_label=chart.title,
    )
    keys = (tag("span.key", _key(layer), layer.label) for layer in chart.layers if layer.label)
    caption = tag("figcaption", tag("b", chart.title), keys)
    return tag("figure", caption, drawing, tag("p.note", chart.note) if chart.note else None)


def _frame(x: _Scale, y: _Scale) -> Iterator[Element]:
    grid = [f"M{x(at)} {y.first}V{y.last}" for at, _ in x.axis.ticks]
    grid += [f"M{x.first} {y(at)}H{x.last}" for at, _ in y.axis.ticks]
    yield tag("path", d="".join(grid), stroke=GRID_COLOUR, stroke_width=0.7)
    yield tag("path", d=f"M{x.first} {y.last}V{y.first}H{x.last}", stroke="#566371", fill="none")
    for at, label in x.axis.ticks:
        yield tag("text", label, x=x(at), y=y.first + 14)
    for at, label in y.axis.ticks:
        yield tag("text.end", label, x=x.first - 5, y=y(at) + 3.5)
    yield tag("text", x.axis.label, x=(x.first + x.last) / 2, y=y.first + 30)
    yield tag("text", y.axis.label, transform=f"translate(11 {(y.first + y.last) / 2}) rotate(-90)")


def _placed(points: Iterable[XY], x: _Scale, y: _Scale) -> list[XY]:
    return [(x(across), y(up)) for across, up in points]


def _layer(layer: Layer, x: _Scale, y: _Scale) -> Iterator[Element]:
    match layer:
        case Curve():
            yield _line([_placed(run, x, y) for run in layer.runs], layer.style, layer.markers)
        case Dots():
            yield _markers(_placed(layer.points, x, y), layer.style, layer.hollow)
        case Bars():
            stems = "".join(f"M{across} {y.first}V{up}" for across, up in _placed(layer.points, x, y))
            yield tag("path.bars", d=stems, stroke=layer.style.colour, stroke_width=x(layer.width) - x(0))
        case Limit():
            yield _limit(
                "".join(f"M{x(left)} {y(up)}H{x(right)}" for left, right, up in layer.strokes), layer
            )


def _key(layer: Layer) -> Element:
    match layer:
        case Curve():
            parts = [
                _line([[(1, 5), (21, 5)]], layer.style),
                _markers([(11, 5)] * layer.markers, layer.style),
            ]
        case Dots():
            parts = [_markers([(15, 5)], layer.style, layer.hollow)]
        case Bars():
            parts = [tag("path", d="M12 0h8v10h-8z", fill=layer.style.colour)]
        case Limit():
            parts = [_limit("M0 5H22", layer)]
    return tag("svg", parts, viewBox="0 0 22 10", aria_hidden="true")


def _line(runs: Sequence[Sequence[XY]], style: Style, thin: bool = False) -> Element:
    runs = [list(_thinned(run)) for run in runs] if thin else runs
    # `h0` makes a dot of a value that stands alone between two gaps.
    strokes = ("M" + " ".join(f"{across:g} {up:g}" for across, up in run) + "h0" for run in runs)
    return tag("path.line", d="".join(strokes), stroke=style.colour)


def _thinned(run: Sequence[XY]) -> Iterator[XY]:
    """The lowest and highest point of each pixel: a year is then no larger than a week, with every peak."""
    for _, pixel in groupby(run, lambda point: int(point[0])):
        points = sorted(pixel, key=lambda point: point[1])
        yield from sorted({points[0], points[-1]})


def _markers(points: Iterable[XY], style: Style, hollow: bool = False) -> Element:
    shapes = "".join(f"M{across:g} {up:g}{_MARKERS[style.marker]}" for across, up in dict.fromkeys(points))
    if hollow:
        return tag("path.dots", d=shapes, fill="none", stroke=style.colour)
    return tag("path.dots", d=shapes, fill=style.colour, stroke="#fff", stroke_width=2, paint_order="stroke")


def _limit(strokes: str, limit: Limit) -> Element:
    dashes = " ".join(map(str, limit.dashes)) or "none"
    return tag("path.limit", d=strokes, stroke=LIMIT_COLOUR, stroke_width=1.3, stroke_dasharray=dashes)
