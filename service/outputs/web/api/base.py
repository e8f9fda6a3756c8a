"""What the groups of routes share."""

from __future__ import annotations

from collections.abc import Callable

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response

from drivers.source import SourceError
from dsp import Circuit
from service.core import memory
from service.core.worker import Worker, WorkerBusy
from service.errors import Failure, InputError
from service.outputs.web import waveforms
from service.outputs.web.context import WebContext


class Api:
    """`worker` does the group's jobs that would hold up the event loop."""

    def __init__(self, context: WebContext, worker: Worker) -> None:
        self._context, self._shared, self._worker = context, context.shared, worker
        self._circuits = {circuit.name: circuit for circuit in context.shared.plan.circuits}
        self._data_dir = context.config.meter.data_dir
        self._journal_folder = self._data_dir if context.config.journal.enabled else None

    async def _work(self, job: Callable[[], bytes], type: str = "application/json") -> Response:
        try:
            return Response(await self._worker.do(job), media_type=type)
        except WorkerBusy:
            raise HTTPException(503, "the meter is busy", {"Retry-After": "1"}) from None
        except waveforms.NoCapture:
            raise HTTPException(404, "there is no such capture: not yet written, or removed") from None
        except (Failure, InputError, SourceError, OSError):
            # Their messages name the meter's folders.
            raise HTTPException(503, "the stored data cannot be read; see the meter's health") from None

    def _circuit(self, request: Request) -> Circuit:
        if (circuit := self._circuits.get(request.path_params["name"])) is None:
            raise HTTPException(404, f"there is no such circuit; the meter has {', '.join(self._circuits)}")
        return circuit


class StoredApi(Api):
    """Its answers come from the disk, and may be large."""

    async def _work(self, job: Callable[[], bytes], type: str = "application/json") -> Response:
        try:
            return await super()._work(job, type)
        finally:
            if not self._worker.pending:
                self._worker.do(memory.release)

    def _need_journal(self, missing: str) -> None:
        if self._journal_folder is None:
            raise HTTPException(404, f"{missing} with journal.enabled = false")
