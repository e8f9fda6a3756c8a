"""Trends, efficiency and reports, from the journal."""

from __future__ import annotations

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response

from service.core.records import encode
from service.core.worker import Worker
from service.journal.history import History
from service.outputs.web import solar, trend
from service.outputs.web.api import query
from service.outputs.web.api.base import StoredApi
from service.outputs.web.context import WebContext
from service.outputs.web.guard import answer
from service.outputs.web.report import Reports


class HistoryApi(StoredApi):
    def __init__(self, context: WebContext, worker: Worker) -> None:
        super().__init__(context, worker)
        self._reports = Reports(context)

    async def trend(self, request: Request) -> Response:
        circuit = self._circuit(request)
        self._need_journal("there are no trends")
        question = (
            query.fields(request),
            *query.time_range(request),
            query.number(request, "points", 300, 10, 1000),
        )
        return await self._work(lambda: encode(trend.read(self._history(), circuit, *question)))

    async def efficiency(self, request: Request) -> Response:
        name, config = request.path_params["name"], self._context.config
        if name not in config.inverters:
            names = ", ".join(config.inverters) or "none"
            raise HTTPException(404, f"there is no such inverter; the meter has {names}")
        self._need_journal("there is no stored efficiency")
        last = query.number(request, "last", 86_400.0, 1, query.LONGEST_TREND)
        return await self._work(lambda: encode(solar.efficiency(self._history(), name, last)))

    async def report(self, request: Request) -> Response:
        circuit = self._circuit(request)
        self._need_journal("there are no reports")
        return await self._reports.download(circuit, request.query_params)

    async def report_limits(self, _: Request) -> Response:
        return answer({"limits": list(self._reports.limits)})

    def _history(self) -> History:
        return History(self._data_dir, self._shared.journal.waiting if self._shared.journal else ())
