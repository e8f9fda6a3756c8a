"""The listening socket. The web's libraries are loaded when the first connection comes."""

from __future__ import annotations

import asyncio
import errno
import logging
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import TYPE_CHECKING

from service.config.secrets import read_secret
from service.config.web import MAX_TOKEN, WebConfig, check_token
from service.core.worker import Worker
from service.errors import InputError
from service.outputs.web.view import View

if TYPE_CHECKING:
    from service.outputs.web.connections import Connections

log = logging.getLogger(__name__)

MAX_JOBS = 64
MAX_DISK_JOBS = 16


@asynccontextmanager
async def web_server(view: View) -> AsyncIterator[None]:
    """Serves while it is entered. Leaving waits for no client."""
    token = _token(view.config.web)
    with _listen(view.config.web) as listener:
        serving = asyncio.create_task(_serve(listener, view, token), name="web")
        try:
            yield
        finally:
            serving.cancel()
            with suppress(asyncio.CancelledError):
                await serving


async def _serve(listener: socket.socket, view: View, token: str | None) -> None:
    client = await _accept(listener)
    worker, disk, connections = Worker("web", MAX_JOBS), Worker("web disk", MAX_DISK_JOBS), None
    try:
        connections = await worker.do(_load, view, token, worker, disk)
        while True:
            await connections.adopt(client)
            client = await _accept(listener)
    except Exception as error:  # measuring must outlive any fault of the page
        log.error("the page is no longer served: %r", error)
        listener.close()
    finally:
        client.close()
        worker.end()
        disk.end()
        if connections is not None:
            await connections.close()


def _load(view: View, token: str | None, worker: Worker, disk: Worker) -> Connections:
    from service.outputs.web.app import make_app
    from service.outputs.web.connections import Connections

    return Connections(make_app(view, token, worker, disk))


async def _accept(listener: socket.socket) -> socket.socket:
    while True:
        try:
            return (await asyncio.get_running_loop().sock_accept(listener))[0]
        except OSError:  # out of descriptors, for now
            await asyncio.sleep(1)


def _listen(config: WebConfig) -> socket.socket:
    family = socket.AF_INET6 if ":" in config.host else socket.AF_INET
    listener = None
    try:
        listener = socket.socket(family, proto=socket.IPPROTO_TCP)
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind((config.host, config.port))
        listener.listen()
    except OSError as error:
        if listener is not None:
            listener.close()
        cause = "it is already in use" if error.errno == errno.EADDRINUSE else error.strerror
        raise InputError(
            f"cannot serve the page on port {config.port} of {config.host}: {cause}. Choose another with "
            "web.port (PQMETER_WEB__PORT) or web.host, or do without the page with web.enabled = false"
        ) from None
    listener.setblocking(False)
    return listener


def _token(config: WebConfig) -> str | None:
    if (path := config.token_file) is None:
        return None if config.token is None else config.token.get_secret_value()
    content = read_secret("web.token_file", path, 2 * MAX_TOKEN)
    try:
        return check_token(content.decode("utf-8-sig", "replace").strip())
    except ValueError as error:
        raise InputError(f"web.token_file {path}: {error}") from None
