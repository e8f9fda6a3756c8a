"""Circuits that share their voltages and their period, and so their cycles, spectra and events."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from dsp.arrays import Index, Real
from dsp.circuit import Circuit
from dsp.conductors import SIGNALS
from dsp.events.record import Event, Supply
from dsp.events.watch import Watch
from dsp.flicker.aftermath import Aftermath
from dsp.harmonics.window import Window, read_windows
from dsp.harmonics.windowing import Opening, Windowing
from dsp.intervals.frequency import TenSeconds
from dsp.intervals.interval import SLOT
from dsp.kernels import EDGE
from dsp.options import Options
from dsp.point import Point
from dsp.power.curve import FundamentalCurve
from dsp.power.cycles import Cycles
from dsp.power.integrals import integrate
from dsp.power.moments import CYCLE_COLUMNS
from dsp.power.observation import Observation, tally
from dsp.power.schedule import Schedule
from dsp.result import CLIPPED, CLOCK, EVENTS, GAP, UNSYNCED, Mode, Result
from dsp.spans import Span, Spans
from dsp.stream.intake import Intake
from dsp.stream.probe import Probe
from dsp.stream.timeline import Timeline
from dsp.stream.tracker import Tracker

Steps = Iterator[Iterable[Result]]
"""Work that stops after each stage, with the results of that stage."""

_NO_WINDOWS: tuple[list[Window], Real] = [], np.zeros((0, len(SIGNALS)))


class Bus:
    def __init__(
        self,
        circuits: Sequence[Circuit],
        channels: Sequence[int],
        timeline: Timeline,
        options: Options,
        mode: Mode,
        energy: Mapping[str, Mapping[str, float | None]],
    ) -> None:
        """`channels` are the rows of the blocks that the tape holds, in its order."""
        used = sorted({row for circuit in circuits for row in circuit.channels.values()})
        self._rows = np.array([channels.index(row) for row in used])
        self._timeline, self._options = timeline, options
        self.points = [Point(each, used, options, energy.get(each.name, {})) for each in circuits]
        self.schedule = Schedule(circuits[0].base_period, mode)
        conductors = self.points[0].conductors
        supply = Supply(conductors.labels, circuits[0].nominal_voltage, timeline)
        self._watch = Watch(*self._voltages(conductors.watched), supply, options)
        self._phases = self._voltages(slice(len(circuits[0].phases)))
        self.voltages = self._phases[0].tolist(), supply.nominal
        """Their rows on the tape, and their nominal value."""
        self._is_voltage = conductors.uses[:, conductors.watched].any(axis=1)
        self._frequencies = TenSeconds()
        # The slots that have not been closed, oldest first, with the last position in each.
        self._slots: dict[int, float] = {}
        self._next_flags = 0
        self._aftermath = Aftermath()
        self._slot_flags: dict[int, int] = {}

    def open(self, intake: Intake) -> None:
        """Start on an unbroken stretch of samples."""
        rate, frequency = self._timeline.rate, self._options.nominal_frequency
        probe = Probe(*self._phases, frequency / rate)
        tracker = Tracker(intake.tape, probe, rate, frequency, self.points[0].circuit.voltage_floor)
        self._intake = intake
        self._spans = Spans(tracker, intake.tape, self._rows, self.schedule, self._timeline)
        self._windowing = Windowing(intake.tape, self._rows, self._options.window_cycles, self._timeline)
        self._curve = FundamentalCurve()
        self._watch.restart(intake.tape.start)

    @property
    def oldest_needed(self) -> int:
        oldest, edge = min(self._spans.oldest_needed, self._watch.oldest_needed), self._windowing.oldest_edge
        return oldest if edge is None else min(oldest, math.floor(edge) - EDGE)

    def due(self) -> int:
        """How far the tape must reach for `advance` to have work."""
        return self._spans.due()

    def advance(self, *, last: bool = False, early: bool = False) -> Steps:
        """Measure whole spans; if `early`, all cycles found. `last` if no samples follow."""
        for span in self._spans.advance(last=last, early=early):
            yield from self._measure(span)
        if last:
            yield self._tell(self._watch.close())

    def cut(self, flags: int) -> Iterator[Result]:
        """End periods and windows with the cycles measured. They and the next ones get `flags`."""
        for point in self.points:
            yield from point.close_period(self.schedule.mode, flags)
            yield from point.close_harmonics(flags)
        self._spans.restart()
        self._windowing = Windowing(
            self._intake.tape, self._rows, self._options.window_cycles, self._timeline
        )
        self._next_flags |= flags

    def close_slots(self, keep: Sequence[int | None] = ()) -> Iterator[Result]:
        """End the intervals of all slots but those to `keep`, the last of which is the one that goes on."""
        for slot in [slot for slot in self._slots if slot not in keep]:
            flicker = self._watch.flicker.take(self._slots.pop(slot))
            frequencies = self._frequencies.take(slot * SLOT, (slot + 1) * SLOT)
            following = next(iter(self._slots), keep[-1] if keep else None)
            flags = self._slot_flags.pop(slot)
            for point in self.points:
                yield from point.close_slot(slot, following, flags, frequencies, *flicker)
        if not keep:
            self._frequencies = TenSeconds()

    def _voltages(self, signals: slice) -> tuple[Index, Real | None]:
        """The rows that some signals need, and the matrix that forms the signals; None if none is needed."""
        weights = self.points[0].conductors.matrix[:, signals].T
        columns = list(dict.fromkeys(np.nonzero(weights)[1].tolist()))
        # Leaving out an identity also keeps one channel's NaN from the others.
        plain = np.array_equal(weights[:, columns], np.eye(len(weights)))
        return self._rows[columns], None if plain else weights[:, columns]

    def _tell(self, events: Iterable[Event]) -> list[Result]:
        return [event.result(point.circuit.name) for event in events for point in self.points]

    def _measure(self, span: Span) -> Steps:
        yield self.close_slots((self._windowing.oldest_slot, span.slot))
        tape, rate = self._intake.tape, self._timeline.rate
        edges, synced = np.array(span.cycles.positions), np.array(span.cycles.synced[1:])
        lengths = edges[1:] - edges[:-1]
        integrals = integrate(tape, self._rows, edges)
        yield ()

        flags = self._intake.flags(self._rows, edges)
        flags[~synced] |= UNSYNCED
        flags[0] |= self._next_flags
        if integrals.gaps is not None:
            flags[integrals.gaps] |= GAP
        doubts = np.bitwise_or.reduce(flags[:, self._is_voltage], axis=1) & (GAP | CLIPPED | CLOCK)
        events, pinst = self._watch.follow(tape, edges, np.array(span.cycles.lengths[1:]), flags, doubts)
        yield self._tell(events)

        times = span.end + (edges - edges[-1]) * self._timeline.interval
        self._frequencies.add(times, lengths / rate, synced)
        opening = Opening(span.start, span.slot, True, span.mode)
        merged = np.bitwise_or.reduce(flags)
        phasors = self._curve.split(integrals, disturbed=bool(merged.item(0) & (EVENTS | UNSYNCED)))
        by_cycle = [point.moments.by_cycle(integrals.products, phasors, lengths) for point in self.points]
        batch = self._windowing.add(span.cycles.positions, flags, np.hstack(by_cycle), opening)
        self._slots[span.slot], self._next_flags = span.cycles.positions[-1], 0
        yield ()

        read = [
            read_windows(
                batch,
                batch.sums[:, n * CYCLE_COLUMNS :][:, :CYCLE_COLUMNS],
                point.circuit,
                point.conductors,
                point.moments,
                self._options,
            )
            if batch
            else _NO_WINDOWS
            for n, point in enumerate(self.points)
        ]
        yield ()

        cycles = Cycles(len(lengths), int(synced.sum()), float(lengths @ synced) / rate)
        ringing = self._aftermath.follow(merged.item(0) & EVENTS, pinst, (edges[-1] - edges[0]) / rate)
        self._slot_flags[span.slot] = self._slot_flags.get(span.slot, 0) | ringing
        for point, sums, (_, thds) in zip(self.points, by_cycle, read, strict=True):
            bits = int(np.bitwise_or.reduce(merged[point.conductors.columns]))
            point.energy.add(integrals, lengths, rate)
            weighted = point.weigh(integrals, sums, lengths)
            point.observe(
                Observation(span.start, span.end, bits, cycles, weighted, tally(thds), pinst), span.slot
            )
            if span.closes:
                yield point.close_period(span.mode)
        for point, (windows, _) in zip(self.points, read, strict=True):
            yield [result for window in windows for result in point.add_window(window)]
        yield self.close_slots((self._windowing.oldest_slot, self._spans.slot))


def in_turns(work: Iterable[Steps]) -> list[Result]:
    """Run several buses a step each at a time. The code stays cached, which saves an eighth of the CPU."""
    results: list[Result] = []
    running = deque(work)
    while running:
        steps = running.popleft()
        if (step := next(steps, None)) is not None:
            results += step
            running.append(steps)
    return results
