"""The latest values for Prometheus, worked out when it asks."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, get_args

from prometheus_client import CollectorRegistry, Metric, generate_latest

from dsp.catalog import ENVELOPE, FLAGS, POINT_TYPES, RECORDS, SEVERITIES, Field, Mode
from service.core.alarms import Alarm
from service.core.health_fields import HEALTH
from service.core.records import Record

# How a metric's name ends, by its unit.
_SUFFIXES = {
    None: "",
    "1": "",
    "V": "_volts",
    "A": "_amperes",
    "W": "_watts",
    "var": "_vars",
    "VA": "_voltamperes",
    "Wh": "_watthours",
    "varh": "_varhours",
    "Hz": "_hertz",
    "%": "_percent",
    "deg": "_degrees",
    "s": "_seconds",
    "B": "_bytes",
}
_SHOWN = {
    type: [field for field in (*RECORDS[type].fields.values(), *ENVELOPE.values()) if field.metric]
    for type in POINT_TYPES
}


class _Families:
    def __init__(self, meter: str) -> None:
        self._meter = meter
        self._families: dict[str, Metric] = {}

    def add(self, name: str, meaning: str, value: float | None, **labels: str) -> None:
        if value is None:
            return
        if name not in self._families:
            kind = "counter" if name.endswith("_total") else "gauge"
            self._families[name] = Metric(f"pqmeter_{name.removesuffix('_total')}", meaning, kind)
        self._families[name].add_sample(f"pqmeter_{name}", {"meter": self._meter, **labels}, float(value))

    def add_fields(self, fields: Iterable[Field], values: Mapping[str, Any], **labels: str) -> None:
        for field in fields:
            if metric := field.metric:
                name = metric.name + _SUFFIXES[field.unit] + ("_total" if field.total else "")
                own = dict(metric.labels) | ({"phase": field.label} if field.label else {})
                self.add(name, metric.help, values.get(field.name), **labels, **own)

    def collect(self) -> Iterable[Metric]:
        return self._families.values()


def exposition(
    meter: str,
    version: str,
    mode: str,
    measuring: bool,
    health: Mapping[str, Any],
    live: Mapping[str, Record],
    alarms: Sequence[Alarm],
) -> bytes:
    families = _Families(meter)
    families.add("info", "The daemon's version", 1, version=version)
    families.add("measuring", "Whether every circuit's records come on time", measuring)
    for each in get_args(Mode):
        families.add("mode", "1 for the present mode", each == mode, mode=each)
    families.add_fields(HEALTH, health)
    for problem in health["problems"]:
        families.add("problem", "1 for each present problem", 1, problem=problem)
    for circuit, record in live.items():
        _add_record(families, circuit, record)
    _add_alarms(families, alarms)
    registry = CollectorRegistry()
    registry.register(families)
    return generate_latest(registry)


def _add_alarms(families: _Families, alarms: Sequence[Alarm]) -> None:
    for severity in SEVERITIES:
        count = sum(alarm.severity == severity for alarm in alarms)
        families.add("alarms_active", "How many alarms are raised", count, severity=severity)
    for alarm in alarms:
        labels = {"rule": alarm.rule, "circuit": alarm.circuit, "severity": alarm.severity}
        families.add("alarm", "1 for each active alarm", 1, **labels)
        families.add("alarm_acknowledged", "1 once it is acknowledged", bool(alarm.acknowledged), **labels)
        families.add("alarm_since_seconds", "When its condition began, in Unix time", alarm.since, **labels)


def _add_record(families: _Families, circuit: str, record: Record) -> None:
    unit = {"unit": record["unit"]} if record.get("unit") else {}
    for field in _SHOWN[record["type"]]:
        families.add_fields([field], record, circuit=circuit, **({} if field.unit else unit))
    for flag in FLAGS:
        families.add(
            "flag", "1 if the latest record has it", flag in record["flags"], circuit=circuit, flag=flag
        )
