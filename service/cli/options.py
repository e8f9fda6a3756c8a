"""Options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

ConfigOption = Annotated[
    Path | None,
    typer.Option("--config", metavar="FILE", help="The meter's TOML configuration.", show_default=False),
]
JsonOption = Annotated[bool, typer.Option("--json", help="One JSON object, not a table.")]


def option(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, show_default=False)
