"""Ride-through curves in files: the built-in ones, and the user's."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field, Strict

from dsp.ride_through import RideThrough
from service.config import Config
from service.config.base import Section
from service.config.loading import checked, read_toml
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


def read_curve(name_or_file: str | Path) -> CurveFile:
    path = name_or_file if isinstance(name_or_file, Path) else _FOLDER / f"{name_or_file}.toml"
    if not path.is_file():
        raise InputError(f"there is no ride-through curve {path}; give a file, or one of {', '.join(CURVES)}")
    document = read_toml(path, "ride-through curve")
    if document.get("format", 1) != 1:
        raise InputError(f"{path}: format = {document['format']!r}, but this release reads only format = 1")
    file = checked(CurveFile, document, path)
    try:
        file.curve()
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    return file


def configured_curve(config: Config) -> CurveFile | None:
    named = config.triggers.ride_through if config.triggers else None
    return None if named is None else read_curve(named)
