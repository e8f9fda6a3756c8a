"""A recording in a ZIP archive, such as a capture from the meter's own page."""

from __future__ import annotations

import re
import shutil
import zipfile
from collections.abc import Callable, Sequence
from pathlib import Path

from drivers.recordings.joined import JoinedRecording
from drivers.recordings.recording import Recording
from drivers.recordings.unpacking import in_scratch_folder, opened_zip
from drivers.source import SourceError

MAX_UNPACKED = 2 << 30
_UNPACK = "Unpack it, and name the recording."
_KINDS = (
    (".cfg", ".cff", ".tdms", ".lvm", ".wav", ".cev", ".mat", ".xlsx", ".pqd", ".pqdif", ".csv", ".tsv"),
    # These are recordings only where there is no other: they may be a read-me, or a .cfg's data.
    (".txt", ".dat", ".asc"),
)
_MOST_CHANNEL_FILES = 16


def is_workbook(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return "xl/workbook.xml" in archive.namelist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return False


def open_archive(path: Path, open_file: Callable[[Path], Recording]) -> Recording:
    def read(folder: Path, aliases: dict[str, str]) -> Recording:
        with opened_zip(path, MAX_UNPACKED, _UNPACK) as archive:
            files = _unpack(path, archive, folder, aliases)
        found = next(filter(None, ([f for f in files if f.suffix.lower() in kind] for kind in _KINDS)), [])
        if not found:
            raise SourceError(f"{path}: the archive holds no recording. An archive inside it is not opened.")
        if len(found) == 1:
            return open_file(found[0])
        if len(found) <= _MOST_CHANNEL_FILES and len({(f.parent, f.suffix.lower()) for f in found}) == 1:
            parts = [open_file(file) for file in found]
            if _is_one_capture(parts):
                joined = JoinedRecording(parts)
                joined.note(f"The archive's files are joined by time: {_listed(found)}.")
                return joined
        raise SourceError(f"{path}: the archive holds {len(found)} recordings: {_listed(found)}. {_UNPACK}")

    return in_scratch_folder(read)


def _unpack(path: Path, archive: zipfile.ZipFile, folder: Path, aliases: dict[str, str]) -> list[Path]:
    """Only a member's last name is used, in a numbered folder, so that no path can lead outside."""
    files: list[Path] = []
    folders: dict[str, Path] = {}
    for member in sorted(archive.infolist(), key=lambda member: member.filename):
        inside, _, name = re.sub(
            r"[\x00-\x1f\x7f-\x9f:]", "_", member.filename.replace("\\", "/")
        ).rpartition("/")
        # macOS adds a hidden twin of each file.
        if name.startswith(".") or not name.lower().endswith(_KINDS[0] + _KINDS[1]):
            continue
        target = folders.setdefault(inside, folder / f"{len(folders):04}") / name
        if target.exists():
            raise SourceError(f"{path}: the archive holds two files named {name!r}. {_UNPACK}")
        if member.file_size > shutil.disk_usage(folder).free / 2:
            raise SourceError(f"{path}: {folder.parent} has too little room to unpack it. {_UNPACK}")
        aliases[str(target.parent)] = f"{path}/{inside}".rstrip("/")
        target.parent.mkdir(exist_ok=True)
        with archive.open(member) as packed, target.open("xb") as file:
            shutil.copyfileobj(packed, file)
        files.append(target)
    return files


def _is_one_capture(parts: Sequence[Recording]) -> bool:
    """Whether there is a file for each channel. Captures of the same channel are not joined unasked."""
    names = [part.info.channels[0].name for part in parts]
    return all(len(part.info.channels) == 1 for part in parts) and (
        len(set(names)) == len(names) or not any(re.match(r"(?i)ch?\s*\d", name) for name in names)
    )


def _listed(files: Sequence[Path]) -> str:
    return ", ".join(repr(file.name) for file in files[:8]) + (" …" if len(files) > 8 else "")
