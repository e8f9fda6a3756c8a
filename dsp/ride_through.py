"""Ride-through curves, and whether a trace keeps within one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np

from dsp.arrays import Real
from dsp.checks import check_choice, check_number, check_type

Line = Sequence[Sequence[float]]
"""Corners of (seconds, level), joined by straight lines. The first and the last level hold beyond them."""


@dataclass(frozen=True, kw_only=True, slots=True)
class RideThrough:
    """For how long in all the worst phase may be at or beyond each level. A line may be left out.

    >>> RideThrough(title="Our agreement", low=[(0, 20), (0.5, 20), (1, 85)]).applies_to
    'plant'
    """

    title: str
    low: Line = ()
    high: Line = ()
    """In percent of the nominal voltage."""
    low_frequency: Line = ()
    high_frequency: Line = ()
    """In Hz. They count only on a grid whose nominal frequency lies between them."""
    phase_jump: float | None = None
    """The largest jump to ride through at a normal voltage, in degrees."""
    applies_to: Literal["plant", "load"] = "plant"

    def __post_init__(self) -> None:
        check_type("title", self.title, str)
        check_choice("applies_to", self.applies_to, Literal["plant", "load"])
        if not self.title.strip():
            raise ValueError("title must not be empty")
        if not len(self.low) and not len(self.high):
            raise ValueError("a curve needs a line `low` or `high`")
        _check_line("low", self.low, 1, 0, 100, "%")
        _check_line("high", self.high, -1, 100, 1000, "%")
        _check_line("low_frequency", self.low_frequency, 1, 40, 60, "Hz")
        _check_line("high_frequency", self.high_frequency, -1, 50, 70, "Hz")
        if len(self.low) and self.low[-1][1] <= 1:
            raise ValueError("low must be in percent of nominal, as in 88, and not per unit")
        if self.phase_jump is not None:
            check_number("phase_jump", self.phase_jump)
            if not 0 < self.phase_jump <= 180:
                raise ValueError(f"phase_jump must be above 0 and up to 180, not {self.phase_jump:g}")


def _check_line(name: str, line: Line, sign: int, least: float, most: float, unit: str) -> None:
    for number, corner in enumerate(line, 1):
        where = f"{name}, corner {number}"
        if not hasattr(corner, "__len__") or len(corner) != 2:
            raise ValueError(f"{where} must be [seconds, {unit}], not {corner!r}")
        for value in corner:
            check_number(where, value)
        if corner[0] < 0 or not least <= corner[1] <= most:
            raise ValueError(
                f"{where} must be [seconds, {unit}], from 0 s on and from {least} to {most} {unit}, "
                f"not [{corner[0]:g}, {corner[1]:g}]"
            )
    for number, (earlier, later) in enumerate(pairwise(line), 2):
        if later[0] < earlier[0] or sign * (later[1] - earlier[1]) < 0:
            raise ValueError(
                f"{name}, corner {number} must be no earlier and no {'lower' if sign > 0 else 'higher'} "
                "than the one before it"
            )


def keeps_within(
    line: Line, sign: int, values: Real, seconds: Real, level_doubt: float, time_doubt: float
) -> bool | None:
    """Whether `values`, each of which lasts its `seconds`, keep above a line; with `sign` −1, below it.

    None where an error of `level_doubt` or of `time_doubt` would change the answer.
    """
    times, levels = np.array(line, float).T
    order = np.argsort(sign * values)
    worst, spent = sign * values[order], np.cumsum(seconds[order])
    # A one-cycle RMS shortens the deepest part of an event by more than it lengthens the shallowest.
    lenient = spent - time_doubt / 2
    if ((worst + level_doubt < np.interp(lenient, times, sign * levels)) & (lenient > 0)).any():
        return False
    limits = np.interp(spent + time_doubt, times, sign * levels)
    return True if ((worst - level_doubt >= limits) | (limits == 0)).all() else None
