"""The [source] section of the `replay` driver."""

from __future__ import annotations

from typing import Annotated, Literal

from pydantic import Field

from service.config.base import ConfigPath, SourceSection


class ReplayConfig(SourceSection):
    driver: Literal["replay"] = "replay"
    path: ConfigPath
    loop: bool = False
    sample_rate: Annotated[float, Field(gt=0)] | None = None
