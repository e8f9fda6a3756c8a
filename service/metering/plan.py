"""The plan: channels, circuits, calibration and settings, all resolved and ready for the engine."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from drivers.source import Channel, StreamInfo
from dsp import Calibration, Circuit, Engine, Mode
from dsp.circuit import PHASES, wiring_for
from dsp.solar.parts import Solar
from service.config import CalibrationConfig, CircuitConfig, Config
from service.errors import InputError
from service.metering.channels import channel_named, quoted
from service.metering.quality import QualitySettings

NOMINAL_FREQUENCY = 60
UNCALIBRATED = CalibrationConfig.model_validate({})

EnergyTotals = Mapping[str, Mapping[str, float]]
"""By circuit and field, the totals to count on from."""


@dataclass(frozen=True, slots=True)
class Plan:
    channels: Sequence[str]
    """The source channel in each row of the blocks."""
    circuits: Sequence[Circuit]
    nominal_frequency: int
    calibration: Mapping[str, CalibrationConfig]
    quality: QualitySettings = field(default_factory=QualitySettings)
    solar: Solar = field(default_factory=Solar)

    @property
    def points(self) -> dict[str, str]:
        """By the name of each circuit, string, signal and inverter, the type of its record for a period."""
        return {circuit.name: "power" for circuit in self.circuits} | self.solar.types

    def calibrations(self, info: StreamInfo) -> list[Calibration]:
        """Of each row."""
        rows = zip(self.channels, info.channels, strict=True)
        return [calibration_of(channel, self.calibration.get(name, UNCALIBRATED)) for name, channel in rows]

    def engine(
        self, info: StreamInfo, start: float, mode: Mode = "MO01", energy: EnergyTotals | None = None
    ) -> Engine:
        """An engine for a stream of `channels` whose sample 0 is taken at `start`."""
        try:
            return Engine(
                self.circuits,
                info.rate,
                nominal_frequency=self.nominal_frequency,
                start=start,
                calibration=dict(enumerate(self.calibrations(info))),
                mode=mode,
                energy=energy,
                profiles=True,
                solar=self.solar,
                diagnoses=True,
                ride_through=self.quality.ride_through,
                thresholds=self.quality.thresholds,
                harmonics=self.quality.harmonics,
                lamp=self.quality.lamp,
                rules=self.quality.rules,
                triggers=self.quality.triggers,
                signalling=self.quality.signalling,
                circuit_levels=self.quality.circuit_levels,
            )
        except ValueError as error:
            raise InputError(str(error)) from None


def calibration_of(channel: Channel, configured: CalibrationConfig) -> Calibration:
    """What the user configured, with the source's own skew and range."""
    try:
        return Calibration(
            gain=configured.scale,
            offset=configured.offset,
            delay_us=configured.delay_us - channel.skew * 1e6,
            low=channel.low,
            high=channel.high,
        )
    except ValueError as error:
        raise InputError(f"channel {quoted(channel.name)}: {error}") from None


def make_circuit(
    name: str, config: CircuitConfig, roles: Mapping[str, str], rows: Sequence[str], nominal_voltage: float
) -> Circuit:
    """`roles` gives each role's channel, and `rows` the channel in each row of the blocks."""
    for channel in roles.values():
        if len(sharing := [role for role in roles if roles[role] == channel]) > 1:
            raise InputError(f'circuit {name}: channel "{channel}" cannot be both {" and ".join(sharing)}')
    wiring = config.wiring or wiring_for(roles)
    if config.rotation == "acb" and len(PHASES[wiring]) < 3:
        raise InputError(f'circuit {name}: rotation "acb" needs three phases, but the wiring is {wiring}')
    try:
        return Circuit(
            name=name,
            wiring=wiring,
            rotation=config.rotation,
            channels={role: rows.index(channel) for role, channel in roles.items()},
            nominal_voltage=nominal_voltage,
            base_period=config.base_period,
            rho=config.rho,
            xi=config.xi,
            current_floor=config.current_floor,
        )
    except ValueError as error:
        raise InputError(f"circuit {name}: {error} ({describe_roles(roles)})") from None


def configured_roles(config: CircuitConfig) -> dict[str, str]:
    return {str(role): name for role, name in (config.channels or {}).items()}


def channels_of(roles: Mapping[str, Mapping[str, str]]) -> list[str]:
    """Each channel that the circuits' roles name, once."""
    return list(dict.fromkeys(channel for channels in roles.values() for channel in channels.values()))


def describe_roles(roles: Mapping[str, str]) -> str:
    return ", ".join(f"{role}={quoted(name)}" for role, name in roles.items())


def calibration_by_channel(config: Config, channels: Collection[str]) -> dict[str, CalibrationConfig]:
    """A misspelt channel is an error, since its gain would otherwise be left out unnoticed."""
    found: dict[str, CalibrationConfig] = {}
    for name, calibration in config.calibration.items():
        channel = channel_named(name, channels, f"calibration.{name}")
        if channel in found:
            raise InputError(f"calibration.{name}: channel {quoted(channel)} is calibrated twice")
        found[channel] = calibration
    return found
