"""What an output is, and what it may use."""

from __future__ import annotations

from collections.abc import AsyncIterable, Callable, Collection, Iterable
from contextlib import AbstractAsyncContextManager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

from service.config import Config
from service.core.records import Record

if TYPE_CHECKING:
    from dsp import Result
    from service.captures.capturer import Capturer
    from service.core.alarms import ActiveAlarms
    from service.core.health import Health
    from service.core.info import MeterInfo
    from service.core.latest import LatestValues
    from service.core.mode import ModeSwitch
    from service.journal.journal import Journal
    from service.metering.plan import Plan

Records = AsyncIterable[tuple[Record, bytes]]
"""Each record with its JSON. Every output gets the same objects, and must not change them."""


@dataclass(frozen=True, slots=True)
class OutputStatus:
    problems: Collection[str] = ()
    """Words for `health`."""
    backlog: int = 0
    """Records that it has yet to deliver."""
    latency: float | None = None
    """Seconds from the end of the latest `power` record to its delivery."""


class Output(Protocol):
    """It runs on the event loop, so whatever may block goes to a `Worker`."""

    async def run(self, records: Records) -> None:
        """Take the records until they end, then finish and return. It is run once, and may be cancelled."""

    def status(self) -> OutputStatus:
        """Returns at once."""


@dataclass(frozen=True, slots=True)
class Shared:
    """The parts of the meter that outputs may use. They outlast any output."""

    plan: Plan
    switch: ModeSwitch
    latest: LatestValues
    health: Health
    journal: Journal | None
    captures: Capturer
    deliver: Callable[[Iterable[Result]], None]
    """Stores and publishes results, such as one from `service.core.audit.audit`."""
    alarms: ActiveAlarms
    info: MeterInfo


OpenOutput = Callable[[Config, Shared], AbstractAsyncContextManager[Output]]
"""Entering takes the output's ports and reads its files, and raises InputError for a setting at fault."""
