"""Adds up a circuit's windows. They wait until a record needs them, since many cost little more than one."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Complex, Mask, Real, geometric
from dsp.circuit import Circuit
from dsp.conductors import LINE_VOLTAGES, Conductors
from dsp.harmonics import magnitudes
from dsp.harmonics.aggregate import Spectra
from dsp.harmonics.bands import band_sums
from dsp.harmonics.nufft import lines_below_nyquist
from dsp.harmonics.window import Window, reference
from dsp.harmonics.windowing import WindowStart
from dsp.power.cycles import Cycles
from dsp.power.moments import AT, COLUMNS, MomentReader, Weighted
from dsp.power.readings import LEVELS, PHASE_POWERS, Readings
from dsp.result import UNSYNCED

_PHASE_POWERS = np.array([COLUMNS.index(name) for name in PHASE_POWERS])


@dataclass(frozen=True, slots=True)
class WindowSums:
    """Two add up to one over both."""

    opening: WindowStart
    spectra: Spectra
    readings: Readings

    def __add__(self, later: WindowSums) -> WindowSums:
        return WindowSums(self.opening, self.spectra + later.spectra, self.readings + later.readings)


class WaitingWindows:
    def __init__(self, circuit: Circuit, conductors: Conductors, moments: MomentReader, cycles: int) -> None:
        self._circuit, self._conductors, self._moments, self._cycles = circuit, conductors, moments, cycles
        self._windows: list[Window] = []
        self._squares = np.zeros(0)

    def __len__(self) -> int:
        return len(self._windows)

    def add(self, windows: list[Window], squares: Real) -> None:
        """`squares` are theirs of `Windows.squares`."""
        if windows:
            total = squares[:, 0] if len(windows) == 1 else np.ones(len(windows)) @ squares
            self._squares = self._squares + total if self._windows else total
            self._windows += windows

    def take(self) -> WindowSums:
        windows, self._windows = self._windows, []
        first, circuit, conductors = windows[0], self._circuit, self._conductors
        lengths, valid = (
            np.array([each.length for each in windows]),
            np.array([each.valid for each in windows]),
        )
        phasors: Complex = np.array([each.phasors.T for each in windows])
        phasors *= geometric(reference(phasors[..., 1], circuit), phasors.shape[2])[:, None]
        phasors = phasors.swapaxes(1, 2)
        sums = np.array([each.sums for each in windows])
        means = self._moments.by_part(sums / lengths[:, None], phasors, valid)
        squared = magnitudes.by_window(means, conductors.watched, circuit.nominal_voltage)
        flags, carrier = 0, None
        for each in windows:
            flags, carrier = flags | each.flags, each.carrier and each.carrier.after(carrier)
        flows = [each.flow for each in windows if each.flow is not None]
        highs = [each.high for each in windows if each.high is not None]
        spectra = Spectra(
            start=first.opening.time,
            end=windows[-1].end,
            flags=flags,
            windows=len(windows),
            usable_lines=lines_below_nyquist(min(each.length for each in windows)),
            counts=conductors.known(valid).sum(axis=0, dtype=np.float64),
            bands=band_sums((self._squares[:, ::2] + self._squares[:, 1::2]).T, self._cycles),
            phasors=phasors.sum(axis=0),
            sizes=np.sqrt((phasors * phasors.conj()).real).sum(axis=0),
            last=phasors[-1],
            flow=np.sum(flows, axis=0) if flows else None,
            magnitudes=np.fmax(squared, 0).sum(axis=0),
            high=np.sum(highs, axis=0) if highs else None,
            carrier=carrier,
        )
        return WindowSums(first.opening, spectra, self._readings(windows, means, valid))

    def _readings(self, windows: list[Window], means: Real, valid: Mask) -> Readings:
        seconds, phases = np.array([each.seconds for each in windows]), len(self._circuit.phases)
        locked = [not each.flags & UNSYNCED for each in windows]
        levels = np.empty((len(means), len(LEVELS)))
        levels[:, : LINE_VOLTAGES.stop] = np.sqrt(np.abs(means[:, AT["squares"]][:, : LINE_VOLTAGES.stop]))
        levels[:, LINE_VOLTAGES.stop : -3] = means[:, _PHASE_POWERS]
        levels[:, -3] = means[:, AT["p"]][:, :phases].sum(axis=1)
        levels[:, -2] = means[:, AT["q"]][:, :phases].sum(axis=1)
        levels[:, -1] = np.where(locked, self._cycles / seconds, np.nan)
        count = Cycles(self._cycles * len(windows), self._cycles * sum(locked), float(seconds.dot(locked)))
        lowest, highest = np.fmin.reduce(levels), np.fmax.reduce(levels)
        covered = float(seconds.dot(valid.any(axis=1)))
        return Readings(Weighted.of(means, seconds), lowest, highest, covered, count)
