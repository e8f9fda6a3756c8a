"""The [source] section, whose `driver` chooses the model of the other keys."""

from __future__ import annotations

from functools import reduce
from operator import or_
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import BeforeValidator, Field

from service.config.base import SourceSection
from service.drivers import DRIVERS


def _simulator_by_default(table: Any) -> Any:
    return {"driver": "simulator", **table} if isinstance(table, dict) else table


if TYPE_CHECKING:
    SourceConfig = SourceSection
else:
    SourceConfig = Annotated[
        reduce(or_, (resolve_name(driver.settings) for driver in DRIVERS.values())),
        Field(discriminator="driver"),
        BeforeValidator(_simulator_by_default),
    ]
