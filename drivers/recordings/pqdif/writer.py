"""Writes a PQDIF file of one data source, an observation at a time."""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from drivers.recordings.pqdif.elements import (
    BOOLEAN,
    INT16,
    REAL32,
    REAL64,
    UINT32,
    Elements,
    guid,
    scalar,
    text,
    timestamp,
    vector,
)
from drivers.recordings.pqdif.identifiers import (
    Category,
    Characteristic,
    Measured,
    Phase,
    QuantityType,
    SourceType,
    Storage,
    Tag,
    Trigger,
    Unit,
    ValueType,
    Vendor,
)
from drivers.recordings.pqdif.records import write_records


class Definition(NamedTuple):
    """A channel. Its first series is the time, and then comes one for each of `value_types`."""

    name: str
    group: str
    type: QuantityType
    measured: Measured
    phase: Phase
    characteristic: Characteristic
    unit: Unit
    value_types: tuple[ValueType, ...] = (ValueType.VAL,)
    nominal: float | None = None


class Sampling(NamedTuple):
    """The times of a waveform."""

    offset: float
    rate: float


class Instance(NamedTuple):
    """A channel's part in an observation. Values are written in single precision if they come in it."""

    definition: Definition
    times: NDArray[np.float64] | Sampling
    """Seconds after the observation's start."""
    values: Sequence[NDArray[Any]]
    order: int | None = None
    frequency: float | None = None


@dataclass(frozen=True, slots=True)
class Observed:
    name: str
    start: float
    instances: Sequence[Instance]
    triggered: float | None = None
    """The time of an event, which its first instance stands for. None for a trend."""
    category: Category | None = None


@dataclass(frozen=True, slots=True)
class DataSource:
    name: str
    version: str
    notes: str
    line_frequency: float | None
    effective: float
    """No observation starts before it."""
    definitions: Sequence[Definition]


def write_pqdif(out: IO[bytes], file_name: str, source: DataSource, observations: Iterable[Observed]) -> None:
    now = time.time()
    container: Elements = [
        (Tag.VERSION_INFO, vector(UINT32, [1, 5, 1, 5])),
        (Tag.FILE_NAME, text(file_name)),
        (Tag.CREATION, timestamp(now)),
        (Tag.APPLICATION, text(source.version)),
        (Tag.NOTES, text(source.notes)),
    ]

    def records() -> Iterator[tuple[Tag, Elements]]:
        yield Tag.REC_DATA_SOURCE, _data_source(source)
        yield Tag.REC_MONITOR_SETTINGS, _settings(source)
        indices = {definition: index for index, definition in enumerate(source.definitions)}
        for each in observations:
            yield Tag.REC_OBSERVATION, _observation(each, indices, now)

    write_records(out, container, records())


def _data_source(source: DataSource) -> Elements:
    return [
        (Tag.DATA_SOURCE_TYPE_ID, guid(SourceType.MEASURE)),
        (Tag.VENDOR_ID, guid(Vendor.NONE)),
        (Tag.NAME_DS, text(source.name)),
        (Tag.VERSION_DS, text(source.version)),
        (Tag.TIME_ZONE_DS, text("UTC")),
        (Tag.EFFECTIVE, timestamp(source.effective)),
        (Tag.CHANNEL_DEFNS, [(Tag.ONE_CHANNEL_DEFN, _definition(each)) for each in source.definitions]),
    ]


def _definition(channel: Definition) -> Elements:
    def series(value_type: ValueType, storage: Storage) -> tuple[Tag, Elements]:
        is_time = value_type in (ValueType.TIME, ValueType.DURATION)
        elements: Elements = [
            (Tag.VALUE_TYPE_ID, guid(value_type)),
            (Tag.QUANTITY_UNITS_ID, scalar(UINT32, Unit.SECONDS if is_time else channel.unit)),
            (Tag.QUANTITY_CHARACTERISTIC_ID, guid(channel.characteristic)),
            (Tag.STORAGE_METHOD_ID, scalar(UINT32, storage)),
        ]
        if channel.nominal and not is_time:
            elements.append((Tag.SERIES_NOMINAL_QUANTITY, scalar(REAL64, channel.nominal)))
        return Tag.ONE_SERIES_DEFN, elements

    timing = Storage.INCREMENT | Storage.SCALED if channel.type == QuantityType.WAVEFORM else Storage.VALUES
    values = [series(each, Storage.VALUES) for each in channel.value_types]
    return [
        (Tag.CHANNEL_NAME, text(channel.name)),
        (Tag.GROUP_NAME, text(channel.group)),
        (Tag.PHASE_ID, scalar(UINT32, channel.phase)),
        (Tag.QUANTITY_TYPE_ID, guid(channel.type)),
        (Tag.QUANTITY_MEASURED_ID, scalar(UINT32, channel.measured)),
        (Tag.SERIES_DEFNS, [series(ValueType.TIME, timing), *values]),
    ]


def _settings(source: DataSource) -> Elements:
    """Values are primary and calibrated, so there is nothing for a reader to apply."""
    channels: Elements = [
        (Tag.ONE_CHANNEL_SETTING, [(Tag.CHANNEL_DEFN_IDX, scalar(UINT32, index))])
        for index in range(len(source.definitions))
    ]
    elements: Elements = [
        (Tag.EFFECTIVE, timestamp(source.effective)),
        (Tag.TIME_INSTALLED, timestamp(source.effective)),
        (Tag.USE_CALIBRATION, scalar(BOOLEAN, False)),
        (Tag.USE_TRANSDUCER, scalar(BOOLEAN, False)),
        (Tag.CHANNEL_SETTINGS_ARRAY, channels),
    ]
    if source.line_frequency:
        elements.append((Tag.NOMINAL_FREQUENCY, scalar(REAL64, source.line_frequency)))
    return elements


def _observation(observed: Observed, indices: Mapping[Definition, int], now: float) -> Elements:
    method = Trigger.PERIODIC if observed.triggered is None else Trigger.CHANNEL
    elements: Elements = [
        (Tag.OBSERVATION_NAME, text(observed.name)),
        (Tag.TIME_CREATE, timestamp(now)),
        (Tag.TIME_START, timestamp(observed.start)),
        (Tag.TRIGGER_METHOD_ID, scalar(UINT32, method)),
    ]
    if observed.triggered is not None:
        elements.append((Tag.TIME_TRIGGERED, timestamp(observed.triggered)))
        elements.append(
            (Tag.CHANNEL_TRIGGER_IDX, vector(UINT32, [indices[observed.instances[0].definition]]))
        )
    if observed.category is not None:
        elements.append((Tag.DISTURBANCE_CATEGORY_ID, guid(observed.category)))
    lenders: dict[bytes, int] = {}
    channels: Elements = []
    for place, each in enumerate(observed.instances):
        series = [_times(each, place, lenders), *(_values(one) for one in each.values)]
        channel: Elements = [(Tag.CHANNEL_DEFN_IDX, scalar(UINT32, indices[each.definition]))]
        if each.order is not None:
            channel.append((Tag.CHANNEL_GROUP_ID, scalar(INT16, each.order)))
        if each.frequency is not None:
            channel.append((Tag.CHANNEL_FREQUENCY, scalar(REAL64, each.frequency)))
        channel.append((Tag.SERIES_INSTANCES, [(Tag.ONE_SERIES_INSTANCE, one) for one in series]))
        channels.append((Tag.ONE_CHANNEL_INST, channel))
    return [*elements, (Tag.CHANNEL_INSTANCES, channels)]


def _times(instance: Instance, place: int, lenders: dict[bytes, int]) -> Elements:
    """Times that an earlier channel has are borrowed from it."""
    if isinstance(times := instance.times, Sampling):
        return [
            (Tag.SERIES_VALUES, vector(REAL64, [1, len(instance.values[0]), 1 / times.rate])),
            (Tag.SERIES_SCALE, scalar(REAL64, 1)),
            (Tag.SERIES_OFFSET, scalar(REAL64, times.offset)),
        ]
    if (lender := lenders.setdefault(times.tobytes(), place)) == place:
        return [(Tag.SERIES_VALUES, vector(REAL64, times))]
    return [
        (Tag.SERIES_SHARE_CHANNEL_IDX, scalar(UINT32, lender)),
        (Tag.SERIES_SHARE_SERIES_IDX, scalar(UINT32, 0)),
    ]


def _values(values: NDArray[Any]) -> Elements:
    type = UINT32 if values.dtype.kind == "u" else REAL32 if values.dtype == np.float32 else REAL64
    return [(Tag.SERIES_VALUES, vector(type, values))]
