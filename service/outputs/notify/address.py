"""One Apprise address. Nothing that Apprise says is passed on: any part of an address may be its key."""

from __future__ import annotations

import asyncio
import codecs
import logging
import re
from contextlib import suppress
from typing import NamedTuple

from service.config.notify import NotifyConfig
from service.config.secrets import read_secret
from service.core.worker import Worker
from service.errors import InputError

TIMEOUT = 25.0
MAX_HUNG = 4
"""Threads that one address may leave hanging. Nothing can end one, and each holds a socket."""
MAX_BYTES = 8192
_LIBRARIES = ("apprise", "urllib3", "requests_oauthlib", "oauthlib")


class Message(NamedTuple):
    title: str
    body: str
    """Plain text."""
    kind: str = "info"
    """Apprise's word, which picks the colour."""


class Address:
    def __init__(self, name: str, config: NotifyConfig) -> None:
        """Raises InputError. It reads files, and Apprise is slow to import, so call it off the event loop."""
        for library in map(logging.getLogger, _LIBRARIES):
            library.propagate, library.handlers = False, [logging.NullHandler()]
        try:
            from apprise import Apprise, AppriseAsset
        except ImportError:
            raise InputError(
                f"notify.{name} needs Apprise: install pqmeter with the extra `notify`"
            ) from None
        self.name = name
        self._attempts: dict[asyncio.Future[str | None], Message] = {}
        # With a timeout of its own, Apprise would use a pool of threads that the process waits for at exit.
        asset = AppriseAsset(async_mode=False, service_timeout=0)
        asset.app_id = asset.app_desc = "pqmeter"
        url, service = _url(name, config), None
        with suppress(Exception):  # its text may quote the address
            service = Apprise.instantiate(url, asset=asset)
        if service is None:
            raise InputError(
                f"notify.{name}: Apprise cannot use this address, which is not shown since it is a secret; "
                "see docs/notifications.md for the forms"
            )
        self._apprise = Apprise(asset=asset)
        self._apprise.add(service)

    async def send(self, message: Message) -> str | None:
        """None if the service took it, and else why not."""
        # An earlier try of this message still counts, or a service that is always slow would get it for ever.
        self._attempts = {
            attempt: sent
            for attempt, sent in self._attempts.items()
            if not attempt.done() or (sent == message and attempt.result() is None)
        }
        if len(self._attempts) < MAX_HUNG and not any(attempt.done() for attempt in self._attempts):
            worker = Worker(f"notify {self.name}", capacity=1)
            self._attempts[worker.do(self._send, message)] = message
            worker.end()
        tries = [attempt for attempt, sent in self._attempts.items() if sent == message]
        failure = "it does not answer"
        with suppress(TimeoutError):
            for outcome in asyncio.as_completed(tries, timeout=TIMEOUT):
                if (answer := await outcome) is None:
                    self._attempts = {each: sent for each, sent in self._attempts.items() if not each.done()}
                    return None
                failure = answer
        return failure

    def _send(self, message: Message) -> str | None:
        said: list[str] = []
        with suppress(Exception):
            # Declared as text, the body is escaped for the services that take HTML or Markdown.
            if self._apprise.notify(
                _without_mentions(message.body),
                # Few services escape a title.
                re.sub(r"[^\w .,:%-]", " ", message.title),
                message.kind,
                body_format="text",
                log_callback=lambda entry, _: said.append(entry.message),
            ):
                return None
        if status := re.search(r"error=([1-5]\d\d)\b", " ".join(said)):
            return f"it answers with HTTP status {status[1]}"
        return "it cannot be reached, or refuses the message"


def _without_mentions(text: str) -> str:
    """Chat services call everyone for `@everyone`, however it is escaped. A word joiner is not seen."""
    return re.sub(r"@(?=[\w&!])|<(?=!)", "\\g<0>\u2060", text)


def _url(name: str, config: NotifyConfig) -> str:
    url = config.url.get_secret_value() if config.url else ""
    if config.url_file is not None:
        key = f"notify.{name}.url_file"
        content = read_secret(key, config.url_file, MAX_BYTES + 1)
        utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        try:
            url = content.decode("utf-16" if utf16 else "utf-8-sig")
        except UnicodeDecodeError:
            raise InputError(f"{key} {config.url_file} is not UTF-8 text") from None
    url = url.strip()
    if len(url.splitlines()) != 1 or len(url.encode(errors="replace")) > MAX_BYTES:
        raise InputError(f"notify.{name} should have one address, on one line of at most {MAX_BYTES} bytes")
    return url
