"""Circuits that share their voltages and their period, and so their cycles, spectra and events."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dsp.aggregator import CircuitAggregator
from dsp.arrays import Index, Mask, Real
from dsp.circuit import Circuit
from dsp.conductors import SIGNALS
from dsp.diagnosis.diagnoser import Diagnoser
from dsp.diagnosis.history import CycleRun
from dsp.events.monitor import VoltageEventMonitor
from dsp.events.record import Event, MonitoredVoltages
from dsp.harmonics.window import Windows, highest_frequency, read_windows
from dsp.harmonics.windowing import WindowBatch, Windowing, WindowStart
from dsp.intervals.calendar import OpenIntervals
from dsp.intervals.profile import Stretch
from dsp.kernels import EDGE
from dsp.options import Options
from dsp.power.curve import FundamentalCurve
from dsp.power.cycles import Cycles
from dsp.power.integrals import Integrals, integrate
from dsp.power.period import PeriodSums, tally
from dsp.power.schedule import Schedule
from dsp.power.waveform import Trend, Waveform
from dsp.result import CLIPPED, CLOCK, EVENTS, GAP, UNSYNCED, Mode, Result
from dsp.spans import Span, Spans
from dsp.stream.estimator import PhasorEstimator
from dsp.stream.input_stage import InputStage
from dsp.stream.timeline import Timeline
from dsp.stream.tracker import CycleTracker

Steps = Iterator[Iterable[Result]]
"""Work that stops after each stage, with the results of that stage."""

_INHERITED = np.uint8(GAP | CLIPPED | CLOCK)
_NO_WINDOWS = Windows([], np.zeros((0, 0, 0)), np.zeros((0, len(SIGNALS))))


@dataclass(frozen=True, slots=True)
class _MeasuredSpan:
    """The cycles of one span, as measured for all circuits."""

    span: Span
    edges: Real
    lengths: Real
    synced: Mask
    integrals: Integrals
    flags: NDArray[np.uint8]
    """By channel, and then by circuit."""
    pinst: float

    @property
    def disturbances(self) -> list[int]:
        """For each circuit, the flags of its voltage events and of phase jumps."""
        unsynced = self.flags.item(0) & UNSYNCED
        return [each & EVENTS | unsynced for each in self.flags[len(self.integrals.valid) :].tolist()]

    def share_with(self, channels: Index) -> float:
        """The share of its time in which these channels had all their samples."""
        if self.integrals.gaps is None:
            return 1.0
        return float(self.lengths @ ~self.integrals.gaps[:, channels].any(axis=1) / self.lengths.sum())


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
        """`channels` are the rows of the blocks that the buffer holds, in its order."""
        used = sorted({row for circuit in circuits for row in circuit.channels.values()})
        self._rows = np.array([channels.index(row) for row in used])
        self._timeline, self._options = timeline, options
        self.aggregators = [
            CircuitAggregator(each, used, options, energy.get(each.name, {})) for each in circuits
        ]
        self.schedule = Schedule(circuits[0].base_period, mode)
        conductors = self.aggregators[0].conductors
        labels = conductors.labels[: len(circuits[0].phases)]
        voltages = MonitoredVoltages(labels, circuits[0].nominal_voltage, timeline)
        named = {each.circuit.name: (each.circuit, each.conductors) for each in self.aggregators}
        self._monitor = VoltageEventMonitor(*self._mixing(conductors.watched), voltages, named, options)
        # Circuits may have thresholds of their own, so each has a column for the flags of its events.
        self._flag_columns = [
            np.append(each.conductors.columns, len(used) + n) for n, each in enumerate(self.aggregators)
        ]
        self._phases = self._mixing(slice(len(circuits[0].phases)))
        self.phase_rows = self._phases[0].tolist(), voltages.nominal
        """The rows of the phase voltages in the buffer, and their nominal value."""
        self._voltages = np.flatnonzero(conductors.uses[:, conductors.watched].any(axis=1))
        self._intervals = OpenIntervals(self._monitor.flicker, len(circuits))
        self._next_flags = 0
        self._diagnosers = [
            Diagnoser(each.circuit, each.conductors, self._rows, timeline, options)
            for each in self.aggregators
            if options.diagnoses
        ]

    def configure(self, options: Options) -> None:
        """Go on with other thresholds, triggers, signalling and ride-through curve."""
        self._options = options
        self._monitor.configure(options)
        for diagnoser in self._diagnosers:
            diagnoser.curve = options.ride_through

    def open(self, inputs: InputStage) -> None:
        """Start on an unbroken stretch of samples."""
        rate, frequency = self._timeline.rate, self._options.nominal_frequency
        estimator = PhasorEstimator(*self._phases, frequency / rate)
        tracker = CycleTracker(
            inputs.buffer, estimator, rate, frequency, self.aggregators[0].circuit.voltage_floor
        )
        self._inputs = inputs
        self._spans = Spans(tracker, inputs.buffer, self._rows, self.schedule, self._timeline)
        self._windowing = Windowing(inputs.buffer, self._rows, self._options.window_cycles, self._timeline)
        self._curve = FundamentalCurve()
        self._monitor.restart(inputs.buffer.start)

    @property
    def oldest_needed(self) -> int:
        oldest, edge = (
            min(self._spans.oldest_needed, self._monitor.oldest_needed),
            self._windowing.oldest_edge,
        )
        return oldest if edge is None else min(oldest, math.floor(edge) - EDGE)

    def due(self) -> int:
        """How far the buffer must reach for `advance` to have work."""
        return self._spans.due()

    def advance(self, *, last: bool = False, early: bool = False) -> Steps:
        """Measure whole spans; if `early`, all cycles found. `last` if no samples follow."""
        for span in self._spans.advance(last=last, early=early):
            yield from self._measure(span)
        if last:
            yield (found := self._event_results(self._monitor.close()))
            for diagnoser in self._diagnosers:
                yield diagnoser.close(self._monitor.half_cycles, found)

    def cut(self, flags: int) -> Iterator[Result]:
        """End periods and windows with the cycles measured. They and the next ones get `flags`."""
        for aggregator in self.aggregators:
            yield from aggregator.close_period(self.schedule.mode, flags)
            yield from aggregator.close_harmonics(flags)
            aggregator.profile.flag(flags)
        self._spans.restart()
        self._windowing = Windowing(
            self._inputs.buffer, self._rows, self._options.window_cycles, self._timeline
        )
        self._next_flags |= flags

    def close_intervals(self, keep: Sequence[int | None] = ()) -> Iterator[Result]:
        """End all intervals but those to `keep`, the last of which is the one that goes on."""
        for end in self._intervals.close(keep):
            for aggregator, flags in zip(self.aggregators, end.flags, strict=True):
                yield from aggregator.close_interval(end, flags)
        if not keep:
            for aggregator in self.aggregators:
                yield from aggregator.profile.close()

    def _mixing(self, signals: slice) -> tuple[Index, Real | None]:
        """The rows that some signals need, and the matrix that forms the signals; None if none is needed."""
        weights = self.aggregators[0].conductors.matrix[:, signals].T
        columns = list(dict.fromkeys(np.nonzero(weights)[1].tolist()))
        # Leaving out an identity also keeps one channel's NaN from the others.
        plain = np.array_equal(weights[:, columns], np.eye(len(weights)))
        return self._rows[columns], None if plain else weights[:, columns]

    def _event_results(self, events: Iterable[Event]) -> list[Result]:
        return [event.result(name) for event in events for name in event.circuits]

    def _measure(self, span: Span) -> Steps:
        yield self.close_intervals((self._windowing.oldest_interval, span.interval_index))
        edges, synced = np.array(span.cycles.positions), np.array(span.cycles.synced[1:])
        integrals = integrate(self._inputs.buffer, self._rows, edges)
        yield ()
        flags = self._input_flags(edges, synced, integrals)
        flags = np.concatenate([flags, np.zeros((len(flags), len(self.aggregators)), np.uint8)], axis=1)
        events, pinst = self._find_events(span, edges, flags, integrals)
        yield (found := self._event_results(events))
        for diagnoser in self._diagnosers:
            run = CycleRun(edges, synced, flags, integrals, self._monitor.half_cycles)
            yield diagnoser.follow(run, self._inputs.buffer, found)
        merged, lengths = np.bitwise_or.reduce(flags), edges[1:] - edges[:-1]
        cycles = _MeasuredSpan(span, edges, lengths, synced, integrals, merged, pinst)
        self._add_to_interval(cycles)
        sums = self._sums_by_cycle(cycles)
        start = WindowStart(span.start, span.interval_index, True, span.mode)
        highest = highest_frequency(self._options)
        batch = self._windowing.add(
            span.cycles.positions, flags, np.concatenate(sums, axis=1), start, highest
        )
        if batch is not None:
            self._inputs.equalise(batch.lines, self._rows, batch.lengths)
        yield ()
        read = self._read_windows(batch)
        yield ()
        yield self._add_to_periods(cycles, sums, [windows.thds for windows in read])
        for aggregator, windows in zip(self.aggregators, read, strict=True):
            yield aggregator.add_windows(windows)
        yield self.close_intervals((self._windowing.oldest_interval, self._spans.interval_index))

    def _input_flags(self, edges: Real, synced: Mask, integrals: Integrals) -> NDArray[np.uint8]:
        """By cycle and channel, what is wrong with the samples themselves."""
        flags = self._inputs.flags(self._rows, edges)
        if np.count_nonzero(synced) < len(synced):
            flags[~synced] |= UNSYNCED
        if self._next_flags:
            flags[0] |= self._next_flags
            self._next_flags = 0
        if integrals.gaps is not None:
            flags[integrals.gaps] |= GAP
        return flags

    def _find_events(
        self, span: Span, edges: Real, flags: NDArray[np.uint8], integrals: Integrals
    ) -> tuple[list[Event], float]:
        inherited = np.bitwise_or.reduce(flags.take(self._voltages, axis=1), axis=1) & _INHERITED
        grid = np.array(span.cycles.lengths[1:])
        return self._monitor.follow(self._inputs.buffer, edges, grid, flags, inherited, integrals)

    def _add_to_interval(self, cycles: _MeasuredSpan) -> None:
        span, edges, rate = cycles.span, cycles.edges, self._timeline.rate
        times = span.end + (edges - edges[-1]) * self._timeline.interval
        self._intervals.add_cycles(times, cycles.lengths / rate, cycles.synced)
        seconds = (edges.item(-1) - edges.item(0)) / rate
        self._intervals.add_span(
            span.interval_index, edges.item(-1), seconds, cycles.disturbances, cycles.pinst
        )

    def _sums_by_cycle(self, cycles: _MeasuredSpan) -> list[Real]:
        """For each circuit, the sums from which its powers follow."""
        phasors = self._curve.split(cycles.integrals, disturbed=any(cycles.disturbances))
        products = cycles.integrals.products
        return [each.moments.by_cycle(products, phasors, cycles.lengths) for each in self.aggregators]

    def _read_windows(self, batch: WindowBatch | None) -> list[Windows]:
        """By circuit."""
        if batch is None:
            return [_NO_WINDOWS] * len(self.aggregators)
        shares = batch.sums.reshape(len(batch.sums), len(self.aggregators), -1)
        return [
            read_windows(
                batch, shares[:, n], self._flag_columns[n], each.circuit, each.conductors, self._options
            )
            for n, each in enumerate(self.aggregators)
        ]

    def _sample_range(self, edges: Real) -> tuple[int, int]:
        buffer = self._inputs.buffer
        return max(buffer.start, math.ceil(edges.item(0))), min(buffer.end, math.ceil(edges.item(-1)))

    def _add_to_periods(self, cycles: _MeasuredSpan, sums: list[Real], thds: list[Real]) -> Iterator[Result]:
        span, lengths, rate = cycles.span, cycles.lengths, self._timeline.rate
        count = Cycles(
            len(lengths), int(np.count_nonzero(cycles.synced)), float(lengths @ cycles.synced) / rate
        )
        bounds = self._sample_range(cycles.edges)
        samples, peaks = (
            self._inputs.buffer.read(self._rows, *bounds),
            self._inputs.peaks(self._rows, *bounds),
        )
        trend = Trend.of(cycles.edges[1:] / rate, rate / lengths, cycles.synced)
        for aggregator, own_sums, own_thds, columns in zip(
            self.aggregators, sums, thds, self._flag_columns, strict=True
        ):
            waveform = Waveform(aggregator.peaks.read(samples, peaks), trend)
            flags = int(np.bitwise_or.reduce(cycles.flags[columns]))
            yield from aggregator.profile.close(keep=span.slot)
            aggregator.energy.add(cycles.integrals, lengths, rate)
            means = aggregator.means(cycles.integrals, own_sums, lengths)
            period = PeriodSums(
                span.start, span.end, flags, count, means, tally(own_thds), cycles.pinst, waveform
            )
            aggregator.add_span(period, span.interval_index)
            if span.closes:
                yield from aggregator.close_period(span.mode)
            if self._options.profiles:
                measured = (span.end - span.start) * cycles.share_with(aggregator.energy.channels)
                stretch = Stretch(span.slot, span.start, span.end, measured, flags)
                aggregator.profile.add(stretch, aggregator.energy.fields())
                yield from aggregator.profile.close(keep=self._spans.slot)


def by_bus(circuits: Iterable[Circuit]) -> list[list[Circuit]]:
    """The circuits that can share a bus."""
    groups: dict[object, list[Circuit]] = {}
    for circuit in circuits:
        voltages = frozenset(
            item for item in circuit.channels.items() if item[0][0] == "v" and item[0] != "vn"
        )
        key = (voltages, circuit.wiring, circuit.nominal_voltage, circuit.base_period)
        groups.setdefault(key, []).append(circuit)
    return list(groups.values())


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
