"""WAV files, as sound cards and data loggers write them."""

from __future__ import annotations

import math
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np

from drivers.recordings.progress import report_position
from drivers.recordings.recording import MAX_CHANNELS, Recording
from drivers.source import Block, Channel, Samples, SourceError, StreamInfo

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_WIDTHS = {_PCM: (1, 2, 3, 4), _FLOAT: (4, 8)}
_MAX_CHUNKS = 1000
_BLOCK_BYTES = 1 << 18
_UNKNOWN_SIZES = (0, 0x7FFFFFFF, 0xFFFFFFFF)  # what writers put down until they close the file


class WavRecording(Recording):
    format = "wav"

    needs_gains = (
        "A WAV file has no units. A channel with no gain in the configuration, as in [calibration.ch1], "
        "is uncalibrated: its results are fractions of full scale, not volts or amperes."
    )

    def __init__(self, path: Path, rate: float | None) -> None:
        super().__init__(path)
        with path.open("rb") as file:
            form, self._offset, size = self._find_chunks(file)
            declared_rate, bits = self._read_format(form)
            self._frames = self._count_frames(file, size)
        if not rate and not declared_rate:
            raise SourceError(f"{path}: its header gives a sample rate of 0. Give the rate with --rate.")
        if rate and rate != declared_rate:
            self.note(f"The header gives {declared_rate} Hz; {rate:.7g} Hz is used, as asked.")
        low, high = self._float_limits() if self._is_float else (-1.0, 1 - 2.0 ** (1 - bits))
        channels = tuple(Channel(f"ch{n + 1}", low=low, high=high) for n in range(self._count))
        self.info = StreamInfo(float(rate or declared_rate), channels)
        self.length = self._frames

    def _blocks(self, channels: list[int]) -> Iterator[Block]:
        frame = self._count * self._width
        step = max(1, _BLOCK_BYTES // frame)
        with self.path.open("rb") as file:
            file.seek(self._offset)
            for index in range(0, self._frames, step):
                size = min(step, self._frames - index) * frame
                data = file.read(size)
                if len(data) < size:
                    raise OSError("it became shorter while it was read")
                report_position(file)
                yield Block(index, self._decode(data, channels))

    def _decode(self, data: bytes, channels: list[int]) -> Samples:
        if self._width == 3:  # each sample is read with the byte before it, which is then masked
            words = np.ndarray(len(data) // 3, "<i4", b"\0" + data, strides=3) & -256
        else:
            kind = "f" if self._is_float else "u" if self._width == 1 else "i"
            words = np.frombuffer(data, f"<{kind}{self._width}")
        chosen = words.reshape(-1, self._count).T[channels]
        if self._is_float:
            chosen = np.where(np.isfinite(chosen), chosen, np.nan)
        samples = np.ascontiguousarray(chosen, float)
        if not self._is_float:
            samples *= 2.0 ** (1 - 8 * words.itemsize)
            samples -= self._width == 1
        return samples

    def _float_limits(self) -> tuple[float, float]:
        """Floats that pass full scale are in some unit of their own, and have no known limit."""
        if any((np.abs(block.samples) > 1).any() for block in self._blocks(list(range(self._count)))):
            return -math.inf, math.inf
        return -1.0, 1.0

    def _find_chunks(self, file: BinaryIO) -> tuple[bytes, int, int]:
        """The format chunk, and where the data start and how long they claim to be."""
        if file.read(12)[8:] != b"WAVE":
            raise SourceError(f"{self.path}: a RIFF file, but not a WAV recording.")
        form, data, long_size = b"", None, 0
        for _ in range(_MAX_CHUNKS):
            if len(head := file.read(8)) < 8:
                break
            name, size = struct.unpack("<4sI", head)
            start = file.tell()
            if name == b"fmt ":
                form = file.read(min(size, 40))
            elif name == b"ds64":
                long_size = int.from_bytes(file.read(16)[8:], "little")
            elif name == b"data":
                size = long_size if long_size and size == 0xFFFFFFFF else size
                data = start, size
            if form and data:
                return form, *data
            file.seek(start + min(size, 1 << 40))
            # An odd chunk is followed by a byte of padding, which some writers forget.
            if size % 2 and file.read(1) not in (b"\0", b" ", b""):
                file.seek(-1, 1)
        missing = "data" if form else "format"
        raise SourceError(f"{self.path}: the WAV file is cut off or damaged: it has no {missing} chunk.")

    def _read_format(self, form: bytes) -> tuple[int, int]:
        """The declared rate, and the bits of a sample that count."""
        code, self._count, rate, _, frame, bits = struct.unpack("<HHIIHH", form[:16].ljust(16, b"\0"))
        self._width = (bits + 7) // 8
        if code == _EXTENSIBLE and len(form) >= 26:
            valid, _, code = struct.unpack_from("<HIH", form, 18)
            bits = valid if 1 < valid < bits else bits
        if code not in _WIDTHS:
            raise SourceError(
                f"{self.path}: its samples are compressed (WAV format {code:#x}). Save it as PCM or float."
            )
        if not 0 < self._count <= MAX_CHANNELS:
            raise SourceError(
                f"{self.path}: it declares {self._count} channels; the limit is {MAX_CHANNELS}."
            )
        if self._width not in _WIDTHS[code] or frame != self._count * self._width:
            raise SourceError(
                f"{self.path}: its header is damaged or unusual: {self._count} channels of {bits} bits "
                f"in frames of {frame} bytes. Save it as PCM of 8 to 32 bits, or float."
            )
        self._is_float = code == _FLOAT
        return rate, bits

    def _count_frames(self, file: BinaryIO, size: int) -> int:
        held = file.seek(0, 2) - self._offset
        frame: int = self._count * self._width
        if size > held and size not in _UNKNOWN_SIZES:
            self.note(f"The file is cut off: it holds {held // frame} of {size // frame} samples.")
        elif size > held or not _only_chunks(file, self._offset + size, self._offset + held):
            if size in _UNKNOWN_SIZES or (held - size) % (1 << 32) == 0:  # the size wraps at 4 GB
                self.note("The header does not give the length of the data, so the file is read to its end.")
                size = held
            else:
                self.note(f"{held - size} bytes after the declared {size // frame} samples are left out.")
        if min(size, held) < frame:
            raise SourceError(f"{self.path}: the file has a header but no samples.")
        return min(size, held) // frame


def _only_chunks(file: BinaryIO, start: int, end: int) -> bool:
    """Whether what follows the data is nothing, or a chunk such as a list of tags."""
    file.seek(start)
    head = file.read(9).removeprefix(b"\0")
    fits = int.from_bytes(head[4:8], "little") <= end - start
    return end - start <= 1 or (len(head) >= 8 and head[:4].rstrip().isalnum() and fits)
