"""Which keys of the configuration a running meter can take. Every other one needs a restart."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel

from service.config import Config

KeyPath = tuple[str, ...]

ENGINE = "engine"

RELOADS: dict[str, tuple[str, ...]] = {
    "events": (ENGINE,),
    "circuits.*.events": (ENGINE,),
    "circuits.*.triggers": (ENGINE,),
    "triggers": (ENGINE,),
    "triggers.ride_through": ("web",),
    "signalling": (ENGINE,),
    "alarms": (ENGINE,),
    "mqtt": ("mqtt",),
    "home_assistant": ("mqtt",),
    "notify": ("notify",),
    "web": ("web",),
    "modbus": ("modbus",),
    "tariff": ("web",),
}
"""A key or a table, and what takes it: the engine, or outputs by their names in `OUTPUTS`.

`*` stands for any name that the meter started with, as in `circuits.*.events`. An empty tuple is for
what the daemon does not read at all.
"""


def takers(key: KeyPath) -> set[str]:
    return {name for pattern, names in RELOADS.items() if _within(key, pattern) for name in names}


def reloaded(running: Config, wanted: Config) -> Config:
    """`running`, with what it can take of `wanted`."""
    config: Config = _merged(running, wanted, ())
    return config


def _merged(old: Any, new: Any, key: KeyPath) -> Any:
    if any(_within(key, pattern) for pattern in RELOADS):
        return new
    if type(old) is not type(new) or not isinstance(old, BaseModel | Mapping):
        return old
    given = dict(new)
    parts = {
        name: _merged(part, given[name], (*key, name)) if name in given else part
        for name, part in dict(old).items()
    }
    return old.model_copy(update=parts) if isinstance(old, BaseModel) else parts


def _within(key: KeyPath, pattern: str) -> bool:
    levels = pattern.split(".")
    return len(key) >= len(levels) and all(a in ("*", b) for a, b in zip(levels, key, strict=False))
