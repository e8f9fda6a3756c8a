"""Where captures are kept, and what they are called."""

from __future__ import annotations

import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from service.core.files import replace_file, sync

FOLDER = "captures"
SUFFIXES = (".dat", ".cfg")
"""In the order of writing: a capture exists once its .cfg does."""

_NAME = r"([0-9]{8}T[0-9]{9}Z)-[a-z_]{1,16}"
_FILE = re.compile(rf"(?P<name>{_NAME})\.(dat|cfg)(\.part)?")


def name_for(trigger: float, kind: str) -> str:
    return f"{datetime.fromtimestamp(trigger, UTC).strftime('%Y%m%dT%H%M%S%f')[:-3]}Z-{kind}"


def time_of(name: str) -> float | None:
    """The trigger's time, or None if `name` is no capture's. One that is cannot lead out of the folder."""
    if match := re.fullmatch(_NAME, name):
        with suppress(ValueError):
            return datetime.strptime(match[1], "%Y%m%dT%H%M%S%f%z").timestamp()
    return None


def load(folder: Path, name: str) -> dict[str, bytes] | None:
    """A capture's contents by suffix, or None if there is none of that name."""
    if time_of(name) is not None:
        with suppress(FileNotFoundError, NotADirectoryError):
            return {suffix: (folder / f"{name}{suffix}").read_bytes() for suffix in SUFFIXES}
    return None


def save(folder: Path, name: str, contents: Mapping[str, bytes]) -> list[Path]:
    """Whenever the power fails, there is either a whole capture or no .cfg."""
    folder.mkdir(parents=True, exist_ok=True)
    paths = [folder / f"{name}{suffix}" for suffix in SUFFIXES]
    for path in paths:
        replace_file(path, contents[path.suffix])
        with suppress(OSError):  # not every file system can sync a folder
            sync(folder)
    return paths


def prune(folder: Path, size: float) -> None:
    """Remove half-written captures, and the oldest until `size` bytes are left. Other files stay."""
    captures: dict[str, list[Path]] = {}
    for path in sorted(folder.glob("*")):
        if match := _FILE.fullmatch(path.name):
            captures.setdefault(match["name"], []).append(path)
    for paths in reversed(captures.values()):
        if whole := any(path.suffix == ".cfg" for path in paths):
            size -= sum(path.stat().st_size for path in paths)
        if size < 0 or not whole:
            for path in paths:
                path.unlink(missing_ok=True)
