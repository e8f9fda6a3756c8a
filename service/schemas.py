"""JSON Schemas of what the meter publishes, made from the engine's own lists of fields."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Iterable
from typing import Any, get_args

from dsp.conductors import SIGNALS
from dsp.events.rules import EVENT_KINDS, NUMERIC_FIELDS
from dsp.harmonics.bands import KINDS
from dsp.intervals.readings import LEVELS
from dsp.power.integrals import ORDERS
from dsp.result import FLAGS, Mode
from service.core.records import SCHEMA

Schema = dict[str, Any]

# By how a name begins. The first that fits counts, and "1" is a plain ratio.
_UNITS = {
    r"(v1_|i1_)?angle": "deg",
    r"thd[sg]?|tid[sg]|dtt|[vi]_(unbalance|zero_sequence)": "%",
    r"pf1?|pinst|pst|plt|prevalence": "1",
    r"frequency": "Hz",
    r"energy": "Wh",
    r"reactive_energy": "varh",
    r"((inter_)?(sub)?group_)?v1?": "V",
    r"((inter_)?(sub)?group_)?i1?": "A",
    r"p[1h]?": "W",
    r"q1?|n|d[ivh]": "var",
    r"s[1nh]?": "VA",
}
_LABELS = (("a", "b", "c"), ("ab", "bc", "ca"))
_BY_VOLTAGE = ("pst", "plt", "pinst", "dtt", "dtt_even", "dtt_odd", "dtt_triplen")
# Never required, since stored records may lack it.
_ROTATION: Schema = {
    "rotation": {"type": ["string", "null"], "enum": ["abc", "acb", None], "description": "As measured"}
}
_LIMITS: dict[str, Schema] = {
    "pf1?": {"minimum": -1, "maximum": 1},
    "(v1_|i1_)?angle": {"exclusiveMinimum": -180, "maximum": 180},
    "(reactive_)?energy": {"minimum": 0},
}


def _begins(field: str, pattern: str) -> bool:
    return re.match(f"({pattern})(_|$)", field) is not None


def unit_of(field: str) -> str:
    """The unit of a measured field."""
    for pattern, unit in _UNITS.items():
        if _begins(field, pattern):
            return unit
    raise KeyError(f"{field} has no unit")


def _field(types: str, description: str | None = None, **keywords: Any) -> Schema:
    kinds = types.split()
    described = {"description": description} if description else {}
    return {"type": kinds if len(kinds) > 1 else types, **keywords, **described}


def _words(words: Iterable[str]) -> Schema:
    return _field("string", enum=list(words))


def _measured(name: str) -> Schema:
    limits = next((limits for pattern, limits in _LIMITS.items() if _begins(name, pattern)), {})
    return _field("number null", unit=unit_of(name), **limits)


def _series(name: str, length: int, types: str = "array") -> Schema:
    items = _measured(name)
    return _field(types, unit=items.pop("unit"), items=items, minItems=length, maxItems=length)


def _object(required: Schema, optional: Schema | None = None, **keywords: Any) -> Schema:
    return {"properties": required | (optional or {}), "required": list(required), **keywords}


def _envelope(kind: str) -> Schema:
    return {
        "schema": _field("integer", const=SCHEMA),
        "type": _field("string", const=kind),
        "meter": _field("string"),
        "circuit": _field("string"),
        "journal_id": _field("string null", "Changes when the stored state is lost; null from analyze"),
        "seq": _field("integer", "Counts up within a circuit and type", minimum=1),
        "start": _field("number", "Unix time", unit="s"),
        "end": _field("number", "Unix time", unit="s"),
        "flags": _field("array", "Empty for a clean record", items=_words(FLAGS), uniqueItems=True),
    }


def _power_fields(kind: str) -> Schema:
    return {
        **_envelope(kind),
        "mode": _words(get_args(Mode)),
        "cycles": _field("integer", minimum=0),
        **{name: _measured(name) for name in NUMERIC_FIELDS if name != "cycles"},
    }


def _spectrum(signal: str) -> Schema:
    lengths = {kind: ORDERS if kind.startswith("inter") else ORDERS + 1 for kind in KINDS}
    lengths |= dict.fromkeys(("angle", "prevalence"), ORDERS + 1)
    fields = {f"{kind}_{signal}": _series(f"{kind}_{signal}", length) for kind, length in lengths.items()}
    return fields | {f"{total}_{signal}": _measured(total) for total in ("thds", "thdg", "tids", "tidg")}


def _with_spectra(required: Schema, optional: Schema | None = None, **keywords: Any) -> Schema:
    """Every circuit has v_a. Of each other signal a record has the whole spectrum, or none of it."""
    first, *others = map(_spectrum, SIGNALS)
    return _object(
        required | {"windows": _field("integer", "How many 10/12-cycle windows went in", minimum=1)} | first,
        {name: field for spectrum in others for name, field in spectrum.items()} | (optional or {}),
        dependentRequired={name: rest for name, *rest in others},
        **keywords,
    )


def _interval() -> Schema:
    required = {
        **_power_fields("interval"),
        "span": _words(("10min", "2h")),
        "complete": _field("boolean", "False where the samples covered only part of it"),
        **{f"{name}_{end}": _measured(name) for name in LEVELS for end in ("min", "max")},
        "frequency_10s": _series("frequency_10s", 60, "array null"),
    }
    # By phase, or on 3p3w by line voltage.
    choices = [[f"{name}_{label}" for name in _BY_VOLTAGE for label in labels] for labels in _LABELS]
    optional = {name: _measured(name) for names in choices for name in names}
    return _with_spectra(required, optional | _ROTATION, anyOf=[{"required": names} for names in choices])


def _event() -> Schema:
    fields = {
        "kind": _words((*EVENT_KINDS, "alarm", "mode")),
        "event_id": _field("string", "Shared by both states"),
        "state": _words(("started", "ended")),
        "duration": _field("number null", unit="s", minimum=0),
        "truncated": _field("boolean", "The samples ended before the event did"),
        "extreme": _field("number null", "The lowest or highest RMS", unit="V"),
        "phases": _field("array null", items=_words(label for labels in _LABELS for label in labels)),
        "delta_max": _field("number null", "Of an rvc", unit="V"),
        "delta_steady": _field("number null", "Of an rvc", unit="V"),
        "rule": _field("string null", "Of an alarm"),
        "capture": _field("string null", "The waveform capture of its start"),
        "capture_end": _field("string null", "The waveform capture of its end"),
        "detail": _field("string", "A sentence for people"),
    }
    return _object(_envelope("event") | fields)


def _health() -> Schema:
    fields = {
        "time": _field("number", "Unix time", unit="s"),
        "uptime": _field("number", unit="s"),
        "cpu_percent": _field("number null", "Of one core", unit="%"),
        "memory_bytes": _field("integer null", "Resident", unit="B"),
        "latency": _field("number null", "From a power record's end to its acknowledgement", unit="s"),
        "lost_samples": _field("integer", "Of one channel, since the start", minimum=0),
        "backlog": _field("integer", "Records that the broker has yet to get", minimum=0),
        "disk_free_bytes": _field("integer null", unit="B"),
        "clock_offset": _field("number null", "The system clock less the records' time", unit="s"),
        "problems": _field("array", "Empty when all is well", items=_field("string")),
    }
    return _object(fields)


def _reply() -> Schema:
    fields = {
        "id": _field("string integer null", "That of the command or request"),
        "ok": _field("boolean"),
        "error": _field("string null"),
    }
    ends = _field("array", items=_field("integer"), minItems=2, maxItems=2)
    return _object(fields, {"gone": _field("array", "Ranges of seq that cannot be sent", items=ends)})


_MAKERS: dict[str, Callable[[], Schema]] = {
    "power": lambda: _object(_power_fields("power"), _ROTATION),
    "summary": lambda: _object(_power_fields("summary"), _ROTATION),
    "harmonics": lambda: _with_spectra(_envelope("harmonics")),
    "interval": _interval,
    "event": _event,
    "health": _health,
    "reply": _reply,
}
TYPES = tuple(_MAKERS)


def schema(kind: str) -> Schema:
    """Fields that it does not name are allowed, so that a later release may add some."""
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": f"pqmeter {kind}",
        "type": "object",
        **_MAKERS[kind](),
    }


def schema_text(kind: str) -> str:
    """A line for each field, which keeps the files short and their changes easy to read."""

    def entry(key: str, value: Any) -> str:
        if not isinstance(value, dict):
            return f'  "{key}": {json.dumps(value)}'
        lines = ",\n".join(f'    "{name}": {json.dumps(part)}' for name, part in value.items())
        return f'  "{key}": {{\n{lines}\n  }}'

    return "{\n" + ",\n".join(entry(*item) for item in schema(kind).items()) + "\n}\n"
