"""Hours of the day, by the clock on the wall."""

from __future__ import annotations

import re
from dataclasses import dataclass
from datetime import datetime, tzinfo

_TIME = r"(\d{1,2}):([0-5]\d)"
_DAY = 24 * 60


@dataclass(frozen=True, slots=True)
class Hours:
    """From `first` up to `end`, in minutes of the day. An hour that the clocks repeat counts both times."""

    first: int
    end: int
    zone: tzinfo

    @classmethod
    def parse(cls, text: str, zone: tzinfo) -> Hours:
        if found := re.fullmatch(rf"\s*{_TIME}\s*[-\u2013]\s*{_TIME}\s*", text):
            first, end = (60 * int(found[at]) + int(found[at + 1]) for at in (1, 3))
            if first == end:
                raise ValueError(f"hours {text!r} begin as they end; for the whole day, leave them out")
            if first < _DAY and end <= _DAY:
                return cls(first, end, zone)
        raise ValueError(f'hours must be like "08:00-16:00" or "22:00-06:00", not {text!r}')

    def __call__(self, time: float) -> bool:
        local = datetime.fromtimestamp(time, self.zone)
        minute = 60 * local.hour + local.minute
        return (
            self.first <= minute < self.end if self.first < self.end else not self.end <= minute < self.first
        )
