"""Everything that follows from the squares of a bus's voltages: events and flicker."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Index, Real
from dsp.events.excursions import Excursions
from dsp.events.half_cycles import HalfCycles, half_cycles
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
        self._changes = RapidChanges(limits.rvc, frequency, supply)
        lamp = options.lamp or lamp_for(supply.nominal)
        count = len(rows) if mix is None else len(mix)
        self.flicker = Flickermeter(count, supply.timeline.rate, frequency, supply.nominal, lamp)
        self._last: HalfCycles | None = None

    @property
    def oldest_needed(self) -> int:
        return self.flicker.next

    def restart(self, index: int) -> None:
        """Start on an unbroken stretch of samples."""
        self.flicker.restart(index)

    def follow(
        self, tape: Tape, edges: Real, grid: Real, flags: NDArray[np.uint8], doubts: NDArray[np.uint8]
    ) -> tuple[list[Event], float]:
        """Take a span of cycles and set their `flags`. Gives the events, and the highest Pinst.

        `doubts` are the flags, by cycle, that its events inherit.
        """
        start, end = math.floor(edges[0]), math.floor(edges[-1])
        first = min(start - EDGE, self.flicker.next)
        samples = tape.read(self._rows, first, end + EDGE + 1)
        squares = np.square(samples if self._mix is None else self._mix @ samples)
        cycles = self._last = half_cycles(squares, first, edges, grid, doubts, self._last)

        events, active = [], np.zeros(len(cycles.rms), bool)
        lowest, highest = float(np.fmin.reduce(cycles.rms, None)), float(np.fmax.reduce(cycles.rms, None))
        for flag, excursions in self._excursions.items():
            if not excursions.is_quiet(lowest, highest):
                news, stretches = excursions.follow(cycles, active)
                events += news
                for since, until in stretches:
                    flags[(edges[1:] > since) & (edges[:-1] < until)] |= flag
        return events + self._changes.follow(cycles, active), self.flicker.feed(squares, first, end)

    def close(self) -> list[Event]:
        """The samples end here, and with them whatever is under way."""
        last, self._last = self._last, None
        if last is None:
            return []
        end = last.starts.item(-1)
        events = [event for each in self._excursions.values() for event in each.close(end, truncated=True)]
        return events + self._changes.close(end)
