"""What speaks against a channel that was chosen by its name: its unit, or its signal."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from drivers.recordings import Recording
from drivers.recordings.units import unknown_unit
from drivers.source import Channel
from service.metering.channels import listed, quoted

_SWING = 0.1  # a waveform goes below zero by more than this share of its peak; resampling alone does not


def unit_notes(channels: Iterable[Channel]) -> list[str]:
    """For each unit that is not understood, its channels and how to scale them."""
    by_unit: dict[str, list[str]] = {}
    for channel in channels:
        if unit := unknown_unit(channel.name, channel.unit):
            by_unit.setdefault(unit, []).append(channel.name)
    return [
        f"The unit {quoted(unit)} of {listed(names)} is not volts or amperes, so the values are taken as "
        "they stand. Give each channel the volts or amperes that a value of 1 stands for (per unit, the "
        f"base) in a file for --config, as in: calibration.{quoted(names[0])}.gain = 100.0"
        for unit, names in by_unit.items()
    ]


def probe_notes(channels: Iterable[Channel], roles: Mapping[str, str]) -> list[str]:
    """For each current that the file has in volts, as a clamp gives it, how to scale it."""
    currents = {name for role, name in roles.items() if role.startswith("i")}
    return [
        f"{quoted(channel.name)} is in volts, so 1 V is taken as 1 A. Give the probe's amperes for each volt "
        f"in a file for --config, as in: calibration.{quoted(channel.name)}.gain = 10.0"
        for channel in channels
        if channel.name in currents and channel.unit == "V"
    ]


def magnitudes(recording: Recording, names: Sequence[str], roles: Mapping[str, str]) -> dict[str, str]:
    """The neutrals among `roles` that never swing below zero though their phases do, each with a note."""
    return {
        role: f"{quoted(roles[role])} never goes negative: it is a magnitude, not the neutral's waveform."
        for role, phase in (("vn", "va"), ("in", "ia"))
        if role in roles
        and phase in roles
        and _is_one_sided(recording, names.index(roles[role]))
        and not _is_one_sided(recording, names.index(roles[phase]))
    }


def _is_one_sided(recording: Recording, column: int) -> bool:
    """A waveform is read only as far as its first swing."""
    low = high = 0.0
    for block in recording.blocks([column]):
        low = float(np.fmin.reduce(block.samples[0], initial=low))
        high = float(np.fmax.reduce(block.samples[0], initial=high))
        if low < -_SWING * high:
            return False
    return high > 0
