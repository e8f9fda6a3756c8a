"""What a broker says in its CONNACK that it can take."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Self


@dataclass(frozen=True, slots=True)
class BrokerLimits:
    """The defaults hold where it says nothing, as under MQTT 3.1.1."""

    in_flight: int = 0xFFFF
    qos: int = 2
    retain: bool = True
    packet: int | None = None
    """Bytes."""

    @classmethod
    def announced(cls, properties: Any) -> Self:
        return cls(
            getattr(properties, "ReceiveMaximum", None) or 0xFFFF,
            getattr(properties, "MaximumQoS", 2),
            bool(getattr(properties, "RetainAvailable", True)),
            getattr(properties, "MaximumPacketSize", None),
        )

    def losses(self) -> list[str]:
        """What the meter must do without, for the log and for `check`."""
        found = {
            "It has only QoS 0: a record counts as delivered once it is sent, so a refusal goes unseen, "
            "and those lost with a connection must be asked for again.": self.qos == 0,
            "It retains nothing: `status` and `mode` are repeated while the meter runs, but a later "
            "subscriber gets no `offline` and no stored Home Assistant discovery.": not self.retain,
        }
        return [text for text, holds in found.items() if holds]
