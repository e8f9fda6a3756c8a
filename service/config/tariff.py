"""`[tariff]`: the posts of a time-of-use tariff, and the rule for reactive excess."""

from __future__ import annotations

import re
from datetime import date
from itertools import product
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, field_validator

from service.config.base import Section

DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun", "holiday")
"""The kinds of day. A holiday is not also a day of the week."""
QUARTERS = 96
OTHER = "other"
"""The post of the time that no configured one has."""
_LONG_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday", "holidays")


def days_in(text: str) -> list[int]:
    """The places in DAYS of "sat" or "mon-fri"."""
    words = [word.strip() for word in re.split("[-–]", text.lower())]
    ends = [names.index(word) for word in words for names in (DAYS, _LONG_DAYS) if word in names]
    if len(ends) == len(words) == 1:
        return ends
    if len(ends) == len(words) == 2 and max(ends) < 7:
        return [(ends[0] + step) % 7 for step in range((ends[1] - ends[0]) % 7 + 1)]
    raise ValueError(f'should be one of {", ".join(DAYS)}, or a range of weekdays such as "mon-fri"')


def quarters_in(text: str) -> list[int]:
    """The quarters of an hour, counted from midnight, of "18:00-21:00" or "22:00-06:00"."""
    if not (found := re.fullmatch(r"\s*(\d\d?):(\d\d)\s*[-–]\s*(\d\d?):(\d\d)\s*", text)):
        raise ValueError('should be like "18:00-21:00"')
    times = [(int(found[at]), int(found[at + 1])) for at in (1, 3)]
    if any(minute > 59 or (hour, minute) > (24, 0) for hour, minute in times):
        raise ValueError("a time is from 00:00 to 24:00")
    if any(minute % 15 for _, minute in times):
        raise ValueError("demand goes by quarters of an hour, so the minutes are 00, 15, 30 or 45")
    first, last = (hour * 4 + minute // 15 for hour, minute in times)
    if (first, last) == (0, QUARTERS):
        return list(range(QUARTERS))
    if not (count := (last - first) % QUARTERS):
        raise ValueError('it starts when it ends; the whole day is "00:00-24:00"')
    return [(first + step) % QUARTERS for step in range(count)]


def _days(text: str) -> str:
    days_in(text)
    return text


def _hours(text: str) -> str:
    quarters_in(text)
    return text


def _holiday(day: Any) -> str:
    text = str(day).strip()
    try:
        if re.fullmatch(r"(\d{4}-)?\d\d-\d\d", text):
            date.fromisoformat(f"2000-{text}"[-10:])
            return text
    except ValueError:
        pass
    raise ValueError('should be a date such as 2026-04-03, or a month and day such as "12-25" for every year')


def _printable(name: str) -> str:
    if not (name.strip() and name.isprintable() and len(name) <= 64):
        raise ValueError("use 1 to 64 printable characters")
    return name


def _listed(value: Any) -> Any:
    return value.split(",") if isinstance(value, str) else value


_Name = Annotated[str, AfterValidator(_printable)]
_Hours = Annotated[str, AfterValidator(_hours)]
_Days = Annotated[str, AfterValidator(_days)]
_Price = Annotated[float, Field(ge=-1e9, le=1e9)]


class PostConfig(Section):
    """With neither days nor hours, it has all the time that the others leave. Prices are for a kWh."""

    days: Annotated[list[_Days], Field(min_length=1), BeforeValidator(_listed)] | None = None
    hours: Annotated[list[_Hours], Field(min_length=1), BeforeValidator(_listed)] | None = None
    import_price: _Price | None = None
    export_price: _Price | None = None


def timetable(posts: dict[str, PostConfig]) -> list[list[str]]:
    """The post of each quarter of an hour of each kind of day. Raises ValueError where two overlap."""
    rest = [name for name, post in posts.items() if post.days is None and post.hours is None]
    if len(rest) > 1:
        raise ValueError(
            f"{rest[0]!r} and {rest[1]!r} overlap: only one post may have neither days nor hours"
        )
    taken: dict[tuple[int, int], str] = {}
    for name, post in posts.items():
        if name in rest:
            continue
        days = [day for text in post.days or DAYS for day in days_in(text)]
        quarters = [quarter for text in post.hours or ["00:00-24:00"] for quarter in quarters_in(text)]
        for day, quarter in product(days, quarters):
            if (holder := taken.setdefault((day, quarter), name)) != name:
                at = f"{quarter // 4:02}:{quarter % 4 * 15:02}"
                raise ValueError(f"{holder!r} and {name!r} overlap, on {DAYS[day]} at {at}")
    if not rest and OTHER in posts and len(taken) < len(DAYS) * QUARTERS:
        raise ValueError(f"{OTHER!r} names the time that no post has; add a post with neither days nor hours")
    left = rest[0] if rest else OTHER
    return [[taken.get((day, quarter), left) for quarter in range(QUARTERS)] for day in range(len(DAYS))]


class TariffConfig(Section):
    currency: _Name | None = None
    holidays: Annotated[list[Annotated[str, BeforeValidator(_holiday)]], BeforeValidator(_listed)] = Field(
        default=[]
    )
    posts: dict[_Name, PostConfig] = Field(default={})
    power_factor: float = Field(default=0.92, gt=0, le=1)
    capacitive_hours: _Hours = "00:00-06:00"
    reactive_price: _Price | None = None

    @field_validator("posts")
    @classmethod
    def _apart(cls, posts: dict[str, PostConfig]) -> dict[str, PostConfig]:
        timetable(posts)
        return posts
