"""The strings, signals and inverters of a configuration, as the engine takes them."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

from dsp.solar.parts import DcString, Inverter, Signal, Solar
from service.config import Config
from service.errors import InputError
from service.metering.channels import channel_named

SolarChannels = Mapping[str, Mapping[str, str]]
"""By string and signal, the source's channel for each of its keys: `v` and `i`, or `channel`."""


def solar_channels(config: Config, known: Collection[str] | None = None) -> SolarChannels:
    """With `known`, each is one of those, in their spelling."""

    def find(name: str, setting: str) -> str:
        return name if known is None else channel_named(name, known, setting)

    found = {
        name: {role: find(channel, f"strings.{name}.channels.{role}") for role, channel in string.channels}
        for name, string in config.strings.items()
    }
    for name, signal in config.signals.items():
        found[name] = {"channel": find(signal.channel, f"signals.{name}.channel")}
    return found


def make_solar(config: Config, channels: SolarChannels, rows: Sequence[str]) -> Solar:
    """`rows` gives the channel in each row of the blocks."""
    strings = []
    for name, string in config.strings.items():
        pair = {role: rows.index(channel) for role, channel in channels[name].items()}
        try:
            strings.append(DcString(name=name, channels=pair, base_period=string.base_period))
        except ValueError as error:
            raise InputError(f"strings.{name}: {error}") from None
    return Solar(
        strings=strings,
        signals=[
            Signal(
                name=name,
                channel=rows.index(channels[name]["channel"]),
                unit=signal.unit,
                base_period=signal.base_period,
            )
            for name, signal in config.signals.items()
        ],
        inverters=[Inverter(name=name, **each.model_dump()) for name, each in config.inverters.items()],
    )
