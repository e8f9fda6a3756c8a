"""uvicorn's HTTP without its server, which would wake ten times a second and take over the signals."""

from __future__ import annotations

import asyncio
import logging
import socket
from contextlib import suppress
from typing import Any

from starlette.types import ASGIApp, Message, Receive, Scope, Send
from uvicorn import Config
from uvicorn.protocols.http.h11_impl import H11Protocol
from uvicorn.server import ServerState

MAX_CONNECTIONS = 64
IDLE_TIMEOUT = 30.0
"""Seconds for which a connection may take nothing of an answer, or fail to finish its request."""
SEND_BUFFER = 1 << 16
"""Bytes. With the kernel's own choice, a frozen browser would hold megabytes of old data."""

_WHY = b'{"error":"the meter has too many connections"}'
_BUSY = (
    b"HTTP/1.1 503 Service Unavailable\r\nRetry-After: 1\r\nConnection: close\r\n"
    b"Content-Type: application/json\r\nContent-Length: %d\r\n\r\n%b" % (len(_WHY), _WHY)
)


class _Connection(H11Protocol):
    """uvicorn would wait for ever for a client that neither speaks nor reads."""

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self.app = self._answer
        self._deadline = self.loop.call_later(IDLE_TIMEOUT, transport.abort)

    def connection_lost(self, exc: Exception | None) -> None:
        self._deadline.cancel()
        super().connection_lost(exc)

    async def _answer(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_and_extend(message: Message) -> None:
            await send(message)
            if not self.transport.is_closing():
                self._deadline.cancel()
                self._deadline = self.loop.call_later(IDLE_TIMEOUT, self.transport.abort)

        await self.config.loaded_app(scope, receive, send_and_extend)


class Connections:
    """May be made in any thread, and is then used on the event loop."""

    def __init__(self, app: ASGIApp) -> None:
        # A client's mistakes must not fill the meter's log; the app reports its own.
        logging.getLogger("uvicorn").setLevel(logging.CRITICAL + 1)
        plain: dict[str, Any] = {"log_config": None, "access_log": False, "proxy_headers": False}
        self._config = Config(app, http=_Connection, ws="none", lifespan="off", interface="asgi3", **plain)
        self._config.load()
        self._state = ServerState()

    async def adopt(self, client: socket.socket) -> None:
        try:
            if max(len(self._state.connections), len(self._state.tasks)) >= MAX_CONNECTIONS:
                with client:
                    client.send(_BUSY)
                return
            client.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, SEND_BUFFER)
            await asyncio.get_running_loop().connect_accepted_socket(
                lambda: _Connection(self._config, self._state, {}), client
            )
        except OSError:  # the client left first
            client.close()

    async def close(self) -> None:
        for connection in list(self._state.connections):
            connection.transport.abort()
        # The connections learn of their end in the loop's next turn.
        await asyncio.sleep(0)
        for task in list(self._state.tasks):
            task.cancel()
            with suppress(asyncio.CancelledError):
                await task
