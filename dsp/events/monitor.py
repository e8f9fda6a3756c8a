"""Everything that follows from the squares of a bus's voltages: events and flicker."""

from __future__ import annotations

import math
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Index, Real
from dsp.events.detector import VoltageSpan, Waves
from dsp.events.half_cycles import HalfCycleMeter, HalfCycles
from dsp.events.record import Event, MonitoredVoltages
from dsp.events.watch import Circuits, Watch
from dsp.flicker.meter import Flickermeter, lamp_for
from dsp.kernels import EDGE
from dsp.options import Options
from dsp.power.integrals import Integrals
from dsp.result import CLIPPED, CLOCK, GAP
from dsp.stream.buffer import SampleBuffer

if TYPE_CHECKING:
    from dsp.events.triggers.angles import Angles

# The cycles before a span that a transient is held against, with some to spare.
_CYCLES_HELD = 3.5


class VoltageEventMonitor:
    """`mix` turns the channels `rows` into the `voltages`; None if they are those."""

    def __init__(
        self, rows: Index, mix: Real | None, voltages: MonitoredVoltages, circuits: Circuits, options: Options
    ) -> None:
        self._rows, self._mix = rows, mix
        self._voltages, self._circuits = voltages, circuits
        self._watches = [Watch(voltages, circuits, options.of(next(iter(circuits))))]
        _, self._conductors = next(iter(circuits.values()))
        self._of_channels = self._conductors.matrix[:, self._conductors.watched].T.astype(np.complex128)
        self._angles: Angles | None = None
        self._held = 0
        self.configure(options)
        count, nominal = len(voltages.labels), voltages.nominal
        lamp = options.lamp or lamp_for(nominal)
        self.flicker = Flickermeter(count, voltages.timeline.rate, options.nominal_frequency, nominal, lamp)
        self._new_meter = partial(HalfCycleMeter, count, nominal)
        self._meter = self._new_meter(0)
        # The half cycles that are not final yet, and the end of their span.
        self._last: tuple[HalfCycles, float] | None = None
        self.half_cycles: HalfCycles | None = None
        """The latest that became final."""

    @property
    def oldest_needed(self) -> int:
        oldest = min(self.flicker.next, self._meter.oldest_needed)
        return oldest if self._angles is None else min(oldest, self._held)

    def configure(self, options: Options) -> None:
        """Circuits share their detectors until their levels first differ."""
        watches = []
        for watch in self._watches:
            alike: dict[object, list[str]] = {}
            for name in watch.circuits:
                alike.setdefault((options.of(name).thresholds, options.of(name).triggers), []).append(name)
            for names in alike.values():
                watches.append(watch if len(alike) == 1 else watch.part(names))
                watches[-1].configure(options.of(names[0]))
        self._watches = watches
        self._columns = [[list(self._circuits).index(name) for name in each.circuits] for each in watches]
        triggered = any(options.of(name).triggers for name in self._circuits)
        self._angles = (self._angles or self._new_angles()) if triggered else None

    def restart(self, index: int) -> None:
        """Start on an unbroken stretch of samples."""
        self.flicker.restart(index)
        self._meter = self._new_meter(index)
        self._held, self._angles = index, self._angles and self._new_angles()

    def follow(
        self,
        buffer: SampleBuffer,
        edges: Real,
        grid: Real,
        flags: NDArray[np.uint8],
        quality_flags: NDArray[np.uint8],
        integrals: Integrals,
    ) -> tuple[list[Event], float]:
        """Take a span of cycles and add to their `flags`. Gives the events, and the highest Pinst.

        `grid` is the length of the grid's cycle at each, and its events inherit the `quality_flags`.
        `flags` has a column for each channel, and then one for each circuit, which gets those of its events.
        """
        end = edges.item(-1)
        first = self.oldest_needed - EDGE
        last = max(math.floor(end) + 2, min(buffer.end, math.floor(end + grid[-1]) + EDGE))
        samples = buffer.read(self._rows, first, last)
        samples = samples if self._mix is None else self._mix @ samples
        squares = np.square(samples, order="C")
        phasors = self._of_channels.dot(integrals.own.T)
        halves, preview = self._meter.follow(
            samples, squares, first, (phasors, integrals.middles), edges, grid, quality_flags
        )
        self._last, self.half_cycles = (preview.cycles, end), halves

        levels = np.concatenate([halves.rms.T, preview.cycles.rms.T, preview.halves[:, None]], axis=1)
        lowest, highest = float(np.fmin.reduce(levels, None)), float(np.fmax.reduce(levels, None))
        waves = advances = None
        if self._angles is not None:
            by_channel = flags[:, : -len(self._circuits)] & np.uint8(GAP | CLIPPED | CLOCK)
            waves = Waves(samples, first, first + EDGE, grid, integrals, quality_flags, by_channel)
            advances = self._angles.follow(waves, phasors.T, edges)
            self._held = max(first + EDGE, math.floor(end - _CYCLES_HELD * grid[-1]))
        events, by_circuit = [], flags[:, -len(self._circuits) :]
        for watch, columns in zip(self._watches, self._columns, strict=True):
            own, in_event = np.zeros(len(flags), np.uint8), np.zeros(len(halves.rms), bool)
            events += watch.follow(
                VoltageSpan(edges, halves, preview, lowest, highest, own, in_event, waves, advances)
            )
            if own.any():
                by_circuit[:, columns] |= own[:, None]
        pinst = self.flicker.feed(squares, first, math.floor(end))
        if self._angles is None:
            self._held = self.oldest_needed
        return events, pinst

    def close(self) -> list[Event]:
        """The samples end here, and with them whatever is under way."""
        if self._last is None:
            return []
        (halves, end), self._last = self._last, None
        self.half_cycles = halves
        events, advances = [], self._angles.close() if self._angles else None
        for watch in self._watches:
            no_cycles, in_event = np.zeros(0, np.uint8), np.zeros(len(halves.rms), bool)
            span = VoltageSpan(
                np.array([end]), halves, None, -math.inf, math.inf, no_cycles, in_event, None, advances
            )
            events += watch.follow(span) + watch.close(end)
        return events

    def _new_angles(self) -> Angles:
        from dsp.events.triggers.angles import Angles

        return Angles(self._voltages, self._conductors)
