"""Alarm rules: what they watch, and what is beyond them."""

from __future__ import annotations

import difflib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

from dsp.catalog import EVENT_KINDS, HIGH_BANDS, ORDERS, POINT_TYPES, RECORDS, Field, Severity
from dsp.checks import check_choice, check_index, check_name, check_number, check_type
from dsp.result import Result

HEALTH = "health"
"""The type of the results that rules on problems take. Each has `problems`, and the engine gives none."""

_USUAL = {"Hz": (50, 60), "deg": (0,)}
_KINDS = [kind.name for kind in EVENT_KINDS.values() if kind.source == "detector"]
_TYPES = [record.name for record in RECORDS.values() if record.published and record.measured]


def _numbers(record: str) -> dict[str, Field]:
    """Its numbers, and its series by harmonic order or by band."""
    fields, lengths = RECORDS[record].fields, (ORDERS, ORDERS + 1, len(HIGH_BANDS))
    return {name: each for name, each in fields.items() if each.is_number or each.shape in lengths}


@dataclass(frozen=True, kw_only=True, slots=True)
class Rule:
    """Watches a numeric field of a record, or a kind of event, whose `extreme` the thresholds then apply to.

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
    record: str | None = None
    """The type of record that has `field`. By default `power`, or else the first that has it."""
    span: str | None = None
    """Of an `interval`: `10min`, or `2h`, which is the default only for Plt."""
    order: int | None = None
    """The item of a series, such as a harmonic order."""
    percent: bool = False
    """Whether that item is taken in percent of the fundamental."""
    problem: str | None = None
    """A word of the daemon's health. An engine never raises such a rule."""
    during: Callable[[float], bool] | None = None
    """Whether the rule applies at a time. By default it always does."""
    min_irradiance: float | None = None
    """W/m². In less sun, an inverter's field counts as having no value."""

    def __post_init__(self) -> None:
        check_name(self.name)
        check_choice("severity", self.severity, Severity)
        check_type("percent", self.percent, bool)
        if self.during is not None and not callable(self.during):
            raise ValueError(f"during must be a function of the time, not {self.during!r}")
        if isinstance(self.circuits, str):
            raise ValueError(f"circuits must be a list of names, such as [{self.circuits!r}]")
        self._check_subject()
        self._check_part()
        self._check_levels()
        if self.min_irradiance is not None:
            check_number("min_irradiance", self.min_irradiance)
            if self.source != "yield":
                raise ValueError("`min_irradiance` goes with an inverter's field, such as efficiency")
        if self.mode not in (None, "MO02"):
            raise ValueError(f"mode can only be MO02, not {self.mode!r}")
        if self.problem is not None and (self.has_threshold or self.hysteresis or self.mode):
            raise ValueError("a rule on a problem takes no `above`, `below`, `hysteresis` or `mode`")

    def _check_subject(self) -> None:
        of_event = self.event is not None and self.field in _numbers("event")
        if [None if of_event else self.field, self.event, self.problem].count(None) != 2:
            raise ValueError("a rule needs either `field` or `event`, or else `problem`")
        if self.event is not None and self.event not in _KINDS:
            raise ValueError(f"event must be one of {', '.join(_KINDS)}, not {self.event!r}")
        if self.record is not None and self.record not in _TYPES:
            raise ValueError(f"record must be one of {', '.join(_TYPES)}, not {self.record!r}")
        if self.record is not None and (self.field is None or self.record != self.source):
            raise ValueError("`record` goes with `field` alone")
        if self.field is not None and self.field not in _numbers(self.source):
            known = {name for record in _TYPES if self.record in (None, record) for name in _numbers(record)}
            close = difflib.get_close_matches(self.field.lower(), sorted(known))
            others = "" if self.record or close else ", nor has any other"
            hint = f"; did you mean {' or '.join(close)}?" if close else ""
            article = "an" if self.source[0] in "aeiou" else "a"
            raise ValueError(
                f"{article} {self.source} record has no numeric field {self.field!r}{others}{hint}"
            )
        if self.source == "event" and self.event is None:
            raise ValueError(f"a rule on an event's {self.field} needs its kind in `event`")

    def _check_part(self) -> None:
        fields = RECORDS[self.source].fields if self.field else {}
        spans = fields["span"].words if "span" in fields else ()
        if self.span is not None and self.span not in spans:
            raise ValueError(
                f"span must be {' or '.join(spans)}" if spans else '`span` needs record = "interval"'
            )
        if (self.field or "").startswith(("pst_", "plt_")) and self._span != self._usual_span:
            raise ValueError(f"{self.field} is measured only over {self._usual_span}")
        length = fields[self.field].shape if self.field else None
        if isinstance(length, int):
            if self.order is not None:
                check_index("order", self.order)
            if self.order is None or self.order >= length:
                raise ValueError(
                    f"{self.field} is a series, so its rule needs an `order` from 0 to {length - 1}"
                )
        elif self.order is not None:
            raise ValueError("`order` goes with a series, such as subgroup_v_a")
        if self.percent and not (self.field or "").removeprefix("inter_").startswith(("subgroup_", "group_")):
            raise ValueError("`percent` goes with a group or a subgroup, such as subgroup_v_a")

    def _check_levels(self) -> None:
        for name in ("above", "below"):
            if getattr(self, name) is not None:
                check_number(name, getattr(self, name))
        if self.field is not None and not self.has_threshold:
            raise ValueError(f"a rule on {self.field} needs `above` or `below`")
        if self.event and not self.field and EVENT_KINDS[self.event].unit is None and self.has_threshold:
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

    @property
    def source(self) -> str:
        """The type of the results that it watches."""
        if self.field is None or self.event is not None:
            return "event" if self.problem is None else HEALTH
        return self.record or next((name for name in _TYPES if self.field in RECORDS[name].fields), "power")

    @property
    def pace(self) -> str:
        """The type of the results by which its time passes. What tells of an event comes at no set time."""
        return "power" if self.problem is None and "event_id" in RECORDS[self.source].fields else self.source

    @property
    def quantity(self) -> str:
        order = "" if self.order is None else f"[{self.order}]"
        return f"{self.field or self.problem or 'extreme'}{order}{' in %' if self.percent else ''}"

    @property
    def watches(self) -> str:
        """The same for two rules that judge the same thing."""
        span = self._span if self.source == "interval" else None
        return " ".join(filter(None, (self.source, self.event, span, self.quantity)))

    @property
    def unit(self) -> str | None:
        if self.event is not None and self.field in (None, "extreme"):
            return EVENT_KINDS[self.event].unit
        unit = self.field and RECORDS[self.source].fields[self.field].unit
        return "%" if self.percent else None if unit == "1" else unit

    @property
    def has_threshold(self) -> bool:
        return self.above is not None or self.below is not None

    @property
    def _usual_span(self) -> str:
        return "2h" if (self.field or "").startswith("plt_") else "10min"

    @property
    def _span(self) -> str:
        return self.span or self._usual_span

    def on(self, points: Mapping[str, str]) -> dict[str, Rule]:
        """By name, the circuits, strings, signals and inverters that it watches, and the rule for each.

        `points` gives each one's type of record for a period. Unless it names them, a rule watches all that
        give its type of record; `p` is a circuit's, and events are too, where there are circuits.
        """
        for name in self.circuits or ():
            if name not in points:
                raise ValueError(f"no circuit {name!r} among {', '.join(points)}")
        found = {name: self.for_point(points[name]) for name in self.circuits or points}
        if self.circuits and (unfit := [name for name, rule in found.items() if rule is None]):
            type = points[unfit[0]]
            raise ValueError(
                f"{unfit[0]} has no {self.field or self.event}"
                + (f" in {self.record} records" if self.record else "")
                + (f"; its fields are {', '.join(_numbers(type))}" if type != "power" else "")
            )
        if not self.circuits and self.source in ("power", "event", HEALTH) and "power" in points.values():
            found = {name: rule for name, rule in found.items() if points[name] == "power"}
        if not any(found.values()):
            raise ValueError(
                f"nothing in this meter gives {self.field or self.event} in {self.source} records"
            )
        return {name: rule for name, rule in found.items() if rule is not None}

    def for_point(self, type: str) -> Rule | None:
        """As it applies to a point that gives `type` for a period, if it can."""
        types = POINT_TYPES[type]
        if self.source == "event":
            return self if type == "power" or self.event == "gap" else None
        if self.source in (*types, HEALTH):
            return self
        if self.record is None and type != "power":
            return next(
                (replace(self, record=each) for each in types[:-1] if self.field in _numbers(each)), None
            )
        return None

    def has_span(self, result: Result) -> bool:
        return "span" not in result.values or result["span"] == self._span

    def applies(self, time: float) -> bool:
        return self.during is None or self.during(time)

    def value(self, result: Result) -> float | None:
        """None also where the circuit lacks the field."""
        if self.min_irradiance is not None and (result.get("irradiance") or 0) < self.min_irradiance:
            return None
        name = self.field or "extreme"
        value = result.get(name)
        if value is not None and self.order is not None:
            value = value[self.order]
        if value is not None and self.percent:
            fundamental = result[name.removeprefix("inter_")][1]
            value = 100 * value / fundamental if fundamental else None
        return None if value is None else float(value)

    def breach(self, value: float | None, margin: float = 0.0) -> str | None:
        """How `value` is beyond the thresholds, once they are moved in by `margin`. None is never beyond."""
        if value is not None and self.above is not None and value > self.above - margin:
            return f"{value:.6g}, above {self.above:g}"
        if value is not None and self.below is not None and value < self.below + margin:
            return f"{value:.6g}, below {self.below:g}"
        return None

    def is_high(self, value: float | None) -> bool:
        return value is not None and self.above is not None and value > self.above

    def gravity(self, value: float) -> float:
        """Greater for a worse value."""
        beyond = [value - self.above] if self.above is not None else []
        beyond += [self.below - value] if self.below is not None else []
        if beyond:
            return max(beyond)
        # A frequency or an angle may stray either way.
        if self.unit in _USUAL:
            return min(abs(value - usual) for usual in _USUAL[self.unit])
        return value if self.event and EVENT_KINDS[self.event].rises else -value
