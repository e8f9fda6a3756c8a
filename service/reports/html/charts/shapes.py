"""What a chart shows, as plain data."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

XY = tuple[float, float]
Marker = Literal["circle", "square", "triangle", "diamond", "cross"]


@dataclass(frozen=True)
class Style:
    """Each colour has its own marker, so that a chart reads in black and white."""

    colour: str
    marker: Marker


PHASE_STYLES = (Style("#0b6fc2", "circle"), Style("#c05600", "square"), Style("#0c8263", "triangle"))
SYSTEM_STYLE = Style("#4b3f8f", "diamond")
FAILED_STYLE = Style("#b3261e", "cross")
LIMIT_COLOUR = "#17202a"
GRID_COLOUR = "#dfe4ea"


@dataclass(frozen=True)
class Axis:
    label: str
    low: float
    high: float
    ticks: Sequence[tuple[float, str]]
    log: bool = False


@dataclass(frozen=True)
class Curve:
    """Runs of points, with a gap between one run and the next."""

    label: str
    style: Style
    runs: Sequence[Sequence[XY]]
    markers: bool = True
    """Measured values have them, and a drawn boundary has none."""

    def marked(self, turn: int) -> list[XY]:
        """The points with a marker: a few, at other places for each `turn`."""
        if not (self.label and self.markers):
            return []
        points = [point for run in self.runs for point in run]
        step = max(len(points) // 9, 1)
        return points[step * (turn % 3 + 1) // 4 :: step]


@dataclass(frozen=True)
class Bars:
    label: str
    style: Style
    points: Sequence[XY]
    width: float


@dataclass(frozen=True)
class Dots:
    label: str
    style: Style
    points: Sequence[XY]
    hollow: bool = False


@dataclass(frozen=True)
class Limit:
    """Level strokes, each as (from x, to x, y). `dashes` are lengths of ink and of space."""

    label: str
    strokes: Sequence[tuple[float, float, float]]
    dashes: tuple[int, ...] = ()


Layer = Curve | Bars | Dots | Limit


@dataclass(frozen=True)
class Chart:
    """A layer with no label stays out of the legend."""

    title: str
    x: Axis
    y: Axis
    layers: Sequence[Layer]
    note: str = ""
    tall: bool = False
