"""The [source] section of the `fpga` driver."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from service.config.base import ConfigPath, SourceSection

Name = Annotated[str, Field(min_length=1)]


class FpgaConfig(SourceSection):
    driver: Literal["fpga"] = "fpga"
    bitfile: ConfigPath = Path("pqmeter.lvbitx")
    resource: str = "RIO0"
    sample_rate: Annotated[float, Field(ge=1000, le=200_000)] = 25_000.0
    fifo: Name = "Samples"
    frame: list[Name] = Field(default=["VA", "VB", "VC", "IA", "IB", "IC"], min_length=1, max_length=64)
    frame_counter: bool = True
    overflow_register: str = "Overflow"
    """Empty if the VI has none."""
    ranges: dict[str, Annotated[list[float], Field(min_length=2, max_length=2)]] = Field(default_factory=dict)

    @field_validator("resource")
    @classmethod
    def _rio_resource(cls, resource: str) -> str:
        if not re.fullmatch(r"(rio://[\w.:\[\]-]+/)?[\w-]+", resource, re.ASCII | re.IGNORECASE):
            raise ValueError('should be like "RIO0", or "rio://host/RIO0" for a controller on the network')
        return resource

    @field_validator("frame")
    @classmethod
    def _each_channel_once(cls, frame: list[str]) -> list[str]:
        for name in frame:
            if frame.count(name) > 1:
                raise ValueError(f'names "{name}" twice')
        return frame

    @model_validator(mode="after")
    def _notices_a_loss(self) -> Self:
        if not self.frame_counter and not self.overflow_register:
            raise ValueError(
                "with neither `frame_counter` nor `overflow_register`, one lost element would "
                "swap the channels unnoticed: the FPGA VI must offer at least one of them"
            )
        return self

    @model_validator(mode="after")
    def _ranges_fit_the_frame(self) -> Self:
        for name, (low, high) in self.ranges.items():
            if name not in self.frame:
                raise ValueError(f'`ranges` names "{name}", but `frame` has only {", ".join(self.frame)}')
            if low >= high:
                raise ValueError(
                    f'the range of "{name}" should be [lowest, highest], not [{low:g}, {high:g}]'
                )
        return self
