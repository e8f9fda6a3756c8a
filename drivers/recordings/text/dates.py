"""Columns of dates and times of day."""

from __future__ import annotations

import re
from contextlib import suppress
from datetime import date

import numpy as np

from drivers.source import Samples

_DATE = r"\d{1,4}[-/. ](?:\d{1,2}|[A-Za-z]{3,9})[-/. ]\d{1,4}"
_CLOCK = (
    r"(?:(\d{1,2}):)?(\d{1,2}):(\d{1,2}(?:[.,]\d+)?) ?([AaPp][Mm])? ?(?:Z|UTC|GMT)?([-+]\d\d:?\d\d|[-+]\d\d)?"
)
DATE = re.compile(_DATE)
MOMENT = re.compile(rf"^(?:({_DATE})(?:T|,? +|_))?{_CLOCK}$", re.MULTILINE)
_ISO = re.compile(r"(?:(?:19|20)\d\d-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d{1,9})?Z?\n)++")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
DAY = 86400


def epoch_day(text: str, month_first: bool) -> int | None:
    """Days since 1970, or None if the text is no date in that order. A leading year needs no order."""
    try:
        first, middle, last = re.split(r"[-/. ]+", text.strip())
        if middle.isalpha():
            middle, month_first = str(_MONTHS.index(middle[:3].lower()) + 1), False
        if len(first) == 4:
            year, month, day = int(first), int(middle), int(last)
        else:
            year, month, day = map(int, (last, first, middle) if month_first else (last, middle, first))
        if year < 100:
            year += 2000 if year < 70 else 1900
        return (date(year, month, day) - date(1970, 1, 1)).days
    except (ValueError, OverflowError):
        return None


class Calendar:
    """Turns a column's cells into seconds since the first date's midnight, which keeps their last digits."""

    def __init__(self, heading: str) -> None:
        """`heading` may state the order, as in `Date (mm/dd/yyyy)`."""
        self._first = ""
        stated = re.search(r"(?i)\b(?:(mm?)[-/.]dd?|dd?[-/.]mm?)[-/.][ya]{2}", heading)
        self._orders = [bool(stated[1])] if stated else [False, True]  # values of `month_first` that fit
        self._last = 0.0
        self._turns = 0.0

    @property
    def origin(self) -> float:
        """Unix time of that midnight; 0 with no dates."""
        return float(DAY * (epoch_day(self._first, self._orders[0]) or 0))

    @property
    def doubt(self) -> str | None:
        if len({epoch_day(self._first, order) for order in self._orders}) == 1:
            return None
        return (
            f"The date {self._first} is read as day, month, year. To settle it, name its column "
            "'Date (dd/mm/yyyy)' or 'Date (mm/dd/yyyy)'."
        )

    def seconds(self, cells: list[str]) -> Samples:
        """NaN for a cell that is no time."""
        text = "\n".join(cells)
        if _ISO.fullmatch(text + "\n"):
            with suppress(ValueError):  # the general way finds the bad cell
                moments = np.array(text.replace("Z", "").split("\n"), "datetime64[ns]")
                self._first = self._first or cells[0][:10]
                return np.asarray((moments - np.datetime64(int(self.origin), "s")) / np.timedelta64(1, "s"))
        found = MOMENT.findall(text)
        if len(found) != len(cells):
            return np.array([0.0 if MOMENT.match(cell) else np.nan for cell in cells])
        dates, hours, minutes, seconds, halves, zones = zip(*found, strict=True)
        hour = np.array([text or "0" for text in hours], float)
        if any(halves):
            hour = hour % 12 + 12 * np.char.startswith(np.char.lower(halves), "p")
        days = {text: self._days(text) for text in dict.fromkeys(dates)}
        offsets = {text: _zone_seconds(text) for text in set(zones)}
        whole = DAY * np.array(list(map(days.get, dates)), float) - np.array(list(map(offsets.get, zones)))
        whole = whole + 3600 * hour + 60 * np.array(minutes, float)
        times: Samples = whole + np.array(" ".join(seconds).replace(",", ".").split(), float)
        if not self._first:  # a time of day with no date wraps at midnight
            turn = DAY if hours[0] else 3600
            turns = self._turns + turn * np.cumsum(
                np.diff(times, prepend=self._last) < -0.9 * turn, dtype=float
            )
            self._last, self._turns = times[-1], turns[-1]
            times = times + turns
        return times

    def _days(self, text: str) -> float:
        if not text:
            return 0
        self._first = self._first or text
        spans = {}
        for order in self._orders:
            first, day = epoch_day(self._first, order), epoch_day(text, order)
            if first is not None and day is not None:
                spans[order] = day - first
        if not spans:
            return np.nan
        # Across midnight, the right order moves by a day and the wrong one by a month.
        span = min(spans.values(), key=abs)
        self._orders = [order for order in spans if spans[order] == span]
        return span


def _zone_seconds(text: str) -> int:
    digits = text[1:].replace(":", "").ljust(4, "0")
    return (-1 if text.startswith("-") else 1) * (3600 * int(digits[:2]) + 60 * int(digits[2:]))
