"""Sends what is late on the `backfill` topics, at a pace that leaves room for live records."""

from __future__ import annotations

import asyncio
import logging
import time
from collections.abc import Iterable
from itertools import islice
from typing import TYPE_CHECKING

from service.errors import Failure
from service.outputs.mqtt.limits import InFlightWindow, TokenBucket

if TYPE_CHECKING:
    from service.core.streams import Stream
    from service.journal.journal import Journal
    from service.outputs.mqtt.connection import Connection
    from service.outputs.mqtt.outbox import Outbox
    from service.outputs.mqtt.refusals import RefusedTopics
    from service.outputs.mqtt.topics import Topics

log = logging.getLogger(__name__)

PAGE = 50
DISK_TIMEOUT = 5.0
DISK_RETRY = 5.0

Page = dict[int, bytes]
"""Payloads by `seq`."""


async def read_page(journal: Journal, stream: Stream, first: int, last: int) -> tuple[Page, int]:
    """The next records of a range, and the `seq` up to which there are no others. Raises Failure."""
    try:
        async with asyncio.timeout(DISK_TIMEOUT):
            entries = await journal.read(*stream, first, last, PAGE)
    except TimeoutError:
        raise Failure("the disk does not answer") from None
    return {entry.seq: entry.payload for entry in entries}, last if len(entries) < PAGE else entries[-1].seq


def absent(page: Iterable[int], first: int, last: int) -> list[tuple[int, int]]:
    """The ranges from `first` to `last` that a page skips."""
    present = sorted(page)
    pairs = zip([first - 1, *present], [*present, last + 1], strict=True)
    return [(before + 1, after - 1) for before, after in pairs if after - before > 1]


class BackfillSender:
    """One connection's `backfill` topics. Its callers take turns within one rate and one window."""

    def __init__(
        self, connection: Connection, topics: Topics, refusals: RefusedTopics, outbox: Outbox, rate: float
    ) -> None:
        self._connection, self._topics, self._refusals, self._outbox = connection, topics, refusals, outbox
        self._pace = TokenBucket(rate, max(rate / 10, 1))
        self._window = InFlightWindow()
        self._turn = asyncio.Lock()

    def wait(self, stream: Stream) -> float:
        """Seconds until a stream that was refused is worth trying."""
        return self._refusals.wait(self._topics.backfill(*stream))

    async def send(self, stream: Stream, page: Page) -> bool:
        """Whether the broker took them all. It stops at the first refusal."""
        topic = self._topics.backfill(*stream)

        async def send_one(seq: int) -> None:
            began = time.monotonic()
            taken = await self._refusals.publish(self._connection, topic, page[seq])
            self._window.leave(time.monotonic() - began)
            if taken:
                self._outbox.delivered(stream, seq)
                unsent.remove(seq)

        unsent = set(page)
        async with asyncio.TaskGroup() as tasks:
            for seq in sorted(page):
                if self.wait(stream):
                    break
                async with self._turn:
                    await asyncio.sleep(self._pace.borrow())
                    await self._window.enter()
                sending = tasks.create_task(send_one(seq), name="mqtt late record")
                if topic in self._refusals:
                    await asyncio.wait([sending])
        return not unsent


class BacklogDrain:
    """Sends the backlog, oldest first. Each stream has a task, so one that is refused holds up no other."""

    def __init__(self, outbox: Outbox, journal: Journal | None, sender: BackfillSender) -> None:
        self._outbox, self._journal, self._sender = outbox, journal, sender
        self._draining: set[Stream] = set()
        self._unreadable: set[Stream] = set()

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            while True:
                self._outbox.fell_behind.clear()
                for stream in self._outbox.newest.keys() - self._draining:
                    self._draining.add(stream)
                    tasks.create_task(self._drain(stream), name="mqtt backlog")
                await self._outbox.fell_behind.wait()

    async def _drain(self, stream: Stream) -> None:
        while self._outbox.stored(stream) or self._late(stream):
            await asyncio.sleep(self._sender.wait(stream))
            stored, late = self._outbox.stored(stream), self._late(stream)
            # With a bad disk, memory may have the only copy, and goes first.
            if self._journal is None or not stored or (late and self._journal.problems):
                await self._sender.send(stream, late)
            elif not await self._send_stored(self._journal, stream, *stored):
                while (late := self._late(stream)) and await self._sender.send(stream, late):
                    pass
                await asyncio.sleep(DISK_RETRY)
        self._draining.remove(stream)

    def _late(self, stream: Stream) -> Page:
        late = (pending for pending in self._outbox.waiting(stream) if pending.late)
        return {pending.seq: pending.payload for pending in islice(late, PAGE)}

    async def _send_stored(self, journal: Journal, stream: Stream, first: int, last: int) -> bool:
        """Send one page. False if the journal cannot be read."""
        try:
            page, reached = await read_page(journal, stream, first, last)
        except Failure as failure:
            if not self._unreadable:
                log.warning("the backlog has to wait: %s", failure)
            self._unreadable.add(stream)
            return False
        self._unreadable.discard(stream)
        for gap in absent(page, first, reached):
            self._outbox.write_off(stream, *gap)
        await self._sender.send(stream, page)
        return True
