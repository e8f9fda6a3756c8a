"""A feeder's file: segments, each with its resistance and the place where its currents are found."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from dsp.catalog import ORDERS
from dsp.circuit import PHASES, Wiring
from service.config.base import ConfigPath, Section
from service.config.loading import checked, read_toml
from service.config.models import Role
from service.errors import InputError
from service.studies.conductors import Material, conductor_named, material_in, material_named, resistance_of
from service.studies.phasors import as_phasor

FORMAT = 1
_LARGEST = 1e9


def _conductor(value: Any) -> str:
    # `conductor = 336.4` is a number to TOML.
    return conductor_named(f"{value:g}" if isinstance(value, float) else str(value))


def _phasor(value: Any) -> complex:
    phasor = as_phasor(str(value))
    if phasor is None or not math.hypot(phasor.real, phasor.imag) <= _LARGEST:
        raise ValueError('write RMS amperes and degrees as "26.66@-27.8"')
    return phasor


def _order(key: str) -> str:
    if key not in map(str, range(1, ORDERS + 1)):
        raise ValueError(f"an order is a whole number from 1 to {ORDERS}")
    return key


ConductorName = Annotated[str, BeforeValidator(_conductor)]
TypedPhasors = dict[
    Annotated[str, AfterValidator(_order)], list[Annotated[complex, BeforeValidator(_phasor)]]
]


class Line(Section):
    """A segment's conductors. With nothing said of it, the neutral is like a phase."""

    resistance: float | None = Field(default=None, gt=0, le=_LARGEST)
    neutral_resistance: float | None = Field(default=None, ge=0, le=_LARGEST)
    conductor: ConductorName | None = None
    neutral_conductor: ConductorName | None = None
    length: float | None = Field(default=None, gt=0, le=_LARGEST)
    material: Annotated[Material, BeforeValidator(material_named)] | None = None

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if (self.resistance is None) == (self.conductor is None):
            raise ValueError("give either `resistance`, or `conductor` and `length`")
        if self.neutral_resistance is not None and self.neutral_conductor:
            raise ValueError("give either `neutral_resistance` or `neutral_conductor`")
        if (self.conductor or self.neutral_conductor) and self.length is None:
            raise ValueError("a conductor needs `length`, in metres")
        if self.length is not None and not (self.conductor or self.neutral_conductor):
            raise ValueError("`length` goes with `conductor`; `resistance` is that of the whole length")
        if self.material and not (self.conductor or self.neutral_conductor):
            raise ValueError("`material` goes with `conductor`")
        if self.material and material_in(self.conductor or "") not in (None, self.material):
            raise ValueError(f"`conductor` is {self.conductor}, but `material` is {self.material}")
        self.ohms()  # refuses a size that is not made of that metal
        return self

    @property
    def stated_material(self) -> Material | None:
        """Of the phases, and of a neutral that names none of its own."""
        return self.material or material_in(self.conductor or "")

    def ohms(self) -> tuple[float, float]:
        """Of each phase, and of the neutral."""
        metres, material = self.length or 0.0, self.stated_material or "aluminium"
        phase = self.resistance or resistance_of(self.conductor or "", metres, material)
        if self.neutral_conductor:
            return phase, resistance_of(self.neutral_conductor, metres, material)
        return phase, phase if self.neutral_resistance is None else self.neutral_resistance


class Segment(Line):
    recording: ConfigPath | None = None
    channels: dict[Role, str] | None = None
    sample_rate: float | None = Field(default=None, gt=0)
    circuit: str | None = Field(default=None, min_length=1)
    wiring: Wiring | None = None
    phasors: TypedPhasors | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.phasors is None) == (self.recording is None and self.circuit is None):
            raise ValueError("give its currents in one way: `recording`, a journal's `circuit`, or `phasors`")
        if self.recording is None and (self.channels or self.sample_rate):
            raise ValueError("`channels` and `sample_rate` go with `recording`")
        if self.wiring and self.recording is None and self.phasors is None:
            raise ValueError("a journal's circuit has its own `wiring`")
        if self.phasors is not None:
            self._check_phasors(self.phasors)
        return self

    def _check_phasors(self, phasors: dict[str, list[complex]]) -> None:
        if not phasors:
            raise ValueError('`phasors` is empty; write an order as 1 = ["10@0", "10@-120", "10@120"]')
        wiring = self.typed_wiring()
        for order, row in phasors.items():
            if len(row) != len(PHASES[wiring]):
                raise ValueError(
                    f"order {order} has {len(row)} phasors, but {wiring} has {len(PHASES[wiring])} phases"
                )
            # Typed values are rounded, and measured ones have their sensors' errors.
            if wiring == "3p3w" and abs(sum(row)) > 0.05 * sum(map(abs, row)):
                raise ValueError(
                    f"order {order} sums to {abs(sum(row)):.4g} A, but 3p3w has no neutral for it"
                )

    def typed_wiring(self) -> Wiring:
        by_count: dict[int, Wiring] = {1: "1p2w", 2: "2p3w"}
        return self.wiring or by_count.get(max(map(len, (self.phasors or {}).values())), "3p4w")


class FeederFile(Section):
    format: int
    segments: dict[str, Segment]

    @field_validator("format")
    @classmethod
    def _known(cls, number: int) -> int:
        if number != FORMAT:
            raise ValueError(f"this release reads format {FORMAT}")
        return number

    @field_validator("segments")
    @classmethod
    def _named(cls, segments: dict[str, Segment]) -> dict[str, Segment]:
        if not segments:
            raise ValueError("give at least one [segments.NAME]")
        if not all(name.strip() and name.isprintable() for name in segments):
            raise ValueError("a segment's name must be printable text")
        return segments


def load_feeder(path: Path) -> FeederFile:
    document = read_toml(path, "feeder")
    if "format" not in document:
        raise InputError(f"{path}: format is missing; a feeder's file starts with format = {FORMAT}")
    return checked(FeederFile, document, path)
