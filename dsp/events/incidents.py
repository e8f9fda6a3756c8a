"""One fault makes several events. They get one `incident`, so that they can be told as one story."""

from __future__ import annotations

from collections import defaultdict, deque
from dataclasses import dataclass, field, replace

from dsp.catalog import EVENT_KINDS
from dsp.result import Result

CLOSE = 1.0
"""Seconds. Events this near to each other belong together."""
LONGEST = 60.0
"""Seconds for which an incident takes events, so that a lasting swell does not hide the rest of the day."""
# Enough for an event that a storm held back.
_REMEMBERED = 64


@dataclass(slots=True)
class _Incident:
    name: str
    start: float
    end: float
    under_way: set[str] = field(default_factory=set)

    def takes(self, event: Result) -> bool:
        follows = bool(self.under_way) or event.start <= self.end + CLOSE
        return follows and event.end >= self.start - CLOSE and abs(event.start - self.start) <= LONGEST


class Incidents:
    def __init__(self) -> None:
        self._recent: dict[str, deque[_Incident]] = defaultdict(lambda: deque(maxlen=_REMEMBERED))
        self._under_way: dict[str, _Incident] = {}

    def mark(self, results: list[Result]) -> list[Result]:
        """Fill in the `incident` of the disturbances among `results`, in place."""
        events = [
            (result.start, n)
            for n, result in enumerate(results)
            if result.type == "event" and EVENT_KINDS[result["kind"]].captured
        ]
        for _, n in sorted(events):
            results[n] = replace(results[n], values={**results[n].values, "incident": self._join(results[n])})
        return results

    def _join(self, event: Result) -> str:
        name, recent = event["event_id"], self._recent[event.circuit]
        incident = self._under_way.pop(name, None) or next((i for i in recent if i.takes(event)), None)
        if incident is None:
            recent.append(incident := _Incident(name, event.start, event.end))
        incident.end = max(incident.end, event.end)
        if event["state"] == "started":
            incident.under_way.add(name)
            self._under_way[name] = incident
        else:
            incident.under_way.discard(name)
        return incident.name
