"""What to ask of each physical channel. This module loads without NI's package."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Literal

from drivers.source import SourceError

InputKind = Literal["voltage", "current"]

# DAQmx reads a comma as a list and a colon as a range, which would shift the rows after it.
_ONE_CHANNEL = re.compile(r"/?[^/,:]+/[^/,:]+")


@dataclass(frozen=True, slots=True)
class Input:
    name: str
    kind: InputKind
    peak: float

    def __post_init__(self) -> None:
        if not (_ONE_CHANNEL.fullmatch(self.name) and self.name.isprintable()):
            raise SourceError(f'channels: {self.name!r} should be one physical channel, such as "Mod1/ai0"')

    @property
    def unit(self) -> str:
        return "V" if self.kind == "voltage" else "A"

    @property
    def module(self) -> str:
        return self.name.split("/")[-2]
