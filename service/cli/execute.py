"""Runs a command line. This is the one place where errors become a message and an exit status."""

import sys
import traceback
from collections.abc import Callable
from pathlib import Path

from drivers.source import SourceError
from service.errors import Failure, InputError


def execute() -> int:
    """Run the command line, and return its exit status."""
    return exit_status(_command)


def _command() -> None:
    match sys.argv[1:]:
        # As a service is started. The parser of all other lines would stay in memory for years, with 2 MB.
        case ["run", "--config", file]:
            from service.cli.start import start

            start(Path(file))
        case words:
            from service.cli.app import COMMANDS, build_app

            # Only the command that is named is loaded.
            build_app([name for name in words[:1] if name in COMMANDS] or COMMANDS)(prog_name="pqmeter")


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
