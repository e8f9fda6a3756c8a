"""What is on each simulated conductor, and how the channels see the conductors."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from drivers.source import Channel, SourceError

Spectrum = dict[float, complex]
"""RMS phasors by order."""

FULL_SUN_CURRENT = 30.0
_TURN = {"a": 0.0, "b": -120.0, "c": 120.0}
# By order: the share of the fundamental, and the angle in degrees on phase A.
_VOLTAGE = {1: (1.0, 0), 3: (0.006, 20), 5: (0.018, 170), 7: (0.011, -15), 11: (0.004, 60), 13: (0.003, 110)}
_CURRENT = {
    1: (1.0, 174),
    3: (0.008, 75),
    5: (0.028, -40),
    7: (0.019, 125),
    11: (0.009, 10),
    13: (0.006, -95),
}
_VOLTAGE_UNBALANCE = {"a": 1.0, "b": 0.992, "c": 1.005}
_CURRENT_UNBALANCE = {"a": 1.0, "b": 1.02, "c": 0.97}
_NEUTRAL_VOLTAGE = 0.004
_FILTER_SHARE = 0.02
"""The reactive power of an inverter's filter capacitors, as a share of its rating."""
# What a bolted fault on the site draws, against its voltage: a short-circuit ratio of 20, and an X/R of 3.
_SHORT_CIRCUIT = cmath.rect(20 * FULL_SUN_CURRENT, -math.atan(3))


@dataclass(frozen=True, slots=True)
class Phasor:
    """√2·rms·sin(order·ωt + angle), with the angle in degrees. Order 0 is the constant `rms`."""

    order: float
    rms: float
    angle: float = 0.0


@dataclass(frozen=True, slots=True)
class Feeder:
    """A circuit to simulate. `channels` names the channel of each role."""

    wiring: str
    nominal_voltage: float
    channels: Mapping[str, str]


@dataclass(frozen=True, slots=True)
class Conductor:
    is_current: bool
    phases: str
    """A disturbance on any of these phases affects the conductor."""
    spectrum: Spectrum
    short_circuit: Mapping[str, complex] = field(default_factory=dict)
    """By phase, the current that a bolted fault on the site adds to it."""


@dataclass(slots=True)
class Network:
    """Each channel is a weighted sum of conductors, so that a dip on a phase shows in its line voltages."""

    conductors: list[Conductor] = field(default_factory=list)
    channels: list[Channel] = field(default_factory=list)
    weights: list[dict[int, float]] = field(default_factory=list)
    pairs: list[list[tuple[int, int]]] = field(default_factory=list)
    """For each feeder, the conductors of each phase's voltage and current."""

    def export(self, feeder: int) -> float:
        """The watts that a feeder gives with its spectra as they stand."""
        pairs = ((self.conductors[v].spectrum, self.conductors[i].spectrum) for v, i in self.pairs[feeder])
        return -sum((v[order] * i.get(order, 0).conjugate()).real for v, i in pairs for order in v)

    def filter_currents(self, feeder: int, rating: float) -> dict[int, Spectrum]:
        """By conductor, what an inverter's capacitors draw day and night. Their star point floats."""
        volts = {i: self.conductors[v].spectrum for v, i in self.pairs[feeder]}
        star = _mix(*((1 / 3, each) for each in volts.values())) if len(volts) == 3 else {}
        siemens = _FILTER_SHARE * rating / sum(abs(each[1]) ** 2 for each in volts.values())
        return {
            row: {order: 1j * order * siemens * v for order, v in _mix((1, each), (-1, star)).items()}
            for row, each in volts.items()
        }


def build_network(
    feeders: Sequence[Feeder], phasors: Mapping[str, Sequence[Phasor]], others: Iterable[Channel] = ()
) -> Network:
    """The PV plant or, if there are any, the phasors. Feeders that name the same channel share it.

    `others` are channels of no feeder, which carry only their phasors.
    """
    network = Network()
    known: dict[str, str] = {}
    for number, feeder in enumerate(feeders):
        # A feeder's "va" may be the bus's phase B, and then its current must follow that phase.
        bus = {p: known.get(feeder.channels.get(f"v{p}", ""), f"v{p}")[1] for p in "abc"}
        bus = {p: phase if phase in _TURN else p for p, phase in bus.items()}
        spectra = _exact(feeder, phasors) if phasors else _plant(feeder, bus, 1 / (1 + 0.25 * number))
        rows = {}
        for role, spectrum in spectra.items():
            rows[role] = len(network.conductors)
            # With no neutral, an inverter cannot go on once any phase is lost.
            trips = role[0] == "i" and feeder.wiring == "3p3w"
            phases = "abc" if trips or role[1] == "n" else bus[role[1]]
            drawn = _short_circuit(role, spectra, bus, three_wire=trips)
            network.conductors.append(Conductor(role[0] == "i", phases, spectrum, drawn))
        for role, name in feeder.channels.items():
            if name not in known:
                known[name] = role
                network.channels.append(Channel(name, "A" if role[0] == "i" else "V", role[1:].upper()))
                network.weights.append(_weights(role, rows))
        phases_seen = [p for p in "abc" if f"i{p}" in feeder.channels or feeder.wiring == "3p3w"]
        network.pairs.append([] if phasors else [(rows[f"v{p}"], rows[f"i{p}"]) for p in phases_seen])
    for channel in others:
        if channel.name not in known:
            known[channel.name] = ""
            network.channels.append(channel)
            network.weights.append({len(network.conductors): 1.0})
            spectrum = _mix(*((1, _spectrum(phasor)) for phasor in phasors.get(channel.name, ())))
            network.conductors.append(Conductor(channel.unit == "A", "", spectrum))
    if unknown := [name for name in phasors if name not in known]:
        raise SourceError(
            f"source.phasors names {', '.join(unknown)}, but the simulated channels are {', '.join(known)}"
        )
    return network


def _short_circuit(
    role: str, spectra: Mapping[str, Spectrum], bus: Mapping[str, str], *, three_wire: bool
) -> dict[str, complex]:
    drawn = {}
    for p, phase in bus.items() if role[0] == "i" else ():
        # Three wires carry no zero sequence.
        share = -1.0 if role == "in" else (p == role[1]) - three_wire / 3
        if volts := spectra.get(f"v{p}", {}).get(1):
            drawn[phase] = share * _SHORT_CIRCUIT * volts / abs(volts)
    return drawn


def _weights(role: str, rows: Mapping[str, int]) -> dict[int, float]:
    if role in rows:
        return {rows[role]: 1.0}
    if role == "in":
        return {rows[f"i{p}"]: -1.0 for p in "abc"}
    return {rows[f"v{role[1]}"]: 1.0, rows[f"v{role[2]}"]: -1.0}


def _plant(feeder: Feeder, bus: Mapping[str, str], size: float) -> dict[str, Spectrum]:
    three_wire = feeder.wiring == "3p3w"
    volts = feeder.nominal_voltage / (math.sqrt(3) if three_wire else 1)
    spectra: dict[str, Spectrum] = {"vn": {3: _NEUTRAL_VOLTAGE * volts}}
    for p, phase in bus.items():
        spectra[f"v{p}"] = _on_phase(_VOLTAGE, phase, volts * _VOLTAGE_UNBALANCE[phase])
        spectra[f"i{p}"] = _on_phase(_CURRENT, phase, size * FULL_SUN_CURRENT * _CURRENT_UNBALANCE[phase])
    if three_wire:
        zero_sequence = _mix(*((1 / 3, spectra[f"i{p}"]) for p in "abc"))
        spectra |= {f"i{p}": _mix((1, spectra[f"i{p}"]), (-1, zero_sequence)) for p in "abc"}
    return spectra


def _on_phase(shape: Mapping[int, tuple[float, int]], phase: str, rms: float) -> Spectrum:
    return {
        order: cmath.rect(share * rms, math.radians(angle + order * _TURN[phase]))
        for order, (share, angle) in shape.items()
    }


def _exact(feeder: Feeder, phasors: Mapping[str, Sequence[Phasor]]) -> dict[str, Spectrum]:
    spectra = {
        role: _mix(*((1, _spectrum(phasor)) for phasor in phasors.get(name, ())))
        for role, name in feeder.channels.items()
    }
    if "vab" in spectra:
        ab, bc = spectra.pop("vab"), spectra.pop("vbc")
        spectra["va"] = _mix((2 / 3, ab), (1 / 3, bc))
        spectra["vb"] = _mix((-1 / 3, ab), (1 / 3, bc))
        spectra["vc"] = _mix((-1 / 3, ab), (-2 / 3, bc))
    return spectra


def _spectrum(phasor: Phasor) -> Spectrum:
    if phasor.order == 0:
        return {0: 1j * phasor.rms / math.sqrt(2)}
    return {phasor.order: cmath.rect(phasor.rms, math.radians(phasor.angle))}


def _mix(*parts: tuple[float, Spectrum]) -> Spectrum:
    total: Spectrum = {}
    for weight, spectrum in parts:
        for order, value in spectrum.items():
            total[order] = total.get(order, 0) + weight * value
    return total
