"""The routes."""

from __future__ import annotations

import logging
from pathlib import Path
from typing import Any

from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.routing import Route
from starlette.types import ASGIApp

from service.core.worker import Worker
from service.outputs.web import catalog
from service.outputs.web.api.commands import CommandsApi
from service.outputs.web.api.energy import EnergyApi
from service.outputs.web.api.events import EventsApi
from service.outputs.web.api.history import HistoryApi
from service.outputs.web.api.live import LiveApi
from service.outputs.web.context import WebContext
from service.outputs.web.guard import Guard, answer
from service.outputs.web.stream import EventStream

log = logging.getLogger(__name__)

STATIC = Path(__file__).with_name("static")
_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
_TYPES |= {".json": "application/json", ".webmanifest": "application/manifest+json", ".png": "image/png"}


def make_app(context: WebContext, worker: Worker, disk: Worker, books: Worker) -> ASGIApp:
    """It reads the page's files, so call it off the event loop.

    `disk` does the jobs that read stored data and `worker` the others, which a hung disk must not stop.
    `books` adds up energy, which for a year takes long enough to hold up the other views.
    """
    live, commands = LiveApi(context, worker), CommandsApi(context, worker)
    history, events = HistoryApi(context, disk), EventsApi(context, disk)
    routes = [
        Route("/api/meter", live.meter),
        Route("/api/stream", EventStream(context), methods=["GET"]),
        Route("/api/circuits/{name}/waveform", live.waveform),
        Route("/api/circuits/{name}/trend", history.trend),
        Route("/api/circuits/{name}/energy", EnergyApi(context, books).energy),
        Route("/api/circuits/{name}/report", history.report),
        Route("/api/report/limits", history.report_limits),
        Route("/api/circuits/{name}/events", events.events),
        Route("/api/circuits/{name}/diagnosis", events.diagnosis),
        Route("/api/inverters/{name}/efficiency", history.efficiency),
        Route("/api/circuits/{name}/stories", events.stories),
        Route("/api/circuits/{name}/depths", events.depths),
        Route("/api/captures/{name}", events.capture),
        Route("/api/captures/{name}/download", events.download),
        Route("/api/mode", commands.set_mode, methods=["POST"]),
        Route("/api/alarms", live.alarms),
        Route("/api/alarms/ack", commands.acknowledge, methods=["POST"]),
        Route("/healthz", live.healthz),
        Route("/metrics", live.metrics),
        Route("/catalog.js", Response(catalog.script(), media_type=_TYPES[".js"]), methods=["GET"]),
    ]
    for path in STATIC.rglob("*"):
        if path.suffix in _TYPES:
            page = Response(path.read_bytes(), media_type=_TYPES[path.suffix])
            name = path.relative_to(STATIC).as_posix()
            routes += [
                Route(f"/{at}", page, methods=["GET"]) for at in {name, name.removesuffix("index.html")}
            ]
    handlers: dict[Any, Any] = dict.fromkeys((HTTPException, ClientDisconnect, Exception), _refuse)
    app = Starlette(routes=routes, exception_handlers=handlers)
    app.router.redirect_slashes = False
    return Guard(app, context.config.web)


async def _refuse(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        return answer({"error": error.detail}, error.status_code, error.headers)
    if not isinstance(error, ClientDisconnect):
        log.error("the page could not answer %r: %r", request.scope["path"][:200], error)
    return answer({"error": "the meter could not answer; its log says why"}, 500)
