"""What a meter says of itself on the `info` topic."""

from __future__ import annotations

import asyncio
import time
from collections.abc import Iterable

from dsp.catalog import Field

# fmt: off
INFO = (
    Field("version", "Version", "Of pqmeter", type="string", nullable=False),
    Field("circuits", "Circuits", "In the configuration's order",
          type="string", shape="list", nullable=False),
    Field("timezone", "Time zone", "An IANA name", type="string", nullable=False),
    Field("config_hash", "Configuration", "Of the settings in force, without their secrets",
          type="string", nullable=False),
    Field("started", "Started", "Unix time", "s", nullable=False),
)
# fmt: on


class MeterInfo:
    """Used on the event loop."""

    def __init__(self, version: str, circuits: Iterable[str], timezone: str, config_hash: str) -> None:
        self.message = {
            "version": version,
            "circuits": list(circuits),
            "timezone": timezone,
            "config_hash": config_hash,
            "started": time.time(),
        }
        self.next_change = asyncio.Event()
        """Set and replaced when the message changes."""

    def set_config_hash(self, config_hash: str) -> None:
        self.message["config_hash"] = config_hash
        self.next_change.set()
        self.next_change = asyncio.Event()
