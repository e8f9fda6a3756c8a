"""Every output."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import dataclass

from service.config import Config
from service.core.streams import RECORD_TYPES


@dataclass(frozen=True, slots=True)
class OutputEntry:
    module: str
    """It has `open_output(config, shared)` and perhaps `check(config)`, and is imported only if enabled."""
    enabled: Callable[[Config], bool]
    backlog: Collection[str] = ()
    """The record types that the journal holds as owed to this output until it reports them delivered."""


OUTPUTS = {
    "mqtt": OutputEntry("service.outputs.mqtt.output", lambda config: True, backlog=RECORD_TYPES),
    "notify": OutputEntry("service.outputs.notify.output", lambda config: bool(config.notify)),
    "web": OutputEntry("service.outputs.web.output", lambda config: config.web.enabled),
    "modbus": OutputEntry("service.outputs.modbus.output", lambda config: config.modbus.enabled),
}
