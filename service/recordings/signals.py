"""A whole recording in memory, as one circuit's signals."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from drivers.recordings import Recording, open_recording
from dsp import Calibration
from dsp.arrays import Real
from dsp.circuit import Wiring, wiring_for
from dsp.stream.calibration import Calibrator
from service.config import Config
from service.errors import InputError
from service.metering.plan import UNCALIBRATED, calibration_of
from service.recordings.analysis import configured_rate
from service.recordings.plan import map_channels
from service.recordings.roles import IN_OPTIONS
from service.recordings.stretch import WHOLE, Stretch

log = logging.getLogger(__name__)

_MOST_MISSING = 20_000_000
"""Samples of a channel. A small file can have a gap of days, which as NaN would fill the memory."""


@dataclass(frozen=True, slots=True, eq=False, repr=False)
class RecordedSignals:
    """What `pqmeter.read` gives."""

    signals: dict[str, Real]
    """By role, in V and A. A missing sample is NaN."""
    rate: float
    """Samples a second."""
    start: float
    """The time of the first sample: Unix seconds if the file has a date, else on its own time axis."""
    wiring: Wiring
    channels: dict[str, str]
    """By role, the channel's name in the file."""

    def __repr__(self) -> str:
        seconds = len(next(iter(self.signals.values()))) / self.rate
        return f"<RecordedSignals {' '.join(self.signals)}, {seconds:.3f} s at {self.rate:g} Hz>"


def read_signals(
    path: Path | Sequence[Path],
    config: Config,
    given: Mapping[str, str],
    rate: float | None,
    circuit: str | None,
    observation: int | None = None,
    stretch: Stretch = WHOLE,
) -> RecordedSignals:
    """`circuit` may be None where the configuration has only one."""
    if circuit is None and len(config.circuits) == 1:
        (circuit,) = config.circuits
    if circuit is None or circuit not in config.circuits:
        raise InputError(f"--circuit should be one of {', '.join(config.circuits)}, not {circuit!r}")
    settings = config.circuits[circuit]
    recording = open_recording(path, rate or configured_rate(path, config), observation=observation)
    only = config.model_copy(update={"circuits": {circuit: settings}})
    found = map_channels(recording, only, given, IN_OPTIONS)
    recording = stretch.of(recording)
    roles, info = found.roles[circuit], recording.info
    columns = [found.names.index(name) for name in roles.values()]
    calibrations = [
        calibration_of(info.channels[column], found.calibration.get(found.names[column], UNCALIBRATED))
        for column in columns
    ]
    samples = _calibrated(_samples(recording, columns), calibrations, info.rate)
    for note in recording.notes:
        log.warning("%s", note)
    signals = dict(zip(roles, samples, strict=True))
    return RecordedSignals(signals, info.rate, recording.start, settings.wiring or wiring_for(roles), roles)


def _samples(recording: Recording, columns: Sequence[int]) -> Real:
    parts, end, missing = [], 0, 0
    for block in recording.blocks(columns):
        if (missing := missing + block.index - end) > _MOST_MISSING:
            raise InputError(
                f"{recording.path}: its gaps are too long to fill with NaN; pqmeter.analyze can measure it"
            )
        # A copy, since a reader may use its buffer again.
        parts += [np.full((len(columns), block.index - end), np.nan), np.array(block.samples, np.float64)]
        end = block.index + block.samples.shape[1]
    if not end:
        raise InputError(f"{recording.path}: the recording has no samples")
    return np.concatenate(parts, axis=1)


def _calibrated(samples: Real, calibrations: Sequence[Calibration], rate: float) -> Real:
    calibrator = Calibrator(calibrations, rate)
    calibrator.scale(samples, samples)
    if calibrator.behind or calibrator.ahead:
        # The delay filter reaches past both ends, where an odd reflection continues value and slope.
        margins = ((0, 0), (calibrator.behind, calibrator.ahead))
        calibrator.shift(np.pad(samples, margins, "reflect", reflect_type="odd"), samples)
    return samples
