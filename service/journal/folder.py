"""The data folder itself: its lock, its free space and the names of its faults."""

from __future__ import annotations

import errno
import fcntl
import itertools
import os
import shutil
import sqlite3
from pathlib import Path

from service.errors import Failure, InputError
from service.journal.layout import BESIDE, DAMAGE, DATABASE, is_busy

CORRUPT = "journal_corrupt"

_TO_SALVAGE = ".salvaging"


def lock(folder: Path) -> int:
    """Make the folder and take it, until the descriptor is closed or the process dies."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError):
        raise InputError(f"meter.data_dir: {folder} is not a folder") from None
    # On the folder and not a file in it, so that it also works on a full or read-only disk.
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        os.close(descriptor)
        if isinstance(error, BlockingIOError):
            raise Failure(
                f"another pqmeter is already running with the journal in {folder}: "
                "stop it, or give each meter a meter.data_dir of its own"
            ) from None
        raise
    return descriptor


def free_bytes(folder: Path) -> int | None:
    try:
        return shutil.disk_usage(folder).free
    except OSError:
        return None


def set_aside(folder: Path, word: str = "corrupt", *, salvage: bool = False) -> Path:
    """Rename the database and the files beside it to a free name. `salvage` marks it for that."""
    names = (folder / f"{DATABASE}.{word}-{number}" for number in itertools.count(1))
    target = next(name for name in names if not name.exists())
    if salvage:
        Path(f"{target}{_TO_SALVAGE}").touch()
    for suffix in (*BESIDE, "-shm", ""):
        if (file := folder / f"{DATABASE}{suffix}").exists():
            file.rename(f"{target}{suffix}")
    return target


def to_salvage(folder: Path) -> Path | None:
    files = (mark.with_suffix("") for mark in sorted(folder.glob(f"{DATABASE}.*{_TO_SALVAGE}")))
    return next(filter(Path.exists, files), None)


def salvaged(file: Path) -> None:
    Path(f"{file}{_TO_SALVAGE}").unlink(missing_ok=True)


def problem_of(error: Exception, folder: Path) -> str:
    """The word for `health`."""
    code, number = getattr(error, "sqlite_errorcode", 0) & 0xFF, getattr(error, "errno", None)
    # A plain SQLITE_ERROR means that a table is missing, or is not ours.
    if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR):
        return CORRUPT
    # With no code, it is our own finding, or text that is not UTF-8.
    if isinstance(error, DAMAGE) and code in (0, sqlite3.SQLITE_CONSTRAINT, sqlite3.SQLITE_TOOBIG):
        return "disk_error" if isinstance(error, MemoryError | sqlite3.ProgrammingError) else CORRUPT
    if is_busy(error):
        return "disk_slow"
    if code == sqlite3.SQLITE_READONLY or number in (errno.EROFS, errno.EACCES, errno.EPERM):
        return "disk_read_only"
    if folder.exists() and not os.access(folder, os.W_OK):
        return "disk_read_only"
    if code == sqlite3.SQLITE_FULL or number in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return "disk_full"
    return "disk_full" if free_bytes(folder) == 0 else "disk_error"
