"""What every source of samples offers."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol, TypeAlias

# Every command knows the errors below, and not every one needs numpy.
if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

Samples: TypeAlias = "NDArray[np.float64]"


class SourceError(Exception):
    """A file or a setting that cannot work. The message names the cause and, if there is one, the remedy."""


class DeviceFault(Exception):
    """A fault that may pass: an overrun, a timeout, a reserved or vanished device. Close, and open again."""


class DeviceBusy(DeviceFault):
    """Another program holds the device."""


@dataclass(frozen=True, slots=True)
class Channel:
    """One signal of a source. Its samples are in `unit`, with any prefix (kV, mA) already converted."""

    name: str
    unit: str = ""
    phase: str = ""
    """The source's own phase label, if it has one."""
    low: float = -math.inf
    high: float = math.inf
    """A sample at or beyond `low` or `high` is clipped."""
    skew: float = 0.0
    """Seconds by which this channel is sampled later than its index says."""


@dataclass(frozen=True, slots=True)
class StreamInfo:
    rate: float
    channels: tuple[Channel, ...]
    own_clock: bool = False
    """Whether the device has an oscillator of its own, so that `rate` is only nominal."""


@dataclass(frozen=True, slots=True)
class Block:
    """Consecutive samples, shaped (channels, n). A missing value is NaN.

    `index` counts samples from the start of the stream, lost ones included, so a block that does not
    start where the last one ended follows a gap of known length.
    """

    index: int
    samples: Samples


class Source(Protocol):
    """A device, or something that behaves like one. One thread uses it; any thread may `interrupt`."""

    def open(self) -> StreamInfo:
        """Start sampling, at index 0. After `close`, a device can be opened again."""

    def read(self, count: int | None = None) -> Block | None:
        """Wait until the next block, of up to `count` samples, has been taken. None ends the stream."""

    def interrupt(self) -> None:
        """Make the running `read`, and every later one, return None."""

    def close(self) -> None:
        """Release what `open` took, even if it failed. Never raises."""
