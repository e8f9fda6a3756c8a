"""Names that go into topics: the meter's, and those of circuits, strings, signals and inverters."""

from __future__ import annotations

import re
import unicodedata
from functools import partial
from typing import Annotated

from pydantic import AfterValidator

METER_TOPICS = ("backfill", "health", "mode", "reply", "status")
"""Topic levels that stand beside the circuits' names."""


def _topic_level(name: str) -> str:
    # Topics are compared byte by byte, and some editors write an accent as a character of its own.
    name = unicodedata.normalize("NFC", name)
    if not re.fullmatch(r"\w[\w.-]{0,63}", name):
        raise ValueError(
            "a name goes into MQTT topics: use 1 to 64 letters, digits, '_', '-' or '.', "
            "and do not start with '-' or '.'"
        )
    return name


def _point_name(name: str) -> str:
    if name in METER_TOPICS:
        raise ValueError(f"this name is one of the meter's own topics ({', '.join(METER_TOPICS)})")
    return _topic_level(name)


MeterName = Annotated[str, AfterValidator(_topic_level)]
PointName = Annotated[str, AfterValidator(_point_name)]
"""Of a circuit, string, signal or inverter."""
Reference = Annotated[str, AfterValidator(partial(unicodedata.normalize, "NFC"))]
"""A `PointName`, where another table names it."""
