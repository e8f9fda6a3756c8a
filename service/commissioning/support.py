"""One archive with what an engineer at a distance needs, and no secret."""

from __future__ import annotations

import json
import locale
import os
import platform
import sys
import zipfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from importlib.metadata import distributions
from pathlib import Path
from typing import IO, Any

from service.config.environment import PREFIX, override
from service.config.loading import read_toml
from service.config.redaction import SECRET_NAME, redact, scrub
from service.config.secrets import read_secret
from service.core import log_file
from service.errors import InputError

SAMPLES = "samples.dat"
# Redacted already, or only channels and numbers, which scrubbing could spoil.
_CLEAN = ("configuration.json", "samples.cfg", "source.txt", "reads.csv")
_SERVICE_DATA = Path("/var/lib/pqmeter")
_LOG_BYTES = 2 * log_file.FILE_BYTES
_SECRET_BYTES = 16384
# Of any other variable, even the name may say too much.
_VARIABLES = ("LANG", "LANGUAGE", "LC_ALL", "LC_CTYPE", "LOCPATH", "TZ", "PATH", "LD_LIBRARY_PATH")
_SYSTEM_FILES = ("/etc/os-release", "/proc/modules", "/proc/meminfo", "/proc/loadavg", "/proc/self/limits")


def write_archive(out: IO[bytes], config_file: Path | None, folder: Path) -> None:
    """`folder` holds what the check left. A part that cannot be had is replaced by the reason."""
    document, replaced, unread = _document(config_file)
    redacted = redact(document)
    beside = config_file.parent if config_file else Path()
    secrets = {*replaced, *redacted.secrets, *_secrets_in_files(document, beside)}
    secrets |= {value for name, value in os.environ.items() if SECRET_NAME.search(name)}

    texts = {
        "configuration.json": _json(redacted.document),
        "system.txt": "".join(f"## {name}\n{_attempt(part)}\n\n" for name, part in _system()),
        **{
            path.name: path.read_bytes().decode(errors="replace")
            for path in folder.iterdir()
            if path.name != SAMPLES
        },
        **dict(_logs(document, beside)),
    }
    if unread:
        texts["configuration.txt"] = unread
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        for name, text in sorted(texts.items()):
            clean = text if name in _CLEAN else scrub(text, secrets)
            # The format has no dates before 1980, which a clock that was never set shows.
            entry = zipfile.ZipInfo(name, max(datetime.now().timetuple()[:6], (1980, 1, 1, 0, 0, 0)))
            archive.writestr(entry, clean.encode(errors="backslashreplace"), zipfile.ZIP_DEFLATED)
        if (folder / SAMPLES).exists():
            archive.write(folder / SAMPLES, SAMPLES)


def _json(value: Any) -> str:
    return json.dumps(value, indent=2, ensure_ascii=False, default=str)


def _document(file: Path | None) -> tuple[dict[str, Any], frozenset[str], str]:
    """The tables with their overrides, the file's own secrets, which those may replace, and any error.

    A file that does not parse is left out whole, since nothing tells its secrets from the rest.
    """
    document: dict[str, Any] = {}
    secrets: frozenset[str] = frozenset()
    try:
        document = read_toml(file) if file else {}
        secrets = redact(document).secrets
        override(document, os.environ)
    except InputError as error:
        return document, secrets, str(error)
    return document, secrets, ""


def _setting(document: dict[str, Any], table: str, key: str) -> str:
    section = document.get(table)
    return str(section.get(key, "")) if isinstance(section, dict) else ""


def _secrets_in_files(document: dict[str, Any], beside: Path) -> Iterator[str]:
    for table, section in document.items():
        for key in section if isinstance(section, dict) else ():
            if key.endswith("_file") and SECRET_NAME.search(key):
                with suppress(InputError, ValueError, RuntimeError):
                    file = beside / Path(_setting(document, table, key)).expanduser()
                    yield read_secret(key, file, _SECRET_BYTES).decode("utf-8-sig", "replace").strip()


def _logs(document: dict[str, Any], beside: Path) -> Iterator[tuple[str, str]]:
    data = beside / (_setting(document, "meter", "data_dir") or "data")
    places = [str(folder / "log/pqmeter.log") for folder in (data, _SERVICE_DATA)]
    if named := os.environ.get(log_file.VARIABLE):
        places.insert(0, named)
    for place in places:
        # Path.is_file raises on a folder that is closed to this user.
        if files := [Path(name) for name in (place, f"{place}.1") if os.path.isfile(name)]:  # noqa: PTH113
            yield from ((f"log/{file.name}", _attempt(partial(_tail, file))) for file in files)
            return
    yield "log/none.txt", f"This user finds no log in {', '.join(places)}\n"


def _tail(path: Path) -> str:
    with path.open("rb") as file:
        if file.seek(max(0, path.stat().st_size - _LOG_BYTES)):
            # Half a line could hold half a secret, which no scrubbing would know.
            file.readline()
        return file.read().decode(errors="replace")


def _attempt(part: Callable[[], object]) -> str:
    try:
        return str(part())
    except Exception as error:
        return f"Not available: {error!r}"


def _system() -> Iterator[tuple[str, Callable[[], object]]]:
    yield "Time", lambda: datetime.now(UTC).isoformat()
    yield "System", lambda: " ".join([*platform.uname()[:5], *platform.libc_ver()])
    yield "Python", lambda: f"{sys.version} at {sys.executable}"
    yield "Packages", lambda: "\n".join(sorted({f"{each.name} {each.version}" for each in distributions()}))
    yield (
        "Locale",
        lambda: f"{locale.setlocale(locale.LC_CTYPE)}; file names in {sys.getfilesystemencoding()}",
    )
    yield (
        "Environment",
        lambda: "\n".join(f"{name}={os.environ[name]}" for name in _VARIABLES if name in os.environ),
    )
    yield "Overrides", lambda: "\n".join(sorted(name for name in os.environ if name.startswith(PREFIX)))
    yield "User and groups", _groups
    for name in _SYSTEM_FILES:
        yield name, Path(name).read_text


def _groups() -> str:
    import grp

    groups = grp.getgrall()
    names = {group.gr_gid: group.gr_name for group in groups}
    own = [names.get(number, str(number)) for number in dict.fromkeys([os.getgid(), *os.getgroups()])]
    members = [
        f"{g.gr_name} has {', '.join(g.gr_mem) or 'no members'}"
        for g in groups
        if g.gr_name in ("ni", "pqmeter")
    ]
    return "\n".join([f"uid {os.getuid()}, in {', '.join(own)}", *members])
