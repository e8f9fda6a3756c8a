"""The waveform of one observation, as a recording."""

from __future__ import annotations

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from drivers.recordings.pqdif.elements import Malformed
from drivers.recordings.pqdif.identifiers import Unit, ValueType
from drivers.recordings.pqdif.observations import (
    MAX_VALUES,
    Observation,
    ObservedChannel,
    Series,
    read_observations,
    refusing,
)
from drivers.recordings.recording import MAX_CHANNELS, Recording, distinct_names
from drivers.recordings.resampling import upsample
from drivers.recordings.stamps import StampError, timeline_from_stamps
from drivers.recordings.timeline import BLOCK, SLOWEST
from drivers.source import Block, Channel, Samples, SourceError, StreamInfo

MAX_STRETCHES = 10_000

_UNITS: dict[int, str] = {Unit.NONE: "", Unit.VOLTS: "V", Unit.AMPS: "A", Unit.WATTS: "W", Unit.PERUNIT: "pu"}


class NoWaveform(SourceError):
    """The file is sound, but none of its observations can be measured."""


class _Stretch(NamedTuple):
    """Evenly spaced samples, from `start` seconds after the observation's own."""

    start: float
    rate: float
    samples: Samples


def list_observations(path: Path) -> list[dict[str, Any]]:
    return [
        {
            "number": each.number,
            "start": each.start,
            "name": each.name,
            "holds": sorted({channel.kind for channel in each.channels}),
            "channels": len(each.channels),
        }
        for each in read_observations(path)
    ]


class PqdifRecording(Recording):
    format = "pqdif"

    def __init__(self, path: Path, rate: float | None, observation: int | None = None) -> None:
        super().__init__(path)
        chosen = self._choose(observation)
        self.observation = chosen.number
        self.line_frequency = chosen.line_frequency
        if chosen.wants_calibration:
            self.note("The file asks for its calibration to be applied, which is not done.")
        with refusing(path, lambda: f"observation {chosen.number}"), np.errstate(all="ignore"):
            self._lay_out(chosen, rate)

    def _blocks(self, channels: list[int]) -> Iterator[Block]:
        for index in range(0, self._samples.shape[1], BLOCK):
            yield Block(index, self._samples[channels, index : index + BLOCK])

    def _choose(self, wanted: int | None) -> Observation:
        """The whole file is read, so that a damaged one never passes for sound."""
        chosen, numbers, count = None, [], 0
        for each in read_observations(self.path, self.note):
            count += 1
            if each.waveforms:
                numbers.append(each.number)
                if chosen is None and wanted in (None, each.number):
                    chosen = each
        if not numbers:
            error = NoWaveform if wanted is None else SourceError
            raise error(f"{self.path}: none of its {count} observations has a waveform to measure.")
        choices = ", ".join(map(str, numbers[:30])) + (" and more" if numbers[30:] else "")
        if chosen is None:
            fault = "has no waveform" if wanted in range(1, count + 1) else f"is not among its {count}"
            raise SourceError(
                f"{self.path}: observation {wanted} {fault}. Those with waveforms are {choices}."
            )
        if wanted is None and numbers[1:]:
            self.note(f"Observation {chosen.number} is read. --observation chooses among {choices}.")
        return chosen

    def _lay_out(self, observation: Observation, asked: float | None) -> None:
        """Put every channel on the samples of the fastest."""
        channels = observation.waveforms
        if len(channels) > MAX_CHANNELS:
            raise Malformed(f"it has more channels than the limit of {MAX_CHANNELS:,}")
        series = [_time_and_values(channel) for channel in channels]
        _check_size(sum(values.count() for _, values in series))
        tracks, stretches = [], 0
        for time, values in series:
            tracks.append(self._stretches(time, values, observation))
            if (stretches := stretches + len(tracks[-1])) > MAX_STRETCHES:
                raise Malformed(f"it has more gaps and changes of rate than the limit of {MAX_STRETCHES:,}")
        if not stretches:
            raise Malformed("its waveforms have no samples")
        rate = max(each.rate for track in tracks for each in track)
        if any(each.rate < min(rate, SLOWEST) for track in tracks for each in track):
            self.note(f"Samples that were taken at under {SLOWEST:g} Hz are left out.")
            tracks = [[each for each in track if each.rate >= min(rate, SLOWEST)] for track in tracks]
        kept = [each for track in tracks for each in track]
        first = min(each.start for each in kept)
        length = max((each.start - first + len(each.samples) / each.rate) * rate for each in kept)
        _check_size(length * len(tracks))
        if not abs(first) < 1e8:
            raise Malformed("its waveform lies years from its start")
        self.length = round(length)
        self._samples = np.full((len(tracks), self.length), np.nan)
        described = []
        for name, channel, (_, values), track, row in zip(
            _names(channels), channels, series, tracks, self._samples, strict=True
        ):
            skew = _place(track, first, rate, row) / (asked or rate)
            described.append(Channel(name, _UNITS.get(values.unit, "other"), channel.phase, skew=skew))
        if slower := sorted({each.rate for each in kept} - {rate}):
            rates = ", ".join(f"{each:.7g}" for each in slower[:8])
            self.note(f"Samples at {rates} Hz are interpolated to {rate:.7g} Hz.")
        if asked and asked != rate:
            self.note(f"The file declares {rate:.7g} Hz; {asked:.7g} Hz is used, as asked.")
        self.info = StreamInfo(asked or rate, tuple(described))
        self.start = observation.start + first

    def _stretches(self, time: Series, values: Series, observation: Observation) -> list[_Stretch]:
        seconds = 1.0
        if time.unit == Unit.CYCLES:
            if not observation.line_frequency:
                raise Malformed("its time is in cycles, but the file gives no nominal frequency")
            seconds = 1 / observation.line_frequency
        if time.count() != values.count():
            raise Malformed(f"a channel has {time.count()} times for {values.count()} values")
        samples = values.values()
        samples[~np.isfinite(samples)] = np.nan
        if not len(samples):
            return []
        if not time.by_increments:
            return self._stamped(time.values(observation.start) * seconds, samples)
        stretches, start = [], time.offset * seconds
        for count, step in time.increments():
            if count:
                stretches.append(_Stretch(start, _rate(step * seconds), samples[:count]))
                start, samples = start + count / stretches[-1].rate, samples[count:]
        return stretches

    def _stamped(self, times: Samples, samples: Samples) -> list[_Stretch]:
        if not (np.abs(times) < 1e8).all():
            raise Malformed("a channel's times are missing, or years from its start")
        try:
            grid = timeline_from_stamps(iter([times]))
        except StampError as error:
            raise Malformed(f"a channel's times give no sample rate: {error}") from None
        _check_size(grid.length)
        for text in grid.describe():
            self.note(text)
        rate, stretches, end = _rate(1 / grid.rate), list[list[Block]](), -1
        for block in grid.place([samples[None]]):
            if block.index != end:
                stretches.append([])
            stretches[-1].append(block)
            end = block.index + block.samples.shape[1]
        return [
            _Stretch(grid.start + run[0].index / rate, rate, np.concatenate([b.samples[0] for b in run]))
            for run in stretches
        ]


def _time_and_values(channel: ObservedChannel) -> tuple[Series, Series]:
    time, values = channel.find(ValueType.TIME), channel.find(ValueType.VAL, ValueType.INST, ValueType.AVG)
    if time is None or values is None:
        raise Malformed(f"the waveform {channel.name!r} lacks its times or its values")
    return time, values


def _check_size(samples: float) -> None:
    if not samples <= MAX_VALUES:
        raise Malformed(f"its waveform has more samples than the limit of {MAX_VALUES:,}")


def _rate(step: float) -> float:
    """A whole number of hertz, if that is what a step in single precision stands for."""
    if not 1e-10 <= step <= 1e6:
        raise Malformed(f"a channel's samples are {step:g} s apart")
    rate = 1 / step
    return float(round(rate)) if math.isclose(rate, round(rate), rel_tol=2e-7) else rate


def _names(channels: list[ObservedChannel]) -> list[str]:
    """Less a group's name that they all start with, since it could be mistaken for a role."""
    names, prefix = [channel.name for channel in channels], f"{channels[0].group} "
    if all(name.startswith(prefix) for name in names):
        names = [name.removeprefix(prefix) for name in names]
    return distinct_names(names)


def _place(track: list[_Stretch], first: float, rate: float, row: Samples) -> float:
    """Fill `row`, whose sample 0 is at `first`. Gives the fraction of a sample by which it is late."""
    late = 0.0
    if track and track[0].rate == rate:
        # As skew, a fraction of a sample needs no interpolation here.
        late = math.remainder((track[0].start - first) * rate, 1)
    for start, own_rate, samples in track:
        position = (start - first) * rate - late
        index = math.ceil(position - 1e-3)
        if own_rate != rate or abs(position - index) > 1e-3:
            step = own_rate / rate
            count = max(0, math.ceil(position + len(samples) / step - 1e-3) - index)
            samples = upsample(
                samples, (index - position + np.arange(count, dtype=np.float64)).clip(0) * step
            )
        part = row[index : index + len(samples)]
        part[:] = samples[: len(part)]
    return late if abs(late) > 1e-6 else 0.0
