"""Turns the simulated network into samples."""

from __future__ import annotations

import math
from collections.abc import Generator, Mapping, Sequence
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from drivers.pacing import PacedSource, block_size
from drivers.simulator.network import Feeder, Phasor, Spectrum, build_network
from drivers.simulator.script import Disturbance
from drivers.simulator.solar import OVERSIZE, Solar
from drivers.simulator.weather import Day, Weather
from drivers.source import Block, Samples, SourceError, StreamInfo

UnitPhasors = NDArray[np.complex128]

_NOISE = 2e-4
"""RMS, as a share of the channel's full RMS."""
_VOLTAGE_RISE = 0.012
"""What exporting in full sun adds to the voltage."""
_MOST_CURRENT = 1.2
"""Of its current before, what an inverter gives to keep its power through a fault in the grid."""
_BLOCKS_AT_ONCE = 8
"""Making a block costs more in calls than in arithmetic, so several are made together."""


class Simulator(PacedSource):
    """A PV plant that exports or, given `phasors` by channel, exactly those with no noise.

    The plant's frequency drifts about `frequency` unless it is `steady`.
    """

    def __init__(
        self,
        feeders: Sequence[Feeder],
        rate: float = 25_000.0,
        frequency: float = 60.0,
        *,
        steady: bool = False,
        phasors: Mapping[str, Sequence[Phasor]] | None = None,
        disturbances: Sequence[Disturbance] = (),
        seed: int = 0,
        solar: Solar | None = None,
        day: Day | None = None,
    ) -> None:
        sizes = solar.channels() if solar else {}
        self._network = network = build_network(feeders, phasors or {}, sizes)
        self._solar = None if phasors else solar
        self._solar_rows = {
            channel.name: row
            for row, channel in enumerate(network.channels)
            if not any(channel.name in feeder.channels.values() for feeder in feeders)
        }
        self._half_cycle = round(rate / frequency / 2)
        super().__init__(StreamInfo(rate, tuple(network.channels)), self.blocks)
        self._conductors = network.conductors
        self._disturbances = disturbances
        self._steady = steady
        self._seed = seed
        self._weather = None if phasors else Weather(rate, np.random.default_rng([seed, 0]), day)
        # A fraction, because after a year a float would hold the phase only to 1e-7 of a cycle.
        self._cycles_a_sample = Fraction(frequency) / Fraction(rate)

        orders = sorted({order for conductor in self._conductors for order in conductor.spectrum})
        self._orders = [order for order in orders if order * frequency < rate / 2]
        if phasors and self._orders != orders:
            raise SourceError(
                f"source.phasors has order {orders[-1]:g}, which at {frequency:g} Hz needs a sample_rate "
                f"above {2 * orders[-1] * frequency:g}, not {rate:g}"
            )
        peaks = self._peaks([conductor.spectrum for conductor in self._conductors])
        self._of_sines_and_cosines = np.hstack([peaks.real, peaks.imag])
        self._mix = np.array([[w.get(row, 0.0) for row in range(len(peaks))] for w in network.weights])
        self._is_current = np.array([conductor.is_current for conductor in self._conductors])
        # Uniform noise is several times cheaper than Gaussian; its RMS is its width over √12.
        self._noise_width = _NOISE * math.sqrt(12 / 2) * np.linalg.norm(self._mix @ peaks, axis=1)
        for channel, size in sizes.items():
            if channel.name in self._solar_rows:
                self._noise_width[self._solar_rows[channel.name]] = _NOISE * math.sqrt(12) * size

        filters: dict[int, Spectrum] = {}
        for feeder, pairs in enumerate(network.pairs):
            rating = solar.peak_power(feeder) / OVERSIZE if solar else 0
            if pairs and (rating or day):
                filters |= network.filter_currents(feeder, rating or network.export(feeder))
        peaks = self._peaks(list(filters.values()))
        self._filtered, self._filters = list(filters), np.hstack([peaks.real, peaks.imag])

    def _peaks(self, spectra: Sequence[Spectrum]) -> NDArray[np.complex128]:
        table = np.array([[each.get(order, 0) for order in self._orders] for each in spectra], dtype=complex)
        table *= math.sqrt(2)
        return table.reshape(len(spectra), len(self._orders))

    def blocks(self, seconds: float = math.inf, index: int = 0) -> Generator[Block, None, None]:
        """`seconds` of the stream from sample `index` on, with no waiting."""
        rate = self.info.rate
        noise = np.random.default_rng([self._seed, 1])
        end = index + round(seconds * rate) if math.isfinite(seconds) else math.inf
        while index < end:
            count = int(min(_BLOCKS_AT_ONCE * block_size(rate), end - index))
            samples = self._samples(index, count)
            if self._weather:
                samples += (noise.random((count, len(samples))).T - 0.5) * self._noise_width[:, None]
            for kept in self._kept(index, count):
                yield Block(index + kept.start, samples[:, kept])
            index += count

    def _samples(self, index: int, count: int) -> Samples:
        if not (self._solar and self._weather):
            plain: Samples = self._mix @ self._waves(index, count)
            return plain
        margin = self._half_cycle
        waves = self._waves(index - margin, count + 2 * margin)
        samples: Samples = self._mix @ waves[:, margin:-margin]
        _, sun = self._weather.at(index, count)
        for name, values in self._solar.samples(self._network, sun, waves, margin):
            if name in self._solar_rows:
                samples[self._solar_rows[name]] = values
        return samples

    def _waves(self, index: int, count: int) -> Samples:
        """A row for each conductor."""
        rate = self.info.rate
        cycles: Samples = np.arange(count, dtype=np.float64) * float(self._cycles_a_sample)
        if self._weather:
            drift, sun = self._weather.at(index, count)
            if not self._steady:
                cycles += drift
        for disturbance in self._disturbances:
            if disturbance.change:
                cycles += disturbance.cycles_gained((index + np.arange(count, dtype=float)) / rate)
            for span in disturbance.spans(index, count, rate) if disturbance.angle else ():
                cycles[span] += disturbance.angle / 360

        turning = self._turning(index * self._cycles_a_sample, cycles)
        basis = np.concatenate([turning.imag, turning.real])
        waves: Samples = self._of_sines_and_cosines @ basis
        if self._weather:
            rise = 1 + _VOLTAGE_RISE * (sun - 0.5)
            gains = [sun if is_current else rise for is_current in self._is_current]
            for feeder, power in self._solar.outputs(sun).items() if self._solar else ():
                for _, row in self._network.pairs[feeder]:
                    gains[row] = power / (rise * self._network.export(feeder))
            for wave, gain in zip(waves, gains, strict=True):
                wave *= gain
            if self._filtered:
                waves[self._filtered] += self._filters @ basis * rise
        for disturbance in self._disturbances:
            for span in disturbance.spans(index, count, rate):
                self._scale(waves[:, span], disturbance)
        # A trip stops the plant's current, and not a fault's.
        for disturbance in self._disturbances:
            for span in disturbance.spans(index, count, rate):
                if disturbance.kind == "site_fault":
                    angles = 2 * np.pi * (float(index * self._cycles_a_sample % 1) + cycles[span])
                    waves[:, span] += np.outer(self._fault_currents(disturbance), np.exp(1j * angles)).imag
                elif disturbance.kind == "transient":
                    seconds = (index + np.arange(span.start, span.stop, dtype=float)) / rate
                    for row in self._reached(disturbance):
                        peak = math.sqrt(2) * abs(self._conductors[row].spectrum.get(1, 0))
                        waves[row, span] += peak * disturbance.ringing(seconds, rate)
        return waves

    def _scale(self, waves: Samples, disturbance: Disturbance) -> None:
        kind, level = disturbance.kind, disturbance.level / 100
        if kind in ("dip", "swell", "loss", "grid_fault", "site_fault"):
            waves[self._reached(disturbance)] *= level
        currents = [row for row, each in enumerate(self._conductors) if each.is_current and each.phases]
        if kind == "trip":
            waves[currents] = 0
        elif kind == "grid_fault":
            positive = 1 - (1 - level) * len(set(disturbance.phases)) / 3
            waves[currents] /= max(positive, 1 / _MOST_CURRENT)

    def _fault_currents(self, fault: Disturbance) -> UnitPhasors:
        """By conductor, the peak of the current that pulls the voltage down to the fault's level."""
        bolted = [sum(c.short_circuit.get(p, 0) for p in set(fault.phases)) for c in self._conductors]
        return np.array([math.sqrt(2) * (1 - fault.level / 100) * each for each in bolted], dtype=complex)

    def _turning(self, before: Fraction, cycles: Samples) -> UnitPhasors:
        """exp(j·order·ωt) for each order. Whole orders are products of lower ones, which is cheap."""

        def directly(order: float) -> UnitPhasors:
            angles = 2 * np.pi * (float(before * Fraction(order) % 1) + order * cycles)
            turning = np.empty(len(angles), dtype=complex)
            turning.real, turning.imag = np.cos(angles), np.sin(angles)
            return turning

        made: dict[float, UnitPhasors] = {}

        def of(order: float) -> UnitPhasors:
            if order not in made:
                whole = order > 1 and order == int(order)
                made[order] = of(order // 2) * of(order - order // 2) if whole else directly(order)
            return made[order]

        turning = np.array([of(order) for order in self._orders], dtype=complex).reshape(-1, len(cycles))
        made.clear()  # `of` refers to itself, so only the collector would free them
        return turning

    def _reached(self, disturbance: Disturbance) -> list[int]:
        return [
            row
            for row, conductor in enumerate(self._conductors)
            if set(conductor.phases) & set(disturbance.phases)
            and (disturbance.kind == "loss" or not conductor.is_current)
        ]

    def _kept(self, index: int, count: int) -> list[slice]:
        """The stretches of a block that no gap takes."""
        gaps = [d for d in self._disturbances if d.kind == "gap"]
        lost = sorted((s.start, s.stop) for gap in gaps for s in gap.spans(index, count, self.info.rate))
        kept, start = [], 0
        for low, high in [*lost, (count, count)]:
            if low > start:
                kept.append(slice(start, low))
            start = max(start, high)
        return kept
