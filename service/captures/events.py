"""Which events get a capture, and the fields that name it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from dsp import Result
from dsp.catalog import EVENT_KINDS
from service.captures.history import SampleHistory

KINDS = {kind.name for kind in EVENT_KINDS.values() if kind.captured}


class EventCaptures:
    """`capture` is `Capturer.capture`, and `onset` takes an alarm. Each gives a file's name or None."""

    def __init__(
        self,
        capture: Callable[[float, str, float, str | None], str | None],
        onset: Callable[[Result], str | None],
    ) -> None:
        self._capture, self._onset = capture, onset
        self._alarms: dict[str, str | None] = {}
        self._latest: dict[tuple[str, str], tuple[float, str | None]] = {}
        """By circuit and kind, the last event's start and capture."""
        self._incidents: dict[str, tuple[str, str | None]] = {}
        """By circuit, the last incident and its latest capture."""
        self._started: dict[str, tuple[str | None, float]] = {}

    def named(self, result: Result, history: SampleHistory) -> Result:
        """An event with `capture` and `capture_end` filled in. Any other result is returned as it is."""
        if result.type == "event" and result["kind"] == "alarm":
            return replace(result, values={**result.values, "capture": self._of_alarm(result)})
        if result.type != "event" or result["kind"] not in KINDS:
            return result
        kind, key = result["kind"], result["event_id"]
        known = self._started.pop(key, None)
        step = history.step_since(result)
        incident, shared = self._incidents.get(result.circuit, (None, None))
        shared = shared if incident == result["incident"] else None
        start, steps_at_start = known or (
            self._capture(result.start, kind, step, shared),
            history.clock_steps - step,
        )
        end = None
        if result["state"] == "started":
            self._started[key] = start, steps_at_start
        else:
            # An event's end is counted from its start, so it misses any step of the clock in between.
            end = self._capture(result.end + history.clock_steps - steps_at_start, kind, 0.0, shared or start)
        self._incidents[result.circuit] = result["incident"], end or start or shared
        self._latest[result.circuit, kind] = result.start, start or end
        return replace(result, values={**result.values, "capture": start or end, "capture_end": end})

    def _of_alarm(self, alarm: Result) -> str | None:
        """An alarm on an event starts with that event, and shares its capture."""
        if alarm["state"] == "ended":
            return self._alarms.pop(alarm["event_id"], None)
        events = dict(last for (circuit, _), last in self._latest.items() if circuit == alarm.circuit)
        self._alarms[alarm["event_id"]] = name = self._onset(alarm) or events.get(alarm.start)
        return name
