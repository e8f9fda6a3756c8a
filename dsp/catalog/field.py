"""The description of a field, and how one description becomes a field for each phase or conductor."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Literal, NamedTuple

PHASES = ("a", "b", "c")
LINES = ("ab", "bc", "ca")
CONDUCTORS = ("v_a", "v_b", "v_c", "i_a", "i_b", "i_c", "v_ab", "v_bc", "v_ca", "v_n", "i_n")
"""In the order of the engine's arrays."""
ORDERS = 50
"""The highest harmonic order."""
HIGH_BANDS = tuple(range(2100, 9000, 200))
"""The centres of the bands from 2 to 9 kHz, in Hz."""
OF_CONDUCTOR = "V or A"
"""In place of a unit: that of the voltage or current which `per_conductor` fills in."""

Presence = Literal["always", "with_conductor", "with_voltage", "optional"]


class Metric(NamedTuple):
    """A field in Prometheus. Its unit is added to the name."""

    name: str
    help: str
    labels: tuple[tuple[str, str], ...] = ()


class Sensor(NamedTuple):
    """A field in Home Assistant. Its phase is added to the name."""

    name: str
    enabled: bool = True
    device_class: str | None = None
    """Where its unit does not tell."""


class Field(NamedTuple):
    """One key of a record. A measured quantity has a symbol; a label, a count or a time needs none."""

    name: str
    title: str
    meaning: str = ""
    unit: str | None = None
    """`1` for a plain ratio, `deg` for an angle within (-180, 180], and None for what has no unit."""
    symbol: str = ""

    type: Literal["number", "integer", "string", "boolean", "object"] = "number"
    """Of the value, or of each item of a list."""
    shape: Literal["single", "list", "set"] | int = "single"
    """A number is the length of a series, whose items may be null."""
    nullable: bool = True
    words: tuple[str, ...] = ()
    """All that a string can be."""
    minimum: float | None = None
    maximum: float | None = None
    exact: bool = False
    """Whether it keeps every digit."""
    total: bool = False
    """Whether it only grows, so that the value over many records is the last one."""

    presence: Presence = "always"
    """`with_conductor`: where the circuit has the conductor. `with_voltage`: by phase, or on 3p3w by line.
    `optional`: the configuration turns it on, or stored records may lack it."""
    scope: Presence = "always"
    """The presence that its label gives it, which holds for an optional field too."""
    setting: str | None = None
    """The key of the configuration that turns it on."""
    needs_current: bool = True
    least_phases: int = 1
    """A quantity is null on a circuit that falls short of these two."""

    group: str | None = None
    """The page's table that shows it."""
    metric: Metric | None = None
    sensor: Sensor | None = None

    label: str | None = None
    """Its phase, pair of phases or conductor."""
    pattern: str | None = None
    """The name as it was declared, where it stood for several: `v_x` for `v_a`."""

    @property
    def is_angle(self) -> bool:
        return self.unit == "deg"

    @property
    def is_number(self) -> bool:
        return self.shape == "single" and self.type in ("number", "integer")


def _labelled(field: Field, blank: str, label: str, presence: Presence = "always") -> Field:
    words = field.name.split("_")
    words[words.index(blank)] = label
    return field._replace(
        name="_".join(words),
        pattern=field.name,
        label=label,
        scope=presence,
        presence=presence if field.presence == "always" else field.presence,
    )


def per_phase(*fields: Field) -> list[Field]:
    """With each phase in place of `x`: all those of phase A first."""
    return [_labelled(field, "x", phase) for phase in PHASES for field in fields]


def per_line(*fields: Field) -> list[Field]:
    """With each pair of phases in place of `xy`."""
    return [_labelled(field, "xy", line) for line in LINES for field in fields]


def per_voltage(*fields: Field) -> list[Field]:
    """With each voltage that events and flicker go by in place of `x`: the phases, or on 3p3w the lines."""
    return [
        _labelled(field, "x", label, "with_voltage")
        for labels in (PHASES, LINES)
        for field in fields
        for label in labels
    ]


def per_conductor(*fields: Field) -> list[Field]:
    """With each conductor in place of `c`. Every circuit has `v_a`."""
    found = []
    for conductor in CONDUCTORS:
        is_current = conductor.startswith("i")
        for field in fields:
            unit = ("A" if is_current else "V") if field.unit == OF_CONDUCTOR else field.unit
            each = _labelled(field, "c", conductor, "always" if conductor == "v_a" else "with_conductor")
            found.append(each._replace(unit=unit, needs_current=is_current))
    return found


def by_name(*parts: Iterable[Field]) -> dict[str, Field]:
    """Where two parts have a field, the first one counts."""
    fields: dict[str, Field] = {}
    for part in parts:
        for field in part:
            fields.setdefault(field.name, field)
    return fields
