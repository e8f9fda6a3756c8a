"""What a detector of events is given, and what it must do."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Mask, Real
from dsp.events.half_cycles import HalfCycles, Preview
from dsp.events.record import Event
from dsp.options import Options
from dsp.power.integrals import Integrals


@dataclass(frozen=True, slots=True)
class Waves:
    """A span as the triggers see it."""

    samples: Real
    """The voltages, from some cycles before the span. Column 0 has the index `first`."""
    first: int
    known: int
    """The index from which they are real samples."""
    grid: Real
    """By cycle, the length of the grid's."""
    integrals: Integrals
    quality_flags: NDArray[np.uint8]
    channel_flags: NDArray[np.uint8]
    """The quality flags by cycle: of the voltages, and of each channel."""


@dataclass(frozen=True, slots=True)
class Advances:
    """From the middle of each cycle to that of the next. NaN is unknown."""

    positions: Real
    """Halfway."""
    frequency: Real
    jumps: Real
    """(advances, voltages): the degrees that the frequency does not account for."""
    quality_flags: Real


@dataclass(frozen=True, slots=True)
class VoltageSpan:
    """A bus's voltages over one span of cycles. Detectors take it in turn, and may mark two of its arrays."""

    edges: Real
    """The positions of the cycles' boundaries in the stream."""
    half_cycles: HalfCycles
    preview: Preview | None
    """The half cycles that later samples may still correct. None if no samples follow."""
    lowest: float
    highest: float
    """Of all those RMS values, so that a quiet span costs two comparisons."""
    flags: NDArray[np.uint8]
    """By cycle. A detector adds the flag of its kind."""
    in_event: Mask
    """By half cycle. A detector marks those that its event explains, and later ones leave them alone."""
    waves: Waves | None = None
    advances: Advances | None = None
    """Both are there only while triggers are on, and `waves` only while samples come."""
    reference: Real | None = None
    """Each voltage's sliding reference, where dips and swells go by one."""


class Detector(Protocol):
    def configure(self, options: Options) -> None:
        """Go by these thresholds from the next span on. An event that is under way stays open."""

    def follow(self, span: VoltageSpan) -> list[Event]:
        """The events that start or end in the next span."""

    def close(self, position: float) -> list[Event]:
        """The samples end at `position`, and with them any event that is under way."""
