"""The chain of records in a file: their headers, links, checksums and compression."""

from __future__ import annotations

import os
import struct
import zlib
from collections.abc import Callable, Iterable, Iterator
from typing import IO

from drivers.recordings.pqdif.elements import UINT32, Collection, Elements, Malformed, encode, parse, scalar
from drivers.recordings.pqdif.identifiers import Algorithm, Compression, Tag
from drivers.recordings.progress import report_position
from drivers.recordings.signatures import PQDIF
from drivers.source import SourceError

MAX_BODY = 64_000_000
"""Bytes of one record, stored or inflated."""
MAX_INFLATION = 200
"""All the records together may inflate to so many times the file's size, and one largest body more."""
MAX_FILE = 2**31 - 1
"""Links are signed 32-bit numbers."""

_HEADER = struct.Struct("<16s16siiiI16x")


def read_records(file: IO[bytes], note: Callable[[str], None]) -> Iterator[tuple[bytes, Collection]]:
    """Each record's tag and body. Raises `Malformed` for the record that would have come next."""
    size = file.seek(0, os.SEEK_END)
    unread, room = size, MAX_BODY + MAX_INFLATION * size
    position, compressed, visited = 0, False, set[int]()
    while True:
        visited.add(position)
        file.seek(position)
        if len(header := file.read(_HEADER.size)) < _HEADER.size:
            raise Malformed("the file is cut off in its header")
        signature, tag, header_size, body_size, following, checksum = _HEADER.unpack(header)
        if signature != PQDIF or header_size < _HEADER.size or body_size < 0:
            raise Malformed(f"there is no record's header at byte {position}")
        if position + header_size + body_size > size:
            raise Malformed(f"its body ends outside the file's {size} bytes; the file may be cut off")
        if following and following in visited:
            raise Malformed(f"its link loops back to byte {following}")
        if not 0 <= following <= size:
            raise Malformed(f"its link points to byte {following}, outside the file's {size} bytes")
        if (unread := unread - header_size - body_size) < 0:
            raise Malformed("it overlaps another record")
        if body_size > MAX_BODY:
            raise Malformed(f"its body is larger than the limit of {MAX_BODY / 1e6:g} MB")
        file.seek(position + header_size)
        body = file.read(body_size)
        report_position(file)
        # Descriptions of the format differ on which checksum it is, and 0 stands for none.
        if checksum not in (0, zlib.adler32(body)) and checksum != zlib.crc32(body):
            raise Malformed("its checksum is wrong, so the file is damaged")
        if compressed and body:
            body = _inflate(body)
        if (room := room - len(body)) < 0:
            raise Malformed(f"the records inflate past the limit of {MAX_INFLATION} times the file's size")
        content = parse(body) if body else Collection()
        if position == 0:
            compressed = _is_compressed(tag, content)
        yield tag, content
        if following == size:
            note("The last record links to the end of the file, so later ones may have been cut off.")
        if following in (0, size):
            return
        position = following


def _is_compressed(tag: bytes, container: Collection) -> bool:
    if tag != Tag.CONTAINER:
        raise Malformed("it is not the container that a PQDIF file starts with")
    style = container.integer(Tag.COMPRESSION_STYLE_ID, Compression.NONE)
    algorithm = container.integer(Tag.COMPRESSION_ALGORITHM_ID, Algorithm.ZLIB)
    if style == Compression.NONE or algorithm == Algorithm.NONE:
        return False
    if (style, algorithm) != (Compression.RECORDLEVEL, Algorithm.ZLIB):
        raise Malformed(
            f"compression of style {style} and algorithm {algorithm} cannot be read; "
            "save the file with zlib for each record, or with none"
        )
    return True


def _inflate(stored: bytes) -> bytes:
    inflater = zlib.decompressobj()
    try:
        body = inflater.decompress(stored, MAX_BODY + 1)
    except zlib.error:
        raise Malformed("its compressed body is damaged") from None
    if len(body) > MAX_BODY:
        raise Malformed(f"its body inflates past the limit of {MAX_BODY / 1e6:g} MB")
    if not inflater.eof:
        raise Malformed("its compressed body is cut off")
    return body


def write_records(out: IO[bytes], container: Elements, others: Iterable[tuple[Tag, Elements]]) -> None:
    """A record waits until it is known whether another follows, so `out` may be a pipe."""
    compression: Elements = [
        (Tag.COMPRESSION_STYLE_ID, scalar(UINT32, Compression.RECORDLEVEL)),
        (Tag.COMPRESSION_ALGORITHM_ID, scalar(UINT32, Algorithm.ZLIB)),
    ]
    tag, body, position = Tag.CONTAINER, bytes(encode(container + compression)), 0

    def write(following: int) -> None:
        out.write(_HEADER.pack(PQDIF, tag, _HEADER.size, len(body), following, zlib.adler32(body)))
        out.write(body)

    for next_tag, elements in others:
        # Measured values hardly compress, so a higher level would only take longer.
        next_body = zlib.compress(encode(elements), 1)
        position += _HEADER.size + len(body)
        if position + _HEADER.size + len(next_body) > MAX_FILE:
            raise SourceError("a PQDIF file cannot be larger than 2 GiB; choose a shorter range")
        write(position)
        tag, body = next_tag, next_body
    write(0)
