"""Turns what a bus has measured into one circuit's results."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

from dsp.arrays import Real
from dsp.circuit import Circuit
from dsp.conductors import Conductors
from dsp.harmonics.spectra import Spectra
from dsp.harmonics.stream import HarmonicStream
from dsp.harmonics.window import Window
from dsp.intervals.interval import SLOTS_IN_TWO_HOURS, Interval, is_whole
from dsp.options import Options
from dsp.power.energy import Energy
from dsp.power.integrals import Integrals
from dsp.power.moments import MomentReader, Weighted
from dsp.power.observation import Observation
from dsp.result import Mode, Result, flag_names

Aggregate = TypeVar("Aggregate", Window, Interval)


def _flagged(held: Aggregate, flags: int) -> Aggregate:
    return replace(held, spectra=replace(held.spectra, flags=held.spectra.flags | flags))


class Point:
    """The running state of one circuit."""

    def __init__(
        self, circuit: Circuit, rows: Sequence[int], options: Options, energy: Mapping[str, float | None]
    ) -> None:
        self.circuit = circuit
        self.conductors = Conductors(circuit, rows)
        self.moments = MomentReader(circuit, self.conductors)
        self.energy = Energy(self.conductors, energy)
        self._options = options
        self._period: Observation | None = None
        self._whole: tuple[Observation, Mode] | None = None
        self._harmonics = HarmonicStream(options.harmonics)
        self._slots: dict[int, Window] = {}
        self._slot_energy: dict[int, dict[str, float | None]] = {}
        self._hours: Interval | None = None

    def weigh(self, integrals: Integrals, by_cycle: Real, lengths: Real) -> Weighted:
        """The means of a span, from what `moments.by_cycle` gave for it."""
        length = lengths @ integrals.kept
        harmonics = self.conductors.mix(integrals.harmonics) / length
        cycles = integrals.kept @ by_cycle / length
        means = self.moments.by_part(cycles[None], harmonics[None], integrals.valid[None])
        return Weighted.of(means[0], length)

    def observe(self, span: Observation, slot: int) -> None:
        self._period = span if self._period is None else self._period + span
        self._slot_energy[slot] = self.energy.fields()

    def close_period(self, mode: Mode, flags: int = 0) -> Iterator[Result]:
        if self._period is None:
            return
        seen, self._period = self._period, None
        yield self._power("power", seen, mode, flags)
        self._whole = (seen, mode) if self._whole is None else (self._whole[0] + seen, self._whole[1])

    def summary(self) -> Iterator[Result]:
        if self._whole is not None:
            yield self._power("summary", *self._whole, 0)

    def add_window(self, window: Window) -> Iterator[Result]:
        for spectra in self._harmonics.add(window.spectra, window.opening.restarts):
            yield self._harmonic(spectra, 0)
        if (held := self._slots.get(window.opening.slot)) is not None:
            window = Window(held.opening, held.spectra + window.spectra, held.readings + window.readings)
        self._slots[window.opening.slot] = window

    def close_harmonics(self, flags: int) -> Iterator[Result]:
        """End the `harmonics` records here. They and the running interval get `flags`."""
        for spectra in self._harmonics.close():
            yield self._harmonic(spectra, flags)
        self._slots = {slot: _flagged(held, flags) for slot, held in self._slots.items()}
        if self._hours is not None:
            self._hours = _flagged(self._hours, flags)

    def close_slot(
        self,
        slot: int,
        following: int | None,
        flags: int,
        frequencies: list[float | None],
        pst: Real,
        pinst_max: Real,
    ) -> Iterator[Result]:
        """End ten minutes, and their two hours unless the `following` slot is in them too."""
        energy = self._slot_energy.pop(slot)
        if (held := self._slots.pop(slot, None)) is not None:
            held = _flagged(held, flags)
            whole = int(is_whole(held.readings))
            interval = Interval(
                slot, held.opening.mode, held.spectra, held.readings, energy, whole, (pst,), pinst_max
            )
            yield interval.result(self.circuit, self.conductors, self._options, frequencies)
            self._hours = interval if self._hours is None else self._hours + interval
        goes_on = following is not None and following // SLOTS_IN_TWO_HOURS == slot // SLOTS_IN_TWO_HOURS
        if self._hours is not None and not goes_on:
            hours, self._hours = self._hours, None
            yield hours.result(self.circuit, self.conductors, self._options, None)

    def _harmonic(self, spectra: Spectra, flags: int) -> Result:
        values = spectra.fields(self.circuit, self.conductors, self._options)
        names = flag_names(spectra.flags | flags)
        return Result("harmonics", self.circuit.name, spectra.start, spectra.end, names, values)

    def _power(self, kind: str, seen: Observation, mode: Mode, flags: int) -> Result:
        values = {"mode": mode} | seen.fields(self.circuit) | self.energy.fields()
        return Result(kind, self.circuit.name, seen.start, seen.end, flag_names(seen.flags | flags), values)
