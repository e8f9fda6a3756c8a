"""What the readers of containers share: a scratch folder, limits, and the libraries of the extra `files`."""

from __future__ import annotations

import importlib
import shutil
import tempfile
import weakref
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from drivers.recordings.recording import Recording, reworded
from drivers.source import SourceError

MAX_MEMBERS = 1000


def library(path: Path, module: str, package: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise SourceError(
            f"{path}: reading it needs {package}, from the extra `files`: run pip install 'pqmeter[files]'"
        ) from None


@contextmanager
def opened_zip(path: Path, most: int, remedy: str) -> Iterator[zipfile.ZipFile]:
    """An archive that unpacks to at most `most` bytes: `zipfile` reads no more than a member declares."""
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
            size = sum(member.file_size for member in members)
            if len(members) > MAX_MEMBERS or size > most:
                raise SourceError(
                    f"{path}: it unpacks to {size >> 20} MB in {len(members)} files; the limit is "
                    f"{most >> 20} MB and {MAX_MEMBERS} files. {remedy}"
                )
            if any(member.flag_bits & 1 for member in members):
                raise SourceError(f"{path}: it has a password. {remedy}")
            # The other methods unpack a piece of any size at once.
            if any(each.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for each in members):
                raise SourceError(f"{path}: it is packed by another method than Deflate. {remedy}")
            yield archive
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, ValueError) as error:
        raise SourceError(
            f"{path}: this workbook or ZIP archive is damaged or cut off ({error}). Copy it again."
        ) from None


def in_scratch_folder(read: Callable[[Path, dict[str, str]], Recording]) -> Recording:
    """Give `read` a folder that lasts as long as its recording.

    It also gets a dictionary to fill: for each path in the folder, what messages call it.
    """
    folder = Path(tempfile.mkdtemp(prefix="pqmeter-"))
    aliases: dict[str, str] = {}
    try:
        recording = read(folder, aliases)
    except BaseException as error:
        shutil.rmtree(folder, ignore_errors=True)
        if isinstance(error, SourceError):
            error.args = (reworded(str(error), aliases),)
        raise
    weakref.finalize(recording, shutil.rmtree, folder, ignore_errors=True)
    recording.aliases |= aliases
    return recording
