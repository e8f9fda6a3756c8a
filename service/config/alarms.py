"""`[alarms.NAME]`: one rule. The engine has the defaults, and checks the values."""

from __future__ import annotations

from typing import Annotated

from pydantic import AfterValidator, Field

from service.config.base import Section
from service.config.names import Reference


def _printable(name: str) -> str:
    if not (name.strip() and name.isprintable() and len(name) <= 64):
        raise ValueError("a rule's name goes into events and the log: use 1 to 64 printable characters")
    return name


RuleName = Annotated[str, AfterValidator(_printable)]


class AlarmConfig(Section):
    field: str | None = None
    event: str | None = None
    problem: str | None = None
    record: str | None = None
    span: str | None = None
    order: int | None = None
    percent: bool | None = None
    hours: str | None = None
    min_irradiance: float | None = None
    above: float | None = None
    below: float | None = None
    hysteresis: float | None = None
    raise_after: float | None = None
    clear_after: float | None = None
    mode: str | None = None
    severity: str | None = None
    circuits: Annotated[list[Reference], Field(min_length=1)] | None = None
