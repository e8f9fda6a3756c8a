"""Serves records again to a consumer that missed them."""

from __future__ import annotations

import asyncio
from collections.abc import Callable
from typing import TYPE_CHECKING

from service.core.commands import BackfillRequest, CommandError, reply
from service.core.streams import RECORD_TYPES
from service.errors import Failure
from service.outputs.mqtt.backfill import DISK_TIMEOUT, BackfillSender, Page, absent, read_page

if TYPE_CHECKING:
    from service.core.streams import Stream
    from service.journal.journal import Journal
    from service.outputs.mqtt.outbox import Outbox

MAX_REQUESTS = 16
MAX_GONE = 100


class Requests:
    """Requests take turns a page at a time, so a short one is not stuck behind a long one."""

    def __init__(self, outbox: Outbox, journal: Journal | None) -> None:
        self._outbox, self._journal = outbox, journal
        self._new: asyncio.Queue[BackfillRequest] = asyncio.Queue()
        self._serving = 0
        self._turn = asyncio.Lock()

    def accept(self, request: BackfillRequest) -> None:
        if self._serving + self._new.qsize() >= MAX_REQUESTS:
            raise CommandError(f"busy with {MAX_REQUESTS} requests: ask again later", request.id)
        self._new.put_nowait(request)

    async def run(self, sender: BackfillSender, answer: Callable[[bytes], None]) -> None:
        async def serve(request: BackfillRequest) -> None:
            try:
                answer(await self._serve(request, sender))
            except TimeoutError:
                answer(reply(request.id, "the disk does not answer: ask again later"))
            except Failure:
                answer(reply(request.id, "the journal cannot be read: ask again later"))
            self._serving -= 1

        self._serving = 0
        async with asyncio.TaskGroup() as tasks:
            while True:
                request = await self._new.get()
                self._serving += 1
                tasks.create_task(serve(request), name="mqtt request")

    async def _serve(self, request: BackfillRequest, sender: BackfillSender) -> bytes:
        stream = request.circuit, request.type
        newest = await self._newest(stream)
        if not newest and not any([await self._newest((request.circuit, kind)) for kind in RECORD_TYPES]):
            return reply(request.id, "unknown circuit: the meter has no record of it")
        if request.from_seq > newest:
            return reply(request.id, f"not there yet: the newest seq is {newest}")
        first, last = request.from_seq, min(request.to_seq, newest)
        sent: list[int] = []
        while first <= last:
            async with self._turn:
                page, reached = await self._read(stream, first, last)
                if not await sender.send(stream, page):
                    return reply(request.id, "the broker refuses the backfill topic: ask again later")
            sent += page
            first = reached + 1
        if not (gone := absent(sent, request.from_seq, last)):
            return reply(request.id)
        asked = last - request.from_seq + 1
        error = f"{asked - len(sent)} of {asked} records are gone" + ("; the rest were sent" if sent else "")
        return reply(request.id, error, gone[:MAX_GONE])

    async def _newest(self, stream: Stream) -> int:
        held = None
        if self._journal is not None:
            async with asyncio.timeout(DISK_TIMEOUT):
                held = await self._journal.held(*stream)
        return max(self._outbox.newest.get(stream, 0), held.last if held else 0)

    async def _read(self, stream: Stream, first: int, last: int) -> tuple[Page, int]:
        page: Page = {}
        if self._journal is not None:
            page, last = await read_page(self._journal, stream, first, last)
        waiting = self._outbox.waiting(stream)
        return page | {
            pending.seq: pending.payload for pending in waiting if first <= pending.seq <= last
        }, last
