"""The latest records, for outputs that are asked for values, such as the page."""

from __future__ import annotations

import time
from collections import defaultdict, deque
from collections.abc import Sequence
from typing import TYPE_CHECKING

from dsp.catalog import POINT_TYPES
from service.core.records import Record
from service.core.streams import Stream

if TYPE_CHECKING:
    from dsp import Circuit, Solar

RECENT_EVENTS = 400
RECENT_DIAGNOSES = 40
GRACE = 5.0
"""Seconds by which a record may be late before its circuit counts as not measured."""


class LatestValues:
    """Used on the event loop. The daemon updates it, and outputs only read."""

    def __init__(self, circuits: Sequence[Circuit], solar: Solar | None = None) -> None:
        self.records: dict[Stream, tuple[Record, bytes]] = {}
        """Each stream's latest record, with its JSON."""
        self.events: dict[str, deque[bytes]] = defaultdict(lambda: deque(maxlen=RECENT_EVENTS))
        """By circuit, for a meter with no journal or a failing disk."""
        self.diagnoses: dict[str, deque[bytes]] = defaultdict(lambda: deque(maxlen=RECENT_DIAGNOSES))
        self.intervals: dict[tuple[str, str], Record] = {}
        """By circuit and span, since one stream holds both spans."""
        self.measured_at: dict[str, float] = {}
        """By circuit, when the record of its latest period came, on the monotonic clock."""
        self._periods = {circuit.name: circuit.base_period for circuit in circuits}
        self._periods |= solar.base_periods(circuits) if solar else {}
        self._latest_period: dict[str, Record] = {}

    def update(self, record: Record, payload: bytes) -> None:
        circuit, type = record["circuit"], record["type"]
        self.records[circuit, type] = record, payload
        if type == "event":
            self.events[circuit].append(payload)
        elif type == "interval":
            self.intervals[circuit, record["span"]] = record
        elif type == "diagnosis":
            self.diagnoses[circuit].append(payload)
        elif type in POINT_TYPES:
            self._latest_period[circuit] = record
            self.measured_at[circuit] = time.monotonic()

    def on_time(self) -> bool:
        """Whether no period's record is overdue."""
        return len(self.live()) == len(self._periods)

    def live(self) -> dict[str, Record]:
        """By circuit, string, signal and inverter, its latest period, unless the next is overdue."""
        now = time.monotonic()
        return {
            circuit: self._latest_period[circuit]
            for circuit, period in self._periods.items()
            if circuit in self.measured_at and now - self.measured_at[circuit] < period + GRACE
        }
