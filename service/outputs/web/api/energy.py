"""Energy by day, month and year."""

from __future__ import annotations

from urllib.parse import quote

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response

from service.outputs.web.api import query
from service.outputs.web.api.base import StoredApi

_ENERGY_TYPES = {
    "json": "application/json",
    "csv": "text/csv",
    "csv-comma": "text/csv",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}
_FURTHEST_BACK = {"day": 36_500, "month": 1200, "year": 100}


class EnergyApi(StoredApi):
    async def energy(self, request: Request) -> Response:
        name, config = request.path_params["name"], self._context.config
        if name not in config.strings:
            self._circuit(request)
        self._need_journal("there is no stored energy")
        unit, form = (
            query.word(request, "period", _FURTHEST_BACK),
            query.word(request, "format", _ENERGY_TYPES),
        )
        back = query.number(request, "back", 0, 0, _FURTHEST_BACK[unit])
        headers = {}

        def add_up() -> bytes:
            from service.outputs.web.energy import read

            content, file = read(config, name, unit, back, form)
            if content is None:
                raise HTTPException(404, "a workbook needs the extra `files`, which this meter lacks")
            if form != "json":
                headers["content-disposition"] = f"attachment; filename*=UTF-8''{quote(file)}"
            return content

        response = await self._work(add_up, _ENERGY_TYPES[form])
        response.headers.update(headers)
        return response
