"""Our own registers: the address and type of each point, their bytes, and the map as CSV."""

from __future__ import annotations

import csv
import io
import struct
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

from dsp.catalog import RECORDS, Field
from service.outputs.modbus.addresses import BLOCKS, FLAG_BITS, SEVERITIES, WORDS, Block

MAP_VERSION = 1
MODE_ADDRESS = 2
STATUS_SIZE = 20
HEAD_SIZE = 16
SIZES = {"uint16": 1, "uint32": 2, "uint64": 4, "float32": 2}
NAN = bytes.fromhex("7fc00000")
FLOAT32_MAX = 3.4e38


class Point(NamedTuple):
    address: int
    name: str
    type: str
    meaning: str
    unit: str = ""
    scale: int = 1
    """The register holds the value times this."""
    words: tuple[str, ...] = ()
    bits: tuple[str, ...] = ()


STATUS = (
    Point(0, "map_version", "uint16", "Version of this map"),
    Point(1, "heartbeat", "uint16", "Counts seconds from 0 to 59999, and starts again", "s"),
    Point(MODE_ADDRESS, "mode", "uint16", "The meter's mode; writable with allow_mode", words=WORDS["mode"]),
    Point(4, "alarms", "uint64", "Raised alarms by modbus.alarm_bits; bit 0 is any rule not listed there"),
    Point(8, "alarms_unacknowledged", "uint64", "The same bits, of the alarms that nobody has acknowledged"),
    Point(12, "alarm_count", "uint16", "How many alarms are raised"),
    Point(13, "alarm_severity", "uint16", "The highest among them; 0 with none", words=SEVERITIES),
)
_HEAD = (
    Point(0, "age", "uint32", "Since the record's end; it counts on when the record is stale", "ms", 1000),
    Point(2, "flags", "uint32", "What makes the values doubtful", bits=FLAG_BITS),
    Point(4, "seq", "uint64", "The record's number"),
    Point(8, "start", "uint64", "Unix time", "ms", 1000),
    Point(12, "end", "uint64", "Unix time", "ms", 1000),
)
AGE = _HEAD[0]


@cache
def points(name: str) -> tuple[Point, ...]:
    """Those of the block with this name."""
    block = next(block for block in BLOCKS if block.name == name)
    return tuple(_placed(block))


def _placed(block: Block) -> Iterator[Point]:
    yield from (point._replace(address=block.start + point.address) for point in _HEAD)
    seen = set()
    for offset, names in block.lists.items():
        address = block.start + HEAD_SIZE + offset
        for name in names.split():
            point = _described(RECORDS[block.type].fields[name])
            size = SIZES[point.type]
            # Some controllers can read a wide value only from an even address.
            address += address % 2 if size > 1 else 0
            # An interval has some fields from both `power` and `harmonics`. The second place stays empty.
            if name not in seen:
                yield point._replace(address=address)
            seen.add(name)
            address += size


def _described(field: Field) -> Point:
    meaning = f"{field.title}. {field.meaning}".strip()
    if field.type == "string":
        return Point(0, field.name, "uint16", meaning, words=WORDS[field.name])
    if field.unit in ("Wh", "varh") and field.minimum == 0:
        return Point(0, field.name, "uint64", meaning, f"m{field.unit}", 1000)
    type = {"boolean": "uint16", "integer": "uint32", "number": "float32"}[field.type]
    return Point(0, field.name, type, meaning, field.unit or "")


def float32(value: float | None) -> bytes:
    return struct.pack(">f", value) if value is not None and abs(value) <= FLOAT32_MAX else NAN


def encode(point: Point, value: Any) -> bytes:
    """What is undefined or does not fit is "not implemented": NaN, or all ones."""
    if point.type == "float32":
        return float32(value)
    if isinstance(value, str):
        value = point.words.index(value) + 1
    elif point.bits and value is not None:
        value = sum(1 << bit for bit, word in enumerate(point.bits) if word in value)
    length = 2 * SIZES[point.type]
    if value is not None and 0 <= value * point.scale < 256**length - 1:
        whole: int = round(value * point.scale)
        return whole.to_bytes(length)
    return b"\xff" * length


def image(placed: Sequence[Point], values: Mapping[str, Any]) -> bytes:
    """The registers from the first point to the last."""
    data, first = bytearray(), placed[0].address
    for point in placed:
        if unused := 2 * (point.address - first) - len(data):
            data += b"\xff" * unused
        data += encode(point, values.get(point.name))
    return bytes(data)


def map_csv() -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(("address", "registers", "type", "record", "name", "unit", "values", "meaning"))
    parts: Iterable[tuple[str, Sequence[Point]]] = {each.name: points(each.name) for each in BLOCKS}.items()
    for record, placed in (("status", STATUS), *parts):
        for address, name, type, meaning, unit, _, words, bits in placed:
            values = [f"{n}={word}" for n, word in enumerate(words, 1)]
            values += [f"bit{n}={word}" for n, word in enumerate(bits)]
            writer.writerow((address, SIZES[type], type, record, name, unit, " ".join(values), meaning))
    return text.getvalue()
