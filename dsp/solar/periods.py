"""Periods that go by the clock, and need no grid."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from dsp.catalog import FIVE_MINUTES
from dsp.intervals.profile import Stretch
from dsp.power.schedule import Schedule
from dsp.result import GAP, Mode, Result, flag_names
from dsp.stream.input_stage import InputStage
from dsp.stream.timeline import Timeline, next_multiple

# Seconds. Unix times that are closer than this are the same tick, but for rounding.
_SAME_TICK = 2e-6
# Seconds. A first period that would be shorter joins the next.
_SHORTEST = 0.005


class Gauge(ABC):
    """Adds up the samples of one string, signal or inverter."""

    type: str
    reach = 0.0
    """How many samples it reads beyond either end of a stretch."""

    def __init__(self, name: str, rows: Sequence[int], timeline: Timeline) -> None:
        self.name, self.rows, self.timeline = name, np.array(rows), timeline
        """`rows` are those of the buffer."""

    @abstractmethod
    def add(self, inputs: InputStage, start: float, end: float) -> float:
        """Take in the samples between two positions, and give the share of them that was there."""

    @abstractmethod
    def close_period(self) -> dict[str, Any]:
        """The fields of all that was added since the last call."""

    def book(self, stretch: Stretch) -> None:  # noqa: B027 - a signal keeps no five-minute sums
        """Count what was last added towards its five minutes."""

    def close_profile(self, keep: int | None = None) -> Iterator[Result]:
        """End the five minutes that are open, unless they are the slot to `keep`."""
        return iter(())


class Periods:
    """Hands a gauge its samples, a period or a second at a time, and makes its results."""

    def __init__(self, gauge: Gauge, base_period: float, mode: Mode, profiles: bool) -> None:
        self.gauge, self.schedule = gauge, Schedule(base_period, mode)
        self._timeline, self._profiles = gauge.timeline, profiles
        self._position = self._start = 0.0
        self._time: float | None = None
        """That of `_position`. None until the period has begun, since the clock may step before."""
        self._flags = self._next_flags = 0

    def open(self, inputs: InputStage) -> None:
        """Start on an unbroken stretch of samples."""
        self._inputs, self._time = inputs, None
        self._position = inputs.buffer.start + self.gauge.reach

    @property
    def oldest_needed(self) -> int:
        return math.floor(self._position - self.gauge.reach) - 1

    def due(self) -> int:
        """How far the buffer must reach for `advance` to have work."""
        return math.ceil(self._timeline.position(self._next_end()) + self.gauge.reach) + 1

    def advance(self) -> Iterator[Result]:
        while self.due() <= self._inputs.buffer.end:
            end = self._next_end()
            yield from self._add(self._timeline.position(end), end)

    def cut(self, flags: int) -> Iterator[Result]:
        """End the period with the samples that there are. It and the next get `flags`."""
        yield from self.advance()
        reach = self.gauge.reach
        last = self._inputs.buffer.end - (reach + 1 if reach else 0)
        self._flags |= flags
        while last >= self._position + 0.5:
            end = min(self._next_end(), self._timeline.stamp(last))
            yield from self._add(min(self._timeline.position(end), last), end)
        assert self._time is not None
        if self._time > self._start:
            yield self._close_period(self._time, flags)
        self._time, self._flags, self._next_flags = None, 0, self._next_flags | flags
        self.schedule.settle()

    def _next_end(self) -> float:
        if self._time is None:
            self._time = self._start = self._timeline.stamp(self._position)
            self.schedule.begin(self._time + _SHORTEST)
        elif self._time == self._start and self.schedule.end < self._time + _SHORTEST:
            # The mode changed before the first sample that counts.
            self.schedule.begin(self._time + _SHORTEST)
        # Whole seconds bound the samples that are held, and meet every five-minute tick.
        second = next_multiple(self._time + _SAME_TICK, 1.0)
        return second if second < self.schedule.end + _SAME_TICK else self.schedule.end

    def _add(self, position: float, end: float) -> Iterator[Result]:
        assert self._time is not None
        gauge, start, position = self.gauge, self._time, max(position, self._position)
        slot = int((start + end) / 2 // FIVE_MINUTES)
        yield from gauge.close_profile(keep=slot)
        share = gauge.add(self._inputs, self._position, position)
        edges = np.array([self._position - gauge.reach, position + gauge.reach]) - self._timeline.slack
        flags = int(np.bitwise_or.reduce(self._inputs.flags(gauge.rows, edges)[0]))
        flags |= self._next_flags | (GAP if share < 1 else 0)
        self._position, self._time, self._flags, self._next_flags = position, end, self._flags | flags, 0
        if self._profiles:
            gauge.book(Stretch(slot, start, end, (end - start) * share, flags))
            yield from gauge.close_profile(keep=int((end + _SAME_TICK) // FIVE_MINUTES))
        if self.schedule.end < end + _SAME_TICK:
            yield self._close_period(end, 0)
            self.schedule.begin(end + _SAME_TICK)

    def _close_period(self, end: float, flags: int) -> Result:
        gauge, start, flags = self.gauge, self._start, self._flags | flags
        self._start, self._flags = end, 0
        values = {"mode": self.schedule.mode, **gauge.close_period()}
        return Result(gauge.type, gauge.name, start, end, flag_names(flags), values)
