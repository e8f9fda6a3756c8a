"""The server in this process, on loopback."""

import asyncio
import json
import socket
from contextlib import AsyncExitStack, asynccontextmanager
from types import SimpleNamespace

import pytest

from dsp import Circuit
from service.config import load_config
from service.core.alarms import ActiveAlarms
from service.core.latest import GRACE, LatestValues
from service.core.mode import ModeSwitch
from service.core.records import encode
from service.errors import InputError
from service.outputs.dispatcher import Dispatcher
from service.outputs.protocol import Shared
from service.outputs.record_queue import RecordQueue
from service.outputs.table import OUTPUTS
from service.outputs.web import connections, server, stream
from service.outputs.web.output import open_output
from tests.support.mosquitto import free_port
from tests.support.waiting import DEADLINE, until

TOKEN = "a-token-in-a-file"
COMMAND = '{"mode": "MO02"}'


class Site:
    def __init__(self, folder, web=""):
        (path := folder / "meter.toml").write_text(f"[web]\nport = {free_port()}\n{web}")
        self.config, self.problems, self.modes = load_config(path, {}), [], []
        plan = SimpleNamespace(circuits=[Circuit(name="main")])
        self.switch = ModeSwitch([lambda change: self.modes.append(change.mode)])
        self.latest = LatestValues(plan.circuits)
        health = SimpleNamespace(snapshot=lambda: {"problems": self.problems})
        self.shared = Shared(
            plan, self.switch, self.latest, health, None, None, None, ActiveAlarms(list), None
        )

    @asynccontextmanager
    async def serving(self):
        self.records = RecordQueue()
        async with open_output(self.config, self.shared) as output:
            self.feed = output.feed
            running = asyncio.create_task(output.run(self.records))
            yield
            self.records.end()
            await running

    def publish(self, **fields):
        record = {"circuit": "main", "type": "power", **fields}
        self.latest.update(record, encode(record))
        self.records.put(record, encode(record))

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


async def test_a_frozen_browser_is_dropped(tmp_path, cleanup, monkeypatch):
    monkeypatch.setattr(connections, "IDLE_TIMEOUT", 1.0)
    site = Site(tmp_path)
    async with site.serving(), site.listen():
        await until(lambda: site.feed.queues)
        await until(lambda: not site.feed.queues, lambda: site.publish(filling="x" * 100_000))


async def test_streams_and_connections_are_limited_and_do_not_hold_up_the_end(tmp_path, cleanup):
    site = Site(tmp_path)
    async with AsyncExitStack() as clients, site.serving():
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
        await site.serving().__aenter__()
    (tmp_path / "token").write_text(f"{TOKEN}\r\n", encoding="utf-8-sig")
    async with site.serving():
        assert (await site.ask("/api/mode", COMMAND, "plant1.lan"))[0] == 401
        assert (await site.ask("/api/mode", COMMAND, "plant2.lan", TOKEN))[0] == 403
        assert site.modes == []
        assert (await site.ask("/api/mode", COMMAND, "plant1.lan:8080", TOKEN))[0] == 200
        assert site.modes == ["MO02"]


async def test_a_read_only_page_sets_no_mode(tmp_path, cleanup, monkeypatch):
    monkeypatch.setattr("service.config.web.is_loopback", lambda host: False)
    site = Site(tmp_path)
    async with site.serving():
        status, refusal = await site.ask("/api/mode", COMMAND, token=TOKEN)
    assert (status, site.modes) == (403, [])
    assert "read-only" in refusal["error"]


async def test_healthz_fails_unless_records_come(tmp_path, cleanup):
    site = Site(tmp_path)
    async with site.serving():
        assert await site.ask("/healthz") == (503, {"measuring": False, "problems": []})
        site.publish()
        assert await site.ask("/healthz") == (200, {"measuring": True, "problems": []})
        site.problems.append("source_recovering")
        assert (await site.ask("/healthz"))[0] == 503
        site.problems.clear()
        site.latest.measured_at["main"] -= 1 + GRACE
        assert (await site.ask("/healthz"))[0] == 503


@pytest.mark.parametrize("fault", ["loading", "listener"])
async def test_a_dead_server_is_named_and_serves_again(tmp_path, cleanup, monkeypatch, caplog, fault):
    site, listeners = Site(tmp_path), []
    outputs = Dispatcher(site.config, {"web": OUTPUTS["web"]})
    listen = "service.outputs.web.output.listen"
    monkeypatch.setattr(listen, lambda config: listeners.append(server.listen(config)) or listeners[-1])
    await outputs.open(site.shared)
    outputs.start()
    with monkeypatch.context() as patch:
        patch.setattr(server, "_load", lambda *_: 1 / 0)
        async with AsyncExitStack() as client:
            if fault == "loading":
                await client.enter_async_context(site.connect())
            else:
                listeners[0].shutdown(socket.SHUT_RDWR)
            await until(lambda: outputs.status().problems == ["web_failed"])
    await until(lambda: len(listeners) == 2)
    assert (await site.ask("/api/mode", COMMAND))[0] == 200
    await outputs.stop()
    assert "Traceback" in caplog.text
