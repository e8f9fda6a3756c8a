"""Gives each record to every output that is enabled."""

from __future__ import annotations

import asyncio
from collections.abc import Collection, Mapping
from contextlib import AbstractAsyncContextManager
from dataclasses import replace
from importlib import import_module

from service.config import Config
from service.core.records import Record
from service.outputs.protocol import OpenOutput, Output, OutputStatus, Shared
from service.outputs.supervisor import Supervisor
from service.outputs.table import OUTPUTS, OutputEntry

BROKER = "mqtt"
"""The output whose backlog and latency are in `health`."""


class Dispatcher:
    """Used on the event loop. It queues records from its making, so none is missed before outputs run."""

    def __init__(self, config: Config, table: Mapping[str, OutputEntry] = OUTPUTS) -> None:
        self._config, self._table = config, table
        self._started = asyncio.Event()
        self._supervisors = {
            name: Supervisor(name, self._started) for name, entry in table.items() if entry.enabled(config)
        }
        self._shared: Shared | None = None

    @property
    def consumers(self) -> dict[str, Collection[str]]:
        """By output, the record types of which the journal is to keep a backlog."""
        return {name: types for name in self._supervisors if (types := self._table[name].backlog)}

    def publish(self, record: Record, payload: bytes) -> None:
        """Never waits, and runs no output's code."""
        for supervisor in self._supervisors.values():
            supervisor.records.put(record, payload)

    async def open(self, shared: Shared) -> None:
        """Have each output take its ports and read its files. Raises InputError for a setting at fault."""
        self._shared = shared
        for name in self._supervisors:
            await self._open(name, self._config)

    def start(self) -> None:
        self._started.set()

    async def stop(self) -> None:
        await asyncio.gather(*(supervisor.stop() for supervisor in self._supervisors.values()))

    def check(self, name: str, config: Config) -> None:
        """Raise InputError for what can be found while the output still runs. Call it off the event loop."""
        entry = self._table[name]
        if entry.enabled(config) and (check := getattr(import_module(entry.module), "check", None)):
            check(config)

    def in_rebuilding_order(self, names: Collection[str], config: Config) -> list[str]:
        """Those that may fail come first. Turning one off forgets its backlog, which cannot be undone."""
        return sorted(names, key=lambda name: (not self._table[name].enabled(config), name == BROKER, name))

    async def rebuild(self, name: str, config: Config, *, strict: bool = False) -> None:
        """Stop one output and, if `config` enables it, build it anew. Records wait in its queue meanwhile.

        Raises InputError as `open` does, or if `strict`, whatever keeps it from opening.
        """
        await self._supervisors.setdefault(name, Supervisor(name, self._started)).stop()
        if not self._table[name].enabled(config):
            del self._supervisors[name]
        if self._shared is not None and self._shared.journal is not None:
            self._shared.journal.set_consumers(self.consumers)
        if name in self._supervisors:
            await self._open(name, config, strict)

    def status(self) -> OutputStatus:
        """Every output's problems, with the broker's backlog and latency."""
        statuses = {name: supervisor.status() for name, supervisor in self._supervisors.items()}
        broker = statuses.get(BROKER, OutputStatus())
        # The journal's count holds also while the output is down.
        journal = self._shared and self._shared.journal
        owed = len(journal.backlogs.get(BROKER, ())) if journal else 0
        problems = [word for status in statuses.values() for word in status.problems]
        return replace(broker, problems=problems, backlog=max(broker.backlog, owed))

    async def _open(self, name: str, config: Config, strict: bool = False) -> None:
        def opener() -> AbstractAsyncContextManager[Output]:
            assert self._shared is not None
            open_output: OpenOutput = import_module(self._table[name].module).open_output
            return open_output(config, self._shared)

        await self._supervisors[name].open(opener, strict=strict)
