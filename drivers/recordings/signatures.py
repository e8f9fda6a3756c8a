"""What a file's first bytes say that it is."""

from drivers.recordings.decoding import decode

PQDIF = bytes.fromhex("4014114a9fe4cf119900505144494600")
"""Every record of such a file starts with it."""

OTHER_KINDS = {
    b"RIFX": "a big-endian WAV file",
    b"PK\x03\x04": "a workbook or a ZIP archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"\x1f\x8b": "a gzip archive",
    b"%PDF": "a PDF document",
    b"\x89PNG\r\n\x1a\n": "a PNG image",
    b"\xff\xd8\xff": "a JPEG image",
    b"MATLAB ": "a MATLAB file",
}
"""Those that cannot be read."""


def is_lvm(head: bytes) -> bool:
    return decode(head).lstrip(' \n"').lower().startswith("labview measurement")
