"""A record's values as text. The record came over the network, so any field may be missing or odd."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from dsp.catalog import POWER_NUMBERS, RECORDS
from service.times import show_time

UNDEFINED = "-"

# Field, decimals.
_LINE = (("frequency", 3), ("p", 1), ("q", 1), ("s", 1), ("pf", 4), ("thd_v", 2), ("thd_i", 2))
_PHASES = tuple((f"{quantity}_{phase}", 2) for quantity in "vi" for phase in "abc")
SOLAR_LINES = {
    "dc": (("v", 2), ("i", 3), ("p", 1)),
    "signal": (("mean", 3), ("min", 3), ("max", 3)),
    "yield": (("p_dc", 1), ("p_ac", 1), ("efficiency", 2), ("performance_ratio", 2)),
}


def line(record: Mapping[str, Any]) -> str:
    """The time, the circuit and the mode, then `field=value` in the record's own names and units."""
    phases = (field for field in _PHASES if record.get(field[0]) is not None)
    fields = SOLAR_LINES.get(text(record.get("type"))) or (*_LINE, *phases)
    return " ".join(
        [
            moment(record.get("end")),
            text(record.get("circuit")),
            text(record.get("mode")),
            *(f"{name}={fixed(record.get(name), decimals)}" for name, decimals in fields),
            f"flags={','.join(flags(record)) or UNDEFINED}",
        ]
    )


def solar_readings(record: Mapping[str, Any]) -> str:
    """The main values of a `dc`, `signal` or `yield` record, with their units."""
    if record["type"] == "signal":
        mean = record.get("mean")
        return f"{mean:z.5g} {text(record.get('unit'))}".rstrip() if isinstance(mean, float) else UNDEFINED
    parts = []
    for name, _ in SOLAR_LINES[record["type"]]:
        field, value = RECORDS[record["type"]].fields[name], record.get(name)
        shown = fixed(value, 1, "%") if field.unit == "%" else scaled(value, field.unit or "")
        parts.append(f"{field.symbol} {shown}")
    return "   ".join(parts)


def alarm_line(alarm: Mapping[str, Any]) -> str:
    """One of the active alarms. Its id comes last, to be copied."""
    seen = alarm.get("acknowledged")
    state = f"acknowledged by {text(seen.get('by'))}" if isinstance(seen, dict) else "NOT ACKNOWLEDGED"
    value, unit = alarm.get("value"), text(alarm.get("unit") or "")
    reached = f" at {value:.6g} {unit}".rstrip() if isinstance(value, float) else ""
    where = text(alarm.get("circuit")) or "the meter"
    what = f"{text(alarm.get('severity'))}: {text(alarm.get('rule'))} on {where}{reached}"
    return f"{what}, {state}, since {moment(alarm.get('since'))}; id {text(alarm.get('event_id'))}"


def text(value: Any) -> str:
    """Without the control characters that would steer a terminal."""
    return "".join(filter(str.isprintable, value)) if isinstance(value, str) else UNDEFINED


def flags(record: Mapping[str, Any]) -> list[str]:
    words = record.get("flags")
    return [text(word) for word in words] if isinstance(words, list) else []


def moment(seconds: Any) -> str:
    try:
        return show_time(seconds, precision="milliseconds")
    except (TypeError, ValueError, OverflowError, OSError):
        return UNDEFINED


def fixed(value: Any, decimals: int, unit: str = "") -> str:
    return f"{value:z.{decimals}f} {unit}".rstrip() if isinstance(value, float) else UNDEFINED


def scaled(value: Any, unit: str) -> str:
    """Five digits and a prefix: 12.346 kW."""
    if not isinstance(value, float):
        return UNDEFINED
    prefixes = ["", "k", "M", "G"]
    while abs(value) >= 999.995 and len(prefixes) > 1:
        value /= 1000
        del prefixes[0]
    return fixed(value, 2 if abs(value) >= 100 else 3, prefixes[0] + unit)


def unit_of(field: str) -> str:
    """That of a `power` field, and nothing for a ratio."""
    unit = POWER_NUMBERS[field].unit
    return unit if unit and unit != "1" else ""


def reading(record: Mapping[str, Any], field: str, ratio_decimals: int = 4) -> str:
    """A `power` field with its unit."""
    unit = unit_of(field)
    decimals = {"": ratio_decimals, "%": 2, "Hz": 3}.get(unit)
    return scaled(record.get(field), unit) if decimals is None else fixed(record.get(field), decimals, unit)
