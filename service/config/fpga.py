"""The [source] section of the `fpga` driver."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Literal, Self

from pydantic import field_validator, model_validator

from service.config.base import ConfigPath
from service.config.frames import Command, FramedSource, Name


class FpgaConfig(FramedSource):
    driver: Literal["fpga"] = "fpga"
    bitfile: ConfigPath = Path("pqmeter.lvbitx")
    resource: str = "RIO0"
    fifo: Name = "Samples"
    frame_counter: bool = True
    overflow_register: str = "Overflow"
    """Empty if the VI has none."""
    relay: Command | None = None
    """What starts a Python on the controller."""

    @field_validator("resource")
    @classmethod
    def _rio_resource(cls, resource: str) -> str:
        if not re.fullmatch(r"(rio://[\w.:\[\]-]+/)?[\w-]+", resource, re.ASCII | re.IGNORECASE):
            raise ValueError('should be like "RIO0", or "rio://host/RIO0" for a controller on the network')
        return resource

    @model_validator(mode="after")
    def _notices_a_loss(self) -> Self:
        if not self.frame_counter and not self.overflow_register:
            raise ValueError(
                "with neither `frame_counter` nor `overflow_register`, one lost element would "
                "swap the channels unnoticed: the FPGA VI must offer at least one of them"
            )
        return self
