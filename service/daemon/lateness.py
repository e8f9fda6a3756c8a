"""Whether the meter keeps up with its samples."""

from __future__ import annotations

import math

LATE = 2.0
"""Seconds from a sample to its result. The drivers' buffers hold about twice that."""
SHOWN_FOR = 30.0
_SLOW_SOURCE = 0.01
"""A source may run this much below its stated rate, and that is no lateness."""


class Lateness:
    """Counts the wait in the driver's buffer, in the queue of blocks and for the event loop alike."""

    def __init__(self) -> None:
        self._origin, self._position = math.inf, 0.0
        self._late_at = -math.inf

    def sampled(self, position: float, arrived: float) -> float:
        """When the sample `position` seconds into the stream was taken. It was read at `arrived`."""
        # A block is never early, so the earliest one tells when the stream began.
        drifted = self._origin + _SLOW_SOURCE * (position - self._position)
        self._origin, self._position = min(drifted, arrived - position), position
        return self._origin + position

    def delivered(self, sampled: float, now: float) -> None:
        if now - sampled > LATE:
            self._late_at = now

    def behind(self, now: float) -> bool:
        return now - self._late_at < SHOWN_FOR
