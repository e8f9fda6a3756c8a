"""The routes that change something."""

from __future__ import annotations

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response

from service.core.commands import MAX_BYTES, CommandError, parse_ack, parse_mode_command
from service.outputs.web.api.base import Api
from service.outputs.web.guard import answer, authorize


class CommandsApi(Api):
    async def set_mode(self, request: Request) -> Response:
        try:
            command = parse_mode_command(await self._command(request))
        except CommandError as error:
            return answer({"id": error.id, "ok": False, "error": str(error)}, 400)
        origin = "a web command" if command.id is None else f"web command {command.id!r}"
        client = f" from {request.client.host}" if request.client else ""
        self._shared.switch.set(command.mode, command.duration, origin + client)
        return answer({"id": command.id, "ok": True, "error": None, "mode": self._shared.switch.mode})

    async def acknowledge(self, request: Request) -> Response:
        status = 400
        try:
            command = parse_ack(await self._command(request))
            status, client = 404, f" from {request.client.host}" if request.client else ""
            self._shared.alarms.acknowledge(command, f"a web command{client}")
        except CommandError as error:
            return answer({"id": error.id, "ok": False, "error": str(error)}, status)
        await self._shared.alarms.stored()
        return answer({"id": command.id, "ok": True, "error": None})

    async def _command(self, request: Request) -> bytes:
        authorize(request.headers, self._context.config.web, self._context.token)
        body = b""
        async for chunk in request.stream():
            if len(body := body + chunk) > MAX_BYTES:
                raise HTTPException(413, f"a command has at most {MAX_BYTES} bytes", {"Connection": "close"})
        return body
