"""When the meter was not measuring."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator

from service.reports.model import Stretch
from service.reports.sources import INTERVAL, CircuitRecords

_ROUNDING = 1
"""Seconds: an interval ends with a window, a little after its tick."""


def not_measured(stream: CircuitRecords) -> tuple[Stretch, ...]:
    """Where there is no record or samples were lost, in the range asked for or else in the data's."""
    merged: list[Stretch] = []
    lost = ((max(start, stream.since), min(end, stream.until)) for start, end in stream.gaps)
    for start, end in sorted((*_holes(stream), *lost)):
        if merged and start <= merged[-1].end:
            merged[-1] = Stretch(merged[-1].start, max(end, merged[-1].end))
        elif end > start:
            merged.append(Stretch(start, end))
    return tuple(merged)


def _holes(stream: CircuitRecords) -> Iterator[tuple[float, float]]:
    spans = sorted((float(row.start), row.end) for row in stream.intervals())
    # The interval in which the range starts is not read, and the one that is running is not stored yet.
    reached = math.ceil(stream.since / INTERVAL) * INTERVAL if math.isfinite(stream.since) else math.inf
    if math.isfinite(stream.until):
        last = min(stream.until, time.time()) // INTERVAL * INTERVAL
        spans.append((last, last))
    for start, end in spans:
        if start - reached > _ROUNDING:
            yield reached, start
        reached = max(reached, end) if math.isfinite(reached) else end
