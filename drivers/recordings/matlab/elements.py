"""A check of a version 5 file's elements. scipy trusts their tags, and a wrong one can crash the process."""

from __future__ import annotations

import struct
import zlib
from collections.abc import Iterator

_MATRIX, _COMPRESSED = 14, 15
_PLAIN = {*range(1, 8), 9, 12, 13, 16, 17, 18}
_HOLDERS = {1, 2, 3, 16, 17}  # the classes that hold matrices: cell, structure, object, function, opaque
_SPARSE, _COMPLEX = 5, 0x800


def fits(data: bytes, most: int) -> bool:
    """Whether a file unpacks to `most` bytes or fewer. A damaged one raises an error."""
    if data[126:128] not in (b"IM", b"MI") or 0 in data[:4]:
        return len(data) <= most  # version 4, which has neither tags nor compression
    order = "<" if data[126:128] == b"IM" else ">"
    for kind, body in _elements(memoryview(data)[128:], order):
        if kind == _COMPRESSED:
            body = memoryview(zlib.decompressobj().decompress(body, most + 1))
        if (most := most - len(body)) < 0:
            return False
        for _, matrix in _elements(body, order) if kind == _COMPRESSED else [(kind, body)]:
            _check_matrix(matrix, order)
    return True


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at + 8 <= len(data):
        kind, length = struct.unpack_from(f"{order}II", data, at)
        if kind >> 16:  # a small element has its length in the same word
            kind, length = kind & 0xFFFF, 0
        if at + 8 + length > len(data):
            raise ValueError("an element runs past its end")
        yield kind, data[at + 8 : at + 8 + length]
        at += 8 + length + (0 if kind == _COMPRESSED else -length % 8)


def _check_matrix(matrix: memoryview, order: str) -> None:
    if not matrix:
        return
    parts = list(_elements(matrix, order))
    flags = struct.unpack(f"{order}II", parts[0][1])[0]
    is_holder = flags & 0xFF in _HOLDERS
    if not is_holder and len(parts) != (6 if flags & 0xFF == _SPARSE else 4) + bool(flags & _COMPLEX):
        raise ValueError("an array lacks a part")
    for kind, body in parts:
        if kind == _MATRIX and is_holder:
            _check_matrix(body, order)
        elif kind not in _PLAIN:
            raise ValueError("an element is of no known type")
