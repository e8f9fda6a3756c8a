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


class Detector(Protocol):
    def configure(self, options: Options) -> None:
        """Go by these thresholds from the next span on. An event that is under way stays open."""

    def follow(self, span: VoltageSpan) -> list[Event]:
        """The events that start or end in the next span."""

    def close(self, position: float) -> list[Event]:
        """The samples end at `position`, and with them any event that is under way."""
