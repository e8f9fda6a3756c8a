"""Everything that follows from the squares of a bus's voltages: events and flicker."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Index, Real
from dsp.events.detector import Detector, VoltageSpan
from dsp.events.excursions import Excursions
from dsp.events.half_cycles import HalfCycleMeter, HalfCycles
from dsp.events.record import Event, MonitoredVoltages
from dsp.events.rvc import RapidChanges
from dsp.flicker.meter import Flickermeter, lamp_for
from dsp.kernels import EDGE
from dsp.options import Options
from dsp.stream.buffer import SampleBuffer

# A dip or a swell takes the place of a rapid voltage change, so they come first.
DETECTORS: dict[str, Callable[[MonitoredVoltages, Options], Detector]] = {
    "dip": partial(Excursions, "dip"),
    "swell": partial(Excursions, "swell"),
    "interruption": partial(Excursions, "interruption"),
    "rvc": RapidChanges,
}


class VoltageEventMonitor:
    """`mix` turns the channels `rows` into the `voltages`; None if they are those."""

    def __init__(self, rows: Index, mix: Real | None, voltages: MonitoredVoltages, options: Options) -> None:
        self._rows, self._mix = rows, mix
        self._detectors = [make(voltages, options) for make in DETECTORS.values()]
        count, nominal = len(voltages.labels), voltages.nominal
        lamp = options.lamp or lamp_for(nominal)
        self.flicker = Flickermeter(count, voltages.timeline.rate, options.nominal_frequency, nominal, lamp)
        self._new_meter = partial(HalfCycleMeter, count, nominal)
        self._meter = self._new_meter(0)
        # The half cycles that are not final yet, and the end of their span.
        self._last: tuple[HalfCycles, float] | None = None

    @property
    def oldest_needed(self) -> int:
        return min(self.flicker.next, self._meter.oldest_needed)

    def configure(self, options: Options) -> None:
        for detector in self._detectors:
            detector.configure(options)

    def restart(self, index: int) -> None:
        """Start on an unbroken stretch of samples."""
        self.flicker.restart(index)
        self._meter = self._new_meter(index)

    def follow(
        self,
        buffer: SampleBuffer,
        edges: Real,
        grid: Real,
        flags: NDArray[np.uint8],
        quality_flags: NDArray[np.uint8],
    ) -> tuple[list[Event], float]:
        """Take a span of cycles and set their `flags`. Gives the events, and the highest Pinst.

        `grid` is the length of the grid's cycle at each, and its events inherit the `quality_flags`.
        """
        end = edges.item(-1)
        first = self.oldest_needed - EDGE
        last = max(math.floor(end) + 2, min(buffer.end, math.floor(end + grid[-1]) + EDGE))
        samples = buffer.read(self._rows, first, last)
        samples = samples if self._mix is None else self._mix @ samples
        squares = np.square(samples, order="C")
        halves, preview = self._meter.follow(samples, squares, first, edges, grid, quality_flags)
        self._last = preview.cycles, end

        levels = np.concatenate([halves.rms.T, preview.cycles.rms.T, preview.halves[:, None]], axis=1)
        lowest, highest = float(np.fmin.reduce(levels, None)), float(np.fmax.reduce(levels, None))
        span = VoltageSpan(edges, halves, preview, lowest, highest, flags, np.zeros(len(halves.rms), bool))
        events = [event for detector in self._detectors for event in detector.follow(span)]
        return events, self.flicker.feed(squares, first, math.floor(end))

    def close(self) -> list[Event]:
        """The samples end here, and with them whatever is under way."""
        if self._last is None:
            return []
        (halves, end), self._last = self._last, None
        no_cycles, in_event = np.zeros(0, np.uint8), np.zeros(len(halves.rms), bool)
        span = VoltageSpan(np.array([end]), halves, None, -math.inf, math.inf, no_cycles, in_event)
        return [event for each in self._detectors for event in each.follow(span) + each.close(end)]
