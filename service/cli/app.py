"""The list of commands."""

from collections.abc import Iterable
from importlib import import_module
from typing import Annotated

import typer

import service

COMMANDS = (
    "init",
    "check",
    "run",
    "analyze",
    "inspect",
    "mode",
    "alarms",
    "watch",
    "fleet",
    "export",
    "energy",
    "backup",
    "restore",
    "verify",
    "report",
    "schema",
    "study",
)
"""Each is a function, or a group of commands, in the module of its name."""


def build_app(names: Iterable[str] = COMMANDS) -> typer.Typer:
    app = typer.Typer(
        add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
    )
    app.callback()(_pqmeter)
    for name in names:
        command = getattr(import_module(f"service.cli.{name}"), name)
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command()(command)
    return app


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"pqmeter {service.version()}")
        raise typer.Exit


def _pqmeter(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """A power and power quality meter: IEEE 1459 and IEC 61000-4-7 records over MQTT."""
