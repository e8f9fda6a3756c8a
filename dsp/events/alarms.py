"""When the alarms of the rules are raised and cleared."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from dsp.catalog import POINT_TYPES
from dsp.events.record import Event
from dsp.events.rules import Rule
from dsp.result import CLOCK, Result

# A period of whole cycles may be a cycle short of its name, and should still meet a hold time of that name.
_SLACK = 0.02
SETTLING = 5.0
"""Seconds for which a standing alarm's condition must at least be gone: a stream's first values are null."""


class Standing(NamedTuple):
    """An alarm that was still raised when an earlier stream ended."""

    rule: str
    circuit: str
    event_id: str
    since: float | None = None
    cause: str | None = None
    """When and why it was first raised."""


class _Alarm:
    """One rule on one circuit. A step of the clock does not count as time."""

    def __init__(self, rule: Rule, period: str) -> None:
        """`period` is the type of the results that its circuit, string, signal or inverter gives a period."""
        self.rule = rule
        self.holds_mode = False
        self.onset: Result | None = None
        """The `power` result in which the condition last began, unless that came to nothing."""
        self.standing: Standing | None = None
        """Until its condition is found to hold, or to be gone."""
        self._source, self._pace = rule.source, period if rule.pace == "power" else rule.pace
        self._raised = False
        self._cause: str | None = None
        self._first_cause = ""
        self._continues: Standing | None = None
        self._open_event: str | None = None
        # The ids of the latest event, and of the one that raised the alarm.
        self._latest_id: str | None = None
        self._first_id: str | None = None
        self._worst: float | None = None
        self._start = self._now = -math.inf
        self._period_end: float | None = None
        self._cut_at = math.inf
        self._flags = 0
        # Seconds up to `_now` since `_start`, and since the condition last came or went.
        self._age = self._steady = 0.0

    def observe(self, result: Result) -> list[Event]:
        if result.type == self._pace:
            return self._period(result) if self.rule.has_span(result) else []
        if result.type == self._source and self.rule.event in (None, result.get("kind")):
            return self._occurrence(result)
        return []

    def _period(self, result: Result) -> list[Event]:
        rule = self.rule
        if self._now == -math.inf:
            self._now = result.start
        elif "clock" in result.flags and result.start != self._period_end:
            self._now, self._flags = result.start, CLOCK
        self._period_end, value = result.end, None
        if self._source != self._pace:
            if result.start >= self._cut_at:
                self._open_event, self._cut_at = None, math.inf
            cause = self._open_event
        elif rule.problem is not None:
            cause = (
                f"the meter has the problem {rule.problem}" if rule.problem in result["problems"] else None
            )
        else:
            value = rule.value(result)
            breach = rule.breach(value, rule.hysteresis if self._raised or self.standing else 0.0)
            cause = breach and f"{rule.quantity} is {breach}"
            # A part of an interval can show too much, but not too little, nor that all is well.
            if result.get("complete") is False and not (cause and rule.is_high(value)):
                return []
        if not rule.applies((result.start + result.end) / 2):
            self._set(None, result.start)
            self._advance(result.start)
            self.standing = None
            return self._end("cleared", "cleared as its hours ended")
        begins = cause and not (self._cause or self._raised or self.standing)
        if begins and self._source in POINT_TYPES:
            self.onset = result
        self._set(cause, result.start, value)
        return self._judge(result.end)

    def _occurrence(self, result: Result) -> list[Event]:
        rule, value = self.rule, self.rule.value(result)
        # A rule that gained its threshold during an event still has to see that event's end.
        awaited = self._open_event is not None and self._cut_at == math.inf
        if rule.has_threshold and rule.breach(value) is None and not awaited:
            return []
        if self._now == -math.inf:
            self._now = result.start
        self._open_event, self._cut_at = result["detail"].rstrip("."), math.inf
        self._latest_id = result.get("event_id")
        if self._latest_id is not None and self._latest_id == self._first_id:
            # Its start named only the phases that crossed first.
            self._first_cause = self._open_event
        end, events = result.end, []
        if rule.applies(end):
            self._set(self._open_event, result.start, value)
        if "clock" in result.flags:
            # Its end is reckoned from its start, by the clock as it was before the step.
            self._flags, end = CLOCK, self._now
        if self._cause is not None:
            events = self._judge(end)
        if result.get("truncated"):
            # Only later samples can tell that it is over.
            self._cut_at = end
        elif result.get("state") != "started":
            self._open_event = None
            self._set(None, end)
        return events

    def adopt(self, rule: Rule) -> bool:
        """Go on under a changed rule of the same name, unless what was seen so far says nothing of it."""
        old = self.rule
        if rule.watches != old.watches:
            return False
        pending = self._source == self._pace and not (self._raised or self.standing)
        if pending and (rule.above, rule.below) != (old.above, old.below):
            return False
        if rule.mode != old.mode:
            self.holds_mode = self._raised and rule.mode is not None
        self.rule = rule
        return True

    def stop(self) -> list[Event]:
        return self._end("stopped", "was still raised when the samples ended")

    def withdraw(self) -> list[Event]:
        return self._end("withdrawn", "was still raised when its rule was removed")

    def _end(self, outcome: str, how: str) -> list[Event]:
        if not self._raised:
            return []
        self._raised = self.holds_mode = False
        lasted, part, earlier = f"{self._age:.3f} s", "", self._continues
        if earlier is not None:
            part = " since the restart"
            # A clock that was set back meanwhile leaves the whole time unknown.
            if earlier.since is not None and earlier.since <= self._start:
                lasted = f"{self._start - earlier.since + self._age:.3f} s, of which {lasted}"
        detail = f"Alarm {self.rule.name} {how}, after {lasted}{part}. Cause: {self._first_cause}."
        if self._worst is not None:
            detail += f" Worst{part}: {self._worst:.6g} {self.rule.unit or ''}".rstrip() + "."
        return [self._event(self._age, detail, outcome)]

    def _event(self, duration: float | None, detail: str, outcome: str | None = None) -> Event:
        rule = self.rule
        return Event(
            "alarm",
            self._start,
            duration,
            detail,
            extreme=self._worst,
            truncated=outcome not in (None, "cleared"),
            rule=rule.name,
            quality_flags=self._flags,
            more={
                "severity": rule.severity,
                "problem": rule.problem,
                "unit": rule.unit,
                "outcome": outcome,
                "continues": self._continues.event_id if self._continues else None,
            },
        )

    def _set(self, cause: str | None, time: float, value: float | None = None) -> None:
        if (cause is None) != (self._cause is None):
            self._advance(time)
            self._steady = self._now - time
            if not self._raised:
                self._start, self._age, self._flags, self._worst = time, self._steady, 0, None
                if cause is None:
                    self.onset = None
        self._cause = cause
        if cause is not None and value is not None:
            self._worst = value if self._worst is None else max(self._worst, value, key=self.rule.gravity)

    def _advance(self, time: float) -> None:
        if time > self._now:
            self._age += time - self._now
            self._steady += time - self._now
            self._now = time

    def _judge(self, time: float) -> list[Event]:
        self._advance(time)
        rule, steady = self.rule, self._steady + _SLACK
        if self._cause is None:
            if steady >= max(rule.clear_after, SETTLING):
                self.standing = None
            return self._end("cleared", "cleared") if steady >= rule.clear_after else []
        if self._raised or (steady < rule.raise_after and self.standing is None):
            return []
        self._raised, self.holds_mode = True, rule.mode is not None
        self._continues, self.standing = self.standing, None
        if self._continues is not None and self._continues.cause:
            # What keeps it raised may be only within the hysteresis, and so beyond no threshold.
            self._first_cause, self._first_id = self._continues.cause, None
        else:
            self._first_cause, self._first_id = self._cause, self._latest_id
        return [self._event(None, f"Alarm {rule.name}: {self._first_cause}.")]


class Alarms:
    """The alarms of all rules, on all circuits."""

    def __init__(self, rules: Sequence[Rule], circuits: Sequence[str] | Mapping[str, str]) -> None:
        """A mapping gives each name's type of result for a period: `power`, `dc`, `signal` or `yield`."""
        self._points = circuits if isinstance(circuits, Mapping) else dict.fromkeys(circuits, "power")
        self._alarms: dict[str, list[_Alarm]] = {circuit: [] for circuit in circuits}
        self._standing: list[Standing] = []
        self.set_rules(rules)

    def set_rules(self, rules: Sequence[Rule]) -> list[Result]:
        """Gives the ends of the raised alarms whose rules are gone. A ValueError changes nothing."""
        circuits = list(self._alarms)
        if len({rule.name for rule in rules}) < len(rules):
            raise ValueError(f"rules must each have a name of their own, not {[rule.name for rule in rules]}")
        wanted: dict[str, list[Rule]] = {circuit: [] for circuit in circuits}
        for rule in rules:
            try:
                for circuit, own in rule.on(self._points).items():
                    wanted[circuit].append(own)
            except ValueError as error:
                raise ValueError(f"rule {rule.name}: {error}") from None
        ended = []
        for circuit in circuits:
            old = {alarm.rule.name: alarm for alarm in self._alarms[circuit]}
            self._alarms[circuit] = [
                old.pop(rule.name)
                if rule.name in old and old[rule.name].adopt(rule)
                else _Alarm(rule, self._points[circuit])
                for rule in wanted[circuit]
            ]
            ended += [event.result(circuit) for alarm in old.values() for event in alarm.withdraw()]
        self._all = [alarm for alarms in self._alarms.values() for alarm in alarms]
        return ended

    def resume(self, standing: Iterable[Standing]) -> None:
        """Take these as raised: a condition that holds raises them at once, in an event that `continues`."""
        self._standing = list(standing)
        for each in self._standing:
            for alarm in self._alarms.get(each.circuit, ()):
                if alarm.rule.name == each.rule:
                    alarm.standing = each

    def take_gone(self) -> list[Standing]:
        """The resumed alarms whose condition or rule has turned out to be gone. They make no event."""
        if not self._standing:
            return []
        undecided = [alarm.standing for alarm in self._all if alarm.standing]
        gone, self._standing = [each for each in self._standing if each not in undecided], undecided
        return gone

    @property
    def holding(self) -> tuple[str, ...]:
        """The rules that hold the meter in MO02."""
        return tuple(dict.fromkeys(alarm.rule.name for alarm in self._all if alarm.holds_mode))

    @property
    def onsets(self) -> dict[tuple[str, str], Result]:
        """By rule and circuit, the `power` result in which its condition began, also before it is raised."""
        return {(each.rule.name, each.onset.circuit): each.onset for each in self._all if each.onset}

    def release(self) -> None:
        """Let go of the mode, until an alarm is raised anew."""
        for alarm in self._all:
            alarm.holds_mode = False

    def observe(self, results: Iterable[Result]) -> list[Result]:
        found = [
            event.result(result.circuit)
            for result in results
            for alarm in self._alarms[result.circuit]
            for event in alarm.observe(result)
        ]
        for result in found:
            self._standing = [each for each in self._standing if each.event_id != result["continues"]]
        return found

    def close(self) -> list[Result]:
        return [
            event.result(circuit)
            for circuit, alarms in self._alarms.items()
            for alarm in alarms
            for event in alarm.stop()
        ]
