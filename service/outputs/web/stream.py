"""Server-sent events."""

from __future__ import annotations

import asyncio
import time

from starlette.types import Receive, Scope, Send

from service.core.health import PERIOD
from service.core.records import encode
from service.outputs.web.context import WebContext
from service.outputs.web.guard import answer

HEARTBEAT = 2.0
MAX_STREAMS = 32
"""Half of the connections, so that open pages leave room for commands and probes."""

_HEADERS = [(b"content-type", b"text/event-stream"), (b"x-accel-buffering", b"no")]


class EventStream:
    def __init__(self, context: WebContext) -> None:
        self._context = context

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if len(self._context.feed.queues) >= MAX_STREAMS:
            await answer({"error": f"{MAX_STREAMS} streams are open already"}, 503)(scope, receive, send)
            return
        await send({"type": "http.response.start", "status": 200, "headers": _HEADERS})
        if scope["method"] != "HEAD":
            async with asyncio.TaskGroup() as tasks:
                sending = tasks.create_task(self._keep_sending(send), name="web stream")
                while (await receive())["type"] != "http.disconnect":
                    pass
                sending.cancel()
        await send({"type": "http.response.body"})

    async def _keep_sending(self, send: Send) -> None:
        clock = asyncio.get_running_loop().time
        beat = report = clock()
        problems: list[str] = []
        opening = b"retry: 1000\n"
        with self._context.feed.subscribe() as queue:
            while True:
                messages = await queue.take(until=beat)
                if clock() >= beat:
                    messages.insert(0, ("heartbeat", encode({"time": time.time()})))
                    beat = clock() + HEARTBEAT
                    health = self._context.shared.health.snapshot()
                    if clock() >= report or health["problems"] != problems:
                        messages.append(("health", encode(health)))
                        report, problems = clock() + PERIOD - HEARTBEAT / 2, health["problems"]
                body = opening + b"".join(b"event: %b\ndata: %b\n\n" % (n.encode(), d) for n, d in messages)
                opening = b""
                await send({"type": "http.response.body", "body": body, "more_body": True})
