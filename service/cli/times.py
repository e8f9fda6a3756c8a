"""`--from` and `--to`, and the zone that they are in."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from service.times import FORMS, ZONE

if TYPE_CHECKING:
    from service.config import Config

FromOption = Annotated[
    str | None,
    typer.Option("--from", metavar="TIME", help=f"From this time on: {FORMS}.", show_default=False),
]
ToOption = Annotated[
    str | None,
    typer.Option("--to", metavar="TIME", help="Up to this time, but not at it.", show_default=False),
]


def load_with_zone(file: Path | None, environment: Mapping[str, str] | None = None) -> "Config":
    """The configuration, in whose zone the command reads and shows times from here on."""
    from service.config import load_config

    config = load_config(file, os.environ if environment is None else environment, demonstration=True)
    ZONE.set(config.meter.zone)
    return config
