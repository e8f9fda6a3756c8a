"""The routes."""

from __future__ import annotations

import logging
import math
import re
import time
from collections.abc import Callable, Collection
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import quote

from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.routing import Route
from starlette.types import ASGIApp

from drivers.source import SourceError
from dsp import Circuit
from dsp.catalog import ENVELOPE, EVENT_KINDS, POWER_NUMBERS
from service.captures.folder import FOLDER
from service.core.commands import MAX_BYTES, CommandError, parse_ack, parse_mode_command
from service.core.records import encode
from service.core.worker import Worker, WorkerBusy
from service.errors import Failure, InputError
from service.journal.reader import LAST_SEQ
from service.outputs.web import catalog, diagnoses, events, memory, solar, trend, waveforms
from service.outputs.web.context import WebContext
from service.outputs.web.guard import Guard, answer, authorize
from service.outputs.web.report import Reports
from service.outputs.web.stories import Stories
from service.outputs.web.stream import EventStream

log = logging.getLogger(__name__)

STATIC = Path(__file__).with_name("static")
MAX_FIELDS = 16
_NUMBERS = {name for name, field in (ENVELOPE | POWER_NUMBERS).items() if field.is_number}
LONGEST_TREND = 400 * 86_400
_LAST_TIME = 1e11
_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
_TYPES |= {".json": "application/json", ".webmanifest": "application/manifest+json", ".png": "image/png"}
_ENERGY_TYPES = {
    "json": "application/json",
    "csv": "text/csv",
    "csv-comma": "text/csv",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}
_FURTHEST_BACK = {"day": 36_500, "month": 1200, "year": 100}

N = TypeVar("N", int, float)


def make_app(context: WebContext, worker: Worker, disk: Worker, books: Worker) -> ASGIApp:
    """It reads the page's files, so call it off the event loop.

    `disk` does the jobs that read stored data and `worker` the others, which a hung disk must not stop.
    `books` adds up energy, which for a year takes long enough to hold up the other views.
    """
    api = _Api(context, worker, disk, books)
    routes = [
        Route("/api/meter", api.meter),
        Route("/api/stream", EventStream(context), methods=["GET"]),
        Route("/api/circuits/{name}/waveform", api.waveform),
        Route("/api/circuits/{name}/trend", api.trend),
        Route("/api/circuits/{name}/energy", api.energy),
        Route("/api/circuits/{name}/report", api.report),
        Route("/api/report/limits", api.report_limits),
        Route("/api/circuits/{name}/events", api.events),
        Route("/api/circuits/{name}/diagnosis", api.diagnosis),
        Route("/api/inverters/{name}/efficiency", api.efficiency),
        Route("/api/circuits/{name}/stories", api.stories),
        Route("/api/circuits/{name}/depths", api.depths),
        Route("/api/captures/{name}", api.capture),
        Route("/api/captures/{name}/download", api.download),
        Route("/api/mode", api.set_mode, methods=["POST"]),
        Route("/api/alarms", api.alarms),
        Route("/api/alarms/ack", api.acknowledge, methods=["POST"]),
        Route("/healthz", api.healthz),
        Route("/metrics", api.metrics),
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


class _Api:
    def __init__(self, context: WebContext, worker: Worker, disk: Worker, books: Worker) -> None:
        self._books, self._reports = books, Reports(context)
        self._context, self._worker, self._disk = context, worker, disk
        self._shared = context.shared
        self._circuits = {circuit.name: circuit for circuit in context.shared.plan.circuits}
        self._data_dir = context.config.meter.data_dir
        self._curve = diagnoses.curve(context.config)
        try:
            self._version = version("pqmeter")
        except PackageNotFoundError:
            self._version = "unknown"

    async def meter(self, _: Request) -> Response:
        config = self._context.config
        circuits = [
            {
                "name": circuit.name,
                "wiring": circuit.wiring,
                "phases": list(circuit.phases),
                "currents": any(role[0] == "i" and role != "in" for role in circuit.channels),
                "nominal_voltage": float(circuit.nominal_voltage),
                "base_period": circuit.base_period,
            }
            for circuit in self._circuits.values()
        ]
        return answer(
            {
                "id": config.meter.id,
                "version": self._version,
                "time": time.time(),
                "mode": self._shared.switch.mode,
                "source": config.source.driver,
                "nominal_frequency": self._shared.plan.nominal_frequency,
                "timezone": config.meter.timezone if config.meter.has_timezone else None,
                "journal": config.journal.enabled,
                "mode_access": config.web.mode_access,
                "circuits": circuits,
                **solar.describe(config),
                "curve": self._curve,
            }
        )

    async def waveform(self, request: Request) -> Response:
        circuit, cycles = self._circuit(request), _number(request, "cycles", 4, 1, 12)
        nominal = self._shared.plan.nominal_frequency
        frequency = self._shared.latest.live().get(circuit.name, {}).get("frequency") or nominal
        # One cycle more, in which to find the zero crossing.
        length = (cycles + 1.1) * nominal / frequency

        def cut() -> bytes:
            if (held := self._shared.captures.latest(circuit.name, length)) is None:
                raise HTTPException(503, "there are no samples yet")
            return encode(waveforms.live(circuit, held, frequency, cycles))

        return await self._work(self._worker, cut)

    async def trend(self, request: Request) -> Response:
        circuit = self._circuit(request)
        if not self._context.config.journal.enabled:
            raise HTTPException(404, "there are no trends with journal.enabled = false")
        question = (
            self._fields(request),
            *_range(request),
            _number(request, "points", 300, 10, 1000),
        )
        return await self._work(self._disk, lambda: encode(trend.read(self._data_dir, circuit, *question)))

    async def energy(self, request: Request) -> Response:
        name, config = request.path_params["name"], self._context.config
        if name not in config.strings:
            self._circuit(request)
        if not config.journal.enabled:
            raise HTTPException(404, "there is no stored energy with journal.enabled = false")
        unit, form = _word(request, "period", _FURTHEST_BACK), _word(request, "format", _ENERGY_TYPES)
        back = _number(request, "back", 0, 0, _FURTHEST_BACK[unit])
        headers = {}

        def add_up() -> bytes:
            from service.outputs.web.energy import read

            content, file = read(config, name, unit, back, form)
            if content is None:
                raise HTTPException(404, "a workbook needs the extra `files`, which this meter lacks")
            if form != "json":
                headers["content-disposition"] = f"attachment; filename*=UTF-8''{quote(file)}"
            return content

        response = await self._work(self._books, add_up, _ENERGY_TYPES[form])
        response.headers.update(headers)
        return response

    async def efficiency(self, request: Request) -> Response:
        name, config = request.path_params["name"], self._context.config
        if name not in config.inverters:
            names = ", ".join(config.inverters) or "none"
            raise HTTPException(404, f"there is no such inverter; the meter has {names}")
        if not config.journal.enabled:
            raise HTTPException(404, "there is no stored efficiency with journal.enabled = false")
        last = _number(request, "last", 86_400.0, 1, LONGEST_TREND)
        return await self._work(self._disk, lambda: encode(solar.efficiency(self._data_dir, name, last)))

    async def report(self, request: Request) -> Response:
        circuit = self._circuit(request)
        if not self._context.config.journal.enabled:
            raise HTTPException(404, "there are no reports with journal.enabled = false")
        return await self._reports.download(circuit, request.query_params)

    async def report_limits(self, _: Request) -> Response:
        return answer({"limits": list(self._reports.limits)})

    async def events(self, request: Request) -> Response:
        name = self._circuit(request).name
        before, limit = (
            _number(request, "before", LAST_SEQ, 0, LAST_SEQ),
            _number(request, "limit", 50, 1, 200),
        )
        stored = self._data_dir if self._context.config.journal.enabled else None
        recent = list(self._shared.latest.events[name])
        question = name, before, limit, _bounds(request), _kinds(request)
        return await self._work(self._disk, lambda: encode(events.page(stored, recent, *question)))

    async def diagnosis(self, request: Request) -> Response:
        name = self._circuit(request).name
        if not (event_id := request.query_params.get("event_id")):
            raise HTTPException(400, "give the event_id of an event")
        stored = self._data_dir if self._context.config.journal.enabled else None
        recent = list(self._shared.latest.diagnoses[name])

        def find() -> bytes:
            return encode({"diagnosis": diagnoses.find(stored, recent, name, event_id), "curve": self._curve})

        return await self._work(self._disk, find)

    async def stories(self, request: Request) -> Response:
        stories = self._stories(request)
        if event_id := request.query_params.get("event_id"):
            return await self._work(self._disk, lambda: encode(stories.of(event_id)))
        before, limit = (
            _number(request, "before", LAST_SEQ, 0, LAST_SEQ),
            _number(request, "limit", 25, 1, 50),
        )
        question = before, limit, _bounds(request), _kinds(request)
        return await self._work(self._disk, lambda: encode(stories.page(*question)))

    async def depths(self, request: Request) -> Response:
        stories, question = self._stories(request), (_bounds(request), _kinds(request))
        return await self._work(self._disk, lambda: encode(stories.depths(*question)))

    def _stories(self, request: Request) -> Stories:
        name, latest = self._circuit(request).name, self._shared.latest
        stored = self._data_dir if self._context.config.journal.enabled else None
        return Stories(stored, name, list(latest.events[name]), list(latest.diagnoses[name]))

    async def capture(self, request: Request) -> Response:
        circuit = request.query_params.get("circuit")
        if circuit is not None and circuit not in self._circuits:
            raise HTTPException(404, "there is no such circuit")
        name, points = request.path_params["name"], _number(request, "points", 4000, 100, 20_000)
        question = self._data_dir / FOLDER, name, self._shared.plan, circuit, points, _bounds(request)
        if self._shared.captures.is_pending(name):
            return answer({"error": "the capture is still being written", "pending": True}, 404)
        return await self._work(self._disk, lambda: encode(waveforms.saved(*question)))

    async def download(self, request: Request) -> Response:
        name = request.path_params["name"]
        response = await self._work(self._disk, lambda: waveforms.archive(self._data_dir / FOLDER, name))
        response.headers["content-type"] = "application/zip"
        response.headers["content-disposition"] = f'attachment; filename="{name}.zip"'
        return response

    async def _command(self, request: Request) -> bytes:
        authorize(request.headers, self._context.config.web, self._context.token)
        body = b""
        async for chunk in request.stream():
            if len(body := body + chunk) > MAX_BYTES:
                raise HTTPException(413, f"a command has at most {MAX_BYTES} bytes", {"Connection": "close"})
        return body

    async def set_mode(self, request: Request) -> Response:
        try:
            command = parse_mode_command(await self._command(request))
        except CommandError as error:
            return answer({"id": error.id, "ok": False, "error": str(error)}, 400)
        origin = "a web command" if command.id is None else f"web command {command.id!r}"
        client = f" from {request.client.host}" if request.client else ""
        self._shared.switch.set(command.mode, command.duration, origin + client)
        return answer({"id": command.id, "ok": True, "error": None, "mode": self._shared.switch.mode})

    async def alarms(self, _: Request) -> Response:
        return answer(self._shared.alarms.message())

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

    async def healthz(self, _: Request) -> Response:
        measuring = self._context.measuring()
        return answer({"measuring": measuring, **self._shared.health.snapshot()}, 200 if measuring else 503)

    async def metrics(self, _: Request) -> Response:
        context = self._context
        state = (
            context.config.meter.id,
            self._version,
            context.shared.switch.mode,
            context.measuring(),
            context.shared.health.snapshot(),
            context.shared.latest.live(),
            context.shared.alarms.active,
        )

        def render() -> bytes:
            from service.outputs.web.metrics import exposition

            return exposition(*state)

        return await self._work(self._worker, render, "text/plain; version=0.0.4")

    async def _work(
        self, worker: Worker, job: Callable[[], bytes], type: str = "application/json"
    ) -> Response:
        try:
            return Response(await worker.do(job), media_type=type)
        except WorkerBusy:
            raise HTTPException(503, "the meter is busy", {"Retry-After": "1"}) from None
        except waveforms.NoCapture:
            raise HTTPException(404, "there is no such capture: not yet written, or removed") from None
        except (Failure, InputError, SourceError, OSError):
            # Their messages name the meter's folders.
            raise HTTPException(503, "the stored data cannot be read; see the meter's health") from None
        finally:
            if worker is not self._worker and not worker.pending:
                worker.do(memory.release)

    def _circuit(self, request: Request) -> Circuit:
        if (circuit := self._circuits.get(request.path_params["name"])) is None:
            raise HTTPException(404, f"there is no such circuit; the meter has {', '.join(self._circuits)}")
        return circuit

    def _fields(self, request: Request) -> list[str]:
        fields = list(dict.fromkeys(request.query_params.get("fields", "").split(",")))
        if len(fields) > MAX_FIELDS or not all(re.fullmatch(r"[a-z0-9_]{1,40}", name) for name in fields):
            raise HTTPException(
                400, f"fields must be 1 to {MAX_FIELDS} names with commas between, such as v_a,p"
            )
        for name in fields:
            if name not in _NUMBERS:
                raise HTTPException(400, f"{name} is not a numeric field of a power record")
        return fields


def _range(request: Request) -> tuple[float, float]:
    given = request.query_params
    if "last" in given and ("from" in given or "to" in given):
        raise HTTPException(400, "give last, or from and to, not both")
    until = _number(request, "to", time.time(), 0.0, _LAST_TIME)
    since = _number(
        request, "from", until - _number(request, "last", 600.0, 1, LONGEST_TREND), 0.0, _LAST_TIME
    )
    if not 0 < until - since <= LONGEST_TREND + 1:
        raise HTTPException(400, f"from must be before to, by at most {LONGEST_TREND // 86_400} days")
    return since, until


def _word(request: Request, name: str, words: Collection[str]) -> str:
    """The first is the default."""
    if (word := request.query_params.get(name, next(iter(words)))) not in words:
        raise HTTPException(400, f"{name} must be one of {', '.join(words)}")
    return word


def _kinds(request: Request) -> list[str]:
    kinds = [kind for kind in request.query_params.get("kinds", "").split(",") if kind]
    if not all(kind in EVENT_KINDS for kind in kinds):
        raise HTTPException(400, f"kinds must be among {', '.join(EVENT_KINDS)}, with commas between")
    return kinds


def _bounds(request: Request) -> tuple[float, float] | None:
    if "from" not in request.query_params and "to" not in request.query_params:
        return None
    since = _number(request, "from", -math.inf, 0.0, _LAST_TIME)
    until = _number(request, "to", math.inf, 0.0, _LAST_TIME)
    if since >= until:
        raise HTTPException(400, "from must be before to")
    return since, until


def _number(request: Request, name: str, default: N, low: float, high: float) -> N:
    if (text := request.query_params.get(name)) is None:
        return default
    try:
        if low <= (value := type(default)(text)) <= high and math.isfinite(value):
            return value
    except ValueError:
        pass
    kind = "a whole number" if isinstance(default, int) else "a number"
    raise HTTPException(400, f"{name} must be {kind} from {low:.0f} to {high:.0f}")
