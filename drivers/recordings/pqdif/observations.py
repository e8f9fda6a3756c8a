"""A file's observations, each joined to the definitions and settings that stand before it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from drivers.recordings.pqdif.elements import Collection, Malformed, Value
from drivers.recordings.pqdif.identifiers import Phase, QuantityType, Storage, Tag, Unit, ValueType
from drivers.recordings.pqdif.records import read_records
from drivers.source import Samples, SourceError

MAX_VALUES = 16_000_000
"""Of a series, and of all the channels of a waveform at its highest rate."""
MAX_RATES = 1000
MAX_SHARES = 16

_KINDS: dict[bytes, str] = {
    QuantityType.WAVEFORM: "waveform",
    QuantityType.VALUELOG: "trend",
    QuantityType.PHASOR: "rms",
    QuantityType.MAGDURTIME: "event",
}
_PHASES = {phase.value: phase.name for phase in Phase}
_PHASES |= {Phase.NONE: "", Phase.AN: "A", Phase.BN: "B", Phase.CN: "C", Phase.NG: "N"}


@dataclass(frozen=True, slots=True)
class Series:
    value_type: bytes
    unit: int
    stored: Value
    by_increments: bool
    scale: float
    offset: float

    def increments(self) -> list[tuple[int, float]]:
        """Of a series that is stored so: the count and the scaled step of each stretch."""
        if not 3 <= len(self.stored.items) <= 1 + 2 * MAX_RATES:
            raise Malformed(f"a series of increments should have from 1 to {MAX_RATES} rates")
        rates, *numbers = self.stored.numbers().tolist()
        if not 2 <= 2 * rates <= len(numbers):
            raise Malformed(f"a series of increments declares {rates:g} rates, which it does not hold")
        counts, steps = numbers[0 : 2 * int(rates) : 2], numbers[1 : 2 * int(rates) : 2]
        if not (all(count >= 0 for count in counts) and sum(counts) <= MAX_VALUES):
            raise Malformed(f"a series of increments should count from 0 to {MAX_VALUES:,} values")
        return [(int(count), step * self.scale) for count, step in zip(counts, steps, strict=True)]

    def count(self) -> int:
        return sum(count for count, _ in self.increments()) if self.by_increments else len(self.stored.items)

    def values(self, since: float = 0.0) -> Samples:
        """Dates are seconds after `since`."""
        if self.count() > MAX_VALUES:
            raise Malformed(f"a series has more values than the limit of {MAX_VALUES:,}")
        with np.errstate(all="ignore"):
            if not self.by_increments:
                return self.stored.numbers(since) * self.scale + self.offset
            parts, first = [], self.offset
            for count, step in self.increments():
                parts.append(first + step * np.arange(count, dtype=np.float64))
                first += step * count
            return np.concatenate(parts)


@dataclass(frozen=True, slots=True)
class ObservedChannel:
    name: str
    group: str
    kind: str
    phase: str
    order: int | None
    """Of a harmonic."""
    series: list[Series]

    def find(self, *value_types: ValueType) -> Series | None:
        return next(
            (each for wanted in value_types for each in self.series if each.value_type == wanted), None
        )


@dataclass(frozen=True, slots=True)
class Observation:
    number: int
    """From 1, in the order of the file."""
    name: str
    start: float
    channels: list[ObservedChannel]
    line_frequency: float | None
    wants_calibration: bool

    @property
    def waveforms(self) -> list[ObservedChannel]:
        return [channel for channel in self.channels if channel.kind == "waveform"]


@dataclass(frozen=True, slots=True)
class _Settings:
    line_frequency: float | None = None
    wants_calibration: bool = False
    ratios: dict[int, float] = field(default_factory=dict)
    """By definition, the transducer's ratio that has yet to be applied."""


@contextmanager
def refusing(path: Path, where: Callable[[], str]) -> Iterator[None]:
    try:
        yield
    except Malformed as error:
        raise SourceError(f"{path}, {where()}: {error}.") from None


def read_observations(path: Path, note: Callable[[str], None] = lambda text: None) -> Iterator[Observation]:
    """One at a time, so memory does not grow with the file."""
    definitions: list[Collection] = []
    settings, done, number = _Settings(), 0, 0
    with path.open("rb") as file, refusing(path, lambda: f"record {done + 1}"):
        for tag, record in read_records(file, note):
            if tag == Tag.REC_DATA_SOURCE:
                definitions, settings = record.members(Tag.CHANNEL_DEFNS, Tag.ONE_CHANNEL_DEFN), _Settings()
            elif tag == Tag.REC_MONITOR_SETTINGS:
                settings = _settings(record)
            elif tag == Tag.REC_OBSERVATION:
                number += 1
                instances = record.members(Tag.CHANNEL_INSTANCES, Tag.ONE_CHANNEL_INST)
                yield Observation(
                    number,
                    record.text(Tag.OBSERVATION_NAME),
                    record.time(Tag.TIME_START),
                    [_channel(each, instances, definitions, settings) for each in instances],
                    settings.line_frequency,
                    settings.wants_calibration,
                )
            done += 1


def _settings(record: Collection) -> _Settings:
    ratios = {}
    if record.integer(Tag.USE_TRANSDUCER, 0):
        for each in record.members(Tag.CHANNEL_SETTINGS_ARRAY, Tag.ONE_CHANNEL_SETTING):
            system = each.number(Tag.XD_SYSTEM_SIDE_RATIO, 0)
            monitor = each.number(Tag.XD_MONITOR_SIDE_RATIO, 0)
            if system and monitor:
                ratios[each.integer(Tag.CHANNEL_DEFN_IDX)] = system / monitor
    hertz = record.number(Tag.NOMINAL_FREQUENCY, 0)
    return _Settings(hertz if hertz > 0 else None, bool(record.integer(Tag.USE_CALIBRATION, 0)), ratios)


def _channel(
    instance: Collection, instances: list[Collection], definitions: list[Collection], settings: _Settings
) -> ObservedChannel:
    index = instance.integer(Tag.CHANNEL_DEFN_IDX)
    definition = _at(definitions, index, "channel definition")
    series = []
    # A channel may leave out its last series.
    for own, defined in zip(
        _series_of(instance), definition.members(Tag.SERIES_DEFNS, Tag.ONE_SERIES_DEFN), strict=False
    ):
        holder = _holder(own, instances)
        storage, unit = defined.integer(Tag.STORAGE_METHOD_ID), defined.integer(Tag.QUANTITY_UNITS_ID, 0)
        scale, offset = 1.0, 0.0
        if storage & Storage.SCALED.value:
            scale = own.number(Tag.SERIES_SCALE, holder.number(Tag.SERIES_SCALE, 1))
            offset = own.number(Tag.SERIES_OFFSET, holder.number(Tag.SERIES_OFFSET, 0))
        ratio = settings.ratios.get(index, 1.0) if unit in (Unit.VOLTS, Unit.AMPS) else 1.0
        stored, by_increments = holder.value(Tag.SERIES_VALUES), bool(storage & Storage.INCREMENT.value)
        series.append(
            Series(
                defined.guid(Tag.VALUE_TYPE_ID), unit, stored, by_increments, scale * ratio, offset * ratio
            )
        )
    return ObservedChannel(
        definition.text(Tag.CHANNEL_NAME) or f"channel{index + 1}",
        definition.text(Tag.GROUP_NAME),
        _KINDS.get(definition.guid(Tag.QUANTITY_TYPE_ID), "other"),
        _PHASES.get(definition.integer(Tag.PHASE_ID, 0), ""),
        instance.integer(Tag.CHANNEL_GROUP_ID) if Tag.CHANNEL_GROUP_ID in instance else None,
        series,
    )


def _series_of(instance: Collection) -> list[Collection]:
    return instance.members(Tag.SERIES_INSTANCES, Tag.ONE_SERIES_INSTANCE)


def _holder(series: Collection, instances: list[Collection]) -> Collection:
    """The series that has the values: this one, or the one that it borrows from."""
    for _ in range(MAX_SHARES + 1):
        if Tag.SERIES_VALUES in series or Tag.SERIES_SHARE_CHANNEL_IDX not in series:
            return series
        lender = _at(instances, series.integer(Tag.SERIES_SHARE_CHANNEL_IDX), "channel")
        series = _at(_series_of(lender), series.integer(Tag.SERIES_SHARE_SERIES_IDX), "series")
    raise Malformed(f"its shared series loop, or pass the limit of {MAX_SHARES} links")


def _at(members: list[Collection], index: int, what: str) -> Collection:
    if not 0 <= index < len(members):
        raise Malformed(f"a link points to {what} {index}, outside the {len(members)} that there are")
    return members[index]
