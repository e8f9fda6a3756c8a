"""The quarters of an hour of a local clock, and the hours, days, months or years that they make."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo
from typing import Any

import numpy as np
from numpy.typing import NDArray

QUARTER = 900
DAY = 86_400
UNITS = {"hour": "h", "day": "D", "month": "M", "year": "Y"}
_REACH = {"hour": 1, "day": 2, "month": 32, "year": 367}
"""Days within which a row is sure to end."""

Whole = NDArray[np.int64]


@dataclass(frozen=True)
class Calendar:
    """Every zone is a whole number of quarters from UTC, so a quarter never straddles two rows."""

    starts: Whole
    """Of each quarter, in Unix seconds."""
    local: Whole
    """The same as the wall clock shows it, in seconds since its 1970."""
    rows: Whole
    """The index of each row's first quarter."""

    @classmethod
    def covering(cls, first: float, last: float, by: str, zone: tzinfo) -> Calendar:
        """The whole rows from the one that holds `first` to the one that holds `last`."""
        days = np.arange(first // DAY - _REACH[by], last // DAY + _REACH[by] + 1, dtype=np.int64) * DAY
        starts = (days[:, None] + np.arange(0, DAY, QUARTER)).ravel()
        local = starts + np.concatenate([_offsets(day, zone) for day in days.tolist()])
        edges = np.flatnonzero(_opens(starts, local, by))
        low, high = np.searchsorted(starts[edges], [first, last], side="right")
        kept = slice(edges[low - 1], edges[high])
        return cls(starts[kept], local[kept], edges[low - 1 : high] - edges[low - 1])

    def opens(self, by: str) -> NDArray[np.bool_]:
        """Whether each quarter is the first of its hour, day, month or year."""
        return _opens(self.starts, self.local, by)


def _opens(starts: Whole, local: Whole, by: str) -> NDArray[np.bool_]:
    names: Any = local.astype("datetime64[s]").astype(f"datetime64[{UNITS[by]}]")
    changed = names[1:] != names[:-1]
    if by == "hour":
        # The hour that summer time's end repeats is a row of its own.
        changed |= np.diff(local - starts) != 0
    return np.append(True, changed)


def _offsets(day: int, zone: tzinfo) -> Whole:
    def offset(seconds: int) -> int:
        return int((datetime.fromtimestamp(seconds, zone).utcoffset() or timedelta()).total_seconds())

    if (usual := offset(day)) == offset(day + DAY):
        return np.full(DAY // QUARTER, usual, np.int64)
    return np.array([offset(day + seconds) for seconds in range(0, DAY, QUARTER)], np.int64)


def period(now: float, unit: str, back: int, zone: tzinfo) -> tuple[float, float]:
    """The start and end of the day, month or year that is `back` before the one of `now`."""
    wanted = (
        np.datetime64(datetime.fromtimestamp(now, zone).date()).astype(f"datetime64[{UNITS[unit]}]") - back
    )
    start, end = (each.astype("datetime64[s]").item().replace(tzinfo=zone) for each in (wanted, wanted + 1))
    return start.timestamp(), end.timestamp()
