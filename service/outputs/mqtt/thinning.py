"""What the live topics carry where the link is paid by the byte."""

from __future__ import annotations

from dsp.catalog import ENVELOPE
from service.config import MqttConfig
from service.core.records import Record, encode


class Thinning:
    def __init__(self, config: MqttConfig) -> None:
        self._fields = None if config.fields is None else {*ENVELOPE, "mode", *config.fields}
        self._every = config.harmonics_every
        self._slots: dict[str, float] = {}

    def live_payload(self, record: Record, payload: bytes) -> bytes | None:
        """None for a record that is not to be sent. Call it once for each, in their order."""
        if record["type"] == "power" and self._fields is not None:
            return encode({name: value for name, value in record.items() if name in self._fields})
        if record["type"] == "harmonics" and not self._is_due(record):
            return None
        return payload

    def _is_due(self, record: Record) -> bool:
        if not self._every:
            return self._every is None
        # The journal's slots, so that with the same period a lost live record can be asked for.
        slot = (record["start"] + record["end"]) / 2 // self._every
        due: bool = self._slots.get(record["circuit"]) != slot
        self._slots[record["circuit"]] = slot
        return due
