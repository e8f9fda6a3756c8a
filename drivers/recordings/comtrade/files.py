"""Finding a record's two parts, in a pair of files or in one .cff."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path

from drivers.recordings.comtrade.header import Header, parse_header
from drivers.recordings.decoding import decode, detect_encoding
from drivers.source import SourceError

MAX_HEADER = 8 << 20
_OTHER_PARTS = (".dat", ".hdr", ".inf")
_MARKER = r"(?i)-{{1,9}}[^\w\r\n-]{{0,3}}file\W{{1,3}}type\W*{}\b[^\r\n]*(?:\r\n|\n|\r)"


@dataclass(frozen=True, slots=True)
class DataPart:
    path: Path
    offset: int = 0
    lines_before: int = 0
    encoding: str | None = None


def is_comtrade(path: Path, head: bytes) -> bool:
    text = decode(head)
    if re.match(r"\s*" + _MARKER.format("CFG").removeprefix("(?i)"), text, re.IGNORECASE):
        return True
    if path.suffix.lower() in _OTHER_PARTS:
        return _sibling(path, ".cfg") is not None
    counts = re.match(r"(?i)[^\n]*\n\s*\d+ *[A-Z]{0,2} *, *\d+ *A *, *\d+ *D", text)
    return bool(counts) or path.suffix.lower() in (".cfg", ".cff")


def check_not_alone(path: Path, head: bytes, rate: float | None) -> None:
    """Refuse COMTRADE data with no configuration. With a rate, rows of text can be read as any table is."""
    if path.suffix.lower() != ".dat" or _sibling(path, ".cfg"):
        return
    lines = [line for line in decode(head).split("\n")[:-1] if line.strip()]
    rows = [re.match(r" *(\d{1,10}) *, *(\d{0,13}) *,", line) for line in lines]
    numbers, stamps = ([int(row[column] or 0) for row in rows if row] for column in (1, 2))
    is_numbered = len(lines) > 2 and numbers in (list(range(n, n + len(lines))) for n in (0, 1))
    is_binary = head[:4] in (b"\0\0\0\0", b"\1\0\0\0")
    if is_binary or (is_numbered and stamps == sorted(stamps) and rate is None):
        raise SourceError(
            f"{path}: these are COMTRADE data, and their configuration, {path.stem}.cfg, is missing. "
            "Put it in the same folder."
        )


def locate(path: Path) -> tuple[Header, DataPart]:
    if path.suffix.lower() in _OTHER_PARTS:
        path = _sibling(path, ".cfg") or path
    with path.open("rb") as file:
        head = file.read(MAX_HEADER)
    if re.search(_MARKER.format("CFG"), decode(head[:4096])):
        return _combined(path, head)
    if len(head) == MAX_HEADER:
        raise SourceError(f"{path}: not a COMTRADE configuration: it is larger than {MAX_HEADER >> 20} MB.")
    header = parse_header(path, decode(head))
    data = _sibling(path, ".dat")
    if data is None:
        raise SourceError(f"{path}: its data file, {path.stem}.dat, is missing. Put it in the same folder.")
    return header, DataPart(data)


def _sibling(path: Path, suffix: str) -> Path | None:
    """The file of the same name with another suffix, in any letter case."""
    for exact in path.with_suffix(suffix), path.with_suffix(suffix.upper()):
        if exact.is_file():
            return exact
    wanted = (path.stem + suffix).lower()
    return next((p for p in sorted(path.parent.iterdir()) if p.name.lower() == wanted and p.is_file()), None)


def _combined(path: Path, head: bytes) -> tuple[Header, DataPart]:
    encoding = detect_encoding(head[:4096])
    # Latin-1 keeps one character a byte, whatever the code page and however binary the data.
    codec = encoding if encoding.startswith(("utf-16", "utf-32")) else "latin-1"
    raw = head.decode(codec, errors="replace")
    if codec == "latin-1":  # UTF-8's non-breaking spaces would start with a letter
        raw = raw.replace("\xc2\xa0", "  ").replace("\xe2\x80\xaf", "   ")
    marker = re.search(_MARKER.format("DAT"), raw)
    if marker is None:
        raise SourceError(f"{path}: the file has no DAT section: it is cut off. Export the record again.")
    offset = len(raw[: marker.end()].encode(codec))
    text = decode(head[:offset])
    before, rest = [*re.split(_MARKER.format("CFG"), text, maxsplit=1), ""][:2]
    configuration = re.split(_MARKER.format(r"\w+"), rest, maxsplit=1)[0]
    header = parse_header(path, configuration, before.count("\n") + 2)
    return header, DataPart(path, offset, text.count("\n"), None if codec == "latin-1" else codec)
