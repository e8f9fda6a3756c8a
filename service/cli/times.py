"""`--from` and `--to`."""

from typing import Annotated

import typer

from service.times import FORMS

FromOption = Annotated[
    str | None,
    typer.Option("--from", metavar="TIME", help=f"From this time on: {FORMS}.", show_default=False),
]
ToOption = Annotated[
    str | None,
    typer.Option("--to", metavar="TIME", help="Up to this time, but not at it.", show_default=False),
]
