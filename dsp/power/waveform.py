"""Peaks, crest factors and the rate of change of frequency, over any stretch of time."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dsp.arrays import Mask, Real, largest
from dsp.circuit import Circuit
from dsp.conductors import CURRENTS, SIGNALS, Conductors

_SIGNALS = SIGNALS[: CURRENTS.stop]
_LEAST_CYCLES = 3


class Trend(NamedTuple):
    """The least-squares line through the cycles' frequencies. Sums about the means keep their digits."""

    cycles: int = 0
    time: float = 0.0
    frequency: float = 0.0
    squares: float = 0.0
    products: float = 0.0

    @classmethod
    def of(cls, times: Real, frequencies: Real, synced: Mask) -> Trend:
        times, frequencies = times[synced], frequencies[synced]
        if not (count := len(times)):
            return cls()
        time, frequency = float(times.sum()) / count, float(frequencies.sum()) / count
        times -= time
        return cls(count, time, frequency, float(times.dot(times)), float(times.dot(frequencies - frequency)))

    def joined(self, other: Trend) -> Trend:
        cycles = self.cycles + other.cycles
        share = other.cycles / max(1, cycles)
        time, frequency = other.time - self.time, other.frequency - self.frequency
        return Trend(
            cycles,
            self.time + share * time,
            self.frequency + share * frequency,
            self.squares + other.squares + self.cycles * share * time * time,
            self.products + other.products + self.cycles * share * time * frequency,
        )


@dataclass(frozen=True, slots=True)
class Waveform:
    """Two add up to one over both."""

    peaks: Real
    """Of each phase's voltage, then of each one's current."""
    trend: Trend

    def __add__(self, later: Waveform) -> Waveform:
        return Waveform(np.fmax(self.peaks, later.peaks), self.trend.joined(later.trend))

    def fields(self, circuit: Circuit, rms: Mapping[str, float]) -> dict[str, float]:
        trend = self.trend
        values = {"rocof": trend.products / trend.squares if trend.cycles >= _LEAST_CYCLES else math.nan}
        for name, peak in zip(_SIGNALS, self.peaks.tolist(), strict=True):
            floor = circuit.voltage_floor if name[0] == "v" else circuit.current_floor
            values[f"{name[0]}_peak{name[1:]}"] = peak
            values[f"{name[0]}_crest{name[1:]}"] = peak / rms[name] if rms[name] > floor else math.nan
        return values


class PeakReader:
    """Only a signal that is a sum of channels has to be formed from the samples."""

    def __init__(self, conductors: Conductors) -> None:
        self._weights = conductors.matrix[:, : len(_SIGNALS)].T
        counts = np.count_nonzero(self._weights, axis=1)
        self._channels = np.abs(self._weights).argmax(axis=1)
        self._absent = np.where(counts, 0, np.nan)
        self._sums = [(n, np.flatnonzero(self._weights[n])) for n in np.flatnonzero(counts > 1)]

    def read(self, samples: Real, by_channel: Real) -> Real:
        peaks: Real = by_channel[self._channels] + self._absent
        for n, channels in self._sums:
            peaks[n] = largest(self._weights[n, channels][None] @ samples[channels]).item()
        return peaks
