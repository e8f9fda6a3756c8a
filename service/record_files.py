"""Files of records, as JSON Lines."""

from __future__ import annotations

import io
import json
import re
import unicodedata
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from drivers.recordings.decoding import detect_encoding
from service.errors import InputError

_PERIODIC = re.compile(r'\{.{0,40}"type": ?"(power|harmonics)"')


def records_in(
    path: Path, notes: list[str], reader: str, advance_to: Callable[[int], None] = lambda _: None
) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each record with its place; `power` and `harmonics` may be left out. Messages name the `reader`."""
    advice = f"{reader} reads JSON Lines, as `pqmeter export --json` writes them"
    cut: str | None = None
    records = 0
    for number, line in _lines(path, advance_to):
        if cut:
            raise InputError(f"{cut}; {advice}")
        # A file from `analyze` has hundreds of these for each interval, and parsing them would be slow.
        if not (_PERIODIC.match(line) and line.endswith("}") and line.count('"type"') == 1):
            where = f"{path}, line {number}"
            try:
                record = json.loads(line)
            except (ValueError, RecursionError):
                cut = f"{where} is not JSON"
                if records and line.startswith("{"):
                    continue
                record = None
            if not isinstance(record, dict) or "type" not in record:
                raise InputError(f"{where} is not a record; {advice}")
            yield where, record
        records += 1
    if cut:
        notes.append("The file's last line is cut off or damaged, and was left out.")


def _lines(path: Path, advance_to: Callable[[int], None]) -> Iterator[tuple[int, str]]:
    """Those that are not blank, with their numbers. Progress is in characters."""
    try:
        with path.open("rb") as file:
            done = 0
            with io.TextIOWrapper(file, detect_encoding(file.peek()), errors="replace") as text:
                for number, line in enumerate(text, 1):
                    advance_to(done := done + len(line))
                    # Files that were joined have a mark each, and a power cut can leave NULs.
                    if line := line.strip("\ufeff\0\x1a \t\n"):
                        yield number, line
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def name_of(name: object) -> str | None:
    if name is None:
        return None
    return unicodedata.normalize("NFC", str(name).encode(errors="replace").decode())
