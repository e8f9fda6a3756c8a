"""The list of commands, and the one place where errors become a message and an exit status."""

import sys
import traceback
from collections.abc import Callable, Iterable
from importlib import import_module
from pathlib import Path
from typing import Annotated

import typer

import service
from drivers.source import SourceError
from service.errors import Failure, InputError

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


def execute() -> int:
    """Run the command line, and return its exit status."""
    # Only the command that is named is loaded: the daemon would keep the others in memory.
    named = [name for name in sys.argv[1:2] if name in COMMANDS]
    return exit_status(lambda: build_app(named or COMMANDS)(prog_name="pqmeter"))


def exit_status(job: Callable[[], object]) -> int:
    """Do the job. An error becomes a message, and one that nobody foresaw gets its traceback too."""
    try:
        job()
    except Exception as error:
        errors = _leaves(error)
        if not all(isinstance(each, InputError | SourceError | Failure | OSError) for each in errors):
            sys.stderr.write("".join(traceback.format_exception(error)))
        status, message = _explain(errors[0])
        print(f"pqmeter: {message}", file=sys.stderr)
        return status
    return 0


def _leaves(error: BaseException) -> list[BaseException]:
    if isinstance(error, BaseExceptionGroup):
        return [leaf for each in error.exceptions for leaf in _leaves(each)]
    return [error]


def _explain(error: BaseException) -> tuple[int, str]:
    if isinstance(error, InputError | SourceError):
        return 2, str(error)
    if isinstance(error, Failure | OSError):
        return 1, str(error)
    places = [f" at {Path(f.filename).name}:{f.lineno}" for f in traceback.extract_tb(error.__traceback__)]
    return 1, f"internal error{''.join(places[-1:])}: {error!r}"
