"""What the triggers share: an event that is under way, and a window that slides over cycles."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Real
from dsp.events.record import Event
from dsp.stream.timeline import Timeline


@dataclass(slots=True, kw_only=True)
class Underway:
    kind: str
    timeline: Timeline
    position: float
    last: float
    """The position up to which it is known to last."""
    time: float = 0.0
    quality_flags: int = 0
    announced: bool = False

    def __post_init__(self) -> None:
        self.time = self.timeline.stamp(self.position)

    @property
    def seconds(self) -> float:
        return max(0.0, self.last - self.position) / self.timeline.rate

    def announce(self, detail: str, phases: list[str] | None) -> list[Event]:
        """Its `started` record, once."""
        if self.announced:
            return []
        self.announced = True
        return [Event(self.kind, self.time, None, detail, phases=phases, quality_flags=self.quality_flags)]

    def end(
        self, detail: str, extreme: float, phases: list[str] | None, size: float, truncated: bool = False
    ) -> Event:
        detail += ", and not over when the samples ended." if truncated else "."
        return Event(
            self.kind,
            self.time,
            self.seconds,
            detail,
            extreme,
            phases,
            truncated,
            quality_flags=self.quality_flags,
            size=size,
        )


class Recent:
    """Puts the last `count` rows before the next ones. Before the first there is NaN."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._rows: Real | None = None

    def before(self, rows: Real) -> Real:
        kept = np.full((self._count, *rows.shape[1:]), np.nan) if self._rows is None else self._rows
        joined = np.concatenate([kept, rows])
        self._rows = joined[-self._count :]
        return joined
