"""The server in this process, on loopback."""

import asyncio
import json
import socket
from contextlib import AsyncExitStack, asynccontextmanager
from types import SimpleNamespace

import pytest

from dsp import Circuit
from service.config import load_config
from service.core.records import encode
from service.errors import InputError
from service.outputs.web import connections, server, stream
from service.outputs.web.feed import BrowserFeed
from service.outputs.web.view import GRACE, View
from tests.support.mosquitto import free_port
from tests.support.waiting import DEADLINE

TOKEN = "a-token-in-a-file"
COMMAND = '{"mode": "MO02"}'


class Site:
    def __init__(self, folder, web=""):
        (path := folder / "meter.toml").write_text(f"[web]\nport = {free_port()}\n{web}")
        self.feed, self.problems, self.modes = BrowserFeed(), [], []
        switch = SimpleNamespace(mode="MO01", set=lambda mode, *_: self.modes.append(mode))
        plan = SimpleNamespace(circuits=[Circuit(name="main")])
        self.config = load_config(path, {})
        self.view = View(self.config, plan, switch, self.feed, None, lambda: {"problems": self.problems})

    def publish(self, **fields):
        record = {"circuit": "main", "type": "power", **fields}
        self.feed.publish(record, encode(record))

    @asynccontextmanager
    async def connect(self, request=""):
        """A socket that nothing reads."""
        with socket.create_connection(("127.0.0.1", self.config.web.port)) as client:
            client.sendall(request.encode())
            client.setblocking(False)
            yield client

    def listen(self):
        return self.connect("GET /api/stream HTTP/1.1\r\nHost: localhost\r\n\r\n")

    async def ask(self, path, body="", host="localhost", token=""):
        request = (
            f"{'POST' if body else 'GET'} {path} HTTP/1.1\r\nHost: {host}\r\n"
            f"Authorization: Bearer {token}\r\nConnection: close\r\nContent-Type: application/json\r\n"
            f"Content-Length: {len(body)}\r\n\r\n{body}"
        )
        async with self.connect(request) as client:
            return await answer(client)


async def answer(client):
    text = b""
    async with asyncio.timeout(DEADLINE):
        while not text.endswith(b"}"):
            more = await asyncio.get_running_loop().sock_recv(client, 4096)
            assert more, text
            text += more
    return int(text.split()[1]), json.loads(text.partition(b"\r\n\r\n")[2])


async def until(condition, meanwhile=lambda: None):
    async with asyncio.timeout(DEADLINE):
        while not condition():
            meanwhile()
            await asyncio.sleep(0.01)


async def test_a_frozen_browser_is_dropped(tmp_path, cleanup, monkeypatch):
    monkeypatch.setattr(connections, "IDLE_TIMEOUT", 1.0)
    site = Site(tmp_path)
    async with server.web_server(site.view), site.listen():
        await until(lambda: site.feed.queues)
        await until(lambda: not site.feed.queues, lambda: site.publish(filling="x" * 100_000))


async def test_streams_and_connections_are_limited_and_do_not_hold_up_the_end(tmp_path, cleanup):
    site = Site(tmp_path)
    async with AsyncExitStack() as clients, server.web_server(site.view):
        for _ in range(stream.MAX_STREAMS):
            await clients.enter_async_context(site.listen())
        await until(lambda: len(site.feed.queues) == 32)
        assert await site.ask("/api/stream") == (503, {"error": "32 streams are open already"})
        assert (await site.ask("/api/mode", COMMAND))[0] == 200
        for _ in range(33):
            last = await clients.enter_async_context(site.connect())
        assert await answer(last) == (503, {"error": "the meter has too many connections"})
    assert not site.feed.queues


async def test_a_token_file_and_allowed_hosts(tmp_path, cleanup):
    site = Site(tmp_path, 'token_file = "token"\nallowed_hosts = ["Plant1.lan"]')
    with pytest.raises(InputError, match=r"cannot read web\.token_file"):
        await server.web_server(site.view).__aenter__()
    (tmp_path / "token").write_text(f"{TOKEN}\r\n", encoding="utf-8-sig")
    async with server.web_server(site.view):
        assert (await site.ask("/api/mode", COMMAND, "plant1.lan"))[0] == 401
        assert (await site.ask("/api/mode", COMMAND, "plant2.lan", TOKEN))[0] == 403
        assert site.modes == []
        assert (await site.ask("/api/mode", COMMAND, "plant1.lan:8080", TOKEN))[0] == 200
        assert site.modes == ["MO02"]


async def test_a_read_only_page_sets_no_mode(tmp_path, cleanup, monkeypatch):
    monkeypatch.setattr("service.config.web.is_loopback", lambda host: False)
    site = Site(tmp_path)
    async with server.web_server(site.view):
        status, refusal = await site.ask("/api/mode", COMMAND, token=TOKEN)
    assert (status, site.modes) == (403, [])
    assert "read-only" in refusal["error"]


async def test_healthz_fails_unless_records_come(tmp_path, cleanup):
    site = Site(tmp_path)
    async with server.web_server(site.view):
        assert await site.ask("/healthz") == (503, {"measuring": False, "problems": []})
        site.publish()
        assert await site.ask("/healthz") == (200, {"measuring": True, "problems": []})
        site.problems.append("source_recovering")
        assert (await site.ask("/healthz"))[0] == 503
        site.problems.clear()
        site.feed.measured["main"] -= 1 + GRACE
        assert (await site.ask("/healthz"))[0] == 503
