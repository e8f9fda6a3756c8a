"""A TDMS file's segments, one at a time.

npTDMS parses the metadata. Its own reader is not used: it keeps every segment in memory, loads a chunk whole
whatever its size, and trusts the index file.
"""

from __future__ import annotations

import io
import logging
import struct
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np
from nptdms import types
from nptdms.daqmx import DaqmxSegmentObject, get_buffer_dimensions
from nptdms.log import log_manager
from nptdms.tdms_segment import TdmsSegment
from numpy.typing import NDArray

from drivers.recordings.recording import MAX_CHANNELS

log_manager.set_level(logging.CRITICAL + 1)  # it would print on the terminal

MAX_METADATA = 16 << 20
_LEAD_IN = 28
_METADATA, _INTERLEAVED, _BIG_ENDIAN = 1 << 1, 1 << 5, 1 << 6
_READ_BYTES = 1 << 19

ValuesByScaler = dict[int | None, NDArray[Any]]
"""A channel's unscaled values: under None or, from DAQmx, under each scaler's number."""


@dataclass(frozen=True, slots=True)
class ChannelPlace:
    """Where a channel's values lie in each chunk."""

    scaler: int | None
    dtype: np.dtype[Any]
    offset: int
    stride: int


@dataclass(frozen=True, slots=True)
class ChunkLayout:
    size: int
    """Bytes in a chunk."""
    counts: dict[str, int]
    """Values in a chunk, by channel."""
    fields: dict[str, list[ChannelPlace]]
    """Only of the channels that hold real numbers or times."""
    is_interleaved: bool


@dataclass(frozen=True, slots=True)
class DataSegment:
    start: int
    size: int
    layout: ChunkLayout
    properties: dict[str, list[tuple[str, Any]]]
    is_cut: bool

    def count(self, channel: str) -> int:
        """The channel's whole values."""
        layout = self.layout
        if channel not in layout.fields:
            return 0
        chunks, rest = divmod(self.size, layout.size)
        each = layout.counts[channel]
        if not rest:
            return chunks * each
        tail = min((rest - f.offset - f.dtype.itemsize) // f.stride + 1 for f in layout.fields[channel])
        return chunks * each + min(max(tail, 0), each)

    def read(self, file: BinaryIO, channels: Sequence[str]) -> Iterator[list[ValuesByScaler]]:
        """Channels that have the same counts here, in pieces of bounded size."""
        total, size = self.count(channels[0]), self.layout.size
        if not total:
            return
        each = self.layout.counts[channels[0]]
        fields = [self.layout.fields[channel] for channel in channels]
        whole = min(total // each, self.size // size) if size <= _READ_BYTES else 0
        for chunk in range(0, whole, step := _READ_BYTES // size or 1):
            shape = min(step, whole - chunk), each
            data = _bytes(file, self.start + chunk * size, shape[0] * size)
            yield [
                {f.scaler: np.ndarray(shape, f.dtype, data, f.offset, (size, f.stride)).ravel() for f in own}
                for own in fields
            ]
        step = max(1, _READ_BYTES // max(len(fields) * 8, *(f.stride for own in fields for f in own)))
        done = whole * each
        while done < total:
            chunk, first = divmod(done, each)
            count = min(step, each - first, total - done)
            at = self.start + chunk * size
            yield [{f.scaler: _values(file, f, at + first * f.stride, count) for f in own} for own in fields]
            done += count


def segments(
    file: BinaryIO, note: Callable[[str], None], on_cut: Callable[[], None]
) -> Iterator[DataSegment]:
    """Damage raises whatever npTDMS meets first, most often a ValueError."""
    end, position = file.seek(0, 2), 0
    known: dict[str, Any] = {}
    previous, described, layout = None, None, ChunkLayout(0, {}, {}, False)
    while position < end:
        file.seek(position)
        lead = file.read(_LEAD_IN)
        if len(lead) < _LEAD_IN or not lead.startswith(b"TDSm"):
            if len(lead) == _LEAD_IN:
                note(f"The last {end - position} bytes of the file are not TDMS data, and are left out.")
            on_cut()
            return
        contents = int.from_bytes(lead[4:8], "little")
        order = ">" if contents & _BIG_ENDIAN else "<"
        length, metadata_size = struct.unpack(order + "QQ", lead[12:])
        start, stop = position + _LEAD_IN + metadata_size, position + _LEAD_IN + length
        if metadata_size > MAX_METADATA:
            raise ValueError(f"it declares {metadata_size} bytes of metadata; the limit is {MAX_METADATA}")
        if is_cut := stop > end:
            on_cut()
            stop = end
        if start > stop:
            if is_cut:
                return
            raise ValueError(f"the segment at byte {position} is shorter than its metadata")
        properties = None
        if (description := (contents, file.read(metadata_size))) != described:
            if contents & _METADATA:
                parsed = TdmsSegment(position, contents, start, start, False)
                properties = parsed.read_segment_objects(io.BytesIO(description[1]), known, None, previous)
                known.update((each.path, each) for each in parsed.ordered_objects)
                if len(known) > 2 * MAX_CHANNELS + 1:  # each channel may have a group of its own
                    raise ValueError(f"it has more than {MAX_CHANNELS} channels, which is the limit")
                previous = parsed
            objects = [each for each in previous.ordered_objects if each.has_data] if previous else []
            described, layout = description, _layout(objects, order, bool(contents & _INTERLEAVED))
        if stop > start and not layout.size:
            raise ValueError(f"the segment at byte {position} holds data of no channel")
        if layout.size and (stop - start) % layout.size and not (is_cut or layout.is_interleaved):
            raise ValueError(f"the data of the segment at byte {position} do not fit its channels")
        yield DataSegment(start, stop - start, layout, properties or {}, is_cut)
        position = stop


def _layout(objects: list[Any], order: str, is_interleaved: bool) -> ChunkLayout:
    objects = [each for each in objects if each.number_values]
    counts = {each.path: int(each.number_values) for each in objects}
    fields: dict[str, list[ChannelPlace]] = {}
    if objects and isinstance(objects[0], DaqmxSegmentObject):
        buffers = get_buffer_dimensions(objects)
        starts = [0]
        for rows, width in buffers:
            starts.append(starts[-1] + rows * width)
        for each in objects:
            for scaler in each.daqmx_metadata.scalers:
                dtype = _dtype(scaler.data_type, order)
                if dtype is None or not hasattr(scaler, "raw_byte_offset"):  # a digital line
                    continue
                buffer = scaler.raw_buffer_index
                if scaler.raw_byte_offset + dtype.itemsize > buffers[buffer][1]:
                    raise ValueError(f"the values of {each.path} lie outside their rows")
                number = scaler.scale_id if each.data_type is types.DaqMxRawData else None
                field = ChannelPlace(
                    number, dtype, starts[buffer] + scaler.raw_byte_offset, buffers[buffer][1]
                )
                fields.setdefault(each.path, []).append(field)
        return ChunkLayout(starts[-1], counts, fields, len(buffers) == 1)
    is_interleaved = is_interleaved and len(objects) > 1
    if is_interleaved and len(set(counts.values())) > 1:
        raise ValueError("its interleaved channels differ in length")
    row = sum(each.data_type.size for each in objects) if is_interleaved else 0
    offset = 0
    for each in objects:
        if (dtype := _dtype(each.data_type, order)) is not None:
            fields[each.path] = [ChannelPlace(None, dtype, offset, row or dtype.itemsize)]
        offset += each.data_type.size if is_interleaved else each.data_size
    return ChunkLayout(
        sum(each.data_size for each in objects), counts, fields, is_interleaved or len(objects) == 1
    )


def _dtype(kind: Any, order: str) -> np.dtype[Any] | None:
    if kind is types.TimeStamp:
        parts = [("fraction", order + "u8"), ("seconds", order + "i8")]
        return np.dtype(parts if order == "<" else parts[::-1])
    if kind.nptype is None or np.dtype(kind.nptype).kind not in "iuf":
        return None
    return np.dtype(order + str(np.dtype(kind.nptype).str[1:]))


def _values(file: BinaryIO, field: ChannelPlace, at: int, count: int) -> NDArray[Any]:
    data = _bytes(file, at + field.offset, (count - 1) * field.stride + field.dtype.itemsize)
    return np.ndarray(count, field.dtype, data, strides=field.stride).copy()


def _bytes(file: BinaryIO, start: int, size: int) -> bytes:
    file.seek(start)
    if len(data := file.read(size)) < size:
        raise OSError("it became shorter while it was read")
    return data
