"""Whether each circuit's voltages turn the way that its configuration says."""

from __future__ import annotations

import logging
from collections.abc import Iterable

from dsp import Circuit
from service.core.records import Record

log = logging.getLogger(__name__)

STEADY = 3.0
"""Seconds for which the other order must be measured, without a break, before the verdict changes."""


class RotationMonitor:
    """A fault or a dead bus has no rotation, and leaves the verdict as it was."""

    def __init__(self, circuits: Iterable[Circuit]) -> None:
        self._configured: dict[str, str] = {circuit.name: circuit.rotation for circuit in circuits}
        self._measured = dict(self._configured)
        self._other_order_for = dict.fromkeys(self._configured, 0.0)

    @property
    def problems(self) -> list[str]:
        return [] if self._measured == self._configured else ["rotation_reversed"]

    def update(self, record: Record) -> None:
        name, rotation = record["circuit"], record.get("rotation")
        if record["type"] != "power" or name not in self._measured:
            return
        if rotation in (None, self._measured[name]):
            self._other_order_for[name] = 0.0
            return
        self._other_order_for[name] += record["end"] - record["start"]
        if self._other_order_for[name] < STEADY:
            return
        self._measured[name], self._other_order_for[name] = record["rotation"], 0.0
        if rotation == self._configured[name]:
            log.info("circuit %s: the rotation is %s again, as configured", name, rotation)
        else:
            log.warning(
                "circuit %s: the rotation is %s, but %s is configured, so unbalance and the positive "
                'sequence are wrong. Run pqmeter check, or set rotation = "%s" if the grid turns that way',
                name,
                rotation,
                self._configured[name],
                rotation,
            )
