"""`[events]`, `[triggers]`, `[harmonics]`, `[signalling]` and `[flicker]`. The engine has their checks."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, ValidationInfo

from service.config.base import Section, from_folder

CURVES = ("ieee1547-ii", "ieee1547-iii", "itic")


class EventsConfig(Section):
    """In percent of the nominal voltage."""

    dip: float | None = None
    swell: float | None = None
    interruption: float | None = None
    hysteresis: float | None = None
    rvc: float | None = None
    reference: str | None = None


def _level(value: object) -> object:
    if value is False or (isinstance(value, str) and value.strip().lower() == "false"):
        return False
    if value is None:
        return None
    if isinstance(value, int | float | str) and value is not True:
        with suppress(ValueError):
            return float(value)
    raise ValueError("should be a number, or false to turn it off; leave it out for its default")


_Level = Annotated[float | bool | None, BeforeValidator(_level)]


def _curve(given: str | Path, info: ValidationInfo) -> str | Path:
    name = str(given).strip().lower()
    return name if name in CURVES else from_folder(Path(given), info)


class TriggerLevels(Section):
    enabled: bool = True
    transient: _Level = None
    current: _Level = None
    current_min: float | None = None
    frequency: _Level = None
    rocof: _Level = None
    phase_jump: _Level = None


class TriggersConfig(TriggerLevels):
    """The table turns the triggers on, even with no key in it."""

    ride_through: Annotated[str | Path, AfterValidator(_curve)] | None = None
    """The name of a built-in curve, or the path of a file."""


class HarmonicsConfig(Section):
    span: str | None = None
    smoothing: bool | None = None
    angle_method: str | None = None
    energy_flow_band: str | None = None
    high_bands: bool | None = None


class SignallingConfig(Section):
    frequency: float
    threshold: float | None = None


class FlickerConfig(Section):
    lamp: int | None = None
