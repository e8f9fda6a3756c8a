"""Holds records back from the outputs until they are on the disk, but not for long."""

from __future__ import annotations

import asyncio
import logging
from collections import deque
from collections.abc import Callable, Collection, Mapping

from service.core.records import Record
from service.core.streams import Stream
from service.journal.backlog import Backlog, Ranges

log = logging.getLogger(__name__)


class Gate:
    """Publishes in the order of adding, and enters each record that the journal keeps in the backlogs.

    `too_slow` is called when a record has waited `longest_wait` seconds.
    """

    def __init__(
        self, publish: Callable[[Record, bytes], object], longest_wait: float, too_slow: Callable[[], None]
    ) -> None:
        self.backlogs: dict[str, Backlog] = {}
        self.added = 0
        """How many records have ever come, which `release` takes as a place in the queue."""
        self._publish, self._longest_wait, self._too_slow = publish, longest_wait, too_slow
        self._queue: deque[tuple[Record, bytes, bool]] = deque()
        self._timer: asyncio.TimerHandle | None = None
        self._publish_failed = False

    def __len__(self) -> int:
        return len(self._queue)

    def set_consumers(self, consumers: Mapping[str, Collection[str]]) -> None:
        self.backlogs = {name: self.backlogs.get(name, Backlog(types)) for name, types in consumers.items()}

    def add(self, record: Record, payload: bytes, *, kept: bool) -> None:
        self._queue.append((record, payload, kept))
        self.added += 1

    def wait(self) -> None:
        """Start the clock, unless an earlier record has."""
        if self._timer is None and self._queue:
            self._timer = asyncio.get_running_loop().call_later(self._longest_wait, self._too_slow)

    def release(self, until: int | None = None) -> None:
        """Publish all, or those that were here when `added` was `until`."""
        for _ in range(len(self._queue) - (0 if until is None else self.added - until)):
            record, payload, kept = self._queue.popleft()
            for backlog in self.backlogs.values() if kept else ():
                backlog.add(_stream_of(record), record["seq"])
            try:
                self._publish(record, payload)
            except Exception:  # it would end the writer's task
                if not self._publish_failed:
                    log.exception("a record could not be published; the journal goes on")
                self._publish_failed = True
        if self._timer is not None:
            self._timer.cancel()
            self._timer = None
        # Those left came during the last write, and are next.
        self.wait()

    def waiting(self, stream: Stream) -> int:
        return sum(_stream_of(record) == stream for record, _, _ in self._queue)

    def owed(self) -> dict[str, Ranges]:
        """By consumer, its backlog and the records that are still here."""
        owed = {consumer: backlog.ranges() for consumer, backlog in self.backlogs.items()}
        for record, _, kept in self._queue:
            for ranges in owed.values() if kept else ():
                ranges.setdefault(_stream_of(record), []).append((record["seq"], record["seq"]))
        return owed


def _stream_of(record: Record) -> Stream:
    return record["circuit"], record["type"]
