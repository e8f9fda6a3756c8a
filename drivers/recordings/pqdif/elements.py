"""A record's body: collections of tagged scalars and vectors, linked by their positions."""

from __future__ import annotations

import math
import struct
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from drivers.recordings.decoding import decode
from drivers.recordings.pqdif.identifiers import Tag
from drivers.source import Samples

MAX_ELEMENTS = 200_000
MAX_DEPTH = 16
LONGEST_TEXT = 1024

_COLLECTION, _SCALAR, _VECTOR = 1, 2, 3
_ENTRY = struct.Struct("<16sBBBxii")
_EMBEDDED_AT = 20
_TIME = np.dtype([("days", "<u4"), ("seconds", "<f8")])
_UNIX_DAY = 25569
_END_OF_DATES = 253_402_000_000  # late in the year 9999

BOOLEAN, TEXT, WIDE_TEXT, INT16, UINT32, REAL32, REAL64, TIME, GUID = 3, 10, 11, 21, 32, 40, 41, 50, 60
_NUMBERS = {1: "u1", 2: "<u2", BOOLEAN: "<u4", 20: "i1", INT16: "<i2", 22: "<i4"}
_NUMBERS |= {30: "u1", 31: "<u2", UINT32: "<u4", REAL32: "<f4", REAL64: "<f8"}
_OTHERS = {TEXT: "u1", WIDE_TEXT: "<u2", 42: "<c8", 43: "<c16", GUID: "V16"}
_TYPES: dict[int, np.dtype[Any]] = {code: np.dtype(text) for code, text in (_NUMBERS | _OTHERS).items()}
_TYPES[TIME] = _TIME


class Malformed(Exception):
    """What is wrong with a record. Whoever knows the file and the record's number adds them."""


class Value(NamedTuple):
    """A scalar or a vector."""

    type: int
    items: NDArray[Any]
    is_vector: bool = False

    def numbers(self, since: float = 0.0) -> Samples:
        """Times are seconds after `since`, a Unix time."""
        with np.errstate(all="ignore"):
            if self.type == TIME:
                midnights = (self.items["days"].astype(np.float64) - _UNIX_DAY) * 86400
                return np.asarray(midnights - since + self.items["seconds"])
            if self.type not in _NUMBERS:
                raise Malformed(f"values of type {self.type} stand where real numbers belong")
            return self.items.astype(np.float64)


class Collection:
    """The elements that were read. A getter with no default raises `Malformed` if its tag is missing."""

    def __init__(self) -> None:
        self.values: dict[bytes, Value] = {}
        self.collections: dict[bytes, list[Collection]] = {}

    def __contains__(self, tag: Tag) -> bool:
        return tag in self.values

    def members(self, of: Tag, each: Tag) -> list[Collection]:
        if of not in self.collections:
            raise Malformed(f"it lacks the tag {of.name}")
        return self.collections[of][0].collections.get(each, [])

    def value(self, tag: Tag) -> Value:
        if tag not in self.values:
            raise Malformed(f"it lacks the tag {tag.name}")
        return self.values[tag]

    def number(self, tag: Tag, default: float | None = None) -> float:
        if default is not None and tag not in self.values:
            return default
        value = self.value(tag)
        if len(value.items) != 1 or not math.isfinite(number := float(value.numbers()[0])):
            raise Malformed(f"its {tag.name} is not one finite number")
        return number

    def integer(self, tag: Tag, default: int | None = None) -> int:
        return int(self.number(tag, default))

    def time(self, tag: Tag) -> float:
        if self.value(tag).type != TIME or not -_UNIX_DAY * 86400 <= self.number(tag) < _END_OF_DATES:
            raise Malformed(f"its {tag.name} is not a date")
        return self.number(tag)

    def guid(self, tag: Tag) -> bytes:
        return self.value(tag).items[:1].tobytes()

    def text(self, tag: Tag) -> str:
        if (value := self.values.get(tag)) is None:
            return ""
        data = value.items[:LONGEST_TEXT].tobytes()
        if value.type == WIDE_TEXT:
            return data.decode("utf-16-le", "replace").partition("\0")[0].strip()
        return decode(data.partition(b"\0")[0]).strip()


def parse(body: bytes) -> Collection:
    """Vectors are views of `body`, so the work depends on the number of elements alone."""
    visited: set[int] = set()
    elements = 0

    def count_at(position: int, item_size: int) -> int:
        check(position, 4)
        count: int = struct.unpack_from("<i", body, position)[0]
        check(position + 4, count * item_size)
        return count

    def check(position: int, size: int) -> None:
        if position < 0 or size < 0 or position + size > len(body):
            raise Malformed(f"an element points outside the record's {len(body)} bytes")

    def collection_at(position: int, depth: int) -> Collection:
        nonlocal elements
        count = count_at(position, _ENTRY.size)
        if count and position in visited:
            raise Malformed(f"its links loop: the collection at byte {position} is reached twice")
        if depth > MAX_DEPTH:
            raise Malformed(f"its collections are nested past the limit of {MAX_DEPTH}")
        if (elements := elements + count) > MAX_ELEMENTS:
            raise Malformed(f"it has more elements than the limit of {MAX_ELEMENTS:,}")
        visited.add(position)
        found = Collection()
        for entry in range(position + 4, position + 4 + count * _ENTRY.size, _ENTRY.size):
            tag, kind, type, embedded, link, _ = _ENTRY.unpack_from(body, entry)
            if kind == _COLLECTION:
                found.collections.setdefault(tag, []).append(collection_at(link, depth + 1))
            elif kind == _VECTOR and type in _TYPES:
                items = np.frombuffer(body, _TYPES[type], count_at(link, _TYPES[type].itemsize), link + 4)
                found.values[tag] = Value(type, items, True)
            elif kind == _SCALAR and type in _TYPES:
                at = entry + _EMBEDDED_AT if embedded else link
                check(at, _TYPES[type].itemsize)
                found.values[tag] = Value(type, np.frombuffer(body, _TYPES[type], 1, at))
        return found

    return collection_at(0, 0)


Elements = list[tuple[Tag, "Value | Elements"]]
"""A collection that is to be written."""


def scalar(type: int, number: float) -> Value:
    return Value(type, np.array([number], _TYPES[type]))


def vector(type: int, numbers: Iterable[float]) -> Value:
    return Value(type, np.asarray(numbers, _TYPES[type]), True)


def guid(identifier: bytes) -> Value:
    return Value(GUID, np.frombuffer(identifier, _TYPES[GUID]))


def timestamp(time: float) -> Value:
    days, seconds = divmod(time, 86400)
    return Value(TIME, np.array([(int(days) + _UNIX_DAY, seconds)], _TIME))


def text(words: str) -> Value:
    """The format names no encoding. Its viewers run on Windows, so UTF-8 is for what cp1252 lacks."""
    words = "".join(sign if sign.isprintable() else " " for sign in words)
    try:
        data = words.encode("cp1252")
    except UnicodeEncodeError:
        data = words.encode()
    return Value(TEXT, np.frombuffer(data + b"\0", np.uint8), True)


def encode(elements: Elements) -> bytearray:
    body = bytearray()

    def add(collection: Elements) -> None:
        entry = len(body) + 4
        body.extend(struct.pack("<i", len(collection)) + bytes(len(collection) * _ENTRY.size))
        for tag, element in collection:
            link = len(body)
            if isinstance(element, list):
                add(element)
                _ENTRY.pack_into(body, entry, tag, _COLLECTION, 0, 0, link, 4 + len(element) * _ENTRY.size)
            elif element.is_vector or element.items.nbytes > 8:
                if element.is_vector:
                    body.extend(struct.pack("<i", len(element.items)))
                body.extend(element.items.tobytes() + bytes(-element.items.nbytes % 4))
                kind = _VECTOR if element.is_vector else _SCALAR
                _ENTRY.pack_into(body, entry, tag, kind, element.type, 0, link, len(body) - link)
            else:
                struct.pack_into(
                    "<16sBBBx8s", body, entry, tag, _SCALAR, element.type, 1, element.items.tobytes()
                )
            entry += _ENTRY.size

    add(elements)
    return body
