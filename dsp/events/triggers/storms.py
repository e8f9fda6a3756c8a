"""A bound on the events of one detector, so that a welder or a loose wire cannot fill the journal."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from dsp.events.detector import Detector, VoltageSpan
from dsp.events.record import Event, MonitoredVoltages
from dsp.options import Options

BURST = 20
"""Events that pass at once."""
SPACING = 30.0
"""Seconds in which the allowance grows by one."""


class Bounded:
    """Of the events beyond the allowance, the largest comes once there is room, and counts the others."""

    def __init__(
        self,
        make: Callable[[MonitoredVoltages, Options], Detector],
        voltages: MonitoredVoltages,
        options: Options,
    ) -> None:
        self._detector, self._timeline = make(voltages, options), voltages.timeline
        self._allowance, self._position = float(BURST), 0.0
        self._largest: Event | None = None
        self._held = 0
        # The start of the event that is under way, and whether it has been let through.
        self._started: Event | None = None
        self._passed = False

    def configure(self, options: Options) -> None:
        self._detector.configure(options)

    def follow(self, span: VoltageSpan) -> list[Event]:
        position = span.edges.item(-1)
        earned = (position - self._position) / self._timeline.rate / SPACING
        self._allowance, self._position = min(BURST, self._allowance + earned), position
        events = self._sift(self._detector.follow(span))
        if self._allowance >= 1:
            events = self._release() + events
        if self._started is not None and not self._passed and self._allowance >= 1:
            self._allowance, self._passed = self._allowance - 1, True
            events.append(self._started)
        return events

    def close(self, position: float) -> list[Event]:
        return self._sift(self._detector.close(position)) + self._release()

    def _sift(self, events: list[Event]) -> list[Event]:
        passed = []
        for event in events:
            if not self._passed and self._allowance >= 1 and not self._held:
                self._allowance, self._passed = self._allowance - 1, True
            if self._passed:
                passed.append(event)
            if event.duration is None:
                self._started = event
                continue
            if not self._passed:
                self._held += 1
                if self._largest is None or event.size >= self._largest.size:
                    self._largest = event
            self._started, self._passed = None, False
        return passed

    def _release(self) -> list[Event]:
        event, others, self._largest, self._held = self._largest, self._held - 1, None, 0
        if event is None:
            return []
        self._allowance -= 1
        if others:
            event = replace(event, detail=f"{event.detail} It stands for {others} more that were held back.")
        return [replace(event, more={**event.more, "held_back": others})]
