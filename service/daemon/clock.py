"""Steers the engine's time, which comes from the sample count, to the system clock.

A block can arrive late but never early, so the least late block of each ten seconds gives the offset.
"""

from __future__ import annotations

import logging
import math
import time
from collections import deque
from dataclasses import dataclass, replace
from statistics import median

from drivers.source import StreamInfo
from dsp import Engine, Result
from service.times import NEVER_SET_BEFORE

log = logging.getLogger(__name__)

_ROUND = 10.0
_JUMP = 0.02
_TOO_FAR_TO_STEER = 0.1
_CATCHING_UP = 1.0
"""Seconds by which blocks grow less late within a round, when a meter that was held up reads what waited."""
_STEERING_TIME = 60.0
_FASTEST_SLEW = 5e-4
# The rate is judged over 1 to 30 minutes. No oscillator is off by more; a slewed system clock may be.
_ROUNDS = range(6, 181)
_OSCILLATOR = 3e-4


@dataclass(frozen=True, slots=True)
class ClockReading:
    monotonic: float
    epoch: float | None
    """The system time at monotonic zero; None if the thread was held up between the two clocks."""


def read_clocks() -> ClockReading:
    before, system, after = time.monotonic(), time.time(), time.monotonic()
    return ClockReading(after, system - after if after - before < 1e-3 else None)


class ClockSteering:
    def __init__(self, engine: Engine, info: StreamInfo) -> None:
        self.offset: float | None = None
        """Seconds by which the system clock was last found ahead of the stamps."""
        self._engine, self._info = engine, info
        self._rate = info.rate
        self._epoch: float | None = None
        self._end = self._round_start = 0
        self._least_late, self._first_lag = (math.inf, 0, 0.0), 0.0
        self._points: deque[tuple[int, float]] = deque(maxlen=_ROUNDS.stop)

    def follow(self, index: int, count: int, arrived: ClockReading) -> list[Result]:
        """Call with each block before the engine gets it. Gives the records that a step of the clock ends."""
        results = []
        if arrived.epoch is not None:
            if self._epoch is not None and abs(jump := arrived.epoch - self._epoch) > _JUMP:
                results += self._step(jump)
            self._epoch = arrived.epoch
        if index != self._end:
            # A gap's length may be an estimate, which says nothing of the rate.
            self._points.clear()
            self._least_late, self._round_start = (math.inf, 0, 0.0), index
        self._end = index + count
        if self._epoch is not None:
            lag = self._epoch + arrived.monotonic - self._engine.time_of(self._end)
            if index == self._round_start:
                self._first_lag = lag
            self._least_late = min(self._least_late, (lag, self._end, arrived.monotonic))
            if self._end - self._round_start >= _ROUND * self._rate:
                results += self._close_round()
        return results

    def _close_round(self) -> list[Result]:
        offset, index, monotonic = self._least_late
        self._least_late, self._round_start = (math.inf, 0, 0.0), self._end
        if _TOO_FAR_TO_STEER < offset < self._first_lag - _CATCHING_UP:
            return []
        results, self.offset = [], offset
        if abs(offset) > _TOO_FAR_TO_STEER:
            results, offset = self._step(offset), 0.0
            self._points.clear()
        self._points.append((index, monotonic))
        if self._info.own_clock and len(self._points) >= _ROUNDS.start:
            points = list(self._points)
            pairs = zip(points, points[len(points) // 2 :], strict=False)
            rate = median((later[0] - earlier[0]) / (later[1] - earlier[1]) for earlier, later in pairs)
            self._rate = self._info.rate * (1 + _within(rate / self._info.rate - 1, _OSCILLATOR))
        self._engine.steer(self._rate, _within(offset / _STEERING_TIME, _FASTEST_SLEW))
        return results

    def _step(self, seconds: float) -> list[Result]:
        log.warning("the clock stepped by %+.3f s; the records on both sides are flagged 'clock'", seconds)
        return self._engine.step_time(seconds)


def _within(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)


def flag_unset_clock(result: Result) -> Result:
    if result.end >= NEVER_SET_BEFORE or "clock" in result.flags:
        return result
    return replace(result, flags=(*result.flags, "clock"))
