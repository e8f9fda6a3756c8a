"""What every study writes: text and tables for people, or one JSON object."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from service.cli.files import write_out
from service.cli.options import option

if TYPE_CHECKING:
    from rich.console import RenderableType
    from rich.table import Table

PlotOption = Annotated[Path | None, option("--plot", "FILE", "Also draw it, as .png, .svg or .pdf.")]
OrderOption = Annotated[list[int] | None, option("--order", "N", "Only this harmonic order; repeatable.")]


def cell(value: float | None, form: str = ".2f") -> str:
    """A number as text, or a dash for an undefined one."""
    return "-" if value is None or value != value else format(value, f"z{form}")


def table(headings: Sequence[str], rows: Iterable[Sequence[str]], *, left: Iterable[int] = (0,)) -> Table:
    """Columns are aligned right, except those numbered in `left`. An empty row draws a rule."""
    from rich import box
    from rich.table import Table

    made, lefts = Table(box=box.HORIZONTALS, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0)), set(left)
    for number, heading in enumerate(headings):
        made.add_column(heading, justify="left" if number in lefts else "right", overflow="fold")
    for row in rows:
        if row:
            made.add_row(*row)
        else:
            made.add_section()
    return made


def show(*parts: RenderableType) -> None:
    """Print tables and paragraphs, with a blank line between them. Empty text is left out."""
    from service.terminal import Printout

    console = Printout()
    for part in filter(None, parts):
        console.print(part)
        console.print()
    text = console.text().removesuffix("\n")
    write_out(text.encode(sys.stdout.encoding, "replace"))


def show_json(document: Mapping[str, Any]) -> None:
    """NaN becomes null. Values must be Python's own, not numpy's arrays."""
    from service.core.records import encode

    write_out(encode(dict(document)) + b"\n")
