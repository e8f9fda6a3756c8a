"""The registers of one unit, made from its latest records when a client asks for them."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

from service.core.records import Record
from service.outputs.modbus import layout, sunspec
from service.outputs.modbus.addresses import END, Block

GRACE = 2.0
"""Seconds by which the next record may be late before the last one is stale."""

Encoder = Callable[[Mapping[str, Any]], bytes]


class Latest:
    """The last record of one block."""

    def __init__(self, block: Block, base_period: float) -> None:
        self.block = block
        self._lasts = block.lasts or base_period + GRACE
        self._record: Record = {}
        self._ended = -math.inf
        """On the monotonic clock, so that no step of the system clock revives a record."""
        self._images: dict[tuple[Encoder, bool], bytes] = {}
        self._own = partial(layout.image, layout.points(block.name))

    def update(self, record: Record, age: float) -> None:
        held = self._record
        # After a reload, the queue repeats what the output began with.
        if held and held["journal_id"] == record["journal_id"] and held["seq"] >= record["seq"]:
            return
        self._record, self._ended, self._images = record, time.monotonic() - max(age, 0), {}

    def image(self, encoder: Encoder) -> bytes:
        fresh = time.monotonic() - self._ended <= self._lasts
        if (encoder, fresh) not in self._images:
            self._images[encoder, fresh] = encoder(self._record if fresh else {})
        return self._images[encoder, fresh]

    def registers(self) -> bytes:
        age = layout.encode(layout.AGE, time.monotonic() - self._ended)
        return age + self.image(self._own)[len(age) :]


class Unit:
    """Used on the event loop. Nothing here waits, so a read cannot meet two records of one type."""

    def __init__(
        self,
        blocks: Iterable[Block],
        base_period: float,
        status: Callable[[], Mapping[str, Any]],
        meter: sunspec.SunSpecMeter | None,
    ) -> None:
        self._latest = {(block.type, block.span): Latest(block, base_period) for block in blocks}
        self._meter = meter
        self._parts: list[tuple[int, int, Callable[[], bytes]]] = [
            (0, layout.STATUS_SIZE, lambda: layout.image(layout.STATUS, status())),
            *((each.block.start, each.block.size, each.registers) for each in self._latest.values()),
        ]

    def update(self, record: Record, age: float) -> None:
        """`age` is the seconds since its end."""
        if latest := self._latest.get((record["type"], record.get("span"))):
            latest.update(record, age)

    def read(self, address: int, count: int) -> bytes | None:
        """None if any of the registers is not there."""
        end = address + count
        if address >= sunspec.START and self._meter is not None:
            models = self._latest["power", None].image(self._meter.image)
            data = models[2 * (address - sunspec.START) : 2 * (end - sunspec.START)]
            return data if len(data) == 2 * count else None
        if end > END:
            return None
        found = bytearray(b"\xff" * 2 * count)
        for start, size, registers in self._parts:
            if (first := max(start, address)) < min(start + size, end):
                data = registers()[2 * (first - start) : 2 * (end - start)]
                at = 2 * (first - address)
                found[at : at + len(data)] = data
        return bytes(found)
