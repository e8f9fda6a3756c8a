"""`[strings.NAME]`, `[signals.NAME]` and `[inverters.NAME]`: the solar side."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from service.config.base import BasePeriod, Section
from service.config.names import Reference

MOST = {"strings": 16, "signals": 16, "inverters": 8}
MOST_LETTERS = 1280
"""In all their names together, for the journal's state to fit its file."""

_Channel = Annotated[str, Field(min_length=1)]


class StringChannels(Section):
    v: _Channel
    i: _Channel

    @model_validator(mode="after")
    def _two(self) -> Self:
        if self.v == self.i:
            raise ValueError(f'channel "{self.v}" cannot be both v and i')
        return self


class StringConfig(Section):
    channels: StringChannels
    base_period: BasePeriod = 1.0


class SignalConfig(Section):
    channel: _Channel
    unit: str = ""
    base_period: BasePeriod = 1.0

    @field_validator("unit")
    @classmethod
    def _short(cls, unit: str) -> str:
        if not unit.isprintable() or len(unit) > 16:
            raise ValueError("should be up to 16 printable characters")
        return unit


class InverterConfig(Section):
    circuit: Reference
    strings: Annotated[list[Reference], Field(min_length=1)]
    peak_power: Annotated[float, Field(ge=1, le=1e10)] | None = None
    irradiance: Reference | None = None

    @field_validator("strings")
    @classmethod
    def _each_once(cls, names: list[str]) -> list[str]:
        if twice := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"{twice[0]!r} is named twice, and its power would count twice")
        return names

    def check_names(
        self,
        name: str,
        circuits: Collection[str],
        strings: Collection[str],
        signals: Mapping[str, SignalConfig],
    ) -> None:
        for key, kind, wanted, known in (
            ("circuit", "circuit", [self.circuit], circuits),
            ("strings", "string", self.strings, strings),
            ("irradiance", "signal", [] if self.irradiance is None else [self.irradiance], signals),
        ):
            if unknown := [each for each in wanted if each not in known]:
                choices = f"The {kind}s are {', '.join(known)}" if known else f"Add [{kind}s.NAME]"
                raise ValueError(f"inverters.{name}.{key}: there is no {kind} {unknown[0]!r}. {choices}")
        unit = "" if self.irradiance is None else signals[self.irradiance].unit
        if not re.fullmatch(r"(?i)|w ?/ ?m\^?[2²]|w[ .·*]?m(\^?-2|⁻²)", unit):
            raise ValueError(
                f"inverters.{name}.irradiance: signal {self.irradiance!r} is in {unit}; calibrate it to W/m²"
            )
