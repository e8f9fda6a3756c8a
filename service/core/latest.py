"""The latest records, for outputs that are asked for values, such as the page."""

from __future__ import annotations

import time
from collections import defaultdict, deque
from collections.abc import Iterable
from typing import TYPE_CHECKING

from service.core.records import Record
from service.core.streams import Stream

if TYPE_CHECKING:
    from dsp import Circuit

RECENT_EVENTS = 400
RECENT_DIAGNOSES = 40
GRACE = 5.0
"""Seconds by which a record may be late before its circuit counts as not measured."""


class LatestValues:
    """Used on the event loop. The daemon updates it, and outputs only read."""

    def __init__(self, circuits: Iterable[Circuit]) -> None:
        self.records: dict[Stream, tuple[Record, bytes]] = {}
        """Each stream's latest record, with its JSON."""
        self.events: dict[str, deque[bytes]] = defaultdict(lambda: deque(maxlen=RECENT_EVENTS))
        """By circuit, for a meter with no journal or a failing disk."""
        self.diagnoses: dict[str, deque[bytes]] = defaultdict(lambda: deque(maxlen=RECENT_DIAGNOSES))
        self.intervals: dict[tuple[str, str], Record] = {}
        """By circuit and span, since one stream holds both spans."""
        self.measured_at: dict[str, float] = {}
        """By circuit, when its latest `power` record came, on the monotonic clock."""
        self._periods = {circuit.name: circuit.base_period for circuit in circuits}

    def update(self, record: Record, payload: bytes) -> None:
        circuit, type = record["circuit"], record["type"]
        self.records[circuit, type] = record, payload
        if type == "event":
            self.events[circuit].append(payload)
        elif type == "interval":
            self.intervals[circuit, record["span"]] = record
        elif type == "diagnosis":
            self.diagnoses[circuit].append(payload)
        elif type == "power":
            self.measured_at[circuit] = time.monotonic()

    def live(self) -> dict[str, Record]:
        """By circuit, the latest `power` record, unless the next is overdue."""
        now = time.monotonic()
        return {
            circuit: self.records[circuit, "power"][0]
            for circuit, period in self._periods.items()
            if circuit in self.measured_at and now - self.measured_at[circuit] < period + GRACE
        }
