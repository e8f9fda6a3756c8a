"""Finds events by the time that they cover, since one may have begun long before a range."""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable, Iterable, Iterator

from pydantic_core import from_json

from service.journal.reader import Entry

ByStart = Callable[[float, float], Iterable[Entry]]
"""Gives one circuit's `event` records with `since <= start < until`, in order of `seq`."""


def overlapping(by_start: ByStart, since: float, until: float) -> Iterator[Entry]:
    """Both records of each event that touches the range, in order of `seq`. One with no end still lasts."""
    lasting: dict[str, list[Entry]] = {}
    for entry in by_start(-math.inf, since):
        record = from_json(entry.payload)
        if record["state"] == "ended" and record["end"] <= since:
            lasting.pop(record["event_id"], None)
        else:
            lasting.setdefault(record["event_id"], []).append(entry)
    earlier = sorted(entry for entries in lasting.values() for entry in entries)
    return heapq.merge(earlier, by_start(since, until))
