"""`pqmeter init`."""

import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from service.drivers import DRIVERS
from service.errors import InputError

DEFAULT_FILE = "pqmeter.toml"

if TYPE_CHECKING:
    DriverName = str
else:
    DriverName = Literal[*DRIVERS]


def init(
    driver: Annotated[DriverName, typer.Option(help="Where the samples come from.")] = "simulator",
    config_file: Annotated[
        Path, typer.Option("--config", metavar="FILE", help="The file to write, or - for standard output.")
    ] = Path(DEFAULT_FILE),
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
) -> None:
    """Write a commented configuration to start from."""
    from service.commissioning.starter import starter_configuration

    content = starter_configuration(driver)
    if str(config_file) == "-":
        print(content, end="")
        return
    try:
        with config_file.open("w" if force else "x", encoding="utf-8") as file:
            file.write(content)
    except OSError as error:
        if isinstance(error, FileExistsError) and not config_file.is_dir():
            raise InputError(f"{config_file} exists already; --force replaces it") from None
        cause = "it is a folder" if config_file.is_dir() else error.strerror
        raise InputError(f"cannot write {config_file}: {cause}") from None
    option = f"--config {shlex.quote(str(config_file))}"
    first = "Next" if driver == "simulator" else "Edit the lines marked EDIT, then"
    print(f"Wrote {config_file}. {first}:\n  pqmeter check {option}\n  pqmeter run {option}", file=sys.stderr)
