"""Options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer


def option(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, show_default=False)


ConfigOption = Annotated[Path | None, option("--config", "FILE", "The meter's TOML configuration.")]
JsonOption = Annotated[bool, typer.Option("--json", help="One JSON object, not a table.")]
DecimalCommaOption = Annotated[
    bool, typer.Option("--decimal-comma", help="CSV with 1,5 and semicolons, as Excel in Brazil expects.")
]
