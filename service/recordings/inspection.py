"""What a recording holds, whether or not it can be measured."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from drivers.recordings import Recording, open_recording
from drivers.recordings.pqdif.reader import NoWaveform, list_observations
from drivers.recordings.recording import UnknownRate
from drivers.source import Channel, SourceError
from dsp.circuit import wiring_for
from service.errors import InputError
from service.recordings.doubts import magnitudes, unit_notes
from service.recordings.roles import ALL_ROLES, IN_OPTIONS, find_roles

_MOST_RETRIED = 32


def inspect_recording(
    paths: Path | Sequence[Path],
    rate: float | None,
    on_progress: Callable[[float], None],
    observation: int | None = None,
) -> dict[str, Any]:
    """What `inspect --json` prints. Progress is a fraction."""
    try:
        recording, doubt = open_recording(paths, rate, lambda done: on_progress(done / 2), observation), None
    except NoWaveform as error:
        unknown = ("start", "rate", "samples", "duration", "line_frequency", "wiring", "doubt")
        nothing: dict[str, Any] = {**dict.fromkeys(unknown), "channels": [], "roles": {}}
        path = paths if isinstance(paths, Path) else paths[0]
        return {"format": "pqdif", **nothing, "notes": [str(error)], **_observations(path, None)}
    except UnknownRate as error:
        # Any rate will do to count the rows.
        recording, doubt = open_recording(paths, 1.0), str(error)
    channels = recording.info.channels
    rms, faults = _levels(recording, lambda done: on_progress((1 + done) / 2))
    guess, remarks = _guess(recording, channels)
    notes = [doubt] if doubt else [*recording.notes, recording.needs_gains]
    return {
        "format": recording.format,
        "start": None if doubt else recording.start,
        "rate": None if doubt else recording.info.rate,
        "samples": recording.length,
        "duration": None if doubt or recording.length is None else recording.length / recording.info.rate,
        "line_frequency": recording.line_frequency,
        "channels": [
            {"name": each.name, "unit": each.unit or None, "phase": each.phase or None, "rms": level}
            for each, level in zip(channels, rms, strict=True)
        ],
        **guess,
        "notes": [*filter(None, notes), *remarks, *faults],
        **(_observations(recording.path, recording.observation) if recording.observation else {}),
    }


def _observations(path: Path, chosen: int | None) -> dict[str, Any]:
    return {"observation": chosen, "observations": list_observations(path)}


def _guess(recording: Recording, channels: Sequence[Channel]) -> tuple[dict[str, Any], list[str]]:
    """The roles that `analyze` would find, and its notes on them."""
    try:
        roles = find_roles(channels, {}, ALL_ROLES, IN_OPTIONS)
    except InputError as error:
        return {"roles": {}, "wiring": None, "doubt": str(error)}, []
    try:
        dropped = magnitudes(recording, [channel.name for channel in channels], roles)
    except SourceError:
        dropped = {}  # the levels name the spoilt value
    roles = {role: name for role, name in roles.items() if role not in dropped}
    notes = [*dropped.values(), *unit_notes(c for c in channels if c.name in roles.values())]
    return {"roles": roles, "wiring": wiring_for(roles), "doubt": None}, notes


def _levels(
    recording: Recording, on_progress: Callable[[float], None]
) -> tuple[list[float | None], list[str]]:
    """Each channel's RMS, and why some have none. One spoilt column does not hide the others."""
    columns = range(len(recording.info.channels))
    try:
        return _rms(recording, columns, on_progress), []
    except SourceError:
        if len(columns) > _MOST_RETRIED:
            raise
    levels: list[float | None] = []
    faults = []
    for column in columns:
        try:
            levels += _rms(recording, [column], on_progress)
        except SourceError as error:
            levels.append(None)
            faults.append(str(error))
    if len(faults) == len(columns):
        raise SourceError(faults[0])
    return levels, faults


def _rms(
    recording: Recording, columns: Sequence[int], on_progress: Callable[[float], None]
) -> list[float | None]:
    squares, counts = np.zeros(len(columns)), np.zeros(len(columns))
    with np.errstate(all="ignore"):
        for block in recording.blocks(columns):
            squares += np.nansum(np.square(block.samples, dtype=float), axis=1)
            counts += (~np.isnan(block.samples)).sum(axis=1)
            on_progress(block.index / (recording.length or np.inf))
        return [float(level) if np.isfinite(level) else None for level in np.sqrt(squares / counts)]
