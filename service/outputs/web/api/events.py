"""Events, with their diagnoses, stories and captures."""

from __future__ import annotations

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response

from service.captures.folder import FOLDER
from service.core.records import encode
from service.core.worker import Worker
from service.journal.reader import LAST_SEQ
from service.outputs.web import diagnoses, events, waveforms
from service.outputs.web.api import query
from service.outputs.web.api.base import StoredApi
from service.outputs.web.context import WebContext
from service.outputs.web.guard import answer
from service.outputs.web.stories import Stories


class EventsApi(StoredApi):
    def __init__(self, context: WebContext, worker: Worker) -> None:
        super().__init__(context, worker)
        self._curve = diagnoses.curve(context.config)

    async def events(self, request: Request) -> Response:
        name = self._circuit(request).name
        before, limit = (
            query.number(request, "before", LAST_SEQ, 0, LAST_SEQ),
            query.number(request, "limit", 50, 1, 200),
        )
        stored = self._journal_folder
        recent = list(self._shared.latest.events[name])
        question = name, before, limit, query.bounds(request), query.kinds(request)
        return await self._work(lambda: encode(events.page(stored, recent, *question)))

    async def diagnosis(self, request: Request) -> Response:
        name = self._circuit(request).name
        if not (event_id := request.query_params.get("event_id")):
            raise HTTPException(400, "give the event_id of an event")
        stored = self._journal_folder
        recent = list(self._shared.latest.diagnoses[name])

        def find() -> bytes:
            return encode({"diagnosis": diagnoses.find(stored, recent, name, event_id), "curve": self._curve})

        return await self._work(find)

    async def stories(self, request: Request) -> Response:
        stories = self._stories(request)
        if event_id := request.query_params.get("event_id"):
            return await self._work(lambda: encode(stories.of(event_id)))
        before, limit = (
            query.number(request, "before", LAST_SEQ, 0, LAST_SEQ),
            query.number(request, "limit", 25, 1, 50),
        )
        question = before, limit, query.bounds(request), query.kinds(request)
        return await self._work(lambda: encode(stories.page(*question)))

    async def depths(self, request: Request) -> Response:
        stories, question = self._stories(request), (query.bounds(request), query.kinds(request))
        return await self._work(lambda: encode(stories.depths(*question)))

    def _stories(self, request: Request) -> Stories:
        name, latest = self._circuit(request).name, self._shared.latest
        stored = self._journal_folder
        return Stories(stored, name, list(latest.events[name]), list(latest.diagnoses[name]))

    async def capture(self, request: Request) -> Response:
        circuit = request.query_params.get("circuit")
        if circuit is not None and circuit not in self._circuits:
            raise HTTPException(404, "there is no such circuit")
        name, points = request.path_params["name"], query.number(request, "points", 4000, 100, 20_000)
        question = self._data_dir / FOLDER, name, self._shared.plan, circuit, points, query.bounds(request)
        if self._shared.captures.is_pending(name):
            return answer({"error": "the capture is still being written", "pending": True}, 404)
        return await self._work(lambda: encode(waveforms.saved(*question)))

    async def download(self, request: Request) -> Response:
        name = request.path_params["name"]
        response = await self._work(lambda: waveforms.archive(self._data_dir / FOLDER, name))
        response.headers["content-type"] = "application/zip"
        response.headers["content-disposition"] = f'attachment; filename="{name}.zip"'
        return response
