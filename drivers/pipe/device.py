"""A program's frames as a source."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence

import numpy as np

from drivers.frames import HELD_FRAMES, as_floats, counts_up
from drivers.pacing import block_size
from drivers.pipe.program import Program
from drivers.source import Block, Channel, DeviceFault, Samples, SourceError, StreamInfo

START_SECONDS = 10.0
READ_SECONDS = 2.0

# The counter's period, and full scale. A converter of 16 or 24 bits leaves the low bits of an int32 at zero.
_TYPES = {
    "int16": (2**16, -(2**15), 2**15 - 1),
    "int32": (2**32, -(2**31), 2**31 - 2**16),
    "float32": (2**24, -math.inf, math.inf),
    "float64": (2**32, -math.inf, math.inf),
}


class ProgramSource(ABC):
    """A `Source` whose rows are `channels`, which are names from `frame`."""

    def __init__(
        self,
        command: Sequence[str],
        rate: float,
        frame: Sequence[str],
        counter: bool,
        channels: Sequence[str],
    ) -> None:
        self._program = Program(command)
        self._rate, self._counter, self._channels = rate, counter, channels
        self._width = counter + len(frame)
        self._columns = [counter + frame.index(name) for name in channels]
        self._held = np.empty((0, self._width))
        self._index = 0

    @abstractmethod
    def _describe(self) -> tuple[Channel, ...]: ...

    @abstractmethod
    def _start(self) -> None:
        """Start the program, and wait for its first samples."""

    @abstractmethod
    def _values(self, frames: int) -> Samples:
        """The elements of that many frames."""

    @abstractmethod
    def _in_step(self, frames: Samples) -> bool: ...

    def open(self) -> StreamInfo:
        info = StreamInfo(self._rate, self._describe(), own_clock=True)
        self._index = 0
        try:
            self._start()
            self._held = self._frames(HELD_FRAMES * self._counter)
        except DeviceFault:
            if self._program.interrupted.is_set():
                return info
            raise
        if self._counter and not self._in_step(self._held):
            raise SourceError(
                f"the frames from {self._program.name} are not a counter followed by {self._width - 1} "
                "channels. List every channel in `frame`, and check the samples' type; "
                "if there is no counter, set `frame_counter = false`"
            )
        return info

    def read(self, count: int | None = None) -> Block | None:
        count = count or block_size(self._rate)
        if self._program.interrupted.is_set():
            return None
        try:
            frames = np.concatenate((self._held, self._frames(count)))
        except DeviceFault:
            if self._program.interrupted.is_set():
                return None
            raise
        if self._counter and not self._in_step(frames):
            raise DeviceFault(
                f"the frame counter from {self._program.name} is out of step: samples were lost"
            )
        block = Block(self._index, frames[:count].T[self._columns])
        self._held = frames[count:]
        self._index += count
        return block

    def _frames(self, count: int) -> Samples:
        return self._values(count).reshape(count, self._width)

    def interrupt(self) -> None:
        self._program.interrupted.set()

    def close(self) -> None:
        self._program.stop()


class Pipe(ProgramSource):
    """Interleaved little-endian samples, with nothing around them."""

    def __init__(
        self,
        command: Sequence[str],
        rate: float,
        frame: Sequence[str],
        counter: bool,
        channels: Sequence[str],
        *,
        sample_type: str,
        ranges: Mapping[str, Sequence[float]],
    ) -> None:
        super().__init__(command, rate, frame, counter, channels)
        self._type = np.dtype(sample_type).newbyteorder("<")
        self._wrap, self._low, self._high = _TYPES[sample_type]
        self._ranges = ranges

    def _describe(self) -> tuple[Channel, ...]:
        return tuple(self._channel(name) for name in self._channels)

    def _channel(self, name: str) -> Channel:
        low, high = self._ranges.get(name, (self._low, self._high))
        if low >= self._high or high <= self._low:
            raise SourceError(f'the range of "{name}" lies outside what {self._type.name} can hold')
        return Channel(name, low=max(low, self._low), high=min(high, self._high))

    def _start(self) -> None:
        self._program.start()
        self._program.wait_for(12, START_SECONDS)
        # A header would be taken for samples, and could move every channel to another's place.
        if self._program.output.startswith((b"RIFF", b"RF64")) and self._program.output[8:12] == b"WAVE":
            raise SourceError(
                f"{self._program.name} writes a WAV header. Ask it for raw samples, as in `arecord -t raw`"
            )

    def _values(self, frames: int) -> Samples:
        size = frames * self._width * self._type.itemsize
        raw = self._program.take(size, READ_SECONDS + frames / self._rate)
        return as_floats(np.frombuffer(raw, self._type))

    def _in_step(self, frames: Samples) -> bool:
        return counts_up(frames, self._wrap)
