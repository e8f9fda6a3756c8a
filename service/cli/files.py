"""Where a command's output goes."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TextIO

from service.errors import InputError


@contextmanager
def opened(path: Path | None) -> Iterator[TextIO]:
    """A plain file is replaced only by the whole output, so that a part never passes for all of it."""
    if path is None:
        # With a buffer of our own, a closed pipe leaves nothing for Python to flush as it exits.
        with open(sys.stdout.fileno(), "w", encoding="utf-8", newline="", closefd=False) as out:
            yield out
        return
    try:
        in_place = path.is_symlink() or (path.exists() and not path.is_file())
        draft = path if in_place else path.with_name(f".{path.name}.{os.getpid()}.part")
        file = draft.open("w" if in_place else "x", encoding="utf-8", newline="")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    try:
        with file:
            yield file
        if not in_place:
            with suppress(FileNotFoundError):
                draft.chmod(path.stat().st_mode)
            draft.replace(path)
    finally:
        if not in_place:
            draft.unlink(missing_ok=True)


def write_out(data: bytes) -> None:
    """To standard output. A reader that leaves early, such as `head`, is no failure."""
    with suppress(BrokenPipeError), opened(None) as out:
        out.buffer.write(data)
