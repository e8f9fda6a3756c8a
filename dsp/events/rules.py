"""Alarm rules: what they watch, and when they are raised and cleared."""

from __future__ import annotations

import difflib
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from dsp.catalog import EVENT_KINDS, POWER_NUMBERS, Severity
from dsp.checks import check_choice, check_name, check_number
from dsp.events.record import Event
from dsp.result import CLOCK, Result

_WATCHABLE = [kind.name for kind in EVENT_KINDS.values() if kind.source == "detector"]

# A period of whole cycles may be a cycle short of its name, and should still meet a hold time of that name.
_SLACK = 0.02


@dataclass(frozen=True, kw_only=True, slots=True)
class Rule:
    """Watches a `power` field, or a kind of event, whose `extreme` the thresholds then apply to.

    `above` and `below` are in the field's unit. `circuits` limits the rule to those named.

    >>> Rule(name="overvoltage", field="v_a", above=253, raise_after=5).breach(260)
    '260, above 253'
    """

    name: str
    field: str | None = None
    event: str | None = None
    above: float | None = None
    below: float | None = None
    hysteresis: float = 0.0
    """How far a field must come back, in its own unit."""
    raise_after: float = 0.0
    clear_after: float = 0.0
    """Seconds for which the condition must hold, and then be gone."""
    mode: str | None = None
    """MO02 to keep the meter in that mode while the alarm lasts."""
    circuits: Sequence[str] | None = None
    severity: Severity = "warning"

    def __post_init__(self) -> None:
        check_name(self.name)
        check_choice("severity", self.severity, Severity)
        for name in ("above", "below"):
            if getattr(self, name) is not None:
                check_number(name, getattr(self, name))
        if isinstance(self.circuits, str):
            raise ValueError(f"circuits must be a list of names, such as [{self.circuits!r}]")
        if (self.field is None) == (self.event is None):
            raise ValueError("a rule needs either `field` or `event`")
        if self.field is not None and self.field not in POWER_NUMBERS:
            close = difflib.get_close_matches(self.field.lower(), POWER_NUMBERS)
            hint = f"; did you mean {' or '.join(close)}?" if close else ""
            raise ValueError(f"a power record has no numeric field {self.field!r}{hint}")
        if self.event is not None and self.event not in _WATCHABLE:
            raise ValueError(f"event must be one of {', '.join(_WATCHABLE)}, not {self.event!r}")
        if self.field is not None and not self.has_threshold:
            raise ValueError(f"a rule on {self.field} needs `above` or `below`")
        if self.event is not None and EVENT_KINDS[self.event].unit is None and self.has_threshold:
            raise ValueError(f"a {self.event} has no extreme, so its rule takes no `above` or `below`")
        for name in ("hysteresis", "raise_after", "clear_after"):
            check_number(name, getattr(self, name))
            if getattr(self, name) < 0:
                raise ValueError(f"{name} must be 0 or more, not {getattr(self, name)}")
        if (
            self.above is not None
            and self.below is not None
            and self.above - self.below <= 2 * self.hysteresis
        ):
            raise ValueError(
                "`above` must exceed `below` by more than twice the hysteresis, or it never clears"
            )
        if self.mode not in (None, "MO02"):
            raise ValueError(f"mode can only be MO02, not {self.mode!r}")

    @property
    def has_threshold(self) -> bool:
        return self.above is not None or self.below is not None

    def breach(self, value: float | None, margin: float = 0.0) -> str | None:
        """How `value` is beyond the thresholds, once they are moved in by `margin`. None is never beyond."""
        if value is not None and self.above is not None and value > self.above - margin:
            return f"{value:.6g}, above {self.above:g}"
        if value is not None and self.below is not None and value < self.below + margin:
            return f"{value:.6g}, below {self.below:g}"
        return None


class _Alarm:
    """One rule on one circuit. A step of the clock does not count as time."""

    def __init__(self, rule: Rule) -> None:
        self.rule = rule
        self.holds_mode = False
        self._raised = False
        self._cause: str | None = None
        self._start = self._now = -math.inf
        self._period_end: float | None = None
        self._cut_at = math.inf
        self._flags = 0
        # Seconds up to `_now` since `_start`, and since the condition last came or went.
        self._age = self._steady = 0.0

    def observe(self, result: Result) -> list[Event]:
        rule = self.rule
        if result.type == "power":
            if "clock" in result.flags and result.start != self._period_end:
                self._now = result.start
                self._flags = CLOCK
            self._period_end = result.end
            if rule.field is not None:
                breach = rule.breach(result[rule.field], rule.hysteresis if self._raised else 0.0)
                self._set(breach and f"{rule.field} is {breach}", result.start)
            elif result.start >= self._cut_at:
                self._set(None, result.start)
            return self._judge(result.end)
        if result.type != "event" or result["kind"] != rule.event:
            return []
        # A rule that gained its threshold during an event still has to see that event's end.
        awaited = self._cause is not None and self._cut_at == math.inf
        if rule.has_threshold and rule.breach(result["extreme"]) is None and not awaited:
            return []
        self._set(result["detail"].rstrip("."), result.start)
        end = result.end
        if "clock" in result.flags:
            # Its end is reckoned from its start, by the clock as it was before the step.
            self._flags, end = CLOCK, self._now
        events = self._judge(end)
        if result["truncated"]:
            # Only later samples can tell that it is over.
            self._cut_at = end
        elif result["state"] == "ended":
            self._set(None, end)
        return events

    def adopt(self, rule: Rule) -> bool:
        """Go on under a changed rule of the same name, unless what was seen so far says nothing of it."""
        old = self.rule
        if (rule.field, rule.event) != (old.field, old.event):
            return False
        if rule.field and not self._raised and (rule.above, rule.below) != (old.above, old.below):
            return False
        if rule.mode != old.mode:
            self.holds_mode = self._raised and rule.mode is not None
        self.rule = rule
        return True

    def close(self, *, truncated: bool, when: str = "the samples ended") -> list[Event]:
        if not self._raised:
            return []
        self._raised = self.holds_mode = False
        how = f"was still raised when {when}" if truncated else "cleared"
        detail = f"Alarm {self.rule.name} {how}, after {self._age:.3f} s."
        return [self._event(self._age, detail, truncated)]

    def _event(self, duration: float | None, detail: str, truncated: bool = False) -> Event:
        name = self.rule.name
        return Event(
            "alarm",
            self._start,
            duration,
            detail,
            truncated=truncated,
            rule=name,
            quality_flags=self._flags,
            more={"severity": self.rule.severity, "unit": None},
        )

    def _set(self, cause: str | None, time: float) -> None:
        if (cause is None) != (self._cause is None):
            self._advance(time)
            self._steady = self._now - time
            if not self._raised:
                self._start, self._age, self._flags = time, self._steady, 0
        self._cause, self._cut_at = cause, math.inf

    def _advance(self, time: float) -> None:
        if time > self._now:
            self._age += time - self._now
            self._steady += time - self._now
            self._now = time

    def _judge(self, time: float) -> list[Event]:
        self._advance(time)
        if self._cause is None:
            return self.close(truncated=False) if self._steady + _SLACK >= self.rule.clear_after else []
        if self._raised or self._steady + _SLACK < self.rule.raise_after:
            return []
        self._raised, self.holds_mode = True, self.rule.mode is not None
        return [self._event(None, f"Alarm {self.rule.name}: {self._cause}.")]


class Alarms:
    def __init__(self, rules: Sequence[Rule], circuits: Sequence[str]) -> None:
        self._alarms: dict[str, list[_Alarm]] = {circuit: [] for circuit in circuits}
        self.set_rules(rules)

    def set_rules(self, rules: Sequence[Rule]) -> list[Result]:
        """Gives the ends of the raised alarms whose rules are gone. A ValueError changes nothing."""
        circuits = list(self._alarms)
        if len({rule.name for rule in rules}) < len(rules):
            raise ValueError(f"rules must each have a name of their own, not {[rule.name for rule in rules]}")
        wanted: dict[str, list[Rule]] = {circuit: [] for circuit in circuits}
        for rule in rules:
            for circuit in dict.fromkeys(rule.circuits or circuits):
                if circuit not in self._alarms:
                    raise ValueError(f"rule {rule.name}: no circuit {circuit!r} among {', '.join(circuits)}")
                wanted[circuit].append(rule)
        ended = []
        for circuit in circuits:
            old = {alarm.rule.name: alarm for alarm in self._alarms[circuit]}
            self._alarms[circuit] = [
                old.pop(rule.name) if rule.name in old and old[rule.name].adopt(rule) else _Alarm(rule)
                for rule in wanted[circuit]
            ]
            ended += [
                event.result(circuit)
                for alarm in old.values()
                for event in alarm.close(truncated=True, when="its rule was removed")
            ]
        self._all = [alarm for alarms in self._alarms.values() for alarm in alarms]
        return ended

    @property
    def holding(self) -> tuple[str, ...]:
        """The rules that hold the meter in MO02."""
        return tuple(dict.fromkeys(alarm.rule.name for alarm in self._all if alarm.holds_mode))

    def release(self) -> None:
        """Let go of the mode, until an alarm is raised anew."""
        for alarm in self._all:
            alarm.holds_mode = False

    def observe(self, results: Iterable[Result]) -> list[Result]:
        return [
            event.result(result.circuit)
            for result in results
            for alarm in self._alarms[result.circuit]
            for event in alarm.observe(result)
        ]

    def close(self) -> list[Result]:
        return [
            event.result(circuit)
            for circuit, alarms in self._alarms.items()
            for alarm in alarms
            for event in alarm.close(truncated=True)
        ]
