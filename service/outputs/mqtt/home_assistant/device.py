"""The meter as a Home Assistant device. Templates hold only names of fields, never a user's text."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, get_args

from dsp import Circuit, Mode, Solar
from dsp.catalog import CONDUCTORS, DELTAS, FIVE_MINUTES, LINES, PHASES, POWER_NUMBERS, RECORDS, Field
from service import version
from service.metering.blind_rules import lacks
from service.outputs.mqtt.topics import Topics

Component = dict[str, Any]

SHORTEST_EXPIRY = 30
"""Seconds. A meter stays `online` while its source is out, so old values have to expire."""

# By unit: the device class, and the decimals to show.
_CLASSES: dict[str | None, tuple[str | None, int]] = {
    "V": ("voltage", 1),
    "A": ("current", 2),
    "W": ("power", 0),
    "var": ("reactive_power", 0),
    "VA": ("apparent_power", 0),
    "1": (None, 3),
    "Hz": ("frequency", 3),
    "Wh": ("energy", 0),
    "varh": (None, 0),
    "W/m²": ("irradiance", 0),
    "°C": ("temperature", 1),
}
_SPELLINGS = {"W/m2": "W/m²", "W/m^2": "W/m²", "degC": "°C", "ºC": "°C"}
_UNITS: dict[str | None, str | None] = {"1": None, "deg": "°"}


def _escaped(name: str) -> str:
    """Only what Home Assistant takes in an id, with no `_`. Different names stay different."""
    return re.sub(r"[^A-Za-z0-9]", lambda found: f"-{ord(found[0]):x}-", name)


def discovery_topic(meter: str) -> str:
    # The other separator keeps an escaped id from being some plain one.
    node = f"pqmeter_{meter}" if re.fullmatch(r"[A-Za-z0-9_-]+", meter) else f"pqmeter-{_escaped(meter)}"
    return f"homeassistant/device/{node}/config"


def _says_more(field: Field, circuit: Circuit) -> bool:
    """One phase repeats the totals, and on three wires a phase has only its current."""
    if field.name in CONDUCTORS:
        return not (field.unit == "V" and field.label not in LINES and circuit.wiring == "3p3w")
    return field.label not in PHASES or circuit.wiring not in ("1p2w", "3p3w")


def _sensors(circuit: Circuit) -> Iterator[tuple[str, str, Component]]:
    measured = [field for field in POWER_NUMBERS.values() if field.sensor and not lacks(circuit, field)]
    shown = [field for field in measured if _says_more(field, circuit)]
    return _sensors_of(shown, lines=circuit.wiring == "3p3w")


def _solar_sensors(solar: Solar, name: str) -> Iterator[tuple[str, str, Component]]:
    fields = dict(RECORDS[solar.types[name]].fields)
    for signal in solar.signals:
        if signal.name == name:
            unit = _SPELLINGS.get(signal.unit, signal.unit or None)
            fields = {key: field._replace(unit=unit) for key, field in fields.items()}
    if any(each.name == name and not (each.irradiance and each.peak_power) for each in solar.inverters):
        del fields["performance_ratio"]
    return _sensors_of(fields.values())


def _sensors_of(fields: Iterable[Field], lines: bool = False) -> Iterator[tuple[str, str, Component]]:
    """`lines` if the voltages between lines are the ones to show."""
    for field in fields:
        if field.sensor is None:
            continue
        device_class, decimals = _CLASSES.get(field.unit, (None, 2))
        if device_class == "energy" and not field.total:
            device_class = None  # Home Assistant takes an energy only as a total.
        # Where there is a neutral, the phase voltages are the ones that people watch.
        enabled = field.sensor.enabled and (field.label not in LINES or lines)
        sensor = {
            # A null renders as None, which is Home Assistant's word for unknown.
            "value_template": f"{{{{ value_json.{field.name} }}}}",
            "device_class": field.sensor.device_class or device_class,
            "unit_of_measurement": _UNITS.get(field.unit, field.unit),
            "state_class": "total_increasing" if field.total else "measurement",
            "suggested_display_precision": decimals,
            "enabled_by_default": enabled,
        }
        name = f"{field.sensor.name} {field.label.upper()}" if field.label else field.sensor.name
        yield field.name, name, {key: value for key, value in sensor.items() if value is not None}
    template = "{{ value_json.flags | join(', ') or 'clean' }}"
    yield "flags", "flags", {"value_template": template, "entity_category": "diagnostic"}


def _alarm_components(topic: str) -> dict[str, Component]:
    unacknowledged = "value_json.active | rejectattr('acknowledged') | list | count"
    # The gravest alarm comes first.
    gravest = "value_json.active[0].severity if value_json.active else 'ok'"
    components: dict[str, Component] = {
        "alarm": {
            "platform": "binary_sensor",
            "name": "Alarm",
            "device_class": "problem",
            "value_template": "{{ 'ON' if value_json.active else 'OFF' }}",
            "json_attributes_topic": topic,
        },
        "unacknowledged": {
            "platform": "sensor",
            "name": "Unacknowledged alarms",
            "value_template": f"{{{{ {unacknowledged} }}}}",
        },
        "severity": {
            "platform": "sensor",
            "name": "Alarm severity",
            "value_template": f"{{{{ {gravest} }}}}",
        },
    }
    return {
        key: each | {"unique_id": f"{topic}/{key}", "state_topic": topic} for key, each in components.items()
    }


def discovery_message(
    meter: str, circuits: Sequence[Circuit], fields: Sequence[str] | None = None, solar: Solar | None = None
) -> dict[str, Any]:
    """`fields` are those of live `power` records, if they lack some."""
    topics = Topics(meter)
    # No name holds a slash, so these unique ids are distinct across meters and circuits.
    components: dict[str, Component] = {
        "mode": {
            "platform": "select",
            "unique_id": topics.mode,
            "name": "Mode",
            "state_topic": topics.mode,
            "command_topic": topics.set_mode,
            "options": get_args(Mode),
            "qos": 1,
        }
    }
    components |= _alarm_components(topics.alarms)

    def add(
        point: str, topic: str, field: str, name: str, source: str, period: float, sensor: Component
    ) -> None:
        components[f"{_escaped(point)}_{field}"] = {
            "platform": "sensor",
            "unique_id": f"{topic}/{field}",
            "name": f"{point} {name}",
            "state_topic": source,
            "expire_after": max(SHORTEST_EXPIRY, math.ceil(3 * period)),
            **sensor,
        }

    for circuit in circuits:
        topic = topics.records(circuit.name, "power")
        for field, name, sensor in _sensors(circuit):
            if fields is None or field in (*fields, "flags"):
                source, period = topic, circuit.base_period
            elif field in DELTAS:
                # The energy dashboard works as well from the totals of each five minutes.
                source, period = topics.records(circuit.name, "profile"), FIVE_MINUTES
            else:
                continue
            add(circuit.name, topic, field, name, source, period, sensor)
    solar = solar or Solar()
    for point, period in solar.base_periods(circuits).items():
        topic = topics.records(point, solar.types[point])
        for field, name, sensor in _solar_sensors(solar, point):
            add(point, topic, field, name, topic, period, sensor)
    release = {"sw_version": version()}
    return {
        "device": {"identifiers": [f"pqmeter/{meter}"], "name": meter, "model": "pqmeter", **release},
        "origin": {"name": "pqmeter", **release},
        "availability_topic": topics.status,
        "components": components,
    }
