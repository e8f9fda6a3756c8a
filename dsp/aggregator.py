"""Turns what a bus has measured into one circuit's results."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from dsp.arrays import Real
from dsp.circuit import Circuit
from dsp.conductors import CURRENTS, Conductors
from dsp.events.signalling import SignallingDetector
from dsp.harmonics.aggregate import Spectra
from dsp.harmonics.magnitudes import unbalance
from dsp.harmonics.stream import HarmonicStream
from dsp.harmonics.window import Window, Windows
from dsp.harmonics.window_sums import WaitingWindows, WindowSums
from dsp.intervals.calendar import IntervalEnd
from dsp.intervals.interval import INTERVALS_IN_TWO_HOURS, Interval, PeriodFlicker, is_whole
from dsp.intervals.profile import Profile
from dsp.options import Options
from dsp.power.energy import Energy
from dsp.power.integrals import Integrals
from dsp.power.moments import MomentReader, Weighted
from dsp.power.period import PeriodSums
from dsp.power.waveform import PeakReader, Waveform
from dsp.result import Mode, Result, flag_names

Aggregate = TypeVar("Aggregate", WindowSums, Interval)


def _flagged(held: Aggregate, flags: int) -> Aggregate:
    return replace(held, spectra=replace(held.spectra, flags=held.spectra.flags | flags))


class CircuitAggregator:
    """The running state of one circuit."""

    def __init__(
        self, circuit: Circuit, rows: Sequence[int], options: Options, energy: Mapping[str, float | None]
    ) -> None:
        self.circuit = circuit
        self.conductors = Conductors(circuit, rows)
        self.moments = MomentReader(circuit, self.conductors)
        self._to_phases = self.conductors.matrix[:, : CURRENTS.stop].astype(np.complex128)
        self.peaks = PeakReader(self.conductors)
        self.energy = Energy(self.conductors, energy)
        self.profile = Profile(circuit.name, self.energy.fields())
        self._options = options
        self._period: PeriodSums | None = None
        self._period_interval = 0
        self._flicker: defaultdict[int, PeriodFlicker] = defaultdict(PeriodFlicker)
        self._whole: tuple[PeriodSums, Mode] | None = None
        self._waiting = WaitingWindows(circuit, self.conductors, self.moments, options.window_cycles)
        self._harmonics = HarmonicStream(options.harmonics)
        self._signalling: SignallingDetector | None = None
        self._intervals: dict[int, WindowSums] = {}
        self._interval_energy: dict[int, dict[str, float | None]] = {}
        self._interval_waveform: dict[int, Waveform] = {}
        self._hours: Interval | None = None

    def means(self, integrals: Integrals, by_cycle: Real, lengths: Real) -> Weighted:
        """The means of a span, from what `moments.by_cycle` gave for it."""
        kept = integrals.kept[None]
        length = kept.dot(lengths)
        harmonics = integrals.harmonics.dot(self._to_phases / length.item())
        means = self.moments.by_part(kept.dot(by_cycle) / length.item(), harmonics[None], integrals.valid)
        return Weighted.of(means, length)

    def add_span(self, span: PeriodSums, interval_index: int) -> None:
        self._period = span if self._period is None else self._period + span
        self._period_interval = interval_index
        self._interval_energy[interval_index] = self.energy.fields()
        held = self._interval_waveform.get(interval_index)
        self._interval_waveform[interval_index] = span.waveform if held is None else held + span.waveform

    def close_period(self, mode: Mode, flags: int = 0) -> Iterator[Result]:
        if self._period is None:
            return
        seen, self._period = self._period, None
        if seen.pinst >= 0 and self._period_interval in self._interval_energy:
            seconds = seen.end - seen.start
            self._flicker[self._period_interval] += PeriodFlicker(seen.pinst * seconds, seconds, seen.pinst)
        yield self._power("power", seen, mode, flags)
        self._whole = (seen, mode) if self._whole is None else (self._whole[0] + seen, self._whole[1])

    def summary(self) -> Iterator[Result]:
        if self._whole is not None:
            yield self._power("summary", *self._whole, 0)

    def add_windows(self, windows: Windows) -> Iterator[Result]:
        each, squares, done = windows.each, windows.squares, 0
        for n, window in enumerate(each):
            yield from self._follow_signalling(window)
            opening = window.opening
            if opening.restarts:
                self._waiting.add(each[done:n], squares[:, done:n])
                done = n
                yield from self._add_up()
            count = len(self._waiting) + n + 1 - done
            ends = self._harmonics.ends_with(count, opening.time, window.end)
            if ends or count >= self._harmonics.most_at_once:
                self._waiting.add(each[done : n + 1], squares[:, done : n + 1])
                done = n + 1
                yield from self._add_up(ends=ends)
        self._waiting.add(each[done:], squares[:, done:])

    def _follow_signalling(self, window: Window) -> list[Result]:
        if self._signalling is None:
            if window.carrier is None:
                return []
            self._signalling = SignallingDetector(self.conductors.labels, self.circuit.nominal_voltage)
        return [event.result(self.circuit.name) for event in self._signalling.follow(window)]

    def _add_up(self, *, ends: bool = False) -> Iterator[Result]:
        if not self._waiting:
            return
        sums = self._waiting.take()
        held = self._intervals.get(index := sums.opening.interval_index)
        self._intervals[index] = sums if held is None else held + sums
        for spectra in self._harmonics.add(sums.spectra, sums.opening.restarts, ends):
            yield self._harmonic(spectra, 0)

    def close_harmonics(self, flags: int) -> Iterator[Result]:
        """End the `harmonics` records here. They and the running interval get `flags`."""
        yield from self._add_up()
        if self._signalling is not None:
            yield from (event.result(self.circuit.name) for event in self._signalling.close(flags))
        for spectra in self._harmonics.close():
            yield self._harmonic(spectra, flags)
        self._intervals = {
            interval_index: _flagged(held, flags) for interval_index, held in self._intervals.items()
        }
        if self._hours is not None:
            self._hours = _flagged(self._hours, flags)

    def close_interval(self, end: IntervalEnd, flags: int) -> Iterator[Result]:
        """End ten minutes, and their two hours unless the following interval is in them too."""
        yield from self._add_up()
        energy, waveform = self._interval_energy.pop(end.index), self._interval_waveform.pop(end.index)
        flicker = self._flicker.pop(end.index, PeriodFlicker())
        if (held := self._intervals.pop(end.index, None)) is not None:
            held = _flagged(held, flags)
            whole, mode = int(is_whole(held.readings)), held.opening.mode
            interval = Interval(
                end.index,
                mode,
                held.spectra,
                held.readings,
                energy,
                whole,
                (end.pst,),
                end.pinst_max,
                waveform,
                flicker,
            )
            yield interval.result(self.circuit, self.conductors, self._options, end.frequencies)
            self._hours = interval if self._hours is None else self._hours + interval
        hours_index = end.index // INTERVALS_IN_TWO_HOURS
        goes_on = end.following is not None and end.following // INTERVALS_IN_TWO_HOURS == hours_index
        if self._hours is not None and not goes_on:
            hours, self._hours = self._hours, None
            yield hours.result(self.circuit, self.conductors, self._options, None)

    def _harmonic(self, spectra: Spectra, flags: int) -> Result:
        values = spectra.fields(self.circuit, self.conductors, self._options)
        values |= unbalance(spectra.magnitudes, spectra.counts.item(0), self.circuit.voltage_floor)
        names = flag_names(spectra.flags | flags)
        return Result("harmonics", self.circuit.name, spectra.start, spectra.end, names, values)

    def _power(self, kind: str, seen: PeriodSums, mode: Mode, flags: int) -> Result:
        values = seen.fields(self.circuit, mode)
        values |= self.energy.fields()
        return Result(kind, self.circuit.name, seen.start, seen.end, flag_names(seen.flags | flags), values)
