"""The commands' errors and notes, as a Python caller expects them."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

from drivers.source import SourceError
from service.errors import Failure, InputError

_ARGUMENTS = {"from": "start", "to": "end"}
_FLAG = re.compile(r"(?<![^\s(])--(channel|circuit|frequency|from|mode|rate|rotation|to|voltage|wiring)\b")
_ROLE = re.compile(r'--channel (\w+)=("(?:[^"\\]|\\.)*"|(?= ))')
_ROLES = re.compile(rf"{_ROLE.pattern}(?: {_ROLE.pattern})*")
_LOGGERS = ("service.recordings.analysis", "service.recordings.plan", "service.recordings.signals")


def with_arguments(message: str) -> str:
    """The message with Python's arguments in place of the command's flags."""

    def roles(match: re.Match[str]) -> str:
        pairs = (f'"{role}": ' + (name or '""') for role, name in _ROLE.findall(match[0] + " "))
        return f"channel={{{', '.join(pairs)}}}"

    return _FLAG.sub(lambda match: f"`{_ARGUMENTS.get(match[1], match[1])}`", _ROLES.sub(roles, message))


@contextmanager
def python_errors() -> Iterator[None]:
    """Bad input becomes a ValueError, and any other failure an OSError."""

    def reword(record: logging.LogRecord) -> bool:
        record.msg, record.args = with_arguments(record.getMessage()), ()
        return True

    for name in _LOGGERS:
        logging.getLogger(name).addFilter(reword)
    try:
        yield
    except (InputError, SourceError) as error:
        raise ValueError(with_arguments(str(error))) from None
    except Failure as error:
        raise OSError(str(error)) from None
    finally:
        for name in _LOGGERS:
            logging.getLogger(name).removeFilter(reword)


def existing(name: str, path: object) -> Path:
    """A file that is not there raises Python's own FileNotFoundError."""
    if not isinstance(path, str | PathLike):
        raise ValueError(f"{name} must be the path of a file, not {type(path).__name__}")
    (found := Path(path).expanduser()).stat()
    return found
