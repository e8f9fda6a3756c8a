"""The meter as a Home Assistant device. Templates hold only names of fields, never a user's text."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from importlib.metadata import version
from typing import Any, get_args

from dsp import Circuit, Mode
from dsp.conductors import SIGNALS, Conductors
from dsp.power.energy import ENERGY_FIELDS
from service.outputs.mqtt.topics import Topics
from service.schemas import unit_of

Component = dict[str, Any]

SHORTEST_EXPIRY = 30
"""Seconds. A meter stays `online` while its source is out, so old values have to expire."""

# By unit: the device class, and the decimals to show.
_CLASSES = {
    "V": ("voltage", 1),
    "A": ("current", 2),
    "W": ("power", 0),
    "var": ("reactive_power", 0),
    "VA": ("apparent_power", 0),
    "1": ("power_factor", 3),
    "Hz": ("frequency", 3),
    "Wh": ("energy", 0),
    "varh": (None, 0),
    "%": (None, 2),
}
_POWERS = {"p": "active power", "q": "reactive power", "s": "apparent power", "pf": "power factor"}
_ENERGIES = ("forward energy", "reverse energy", *(f"reactive energy Q{n}" for n in range(1, 5)))


def _escaped(name: str) -> str:
    """Only what Home Assistant takes in an id, with no `_`. Different names stay different."""
    return re.sub(r"[^A-Za-z0-9]", lambda found: f"-{ord(found[0]):x}-", name)


def discovery_topic(meter: str) -> str:
    # The other separator keeps an escaped id from being some plain one.
    node = f"pqmeter_{meter}" if re.fullmatch(r"[A-Za-z0-9_-]+", meter) else f"pqmeter-{_escaped(meter)}"
    return f"homeassistant/device/{node}/config"


def _quantities(circuit: Circuit) -> Iterator[tuple[str, str, bool]]:
    """The fields that the circuit measures, each with its name and whether it is enabled at first."""
    present = Conductors(circuit, sorted(set(circuit.channels.values()))).present
    signals = [signal for signal, there in zip(SIGNALS, present, strict=True) if there]
    three_wires = circuit.wiring == "3p3w"
    yield "frequency", "frequency", True
    for signal in signals:
        kind, label = signal.split("_")
        if kind == "i":
            yield signal, f"current {label.upper()}", True
        elif len(label) == 2 or not three_wires:
            yield signal, f"voltage {label.upper()}", three_wires or len(label) == 1
    yield "thd_v", "voltage THD", True
    if len(circuit.phases) == 3:
        yield "v_unbalance", "voltage unbalance", True
    if "i_a" not in signals:
        return
    yield "thd_i", "current THD", True
    for field, name in (*_POWERS.items(), *zip(ENERGY_FIELDS, _ENERGIES, strict=True)):
        yield field, name, not field.startswith("reactive_energy")
    if len(circuit.phases) > 1 and not three_wires:
        for field, name in _POWERS.items():
            for phase in circuit.phases:
                yield f"{field}_{phase}", f"{name} {phase.upper()}", False


def _sensors(circuit: Circuit) -> Iterator[tuple[str, str, Component]]:
    for field, name, enabled in _quantities(circuit):
        unit = unit_of(field)
        device_class, decimals = _CLASSES[unit]
        sensor = {
            # A null renders as None, which is Home Assistant's word for unknown.
            "value_template": f"{{{{ value_json.{field} }}}}",
            "device_class": device_class,
            "unit_of_measurement": None if unit == "1" else unit,
            "state_class": "total_increasing" if field in ENERGY_FIELDS else "measurement",
            "suggested_display_precision": decimals,
            "enabled_by_default": enabled,
        }
        yield field, name, {key: value for key, value in sensor.items() if value is not None}
    template = "{{ value_json.flags | join(', ') or 'clean' }}"
    yield "flags", "flags", {"value_template": template, "entity_category": "diagnostic"}


def discovery_message(meter: str, circuits: Sequence[Circuit]) -> dict[str, Any]:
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
    for circuit in circuits:
        topic = topics.records(circuit.name, "power")
        for field, name, sensor in _sensors(circuit):
            components[f"{_escaped(circuit.name)}_{field}"] = {
                "platform": "sensor",
                "unique_id": f"{topic}/{field}",
                "name": f"{circuit.name} {name}",
                "state_topic": topic,
                "expire_after": max(SHORTEST_EXPIRY, math.ceil(3 * circuit.base_period)),
                **sensor,
            }
    release = {"sw_version": version("pqmeter")}
    return {
        "device": {"identifiers": [f"pqmeter/{meter}"], "name": meter, "model": "pqmeter", **release},
        "origin": {"name": "pqmeter", **release},
        "availability_topic": topics.status,
        "components": components,
    }
