"""The points of a trend, and how records add up to them."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from dsp.catalog import FLAGS, POWER_NUMBERS
from dsp.intervals.interval import TEN_MINUTES
from service.core.records import rounded
from service.journal.history import TrendRow


class _Average(NamedTuple):
    order: int = 1
    """2 for an RMS."""
    base: str | None = None
    """For a ratio, the field that it is a share of."""


# As an interval aggregates them, so that a point is the same from whichever records it is made.
_AGGREGATES = (
    (r"[vi]1?_([abcn]|ab|bc|ca|effective)", 2, None),
    (r"pf(1?_[abc]|_effective|_arithmetic|_vector|1_positive|)", 1, r"s\1"),
    (r"thd_([vi])_([abc])", 2, r"\g<1>1_\2"),
)


def _aggregate(name: str) -> _Average:
    for pattern, order, base in _AGGREGATES:
        if match := re.fullmatch(pattern, name):
            return _Average(order, base and match.expand(base))
    return _Average()


@dataclass(slots=True)
class _Cell:
    total: float = 0.0
    weight: float = 0.0
    lowest: float = math.inf
    highest: float = -math.inf
    has_range: bool = True


class Points:
    def __init__(self, fields: Sequence[str], since: float, until: float, step: float) -> None:
        self.fields, self.step = fields, step
        self.aggregated = step % TEN_MINUTES == 0
        self._averages = {name: _aggregate(name) if self.aggregated else _Average() for name in fields}
        self.needed = [*fields, *(base for _, base in self._averages.values() if base)]
        """The fields to read."""
        # On multiples of the step, so that a point keeps its value as the range moves on.
        self._first = math.floor(since / step)
        self._count = max(math.ceil(until / step) - self._first, 1)
        self.since, self.until = self._first * step, (self._first + self._count) * step
        self._flags: list[set[str]] = [set() for _ in range(self._count)]
        self._cells = {name: [_Cell() for _ in range(self._count)] for name in fields}

    def add(self, row: TrendRow, seconds: float, *, is_interval: bool = False) -> None:
        """With no `seconds`, a row only widens the extremes and adds its flags."""
        # By the middle: the ends lie near multiples of the step, and may fall on either side.
        at = self.index((row["start"] + row["end"]) / 2)
        if not 0 <= at < self._count:
            return
        self._flags[at].update(row["flags"])
        for name, (order, base) in self._averages.items():
            if name not in row:
                continue
            value: float = row[name]
            cell, weight = self._cells[name][at], seconds * row.get(base or "", 1.0) ** order
            cell.lowest = min(cell.lowest, value, row.get(f"{name}_min", value))
            cell.highest = max(cell.highest, value, row.get(f"{name}_max", value))
            cell.has_range &= not is_interval or f"{name}_min" in row
            # An interval's `pinst` is its highest.
            mean = row.get("pinst_mean") if is_interval and name == "pinst" else value
            if mean is not None:
                cell.total += mean**order * weight
                cell.weight += weight

    def flag(self, start: float, end: float, flag: str) -> None:
        for flags in self._flags[max(self.index(start), 0) : max(self.index(end) + 1, 0)]:
            flags.add(flag)

    def index(self, time: float) -> int:
        return math.floor(time / self.step) - self._first

    def result(self) -> dict[str, Any]:
        fields = {}
        for name, cells in self._cells.items():
            root = 1 / self._averages[name].order
            columns = {
                "mean": [(cell.total / cell.weight) ** root if cell.weight else None for cell in cells],
                "min": [float(cell.lowest) if cell.lowest < math.inf else None for cell in cells],
                "max": [float(cell.highest) if cell.lowest < math.inf else None for cell in cells],
            }
            is_exact = name in POWER_NUMBERS and POWER_NUMBERS[name].exact
            fields[name] = columns if is_exact else rounded(columns)
        return {
            "from": self.since,
            "to": self.until,
            "step": self.step,
            "aggregated": self.aggregated,
            "time": [(self._first + at) * self.step for at in range(self._count)],
            "flags": [[flag for flag in FLAGS if flag in flags] for flags in self._flags],
            "fields": fields,
            "no_range": {
                name: [at for at, cell in enumerate(cells) if not cell.has_range]
                for name, cells in self._cells.items()
            },
        }
