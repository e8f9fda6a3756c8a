"""One circuit's part of a capture."""

from __future__ import annotations

import numpy as np

from drivers.recordings.comtrade.header import Analog
from drivers.recordings.comtrade.reader import ComtradeRecording
from drivers.recordings.comtrade.writer import cell
from drivers.recordings.pqdif.writer import Instance, Sampling
from drivers.source import SourceError
from service.captures.folder import FOLDER, time_of
from service.config import Config
from service.export.pqdif.channels import Channels
from service.metering.plan import configured_roles


class Waveforms:
    def __init__(self, config: Config) -> None:
        self._config = config
        self.missing: set[str] = set()
        """The captures that were named but could not be read."""

    def load(self, name: str | None, channels: Channels) -> tuple[float, list[Instance]] | None:
        """The time of the first sample, and the channels."""
        if name is None or time_of(name) is None:
            return None
        path = self._config.meter.data_dir / FOLDER / f"{name}.cfg"
        try:
            recording = ComtradeRecording(path, None)
            analogs = recording.header.analogs
            rows = {
                role: row
                for role, row in self._rows(analogs, channels.circuit).items()
                if role in channels.by_name
            }
            samples = recording.samples(list(rows.values())).astype(np.float32)
        except (OSError, SourceError):
            rows = {}
        if not rows:
            self.missing.add(name)
            return None
        return recording.start, [
            Instance(channels.by_name[role], Sampling(analogs[row].skew, recording.info.rate), [values])
            for (role, row), values in zip(rows.items(), samples, strict=True)
        ]

    def _rows(self, analogs: list[Analog], circuit: str) -> dict[str, int]:
        """By role. A capture labels a shared channel only with the first circuit that uses it."""
        labelled = {
            (each.circuit, {"V": "v", "A": "i"}.get(each.unit, "") + each.phase.lower()): row
            for row, each in enumerate(analogs)
        }
        rows = {role: row for (owner, role), row in labelled.items() if owner == cell(circuit)}
        roles = {name: configured_roles(each) for name, each in self._config.circuits.items()}
        by_channel = {
            channel: labelled[cell(name), role]
            for name, own in roles.items()
            for role, channel in own.items()
            if (cell(name), role) in labelled
        }
        for role, channel in roles.get(circuit, {}).items():
            if channel in by_channel:
                rows.setdefault(role, by_channel[channel])
        voltages = {key: row for key, row in labelled.items() if key[0] and key[1].startswith("v")}
        if not any(role.startswith("v") for role in rows) and len({owner for owner, _ in voltages}) == 1:
            rows = {role: row for (_, role), row in voltages.items()} | rows
        return rows
