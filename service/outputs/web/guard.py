"""What every request must pass, and what every answer carries."""

from __future__ import annotations

import hmac
import ipaddress
import re
from collections.abc import Mapping
from typing import Any

from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from service.config.web import WebConfig
from service.core.records import encode

_HEADERS = [
    (
        b"content-security-policy",
        b"default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; connect-src 'self'; "
        b"manifest-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    ),
    (b"x-frame-options", b"DENY"),
    (b"x-content-type-options", b"nosniff"),
    (b"cross-origin-resource-policy", b"same-origin"),
    (b"referrer-policy", b"same-origin"),
    (b"cache-control", b"no-store"),
]
_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([\w.-]+))(?::\d{1,5})?", re.ASCII)


def answer(content: dict[str, Any], status: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    return Response(encode(content), status, headers, "application/json")


class Guard:
    """Keeps other sites' pages out, also where their name has been pointed at this machine."""

    def __init__(self, app: ASGIApp, config: WebConfig) -> None:
        self._app = app
        self._names = {name.lower().rstrip(".") for name in ("localhost", config.host, *config.allowed_hosts)}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                message = {**message, "headers": [*message["headers"], *_HEADERS]}
            await send(message)

        objection = self._objection(Headers(scope=scope))
        app = self._app if objection is None else answer({"error": objection}, 403)
        await app(scope, receive, send_guarded)

    def _objection(self, headers: Headers) -> str | None:
        host = headers.get("host", "").lower()
        if not self._knows(host):
            return "this name is not the meter's: use its IP address, or add the name to web.allowed_hosts"
        foreign = headers.get("origin", f"http://{host}").lower() not in (f"http://{host}", f"https://{host}")
        # An image or a script names no origin. A link from elsewhere is welcome.
        embedded = headers.get("sec-fetch-site", "").endswith("-site")
        if foreign or (embedded and headers.get("sec-fetch-dest") != "document"):
            return "requests from another site's page are refused"
        return None

    def _knows(self, host: str) -> bool:
        if (match := _HOST.fullmatch(host)) is None:
            return False
        name = match[1] or match[2]
        try:
            # Only a name can be rebound.
            ipaddress.ip_address(name)
        except ValueError:
            return name.rstrip(".") in self._names
        return True


def authorize(headers: Headers, config: WebConfig, token: str | None) -> None:
    """Refuse a request that may not set the mode."""
    if config.mode_access == "read_only":
        raise HTTPException(
            403, "the page is read-only: beyond loopback, setting the mode needs web.token_file"
        )
    if token is not None:
        scheme, _, given = headers.get("authorization", "").partition(" ")
        if not hmac.compare_digest(given.strip().encode(), token.encode()) or scheme.lower() != "bearer":
            raise HTTPException(401, "the token is missing or wrong", {"WWW-Authenticate": "Bearer"})
    # No form can send this type, and a script of another site must ask first.
    if headers.get("content-type", "").partition(";")[0].strip().lower() != "application/json":
        raise HTTPException(415, "the content type must be application/json")
