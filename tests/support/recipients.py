"""A webhook and a mail server on loopback, for notifications."""

import json
import threading
from contextlib import contextmanager
from email import message_from_bytes, policy
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

from aiosmtpd.controller import Controller

from tests.support.mosquitto import free_port
from tests.support.waiting import DEADLINE

KEY = "k3yOfTheHook"


class Hook(ThreadingHTTPServer):
    """A webhook. While `answering` is clear, it takes requests and hangs."""

    def __init__(self):
        self.status, self.tries, self.got, self.answering = 200, 0, [], threading.Event()
        self.answering.set()
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"json://127.0.0.1:{self.server_port}/{KEY}"
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    @property
    def titles(self):
        return [each["title"] for each in self.got]

    def __exit__(self, *_):
        self.answering.set()
        self.shutdown()
        self.server_close()


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        hook, content = self.server, json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        status = hook.status
        hook.tries += 1
        hook.answering.wait()
        hook.got += [content] * (status == 200)
        self.send_response(status)
        self.end_headers()

    def log_message(self, *_):
        pass


@contextmanager
def mailbox():
    """Has a `url`, and the mails that it `got`."""
    got, port = [], free_port()

    async def keep(_server, _session, envelope):
        got.append(message_from_bytes(envelope.content, policy=policy.default))
        return "250 OK"

    handler = SimpleNamespace(handle_DATA=keep)
    server = Controller(handler, "127.0.0.1", port, server_hostname="localhost", ready_timeout=DEADLINE)
    server.start()
    try:
        yield SimpleNamespace(
            url=f"mailto://127.0.0.1:{port}?from=meter@plant.test&to=ops@plant.test", got=got
        )
    finally:
        server.stop()
