"""The listening socket. The web's libraries are loaded when the first connection comes."""

from __future__ import annotations

import asyncio
import errno
import socket
from typing import TYPE_CHECKING

from service.config.secrets import read_secret
from service.config.web import MAX_TOKEN, WebConfig, check_token
from service.core.listener import listen_on
from service.core.worker import Worker
from service.errors import InputError
from service.outputs.web.context import WebContext

if TYPE_CHECKING:
    from service.outputs.web.connections import Connections

MAX_JOBS = 64
MAX_DISK_JOBS = 16
MAX_ENERGY_JOBS = 4
LOAD_TIMEOUT = 60.0
"""Seconds for the libraries and the page's files to load."""
_LISTENER_DEAD = (errno.EBADF, errno.EINVAL, errno.ENOTSOCK)


async def serve(listener: socket.socket, context: WebContext) -> None:
    """Until cancelled."""
    client = await _accept(listener)
    worker, disk, connections = Worker("web", MAX_JOBS), Worker("web disk", MAX_DISK_JOBS), None
    books = Worker("web energy", MAX_ENERGY_JOBS)
    try:
        async with asyncio.timeout(LOAD_TIMEOUT):
            connections = await worker.do(_load, context, worker, disk, books)
        while True:
            await connections.adopt(client)
            client = await _accept(listener)
    finally:
        client.close()
        worker.end()
        disk.end()
        books.end()
        if connections is not None:
            await connections.close()


def _load(context: WebContext, worker: Worker, disk: Worker, books: Worker) -> Connections:
    from service.outputs.web.app import make_app
    from service.outputs.web.connections import Connections

    return Connections(make_app(context, worker, disk, books))


async def _accept(listener: socket.socket) -> socket.socket:
    while True:
        try:
            return (await asyncio.get_running_loop().sock_accept(listener))[0]
        except OSError as error:
            if error.errno in _LISTENER_DEAD:
                raise
            # Other causes pass, such as a lack of descriptors.
            await asyncio.sleep(1)


def listen(config: WebConfig) -> socket.socket:
    remedy = (
        "Choose another with web.port (PQMETER_WEB__PORT) or web.host, "
        "or do without the page with web.enabled = false"
    )
    return listen_on(config.host, config.port, "the page", remedy)


def read_token(config: WebConfig) -> str | None:
    if (path := config.token_file) is None:
        return None if config.token is None else config.token.get_secret_value()
    content = read_secret("web.token_file", path, 2 * MAX_TOKEN)
    try:
        return check_token(content.decode("utf-8-sig", "replace").strip())
    except ValueError as error:
        raise InputError(f"web.token_file {path}: {error}") from None
