"""The solar side: strings, the inverters that they feed, and the sensors beside them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from drivers.simulator.network import Network
from drivers.source import Channel, Samples

FULL_SUN = 1000.0
"""W/m²."""
STRING_POWER = 6000.0
"""Wp, where no inverter says otherwise."""
OVERSIZE = 1.25
"""The array's peak power over the inverter's rating, at which it clips."""
IDLE_LOSS, SWITCHING_LOSS, RESISTIVE_LOSS = 0.006, 0.01, 0.018
"""As shares of the rating: constant, by the load, and by its square."""

_SOILING = 0.97
_AIR, _HEATING = 20.0, 28.0
"""°C, and what full sun adds to a module's temperature."""
_POWER_PER_KELVIN, _VOLTS_PER_KELVIN = -0.004, -0.003
_MPP_VOLTAGE = 600.0
_OPEN_CIRCUIT_RISE = 0.2
_DIM = 5.0
"""W/m² at which a string has half its voltage."""
_RIPPLE = 0.01
"""The share by which the DC voltage sags while the AC side draws one rating more than its mean."""


@dataclass(frozen=True, slots=True)
class Inverter:
    strings: Sequence[tuple[str, str]]
    """The voltage's and the current's channel of each. They share the power equally."""
    peak_power: float
    feeder: int | None = None
    """The place of the feeder that measures it. With none, it is never disturbed."""

    @property
    def rating(self) -> float:
        return self.peak_power / OVERSIZE

    def available(self, sun: Samples) -> Samples:
        """The array's power at its maximum power point. `sun` is a share of FULL_SUN."""
        return self.peak_power * _SOILING * sun * (1 + _POWER_PER_KELVIN * (_temperature(sun) - 25))

    def output(self, sun: Samples) -> Samples:
        """The AC power: what the losses leave of the available power, up to the rating."""
        spare = np.maximum(self.available(sun) / self.rating - IDLE_LOSS, 0)
        slope = 1 + SWITCHING_LOSS
        load = 2 * spare / (slope + np.sqrt(slope**2 + 4 * RESISTIVE_LOSS * spare))
        output: Samples = self.rating * np.minimum(load, 1)
        return output

    def dc(self, sun: Samples, output: Samples, swing: Samples) -> Iterator[tuple[str, Samples]]:
        """The strings' samples while the AC power is `output`, and at each instant `swing` more."""
        available = self.available(sun) / self.rating
        load = np.where(available > IDLE_LOSS, np.maximum(output / self.rating, 0), 0)
        drawn = load + np.minimum(available, IDLE_LOSS) + SWITCHING_LOSS * load + RESISTIVE_LOSS * load**2
        # To take less than there is, an inverter moves towards the open-circuit voltage.
        used = np.minimum(drawn / np.maximum(available, 1e-12), 1)
        volts = _MPP_VOLTAGE * (1 + _VOLTS_PER_KELVIN * (_temperature(sun) - 25))
        volts *= sun / (sun + _DIM / FULL_SUN) * (1 + _OPEN_CIRCUIT_RISE * (1 - used**4))
        volts *= 1 - _RIPPLE * np.clip(swing / self.rating, -2, 2)
        amperes = drawn * self.rating / len(self.strings) / np.maximum(volts, 1e-9)
        for voltage, current in self.strings:
            yield voltage, volts
            yield current, amperes


@dataclass(frozen=True, slots=True)
class Solar:
    inverters: Sequence[Inverter] = ()
    sensors: Sequence[Channel] = ()
    """One in W/m² reads the irradiance, one in °C the modules' temperature, and others the sun in percent."""

    def channels(self) -> dict[Channel, float]:
        """Each, with about what it reads in full sun."""
        sizes = {}
        for inverter in self.inverters:
            for voltage, current in inverter.strings:
                sizes[Channel(voltage, "V")] = _MPP_VOLTAGE
                sizes[Channel(current, "A")] = inverter.peak_power / len(inverter.strings) / _MPP_VOLTAGE
        return sizes | {sensor: float(_sensed(sensor, np.ones(1))[0]) for sensor in self.sensors}

    def peak_power(self, feeder: int) -> float:
        return sum(inverter.peak_power for inverter in self.inverters if inverter.feeder == feeder)

    def outputs(self, sun: Samples) -> dict[int, Samples]:
        """By feeder, the AC power that its inverters try to give."""
        feeders = {inverter.feeder for inverter in self.inverters}
        return {f: Inverter((), self.peak_power(f)).output(sun) for f in feeders if f is not None}

    def samples(
        self, network: Network, sun: Samples, waves: Samples, margin: int
    ) -> Iterator[tuple[str, Samples]]:
        """Each channel's. `waves` has the conductors, from half a cycle before `sun` to half a cycle after.

        The DC follows the AC as it really is, so energy is conserved through any disturbance.
        """
        # First, so that a signal on a string's channel reads the string.
        for sensor in self.sensors:
            yield sensor.name, _sensed(sensor, sun)
        for inverter in self.inverters:
            if inverter.feeder is None:
                yield from inverter.dc(sun, inverter.output(sun), np.zeros(len(sun)))
                continue
            power = -np.sum([waves[v] * waves[i] for v, i in network.pairs[inverter.feeder]], axis=0)
            power *= inverter.peak_power / self.peak_power(inverter.feeder)
            # The DC link's capacitors carry the swing within a cycle.
            energy = np.cumsum(power)
            mean = (energy[2 * margin :] - energy[: -2 * margin]) / (2 * margin)
            yield from inverter.dc(sun, mean, power[margin:-margin] - mean)


def _sensed(sensor: Channel, sun: Samples) -> Samples:
    if sensor.unit in ("°C", "C", "degC"):
        return _temperature(sun)
    return sun * (FULL_SUN if sensor.unit in ("W/m²", "W/m2", "W/m^2") else 100.0)


def _temperature(sun: Samples) -> Samples:
    return _AIR + _HEATING * sun
