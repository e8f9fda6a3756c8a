"""The parts of the daemon that the page may use."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from service.captures.capturer import Capturer
from service.config import Config
from service.core.mode import ModeSwitch
from service.metering.plan import Plan
from service.outputs.web.feed import BrowserFeed

GRACE = 5.0
"""Seconds by which a record may be late before its circuit counts as not measured."""


@dataclass(frozen=True, slots=True)
class View:
    config: Config
    plan: Plan
    switch: ModeSwitch
    feed: BrowserFeed
    captures: Capturer
    health: Callable[[], dict[str, Any]]

    def live(self) -> dict[str, dict[str, Any]]:
        """By circuit, the latest `power` record, unless the next is overdue."""
        now = time.monotonic()
        return {
            circuit.name: self.feed.latest[circuit.name, "power"][0]
            for circuit in self.plan.circuits
            if circuit.name in self.feed.measured
            and now - self.feed.measured[circuit.name] < circuit.base_period + GRACE
        }

    def measuring(self) -> bool:
        """Whether every circuit's records come on time."""
        on_time = len(self.live()) == len(self.plan.circuits)
        return on_time and "source_recovering" not in self.health()["problems"]
