"""The [source] section of the `pipe` driver."""

from __future__ import annotations

from typing import Literal

from service.config.frames import Command, FramedSource


class PipeConfig(FramedSource):
    driver: Literal["pipe"] = "pipe"
    command: Command
    sample_type: Literal["int16", "int32", "float32", "float64"]
    frame_counter: bool = False
