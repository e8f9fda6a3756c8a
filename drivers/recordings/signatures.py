"""What a file's first bytes say that it is."""

import re
from pathlib import Path

from drivers.recordings.decoding import decode

PQDIF = bytes.fromhex("4014114a9fe4cf119900505144494600")
"""Every record of such a file starts with it."""

ZIP = (b"PK\x03\x04", b"PK\x05\x06")
OTHER_KINDS = {
    b"RIFX": "a big-endian WAV file",
    b"\xd0\xcf\x11\xe0": "an Excel workbook of before 2007, or with a password",
    b"\x1f\x8b": "a gzip archive",
    b"%PDF": "a PDF document",
    b"\x89PNG\r\n\x1a\n": "a PNG image",
    b"\xff\xd8\xff": "a JPEG image",
}
"""Those that cannot be read."""


def is_cev(path: Path, head: bytes) -> bool:
    return path.suffix.lower() == ".cev" or bool(re.search(r'(?m)^\x02?"FID",', decode(head)[:200]))


def is_matlab(path: Path, head: bytes) -> bool:
    """Version 4, which PicoScope and ATP's converters write, has no signature."""
    return path.suffix.lower() == ".mat" or (head.startswith(b"MATLAB ") and head[126:128] in (b"IM", b"MI"))


def is_lvm(head: bytes) -> bool:
    return decode(head).lstrip(' \n"').lower().startswith("labview measurement")
