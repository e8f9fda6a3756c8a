"""A plan for a recording: what the user gave, and the rest found in the file and stated."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from drivers.recordings import Recording
from drivers.source import Channel, Samples
from dsp import Circuit, nominal
from dsp.circuit import ROLES
from dsp.stream.short import needed
from service.config import CalibrationConfig, CircuitConfig, Config
from service.errors import InputError
from service.metering.channels import channel_named, listed
from service.metering.plan import (
    NOMINAL_FREQUENCY,
    UNCALIBRATED,
    Plan,
    calibration_by_channel,
    channels_of,
    configured_roles,
    describe_roles,
    make_circuit,
)
from service.metering.quality import configured_quality
from service.metering.solar import make_solar, solar_channels
from service.recordings.doubts import magnitudes, probe_notes, unit_notes
from service.recordings.names import meanings
from service.recordings.roles import ALL_ROLES, CURRENTS, SettingHints, find_roles

log = logging.getLogger(__name__)


class ChannelMap(NamedTuple):
    names: list[str]
    """Of all the recording's channels."""
    roles: dict[str, dict[str, str]]
    """By circuit, each role's channel."""
    rows: list[str]
    """The channels that have a role."""
    calibration: dict[str, CalibrationConfig]


def map_channels(
    recording: Recording, config: Config, given: Mapping[str, str], hints: SettingHints
) -> ChannelMap:
    channels = recording.info.channels
    names = [channel.name for channel in channels]
    calibration = calibration_by_channel(config, names)
    solar = solar_channels(config, names)
    # A string's volts and amperes must not be taken for a phase's.
    taken = channels_of({name: solar[name] for name in config.strings})
    others = [channel for channel in channels if channel.name not in taken]
    roles = {
        name: _roles(name, circuit, recording, channels if circuit.channels else others, given, hints)
        for name, circuit in config.circuits.items()
    }
    rows = channels_of({**roles, **solar})
    scaled = {name for name, each in calibration.items() if each.ratio or "gain" in each.model_fields_set}
    if recording.needs_gains and (unscaled := [channel for channel in rows if channel not in scaled]):
        log.warning("%s With no gain: %s", recording.needs_gains, listed(unscaled))
    unscaled_phases = {channel for found in roles.values() for channel in found.values()} - scaled
    bare = [channel for channel in channels if channel.name in unscaled_phases]
    for note in unit_notes(bare) + [note for found in roles.values() for note in probe_notes(bare, found)]:
        log.warning("%s", note)
    return ChannelMap(names, roles, rows, calibration)


def plan_recording(
    recording: Recording, config: Config, given: Mapping[str, str], hints: SettingHints
) -> tuple[Plan, list[int]]:
    """The plan, and the recording's channels to read for it. `given` overrides the circuits' roles."""
    quality = configured_quality(config)
    names, roles, rows, calibration = map_channels(recording, config, given, hints)

    circuits, supplies = [], []
    for name, settings in config.circuits.items():
        circuit = make_circuit(name, settings, roles[name], rows, settings.nominal_voltage or 1.0)
        if not settings.wiring:
            log.info("%s: wiring %s, from the roles", name, circuit.wiring)
        voltages = [c for role, c in roles[name].items() if role[0] == "v" and role != "vn"]
        supply = _CircuitVoltages(
            recording,
            [names.index(channel) for channel in voltages],
            [calibration.get(channel, UNCALIBRATED).scale for channel in voltages],
            circuit,
        )
        if not settings.nominal_voltage:
            has_frequency = config.meter.nominal_frequency or recording.line_frequency
            remedy = hints.voltage if has_frequency else f"{hints.voltage} and {hints.frequency}"
            circuit = replace(circuit, nominal_voltage=_nominal_voltage(supply, voltages, remedy))
        circuits.append(circuit)
        supplies.append(supply)

    frequency = config.meter.nominal_frequency or (
        _nominal_frequency(recording, supplies, hints) if circuits else NOMINAL_FREQUENCY
    )
    solar = make_solar(config, solar_channels(config, names), rows)
    columns = [names.index(channel) for channel in rows]
    return Plan(rows, circuits, frequency, calibration, quality, solar), columns


def _roles(
    name: str,
    config: CircuitConfig,
    recording: Recording,
    channels: Sequence[Channel],
    given: Mapping[str, str],
    hints: SettingHints,
) -> dict[str, str]:
    names = [channel.name for channel in channels]
    given = {
        role: channel and channel_named(channel, names, f"{role} of circuit {name}")
        for role, channel in {**configured_roles(config), **given}.items()
    }
    if config.channels:
        roles = {role: given[role] for role in ALL_ROLES if given.get(role)}
    else:
        roles = find_roles(channels, given, ROLES[config.wiring] if config.wiring else ALL_ROLES, hints)
        in_file = [channel.name for channel in recording.info.channels]
        for role, note in magnitudes(recording, in_file, roles).items():
            log.warning("%s: %s%s", name, note, " It is used, as asked." if role in given else "")
            if role not in given:
                del roles[role]
    if found := {role: channel for role, channel in roles.items() if role not in given}:
        log.info("%s: found %s", name, describe_roles(found))

    unused = [channel for channel in names if channel not in roles.values()]
    if unused and not roles.keys() & CURRENTS:
        log.warning("%s: no currents, so no power or energy. Not used: %s", name, listed(unused))
    elif not config.channels:
        meaning = meanings(channels)
        if currents := [c for c in unused if c in meaning and meaning[c].quantity == "i"]:
            log.info("%s: currents not used: %s", name, listed(currents))
    return roles


@dataclass
class _CircuitVoltages:
    """A circuit's voltages in the recording."""

    recording: Recording
    columns: Sequence[int]
    gains: Sequence[float]
    circuit: Circuit

    @cached_property
    def healthy_start(self) -> nominal.Supply | None:
        """Frequency and RMS where the supply is first on. The file is read only that far."""
        rate = self.recording.info.rate
        longest = 0
        for samples in stretches(self.recording, self.columns):
            voltages = np.array(self.gains)[:, None] * samples
            longest = max(longest, voltages.shape[1])
            if supply := nominal.first_supply(nominal.event_voltages(voltages, self.circuit.wiring), rate):
                return supply
        if longest < rate / 25:
            raise too_short(longest, rate)
        return None


def stretches(recording: Recording, columns: Sequence[int]) -> Iterator[Samples]:
    """Runs of up to a second with no gap in them."""
    size = max(1, round(recording.info.rate))
    held, end = np.empty((len(columns), 0)), 0
    for block in recording.blocks(columns):
        if block.index != end and held.size:
            yield held
            held = held[:, :0]
        held = np.hstack([held, block.samples])
        end = block.index + block.samples.shape[1]
        while held.shape[1] >= size:
            yield held[:, :size]
            held = held[:, size:]
    if held.size:
        yield held


def too_short(samples: int, rate: float) -> InputError:
    return InputError(f"the recording is too short to measure: {needed(samples, rate)}")


def _nominal_voltage(supply: _CircuitVoltages, channels: Sequence[str], remedy: str) -> float:
    if supply.healthy_start is None:
        raise InputError(
            f"no 50 or 60 Hz voltage on {listed(channels)}, sampled at {supply.recording.info.rate:g} Hz. "
            f"Check the channels and the rate or, if the supply was off, give {remedy}"
        )
    rms = supply.healthy_start.rms
    between_lines = supply.circuit.wiring == "3p3w"
    volts = nominal.nominal_voltage(rms, between_lines=between_lines)
    kind = "between lines" if between_lines else "to neutral"
    log.info("%s: nominal voltage %g V %s, from %.1f V at the start", supply.circuit.name, volts, kind, rms)
    return volts


def _nominal_frequency(
    recording: Recording, supplies: Sequence[_CircuitVoltages], hints: SettingHints
) -> int:
    start = next(filter(None, (supply.healthy_start for supply in supplies)), None)
    measured = start and nominal.nominal_frequency(start.frequency)
    if declared := nominal.nominal_frequency(recording.line_frequency or 0):
        log.info("nominal frequency %d Hz, as the file declares", declared)
        if start and measured != declared:
            log.warning(
                "the signal is at %.1f Hz; if the file is wrong, give %s", start.frequency, hints.frequency
            )
        return declared
    if not measured:
        seen = f"is at {start.frequency:.1f} Hz" if start else "has no 50 or 60 Hz in it"
        raise InputError(f"the voltage {seen}: check the sample rate, or give {hints.frequency}")
    log.info("nominal frequency %d Hz, from the signal", measured)
    return measured
