"""The limits that take too long to reach through the daemon."""

import asyncio
import struct
import time
from contextlib import asynccontextmanager

import pytest

from service.config.modbus import ModbusConfig
from service.core.listener import listen_on
from service.core.mode import ModeSwitch
from service.errors import InputError
from service.outputs.modbus import server
from service.outputs.modbus.requests import ModeRegister
from service.outputs.modbus.units import Unit
from tests.support.modbus import Connection, frame, reading


@asynccontextmanager
async def serving(**keys):
    switch = ModeSwitch()
    unit = Unit([], 1.0, lambda: {"mode": switch.mode}, None)
    with listen_on("127.0.0.1", 0, "Modbus", "") as listener:
        task = asyncio.create_task(
            server.Server(ModbusConfig(**keys), {1: unit}, ModeRegister(switch)).serve(listener)
        )
        yield listener.getsockname()[1]
        task.cancel()
        await asyncio.wait([task])


async def test_the_longest_silent_client_gives_way(monkeypatch):
    monkeypatch.setattr(server, "IDLE_AFTER", 0)

    def clients(port):
        with Connection(port) as busy, Connection(port) as idle:
            idle.read(2, 1)
            busy.read(2, 1)
            with Connection(port) as new:
                return new.read(2, 1), busy.read(2, 1), idle.response()

    async with serving(max_clients=2) as port:
        assert await asyncio.to_thread(clients, port) == (b"\0\1", b"\0\1", b"")


async def test_a_flood_is_answered_at_the_limited_rate():
    def flood(port):
        with Connection(port) as client:
            began = time.monotonic()
            client.socket.sendall(frame(reading(2, 1)) * 100)
            assert [client.response() for _ in range(100)] == [b"\3\2\0\1"] * 100
            return time.monotonic() - began

    async with serving() as port:
        assert await asyncio.to_thread(flood, port) > 99 / 200 - 0.1 - 0.01


async def test_nothing_is_written_without_allow_mode():
    def write(port):
        with Connection(port) as client:
            return client.ask(struct.pack(">BHH", 6, 2, 2)), client.read(2, 1)

    async with serving(allowed_clients=["127.0.0.1"]) as port:
        assert await asyncio.to_thread(write, port) == (b"\x86\x01", b"\0\1")


def test_a_storm_of_writes_finds_the_server_busy():
    register = ModeRegister(ModeSwitch())
    assert [register.write(1 + n % 2, "plc") for n in range(21)] == [None] * 20 + [6]


def test_a_port_in_use_is_named():
    with listen_on("127.0.0.1", 0, "Modbus", "") as taken, pytest.raises(InputError, match="already in use"):
        listen_on(*taken.getsockname(), "Modbus", "")
