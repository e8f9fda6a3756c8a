"""Lost samples, as events."""

from __future__ import annotations

from dsp.events.record import Event
from dsp.result import CLOCK
from dsp.stream.timeline import Timeline


class Gaps:
    """Gaps less than a second apart make one event, so that a stuttering source causes no storm."""

    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline
        self._first = self._last = self._lost = self._flags = 0
        self._start = 0.0

    def step_time(self) -> None:
        self._flags = CLOCK

    def add(self, first: int, last: int) -> None:
        if not self._lost:
            self._first, self._start, self._flags = first, self._timeline.stamp(first), 0
        self._last = last
        self._lost += last - first

    def take(self, now: float) -> Event | None:
        """The event that is over, if any, now that the samples before position `now` have come."""
        if not self._lost or now < self._last + self._timeline.rate:
            return None
        lost, self._lost = self._lost, 0
        detail = f"Samples lost: {lost} ({lost / self._timeline.rate:.3f} s)."
        duration = (self._last - self._first) / self._timeline.rate
        return Event("gap", self._start, duration, detail, quality_flags=self._flags)
