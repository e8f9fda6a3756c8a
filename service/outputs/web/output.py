"""The web output: the page, its API and the metrics."""

from __future__ import annotations

import asyncio
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from service.config import Config
from service.outputs.protocol import Output, OutputStatus, Records, Shared
from service.outputs.web.context import WebContext
from service.outputs.web.feed import BrowserFeed
from service.outputs.web.server import listen, read_token, serve


def check(config: Config) -> None:
    read_token(config.web)


@asynccontextmanager
async def open_output(config: Config, shared: Shared) -> AsyncIterator[Output]:
    feed = BrowserFeed(shared.latest, shared.switch, shared.alarms)
    context = WebContext(config, shared, feed, read_token(config.web))
    with listen(config.web) as listener:
        yield WebOutput(context, listener)


class WebOutput:
    """Its end waits for no client."""

    def __init__(self, context: WebContext, listener: socket.socket) -> None:
        self.feed = context.feed
        self._context, self._listener = context, listener

    def status(self) -> OutputStatus:
        return OutputStatus()

    async def run(self, records: Records) -> None:
        async with asyncio.TaskGroup() as tasks:
            serving = tasks.create_task(serve(self._listener, self._context), name="web server")
            following = tasks.create_task(self.feed.follow_mode(), name="web mode")
            alarming = tasks.create_task(self.feed.follow_alarms(), name="web alarms")
            async for record, payload in records:
                self.feed.publish(record, payload)
            serving.cancel()
            following.cancel()
            alarming.cancel()
