"""Events as the page tells them: one story for each incident, and each event's depth and duration."""

from __future__ import annotations

import json
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dsp.catalog import DIAGNOSED
from dsp.events.incidents import LONGEST
from service.core.records import Record
from service.journal.history import History
from service.journal.reader import LAST_SEQ
from service.outputs.web import diagnoses, events
from service.times import event_start

MOST_EVENTS = 50
MOST_DEPTHS = 2000
WITH_DEPTH = ("dip", "swell", "interruption", "rvc", "transient")
# A cause comes before what follows from it.
_LEADS = ("interruption", "dip", "swell", "frequency", "phase_jump", "transient", "current")
_CANDIDATES = 5
_OF_A_POINT = ("event_id", "kind", "start", "duration", "extreme", "truncated", "detail")

Between = tuple[float, float] | None


@dataclass(frozen=True, slots=True)
class Stories:
    """Those of one circuit. The recent records are this run's, which the journal may lack."""

    data_dir: Path | None
    circuit: str
    recent_events: Sequence[bytes]
    recent_diagnoses: Sequence[bytes]

    def page(self, before: int, limit: int, between: Between, kinds: Collection[str]) -> dict[str, Any]:
        """Newest first. An incident is told whole, in the place of its newest event that is asked for."""
        told: list[dict[str, Any]] = []
        seen: set[str] = set()
        start: int | None = before
        while start is not None:
            found = self._events(start, 4 * limit, between, kinds)
            for event in found["events"]:
                if _name(event) in seen:
                    continue
                seen.add(_name(event))
                members = self._members(event)
                if any(each["seq"] >= before and _matches(each, between, kinds) for each in members):
                    continue
                if len(told) == limit:
                    return {"circuit": self.circuit, "stories": told, "next": event["seq"] + 1}
                told.append(self._tell(members))
            start = found["next"]
        return {"circuit": self.circuit, "stories": told, "next": None}

    def of(self, event_id: str) -> dict[str, Any]:
        """A page with only the story that this event is in."""
        start = event_start(event_id)
        near = [] if start is None else self._starting(start - 0.002, start + 0.002)
        told = [self._tell(self._members(event)) for event in near if event["event_id"] == event_id]
        return {"circuit": self.circuit, "stories": told, "next": None}

    def depths(self, between: Between, kinds: Collection[str]) -> dict[str, Any]:
        wanted = [kind for kind in WITH_DEPTH if not kinds or kind in kinds]
        found = self._events(LAST_SEQ, MOST_DEPTHS, between, wanted) if wanted else {"events": []}
        points = [
            {name: event[name] for name in _OF_A_POINT}
            for event in found["events"]
            if event["duration"] is not None and event["extreme"] is not None
        ]
        return {"circuit": self.circuit, "events": points, "more": found.get("next") is not None}

    def _events(self, before: int, limit: int, between: Between, kinds: Collection[str]) -> dict[str, Any]:
        return events.page(self.data_dir, self.recent_events, self.circuit, before, limit, between, kinds)

    def _starting(self, since: float, until: float, word: str = "") -> list[Record]:
        """The latest record of each event that starts then. `word` spares the parsing of those without it."""
        stored = History(self.data_dir).by_time(self.circuit, "event", since, until) if self.data_dir else ()
        payloads = (*(entry.payload for entry in stored), *self.recent_events)
        records = [json.loads(payload) for payload in payloads if word.encode() in payload]
        records.sort(key=lambda record: record["seq"])
        return list({each["event_id"]: each for each in records if since <= each["start"] < until}.values())

    def _members(self, event: Record) -> list[Record]:
        if not (incident := event.get("incident")):
            return [event]
        # Each starts within LONGEST of the first.
        reach = 2 * LONGEST + 1
        near = self._starting(event["start"] - reach, event["start"] + reach, incident.rpartition("-")[2])
        members = {each["event_id"]: each for each in (event, *near) if each.get("incident") == incident}
        return list(members.values())

    def _tell(self, members: list[Record]) -> dict[str, Any]:
        ranked = sorted(members, key=_rank)
        rivals = [event for event in ranked[:_CANDIDATES] if event["kind"] == ranked[0]["kind"]]
        # Of a recloser's dips, the one that tripped the plant need not be the deepest.
        lead, diagnosis = max(
            ((event, self._diagnosis(event)) for event in rivals),
            key=lambda pair: bool(pair[1] and pair[1]["tripped"]),
        )
        return {
            "id": _name(lead),
            "lead": lead["event_id"],
            "diagnosis": diagnosis,
            "events": sorted(ranked[:MOST_EVENTS], key=lambda event: event["start"]),
            "count": len(members),
            "held_back": sum(event.get("held_back") or 0 for event in members),
        }

    def _diagnosis(self, event: Record) -> Record | None:
        """Without its traces."""
        if event["kind"] not in DIAGNOSED or event["state"] != "ended":
            return None
        found = diagnoses.find(self.data_dir, self.recent_diagnoses, self.circuit, event["event_id"])
        return found and {name: value for name, value in found.items() if not name.startswith("trace_")}


def _name(event: Record) -> str:
    return str(event.get("incident") or event["event_id"])


def _matches(event: Record, between: Between, kinds: Collection[str]) -> bool:
    return (not kinds or event["kind"] in kinds) and (between is None or events.overlaps(event, *between))


def _rank(event: Record) -> tuple[int, float, float]:
    """The lowest tells most of its incident."""
    kind, size = event["kind"], abs(event["extreme"] or 0)
    worst = {"dip": size, "swell": -size, "transient": -size, "phase_jump": -round(size)}.get(kind, 0)
    return _LEADS.index(kind) if kind in _LEADS else len(_LEADS), worst, event["start"]
