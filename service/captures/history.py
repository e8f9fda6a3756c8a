"""The latest samples with their times, and the live waveforms that are read from them."""

from __future__ import annotations

import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from drivers.recordings.comtrade.writer import Layout
from drivers.source import Block
from dsp import Calibration, Result
from dsp.arrays import Real
from dsp.stream.calibration import Calibrator
from service.captures.ring import Ring

_UNMEASURED = 0.06
"""Seconds before a step that the engine had not measured yet, and stamps by the new clock."""


@dataclass(frozen=True, slots=True)
class Waveforms:
    start: float
    rate: float
    samples: dict[str, Real]
    """By role, in V and A. A lost sample is NaN."""


class SampleHistory:
    """A ring of `seconds` on the engine's clock. One thread writes; any thread may call `latest`."""

    def __init__(self, layout: Layout, seconds: float, time_of: Callable[[int], float]) -> None:
        self._layout, self._time_of = layout, time_of
        self._lock = threading.Lock()
        self.ring = Ring(len(layout.signals), round(seconds * layout.rate))
        self.end_time = time_of(0)
        self.clock_steps = 0.0
        """Seconds by which the clock has been stepped since the start."""
        self._last_step, self._last_step_index = 0.0, 0

    def follow_clock(self) -> None:
        time = self._time_of(self.ring.end)
        if abs(step := time - self.end_time) > 1e-3:
            self.clock_steps += step
            self._last_step, self._last_step_index = step, self.ring.end
        self.end_time = time

    def write(self, block: Block) -> None:
        self.follow_clock()
        with self._lock:
            self.ring.write(block)
            self.end_time = self._time_of(self.ring.end)

    def index_at(self, time: float) -> int:
        return self.ring.end + round((time - self.end_time) * self._layout.rate)

    def step_since(self, event: Result) -> float:
        """The last step, if the event began before it and so has its start by the old clock."""
        step, step_index = self._last_step, self._last_step_index
        if not self.ring.start <= self.index_at(event.start + step) < step_index:
            return 0.0
        # After a small step, its start may fit the new clock too.
        index, margin = self.index_at(event.start), _UNMEASURED * self._layout.rate
        if "clock" in event.flags:
            return 0.0 if abs(index - step_index) < margin else step
        return 0.0 if step_index - margin <= index <= self.ring.end else step

    def latest(self, rows: Mapping[str, int], cycles: float) -> Waveforms | None:
        """The last `cycles` nominal cycles of each role's row, or as many as are held, calibrated."""
        layout, ring = self._layout, self.ring
        signals = [layout.signals[row] for row in rows.values()]
        calibrator = Calibrator(
            [Calibration(gain=s.gain, offset=s.offset, delay_us=-s.skew * 1e6) for s in signals], layout.rate
        )
        margin = calibrator.behind + calibrator.ahead
        with self._lock:
            count = min(round(cycles * layout.rate / layout.line_frequency), ring.end - ring.start - margin)
            if count < 1:
                return None
            raw = ring.read(ring.end - count - margin, ring.end)
            start = self.end_time - (count + calibrator.ahead) / layout.rate
        values = np.empty((len(rows), count))
        scaled = raw[list(rows.values())].astype(np.float64)
        calibrator.scale(scaled, scaled)
        calibrator.shift(scaled, values)
        return Waveforms(start, layout.rate, dict(zip(rows, values, strict=True)))
