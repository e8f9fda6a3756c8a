"""Reads rows straight from the pages of an SQLite file, for when SQLite cannot or will not.

Nothing here is trusted: a row counts only if it then passes its own checksum.
"""

from __future__ import annotations

import struct
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

PAGE = 4096
HEADERS = tuple(b"SQLite format 3\0\x10\x00%b\x00\x40\x20\x20" % mode for mode in (b"\1\1", b"\2\2"))
"""How a journal begins: pages of 4,096 bytes, and a rollback file or, before format 3, a write-ahead log."""

_LOG_HEADER, _FRAME_HEADER = 32, 24
_TABLE_LEAF = 13
_LARGEST_LOCAL, _SMALLEST_LOCAL = PAGE - 35, (PAGE - 12) * 32 // 255 - 23
_LARGEST_ROW = 1 << 22
_WIDTHS = (0, 1, 2, 3, 4, 6, 8, 8, 0, 0)

Cell = tuple[int, list[Any]]
"""A row's key and its columns. It does not tell its table."""


class Pages:
    """Closing a file drops this process's locks on it, so it must not be a database that is open."""

    def __init__(self, path: Path) -> None:
        self._path = path
        try:
            log = Path(f"{path}-wal").read_bytes()
        except FileNotFoundError:
            log = b""
        # Frames with another salt are left from before the last checkpoint. Either copy may be damaged.
        salts = {log[16:24], log[_LOG_HEADER + 8 : _LOG_HEADER + 16]}
        self._logged = {
            int.from_bytes(log[at : at + 4]): log[at + _FRAME_HEADER : at + _FRAME_HEADER + PAGE]
            for at in range(_LOG_HEADER, len(log), _FRAME_HEADER + PAGE)
            if log[at + 8 : at + 16] in salts
        }

    def every(self) -> Iterator[Cell]:
        for page in self._logged.values():
            yield from self._cells(page)
        with self._path.open("rb") as file:
            for number in range(-(-self._path.stat().st_size // PAGE)):
                page = b""
                with suppress(OSError):  # A bad sector costs only its own page.
                    file.seek(number * PAGE)
                    page = file.read(PAGE)
                yield from self._cells(page)

    def _cells(self, page: bytes) -> Iterator[Cell]:
        # A page may lead to a hundred records, so one wrong bit in its kind or its count must not hide them.
        if len(page) < 8 or (page[0] ^ _TABLE_LEAF).bit_count() > 1:
            return
        counted, first_cell = 8 + 2 * int.from_bytes(page[3:5]), int.from_bytes(page[5:7])
        for at in range(8, min(max(counted, first_cell), len(page)), 2):
            if at >= counted and not any(page[at : at + 2]):
                break
            with suppress(IndexError, ValueError, struct.error, OSError):
                yield self._cell(page, int.from_bytes(page[at : at + 2]))

    def _cell(self, page: bytes, at: int) -> Cell:
        size, at = _varint(page, at)
        key, at = _varint(page, at)
        local = size
        if size > _LARGEST_LOCAL:
            local = _SMALLEST_LOCAL + (size - _SMALLEST_LOCAL) % (PAGE - 4)
            local = local if local <= _LARGEST_LOCAL else _SMALLEST_LOCAL
        content, following = page[at : at + local], page[at + local : at + local + 4]
        while len(content) < size < _LARGEST_ROW and len(more := self._page(int.from_bytes(following))) > 4:
            following, content = more[:4], content + more[4:]
        return key, _columns(content[:size])

    def _page(self, number: int) -> bytes:
        if number in self._logged:
            return self._logged[number]
        with self._path.open("rb") as file:
            file.seek((number - 1) * PAGE)
            return file.read(PAGE)


def _varint(content: bytes, at: int) -> tuple[int, int]:
    value = 0
    for end in range(at, at + 8):
        value = value << 7 | content[end] & 0x7F
        if content[end] < 0x80:
            return value, end + 1
    raise ValueError("no key or size of ours takes nine bytes")


def _columns(content: bytes) -> list[Any]:
    end, at = _varint(content, 0)
    columns: list[Any] = []
    place = end
    while at < min(end, 32):
        kind, at = _varint(content, at)
        width = (kind - 12) // 2 if kind >= 12 else _WIDTHS[kind]
        field, place = content[place : place + width], place + width
        if kind >= 12:
            columns.append(field.decode(errors="replace") if kind % 2 else field)
        elif kind == 7:
            columns.append(struct.unpack(">d", field)[0])
        else:
            columns.append({0: None, 8: 0, 9: 1}.get(kind, int.from_bytes(field, signed=True)))
    return columns
