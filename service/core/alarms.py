"""The alarms that are raised, and who has acknowledged them."""

from __future__ import annotations

import asyncio
import logging
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from dsp.catalog import SEVERITIES, Severity
from service.core.audit import audit
from service.core.commands import AckCommand, CommandError
from service.core.records import Record

if TYPE_CHECKING:
    from dsp import Result

log = logging.getLogger(__name__)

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
    """Empty for a problem of the meter itself."""
    severity: Severity
    since: float
    value: float | None
    """The worst when it was raised."""
    unit: str | None = None
    detail: str = ""
    acknowledged: Acknowledgement | None = None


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
        self._deliver = deliver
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

    def update(self, record: Record) -> None:
        if record["type"] != "event" or record["kind"] != "alarm":
            return
        key = record["rule"], record["circuit"]
        if record["state"] == "started":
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
        elif key in self._alarms and not record["truncated"]:
            self._announce(AlarmChange("cleared", self._alarms.pop(key), record["detail"]))

    def acknowledge(self, command: AckCommand, origin: str) -> None:
        """The first acknowledgement stands. `origin` is the way that it came. Raises CommandError."""
        alarm = next((each for each in self._alarms.values() if each.event_id == command.event_id), None)
        if alarm is None:
            raise CommandError("no active alarm has that event_id", command.id)
        if alarm.acknowledged is None:
            by = command.by or origin
            alarm = replace(alarm, acknowledged=Acknowledgement(by, time.time()))
            self._alarms[alarm.rule, alarm.circuit] = alarm
            through = f", through {origin}" if command.by else ""
            detail = f"Alarm {alarm.rule} ({alarm.event_id}) was acknowledged by {by}{through}."
            self._deliver([audit("acknowledged", detail, by=by)])
            self._announce(AlarmChange("acknowledged", alarm, detail))

    def _announce(self, change: AlarmChange) -> None:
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
