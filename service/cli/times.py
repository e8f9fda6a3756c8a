"""`--from` and `--to`, and the zone that they are in."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from service.cli.options import option
from service.errors import InputError
from service.times import FORMS, ZONE, find_zone

if TYPE_CHECKING:
    from service.config import Config

FromOption = Annotated[str | None, option("--from", "TIME", f"From this time on: {FORMS}.")]
ToOption = Annotated[str | None, option("--to", "TIME", "Up to this time, but not at it.")]


def load_with_zone(
    file: Path | None, environment: Mapping[str, str] = os.environ, timezone: str | None = None
) -> "Config":
    """The configuration. From here on, times are read and shown in `timezone`, or else in its zone."""
    from service.config import load_config

    config = load_config(file, environment, demonstration=True)
    try:
        ZONE.set(config.meter.zone if timezone is None else find_zone(timezone))
    except ValueError as error:
        raise InputError(f"--timezone: {error}") from None
    return config
