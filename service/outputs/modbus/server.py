"""Connections: who may have one, how many, and how fast each is answered.

pymodbus's own server takes any number of connections, starts a task for every request and buffers responses
without limit. Here a connection has one request in hand, and the rest wait in the kernel.
"""

from __future__ import annotations

import asyncio
import logging
import math
import socket
import struct
import time
from collections.abc import Iterable, Mapping
from functools import partial
from ipaddress import ip_address, ip_network

from service.config.modbus import ModbusConfig
from service.outputs.modbus.requests import Client, ModeRegister
from service.outputs.modbus.units import Unit

log = logging.getLogger(__name__)

HEADER = struct.Struct(">HHHB")
"""Transaction, protocol, length of the rest with the unit, and unit."""
MAX_LENGTH = 254
FRAME_TIMEOUT = 5.0
"""Seconds from a request's first byte until its response must be sent."""
IDLE_AFTER = 10.0
"""Seconds of silence after which a client gives way to a new one, if there is no other room."""
REQUESTS_A_SECOND = 200
CPU_SHARE = 0.02
"""Of one core, for each connection. On a slow controller this limit comes before the rate."""
BURST = 0.1
"""Seconds of its allowance that a connection may use at once."""
ACCEPT_PAUSE = 0.01
BUFFER_BYTES = 8192
WARN_EVERY = 60.0


class Server:
    def __init__(self, config: ModbusConfig, units: Mapping[int, Unit], mode: ModeRegister) -> None:
        self._config, self._units, self._mode = config, units, mode
        self._heard: dict[asyncio.Task[None], float] = {}
        """By connection, when it last made a request."""
        self._warned: dict[str, float] = {}

    async def serve(self, listener: socket.socket) -> None:
        """Until cancelled. Its end waits for no client."""
        loop = asyncio.get_running_loop()
        async with asyncio.TaskGroup() as tasks:
            while True:
                try:
                    connection, peer = await loop.sock_accept(listener)
                except OSError as error:
                    self._warn("cannot accept a Modbus client: %s", error)
                else:
                    if client := self._admit(peer[0]):
                        task = tasks.create_task(self._converse(connection, client), name="modbus client")
                        self._heard[task] = time.monotonic()
                        # Also for a task that is cancelled before it starts.
                        task.add_done_callback(partial(self._close, connection))
                    else:
                        connection.close()
                await asyncio.sleep(ACCEPT_PAUSE)

    def _close(self, connection: socket.socket, task: asyncio.Task[None]) -> None:
        self._heard.pop(task, None)
        connection.close()

    def _admit(self, address: str) -> Client | None:
        # A listener on "::" sees IPv4 clients in this form.
        address = address.removeprefix("::ffff:") if "." in address else address
        writers, readers = self._config.allowed_clients, self._config.read_only_clients
        if (writers or readers) and not _among(address, (*writers, *readers)):
            self._warn("refused Modbus client %s, which is not in modbus.allowed_clients", address)
            return None
        if len(self._heard) >= self._config.max_clients:
            idlest = min(self._heard, key=self._heard.__getitem__)
            if time.monotonic() - self._heard[idlest] < IDLE_AFTER:
                self._warn("refused Modbus client %s, since modbus.max_clients are connected", address)
                return None
            del self._heard[idlest]
            idlest.cancel()
        may_write = self._config.allow_mode and _among(address, writers) and not _among(address, readers)
        return Client(address, self._units, self._mode if may_write else None)

    async def _converse(self, connection: socket.socket, client: Client) -> None:
        loop, task = asyncio.get_running_loop(), asyncio.current_task()
        assert task is not None
        due = -math.inf
        try:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, BUFFER_BYTES)
            while first := await loop.sock_recv(connection, HEADER.size):
                async with asyncio.timeout(FRAME_TIMEOUT):
                    header = first + await _receive(connection, HEADER.size - len(first))
                    transaction, protocol, length, unit = HEADER.unpack(header)
                    if protocol != 0 or not 2 <= length <= MAX_LENGTH:
                        # There is no telling where the next frame starts.
                        self._warn("dropped client %s, which does not speak Modbus TCP", client.address)
                        return
                    request = await _receive(connection, length - 1)
                    began = time.thread_time()
                    response = await client.answer(transaction, unit, request)
                    cost = max(1 / REQUESTS_A_SECOND, (time.thread_time() - began) / CPU_SHARE)
                    await loop.sock_sendall(connection, response)
                now = self._heard[task] = time.monotonic()
                due = max(due, now) + min(cost, 1)
                # Even a sleep of zero lets records pass between two requests.
                await asyncio.sleep(max(0, due - now - BURST))
        except TimeoutError:
            self._warn("dropped Modbus client %s, which stalled within a request", client.address)
        except (OSError, EOFError):
            pass

    def _warn(self, message: str, subject: object) -> None:
        if (now := time.monotonic()) - self._warned.get(message, -math.inf) >= WARN_EVERY:
            self._warned[message] = now
            log.warning(message, subject)


async def _receive(connection: socket.socket, size: int) -> bytes:
    data = b""
    while len(data) < size:
        if not (more := await asyncio.get_running_loop().sock_recv(connection, size - len(data))):
            raise EOFError
        data += more
    return data


def _among(address: str, networks: Iterable[str]) -> bool:
    return any(ip_address(address) in ip_network(network) for network in networks)
