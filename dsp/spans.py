"""Cuts a bus's cycles into spans, the units of work.

A span ends with its period, at a five-minute tick, or after about a second.
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass

from dsp.arrays import Index
from dsp.catalog import FIVE_MINUTES
from dsp.kernels import EDGE
from dsp.power.schedule import Schedule
from dsp.result import Mode
from dsp.stream.buffer import SampleBuffer
from dsp.stream.timeline import Timeline
from dsp.stream.tracker import Boundaries, CycleTracker


@dataclass(frozen=True, slots=True)
class Span:
    cycles: Boundaries
    start: float
    end: float
    mode: Mode
    slot: int
    """The five minutes that it lies in, counted from the Unix epoch."""
    closes: bool
    """Whether its period ends with it."""

    @property
    def interval_index(self) -> int:
        """The ten minutes that it lies in."""
        return self.slot // 2


class Spans:
    """The spans of one unbroken stretch of samples, in which `tracker` finds the cycles of `rows`."""

    def __init__(
        self, tracker: CycleTracker, buffer: SampleBuffer, rows: Index, schedule: Schedule, timeline: Timeline
    ) -> None:
        self.slot = 0
        """The five minutes of the next span."""
        self._tracker, self._buffer, self._rows = tracker, buffer, rows
        self._schedule, self._timeline = schedule, timeline
        self._first: int | None = buffer.start
        self._start: float | None = None

    @property
    def interval_index(self) -> int:
        """The ten minutes of the next span."""
        return self.slot // 2

    @property
    def oldest_needed(self) -> int:
        return self._tracker.oldest_needed

    def due(self) -> int:
        """How far the buffer must reach for the next span to be whole."""
        return self._tracker.due(self._limit() if self._begin() else 0)

    def advance(self, *, last: bool = False, early: bool = False) -> Iterator[Span]:
        """The spans that are whole; if `early`, also the cycles after them. `last` if no samples follow."""
        end, due = self._buffer.end, self.due()
        # No further than each needs, so that waiting for another bus changes not even the rounding.
        while due <= end:
            self._tracker.advance(due)
            yield from self._whole()
            due = max(self.due(), due + 1)
        positions = self._tracker.found.positions
        if last:
            self._tracker.finish()
            if positions:
                self._buffer.continue_cycle(self._rows, end, -self._tracker.cycle_length)
        elif early:
            self._tracker.advance(end)
        else:
            return
        yield from self._whole()
        if len(positions) > 1:
            yield self._take(len(positions) - 1)

    def restart(self) -> None:
        """Start a period at the last boundary, on whatever time the timeline then gives it."""
        self._schedule.settle()
        self._start = None

    def _whole(self) -> Iterator[Span]:
        positions = self._tracker.found.positions
        while len(positions) > 1 and self._begin():
            cycles = bisect_left(positions, self._limit() - self._tracker.cycle_length / 2, lo=1)
            if cycles >= len(positions):
                return
            yield self._take(cycles)

    def _begin(self) -> bool:
        """Start a period at the first boundary, unless one is running. False if there is no boundary yet."""
        found = self._tracker.found
        if self._start is None and found.positions:
            position = found.positions[0]
            if self._first is not None:
                self._buffer.continue_cycle(self._rows, self._first - EDGE - 2, found.lengths[0])
                position, self._first = max(position, self._first), None
            self._start = self._timeline.stamp(position)
            self._schedule.begin(self._middle())
            self.slot = int(self._middle() // FIVE_MINUTES)
        return self._start is not None

    def _middle(self) -> float:
        """The time in the middle of the next cycle. A tick before it belongs to the boundary at its start."""
        # The 10 µs outweigh the rounding of Unix times, which could else put a tick on both sides.
        return self._timeline.stamp(self._tracker.found.positions[0] + self._tracker.cycle_length / 2) + 1e-5

    def _limit(self) -> float:
        """The position near which the next span ends."""
        start, second = self._tracker.found.positions[0], self._timeline.rate
        end = self._timeline.position(min(self._schedule.end, (self.slot + 1) * FIVE_MINUTES))
        return end if end - start < 1.25 * second else start + second

    def _take(self, cycles: int) -> Span:
        assert self._start is not None
        found = self._tracker.found.take(cycles)
        middle, end = self._middle(), self._timeline.stamp(found.positions[-1])
        span = Span(found, self._start, end, self._schedule.mode, self.slot, middle >= self._schedule.end)
        self._start, self.slot = end, max(self.slot, int(middle // FIVE_MINUTES))
        if span.closes:
            self._schedule.begin(middle)
        return span
