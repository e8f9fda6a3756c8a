"""The alarms that are raised, and who has acknowledged them."""

from __future__ import annotations

import asyncio
import logging
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from dsp.catalog import SEVERITIES, Severity
from service.core.audit import audit
from service.core.commands import AckCommand, CommandError
from service.core.records import Record
from service.core.streams import NO_CIRCUIT
from service.core.worker import wait_at_most

if TYPE_CHECKING:
    from dsp import Result
    from dsp.events.alarms import Standing

log = logging.getLogger(__name__)

SAVE_WAIT = 0.5
"""Seconds that news of a change waits for the disk."""

_LOG_LEVELS = {"info": logging.INFO, "warning": logging.WARNING, "critical": logging.ERROR}


@dataclass(frozen=True, slots=True)
class Acknowledgement:
    by: str
    time: float


@dataclass(frozen=True, slots=True)
class Alarm:
    event_id: str
    """That of the event which first raised it."""
    rule: str
    circuit: str
    """Empty for a problem of health, which is of the whole meter."""
    severity: Severity
    since: float
    value: float | None
    """The worst when it was raised."""
    unit: str | None = None
    detail: str = ""
    acknowledged: Acknowledgement | None = None

    @property
    def cause(self) -> str:
        return self.detail.removeprefix(f"Alarm {self.rule}: ").removesuffix(".")


class AlarmChange(NamedTuple):
    what: Literal["raised", "cleared", "acknowledged", "changed"]
    """An alarm that lasts through a restart is not raised again. `changed` is for a new severity."""
    alarm: Alarm
    detail: str
    """A sentence for people."""


class ActiveAlarms:
    """Used on the event loop. A rule has at most one alarm on each circuit."""

    def __init__(self, deliver: Callable[[Iterable[Result]], object]) -> None:
        self.next_change = asyncio.Event()
        """Set and replaced when the list changes."""
        self.saved = asyncio.Event()
        """Whoever stores the list clears it in `on_change`, and sets it once that is done."""
        self.saved.set()
        self.on_change: Callable[[], object] = lambda: None
        self._deliver = deliver
        self._later_ids: dict[tuple[str, str], str] = {}
        """Of the events that continue alarms after a restart."""
        self._alarms: dict[tuple[str, str], Alarm] = {}
        self._listeners: list[Callable[[AlarmChange], object]] = []

    @property
    def active(self) -> list[Alarm]:
        """The gravest first, and then the oldest."""
        return sorted(self._alarms.values(), key=lambda each: (-SEVERITIES.index(each.severity), each.since))

    def message(self) -> dict[str, Any]:
        """The `alarms` payload."""
        return {"time": time.time(), "active": [asdict(alarm) for alarm in self.active]}

    @contextmanager
    def listening(self, listener: Callable[[AlarmChange], object]) -> Iterator[None]:
        """Has `listener` called with each change, once the list shows it. It must return at once."""
        self._listeners.append(listener)
        try:
            yield
        finally:
            self._listeners.remove(listener)

    async def stored(self, seconds: float = SAVE_WAIT) -> None:
        """Wait until a kill would lose no change, but not for a disk that hangs."""
        await wait_at_most(seconds, self.saved.wait())

    def restore(self, alarms: Iterable[Alarm]) -> None:
        """Begin with those of the last run."""
        for alarm in alarms:
            self._alarms[alarm.rule, alarm.circuit] = alarm
            log.info("alarm %s was still raised when the meter stopped", alarm.event_id)

    def drop(self, event_id: str, why: str) -> None:
        """Clear an alarm of the last run, whose event ended with that run."""
        if alarm := self._find(event_id):
            del self._alarms[alarm.rule, alarm.circuit]
            self._announce(
                AlarmChange("cleared", alarm, f"Alarm {alarm.rule} cleared: {why}. Cause: {alarm.cause}.")
            )

    def drop_gone(self, gone: Iterable[Standing]) -> None:
        for each in gone:
            self.drop(each.event_id, "it was gone after the restart")

    def set_severities(self, by_rule: Mapping[str, Severity]) -> None:
        for key, alarm in list(self._alarms.items()):
            if (severity := by_rule.get(alarm.rule, alarm.severity)) != alarm.severity:
                self._alarms[key] = changed = replace(alarm, severity=severity)
                detail = f"Alarm {alarm.rule} went from {alarm.severity} to {severity}."
                self._announce(AlarmChange("changed", changed, detail))

    def update(self, record: Record) -> None:
        if record["type"] != "event" or record["kind"] != "alarm":
            return
        key = record["rule"], NO_CIRCUIT if record.get("problem") else record["circuit"]
        if record["state"] == "started" and key in self._alarms and record.get("continues"):
            self._later_ids[key] = record["event_id"]
        elif record["state"] == "started":
            self._alarms[key] = alarm = Alarm(
                record["event_id"],
                *key,
                record["severity"],
                record["start"],
                record["extreme"],
                record["unit"],
                record["detail"],
            )
            self._announce(AlarmChange("raised", alarm, alarm.detail))
        elif key in self._alarms and (not record["truncated"] or record.get("outcome") == "withdrawn"):
            self._later_ids.pop(key, None)
            self._announce(AlarmChange("cleared", self._alarms.pop(key), record["detail"]))

    def acknowledge(self, command: AckCommand, origin: str) -> None:
        """The first acknowledgement stands. `origin` is the way that it came. Raises CommandError."""
        if (alarm := self._find(command.event_id)) is None:
            raise CommandError("no active alarm has that event_id", command.id)
        if alarm.acknowledged is None:
            by = command.by or origin
            alarm = replace(alarm, acknowledged=Acknowledgement(by, time.time()))
            self._alarms[alarm.rule, alarm.circuit] = alarm
            through = f", through {origin}" if command.by else ""
            detail = f"Alarm {alarm.rule} ({alarm.event_id}) was acknowledged by {by}{through}."
            self._deliver([audit("acknowledged", detail, by=by)])
            self._announce(AlarmChange("acknowledged", alarm, detail))

    def _find(self, event_id: str) -> Alarm | None:
        for key, alarm in self._alarms.items():
            if event_id in (alarm.event_id, self._later_ids.get(key)):
                return alarm
        return None

    def _announce(self, change: AlarmChange) -> None:
        self.on_change()
        alarm = change.alarm
        level = _LOG_LEVELS[alarm.severity] if change.what == "raised" else logging.INFO
        log.log(level, "%s, %s: %s", alarm.circuit or "the meter", alarm.severity, change.detail)
        for listener in tuple(self._listeners):
            try:
                listener(change)
            except Exception:  # A fault in one output must not keep an alarm from the others.
                log.exception("an output could not take a change of alarm %s", alarm.rule)
        self.next_change.set()
        self.next_change = asyncio.Event()
