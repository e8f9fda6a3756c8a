"""Ride-through curves in files: the built-in ones, and the user's."""

from __future__ import annotations

from os import PathLike
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field, Strict

from dsp.ride_through import RideThrough
from service.config import Config
from service.config.base import Section
from service.config.loading import checked, read_format_1
from service.config.quality import CURVES
from service.errors import InputError

_FOLDER = Path(__file__).with_name("curves")
_Line = Annotated[list[list[Annotated[float, Strict()]]], Field(max_length=1000)]


class CurveFile(Section):
    """Format 1. `RideThrough` says what the lines mean, and checks them."""

    format: Literal[1]
    title: str = Field(max_length=100)
    source: str | None = None
    unverified: list[Literal["low", "high", "low_frequency", "high_frequency", "phase_jump"]] = Field([])
    applies_to: Literal["plant", "load"] = "plant"
    low: _Line = Field([])
    high: _Line = Field([])
    low_frequency: _Line = Field([])
    high_frequency: _Line = Field([])
    phase_jump: float | None = None

    def curve(self) -> RideThrough:
        return RideThrough(**self.model_dump(exclude={"format", "source", "unverified"}))


def read_curve(name_or_file: str | PathLike[str]) -> CurveFile:
    name = name_or_file.strip().lower() if isinstance(name_or_file, str) else None
    path = _FOLDER / f"{name}.toml" if name in CURVES else Path(name_or_file)
    if not path.is_file():
        raise InputError(f"there is no ride-through curve {path}; give a file, or one of {', '.join(CURVES)}")
    file = checked(CurveFile, read_format_1(path, "ride-through curve"), path)
    try:
        file.curve()
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    return file


def configured_curve(config: Config) -> CurveFile | None:
    named = config.triggers.ride_through if config.triggers else None
    return None if named is None else read_curve(named)
