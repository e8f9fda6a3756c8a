"""The meter as it is at this moment. Nothing here needs the disk."""

from __future__ import annotations

import time

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response

import service
from service.core.records import encode
from service.core.worker import Worker
from service.outputs.web import diagnoses, solar, waveforms
from service.outputs.web.api import query
from service.outputs.web.api.base import Api
from service.outputs.web.context import WebContext
from service.outputs.web.guard import answer


class LiveApi(Api):
    def __init__(self, context: WebContext, worker: Worker) -> None:
        super().__init__(context, worker)
        self._curve = diagnoses.curve(context.config)
        self._version = service.version()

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
        circuit, cycles = self._circuit(request), query.number(request, "cycles", 4, 1, 12)
        nominal = self._shared.plan.nominal_frequency
        frequency = self._shared.latest.live().get(circuit.name, {}).get("frequency") or nominal
        # One cycle more, in which to find the zero crossing.
        length = (cycles + 1.1) * nominal / frequency

        def cut() -> bytes:
            if (held := self._shared.captures.latest(circuit.name, length)) is None:
                raise HTTPException(503, "there are no samples yet")
            return encode(waveforms.live(circuit, held, frequency, cycles))

        return await self._work(cut)

    async def alarms(self, _: Request) -> Response:
        return answer(self._shared.alarms.message())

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

        return await self._work(render, "text/plain; version=0.0.4")
