"""The data part: a row for each sample, with its number, its time stamp and the raw values."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.recordings.comtrade.files import DataPart
from drivers.recordings.comtrade.header import SAMPLE_TYPES, Header
from drivers.recordings.decoding import decode, detect_encoding
from drivers.recordings.progress import report_position
from drivers.recordings.text.table import MAX_LINE, Table, is_row, split
from drivers.recordings.timeline import BLOCK
from drivers.source import Samples, SourceError

NUMBER, STAMP, FIRST_ANALOG = 0, 1, 2
_CHUNK_BYTES = 1 << 19
_VALUE_CHUNK_BYTES = 1 << 18
"""Less, since they take more room as floats, and a replay holds them for as long as it runs."""

UnscaledValues = NDArray[Any]
"""Unscaled values, shaped (channels, rows): of the file's type, or floats with NaN if any is missing."""


def read_rows(
    header: Header, part: DataPart, note: Callable[[str], None]
) -> Iterator[tuple[Samples, UnscaledValues]]:
    """Chunks of sample numbers and time stamps, each with the raw values of every analog channel."""
    if header.data_type == "ASCII":
        for values in _ascii(header, part, list(range(FIRST_ANALOG + len(header.analogs))), note):
            yield values[:FIRST_ANALOG], values[FIRST_ANALOG:]
        return
    for rows in _binary(header, part, _CHUNK_BYTES):
        times = rows["time"].T.astype(float, order="C")
        if times.max() == 0xFFFFFFFF:
            times[times == 0xFFFFFFFF] = np.nan
        yield times, _mark_missing(rows["analog"].T.copy(), rows["analog"].dtype)


def read_values(
    header: Header, part: DataPart, channels: list[int], note: Callable[[str], None]
) -> Iterator[Samples]:
    """Chunks of the primary values of `channels`."""
    gains = np.array([header.analogs[channel].gain for channel in channels])[:, None]
    offsets = np.array([header.analogs[channel].offset for channel in channels])[:, None]
    has_offsets = offsets.any()
    if header.data_type == "ASCII":
        chunks = _ascii(header, part, [FIRST_ANALOG + channel for channel in channels], note)
    else:
        chunks = (_pick(rows["analog"], channels) for rows in _binary(header, part, _VALUE_CHUNK_BYTES))
    for values in chunks:
        values *= gains
        if has_offsets:
            values += offsets
        yield values


def _mismatch(part: DataPart, cause: str) -> SourceError:
    return SourceError(f"{part.path}: {cause}. Check that configuration and data belong together.")


def _ascii(
    header: Header, part: DataPart, columns: list[int], note: Callable[[str], None]
) -> Iterator[Samples]:
    with part.path.open("rb") as file:
        file.seek(part.offset)
        head = file.read(MAX_LINE // 8)
    first = next(filter(is_row, decode(head).rstrip("\x1a\x00").split("\n")), None)
    if first is None:
        return
    if "\x00" in first:
        raise _mismatch(part, "the data are binary, but the configuration says ASCII")
    delimiter = max(",;\t", key=first.count)
    cells = split(first, delimiter)
    analog_end = FIRST_ANALOG + len(header.analogs)
    declared = analog_end + header.digitals
    if len(cells) < declared or any(cells[declared:]):
        raise _mismatch(
            part, f"its first row has {len(cells)} values, but the configuration declares {declared}"
        )
    table = Table(
        part.path,
        part.encoding or detect_encoding(head),
        delimiter,
        len(cells),
        declared,
        note,
        offset=part.offset,
        lines_before=part.lines_before,
    )
    marks = np.array([_missing_mark(header, column) for column in columns])[:, None]
    for chunk in table.chunks():
        values = chunk.numbers(columns)
        values[values == marks] = np.nan
        yield values


def _missing_mark(header: Header, column: int) -> float:
    """99999, or the 999999 of 1991, unless the channel's range goes past it."""
    if column < FIRST_ANALOG:
        return np.nan
    high = header.analogs[column - FIRST_ANALOG].raw_high
    return 99999 if high <= 99999 or np.isinf(high) else 999999 if high <= 1_000_000 else np.nan


def _binary(header: Header, part: DataPart, size: int) -> Iterator[NDArray[np.void]]:
    """Whole rows, in pieces that stay in the cache. Each piece overwrites the one before."""
    row = np.dtype(
        [
            ("time", "<u4", (2,)),
            ("analog", SAMPLE_TYPES[header.data_type], (len(header.analogs),)),
            ("status", "<u2", (-(-header.digitals // 16),)),
        ]
    )
    buffer = bytearray(row.itemsize * min(max(size // row.itemsize, 64), BLOCK))
    with part.path.open("rb") as file:
        file.seek(part.offset)
        is_first = True
        while count := file.readinto(buffer) // row.itemsize:
            report_position(file)
            rows = np.frombuffer(buffer, row, count)
            if is_first:
                _check_numbering(part, rows["time"][: header.samples or None, NUMBER].astype(float), header)
                is_first = False
            yield rows


def _pick(analog: UnscaledValues, channels: list[int]) -> Samples:
    """Column by column, which is several times faster than indexing with the list."""
    picked = np.empty((len(channels), len(analog)))
    with np.errstate(invalid="ignore"):  # a signalling NaN
        for out, channel in zip(picked, channels, strict=True):
            out[:] = analog[:, channel]
    return _mark_missing(picked, analog.dtype)


def _mark_missing(raw: UnscaledValues, stored: np.dtype[Any]) -> UnscaledValues:
    """A missing value is an extreme of the type, so a piece's minimum and maximum show if it has one."""
    with np.errstate(invalid="ignore"):
        if stored.kind == "i":
            mark = np.iinfo(stored).min
            return raw if raw.min(initial=0) > mark else np.where(raw == mark, np.nan, raw)
        largest = np.finfo(np.float32).max
        if -largest < raw.min(initial=0) and raw.max(initial=0) < largest:
            return raw
        return np.where(np.abs(raw) < largest, raw, np.nan)


def _check_numbering(part: DataPart, numbers: Samples, header: Header) -> None:
    """Rows of the wrong size would read as plausible noise; their sample numbers give them away."""
    steps = np.diff(numbers[:64])
    if len(steps) > 1 and np.mean(steps == 1) < 0.6 and np.ptp(steps) > 0:
        layout = (
            f"{header.data_type} rows of {len(header.analogs)} analog and {header.digitals} status channels"
        )
        raise _mismatch(part, f"the samples are not numbered in order when read as {layout}")
