"""Everything that follows from the squares of a bus's voltages: events and flicker."""

from __future__ import annotations

import math
from functools import partial

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Index, Real
from dsp.events.excursions import Excursions
from dsp.events.half_cycles import HalfCycleMeter, HalfCycles
from dsp.events.record import Event, Supply
from dsp.events.rvc import RapidChanges
from dsp.flicker.meter import Flickermeter, lamp_for
from dsp.kernels import EDGE
from dsp.options import Options
from dsp.result import FLAGS
from dsp.stream.tape import Tape


class Watch:
    """`mix` turns the channels `rows` into the voltages of `supply`; None if they are those."""

    def __init__(self, rows: Index, mix: Real | None, supply: Supply, options: Options) -> None:
        self._rows, self._mix = rows, mix
        limits, frequency = options.thresholds, options.nominal_frequency
        self._excursions = {
            1 << FLAGS.index(kind): Excursions(kind, getattr(limits, kind), limits.hysteresis, supply)
            for kind in ("dip", "swell", "interruption")
        }
        lamp = options.lamp or lamp_for(supply.nominal)
        count = len(rows) if mix is None else len(mix)
        self._changes = RapidChanges(limits.rvc, frequency, count, supply)
        self.flicker = Flickermeter(count, supply.timeline.rate, frequency, supply.nominal, lamp)
        self._new_meter = partial(HalfCycleMeter, count, supply.nominal)
        self._meter = self._new_meter(0)
        # The half cycles that are not final yet, and the end of their span.
        self._last: tuple[HalfCycles, float] | None = None

    @property
    def oldest_needed(self) -> int:
        return min(self.flicker.next, self._meter.oldest_needed)

    def restart(self, index: int) -> None:
        """Start on an unbroken stretch of samples."""
        self.flicker.restart(index)
        self._meter = self._new_meter(index)

    def follow(
        self, tape: Tape, edges: Real, grid: Real, flags: NDArray[np.uint8], doubts: NDArray[np.uint8]
    ) -> tuple[list[Event], float]:
        """Take a span of cycles and set their `flags`. Gives the events, and the highest Pinst.

        `doubts` are the flags, by cycle, that its events inherit.
        """
        end = edges.item(-1)
        first = self.oldest_needed - EDGE
        last = max(math.floor(end) + 2, min(tape.end, math.floor(end + grid[-1]) + EDGE))
        samples = tape.read(self._rows, first, last)
        samples = samples if self._mix is None else self._mix @ samples
        squares = np.square(samples, order="C")
        cycles, preview = self._meter.follow(samples, squares, first, edges, grid, doubts)
        self._last = preview.cycles, end

        events, active = [], np.zeros(len(cycles.rms), bool)
        levels = np.concatenate([cycles.rms.T, preview.cycles.rms.T, preview.halves[:, None]], axis=1)
        lowest, highest = float(np.fmin.reduce(levels, None)), float(np.fmax.reduce(levels, None))
        for flag, excursions in self._excursions.items():
            if not excursions.is_quiet(lowest, highest):
                news, stretches = excursions.follow(cycles, active)
                events += news
                for since, until in stretches + excursions.foresee(preview, end):
                    flags[(edges[1:] > since) & (edges[:-1] < until)] |= flag
        events += self._changes.follow(cycles, active)
        return events, self.flicker.feed(squares, first, math.floor(end))

    def close(self) -> list[Event]:
        """The samples end here, and with them whatever is under way."""
        if self._last is None:
            return []
        (cycles, end), self._last = self._last, None
        events, active = [], np.zeros(len(cycles.rms), bool)
        for excursions in self._excursions.values():
            events += excursions.follow(cycles, active)[0] + excursions.close(end, truncated=True)
        return events + self._changes.follow(cycles, active) + self._changes.close(end)
