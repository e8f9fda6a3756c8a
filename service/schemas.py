"""JSON Schemas of what the meter publishes, made from the catalogue."""

from __future__ import annotations

import json
import sys
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any, get_args

from dsp.catalog import ENVELOPE, LINES, PHASES, RECORDS, SEVERITIES, Field, Presence, RecordType
from service.core.health_fields import HEALTH
from service.core.info import INFO
from service.core.records import SCHEMA

Schema = dict[str, Any]


def _given(**keywords: Any) -> Schema:
    return {key: value for key, value in keywords.items() if value is not None}


def _value(field: Field, type: str, nullable: bool, **keywords: Any) -> Schema:
    limits = _given(minimum=field.minimum, maximum=field.maximum)
    if field.is_angle:
        limits = {"exclusiveMinimum": -180, "maximum": 180}
    words = [*field.words, *[None] * nullable] if field.words else None
    return _given(type=[type, "null"] if nullable else type, **keywords, enum=words, **limits)


def _property(field: Field) -> Schema:
    if field.shape == "single":
        found = _value(field, field.type, field.nullable, unit=field.unit)
    else:
        length = field.shape if isinstance(field.shape, int) else None
        found = _given(
            type=["array", "null"] if field.nullable else "array",
            unit=field.unit,
            items=_value(field, field.type, nullable=length is not None),
            minItems=length,
            maxItems=length,
            uniqueItems=field.shape == "set" or None,
        )
    # The manual and the page explain the quantities, which would double the size of a schema.
    return found | ({"description": field.meaning} if field.meaning and not field.symbol else {})


def _object(fields: Iterable[Field]) -> Schema:
    ordered = sorted(fields, key=lambda field: get_args(Presence).index(field.presence))
    return {
        "properties": {field.name: _property(field) for field in ordered},
        "required": [field.name for field in ordered if field.presence == "always"],
    }


def _record(record: RecordType) -> Schema:
    found = _object([*ENVELOPE.values(), *record.fields.values()])
    found["properties"]["schema"]["const"] = SCHEMA
    found["properties"]["type"]["const"] = record.name
    # A record has the whole spectrum of a conductor, or none of it.
    spectra: dict[str | None, list[str]] = {
        field.label: [] for field in record.fields.values() if field.presence == "with_conductor"
    }
    for field in RECORDS["harmonics"].fields.values():
        if field.presence == "with_conductor" and field.label in spectra:
            spectra.setdefault(field.label, []).append(field.name)
    if spectra:
        found["dependentRequired"] = {first: rest for first, *rest in spectra.values()}
    if by_voltage := [field for field in record.fields.values() if field.presence == "with_voltage"]:
        found["anyOf"] = [
            {"required": [field.name for field in by_voltage if field.label in labels]}
            for labels in (PHASES, LINES)
        ]
    return found


def _live_power() -> Schema:
    """With `mqtt.fields`, any measured field may be left out."""
    return {"properties": _record(RECORDS["power"])["properties"], "required": [*ENVELOPE, "mode"]}


def _reply() -> Schema:
    required = {
        "id": {"type": ["string", "integer", "null"], "description": "That of the command or request"},
        "ok": {"type": "boolean"},
        "error": {"type": ["string", "null"]},
    }
    ends = {"type": "array", "items": {"type": "integer"}, "minItems": 2, "maxItems": 2}
    gone = {"type": "array", "items": ends, "description": "Ranges of seq that cannot be sent"}
    return {"properties": required | {"gone": gone}, "required": list(required)}


def _alarms() -> Schema:
    time = Field("time", "Time", "Unix time", "s", nullable=False)
    texts = [
        Field(name, name, type="string", nullable=False) for name in ("event_id", "rule", "circuit", "detail")
    ]
    alarm = _object(
        [
            *texts,
            Field("severity", "Severity", type="string", nullable=False, words=SEVERITIES),
            time._replace(name="since"),
            Field("value", "Value", "The worst when it was raised"),
            Field("unit", "Unit", "Of the value", type="string"),
            Field("acknowledged", "Acknowledged", type="object"),
        ]
    )
    alarm["properties"]["acknowledged"] |= _object([Field("by", "By", type="string", nullable=False), time])
    found = _object([time, Field("active", "Active", type="object", shape="list", nullable=False)])
    found["properties"]["active"]["items"] |= alarm
    return found


_MAKERS: dict[str, Callable[[], Schema]] = {
    **{name: partial(_record, record) for name, record in RECORDS.items()},
    "health": partial(_object, HEALTH),
    "info": partial(_object, INFO),
    "live_power": _live_power,
    "reply": _reply,
    "alarms": _alarms,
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


if __name__ == "__main__":
    for name in TYPES:
        Path(sys.argv[1], f"{name}.json").write_text(schema_text(name), encoding="utf-8")
