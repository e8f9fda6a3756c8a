"""The Modbus output: a unit for each circuit, string, signal and inverter, kept up to date and served."""

from __future__ import annotations

import asyncio
import logging
import socket
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import partial
from typing import Any

from dsp.catalog import POINT_TYPES
from service import version
from service.config import Config
from service.config.network import is_loopback
from service.core.listener import listen_on
from service.core.records import Record
from service.core.streams import NO_CIRCUIT
from service.outputs.modbus.addresses import BLOCKS, FIRST_UNITS, SEVERITIES
from service.outputs.modbus.layout import MAP_VERSION
from service.outputs.modbus.requests import ModeRegister
from service.outputs.modbus.server import Server
from service.outputs.modbus.sunspec import SunSpecMeter, common_model
from service.outputs.modbus.units import Unit
from service.outputs.protocol import Output, OutputStatus, Records, Shared

log = logging.getLogger(__name__)

HEARTBEAT_WRAP = 60_000
DIRECT_UNITS = (0, 255)
"""What clients send to a device that is no gateway. They get the lowest unit."""


@asynccontextmanager
async def open_output(config: Config, shared: Shared) -> AsyncIterator[Output]:
    modbus = config.modbus
    remedy = "Choose another with modbus.port or modbus.host"
    with listen_on(modbus.host, modbus.port, "Modbus", remedy) as listener:
        log.info("serving Modbus TCP on port %d of %s", modbus.port, modbus.host)
        if not (is_loopback(modbus.host) or modbus.allowed_clients or modbus.read_only_clients):
            log.warning("whoever reaches the Modbus port can read it; modbus.allowed_clients limits that")
        yield ModbusOutput(config, shared, listener)


class ModbusOutput:
    def __init__(self, config: Config, shared: Shared, listener: socket.socket) -> None:
        self._config, self._shared, self._listener = config, shared, listener
        self._named: dict[str, Unit] = {}
        numbered = {}
        for table in {block.table for block in BLOCKS}:
            for number, name in enumerate(getattr(config, table), FIRST_UNITS[table]):
                numbered[number] = self._named[name] = self._unit(table, name, number)
        numbered |= dict.fromkeys(DIRECT_UNITS, numbered[min(numbered)])
        self._server = Server(config.modbus, numbered, ModeRegister(shared.switch))

    def status(self) -> OutputStatus:
        return OutputStatus()

    async def run(self, records: Records) -> None:
        latest = self._shared.latest
        for record in (*latest.intervals.values(), *(record for record, _ in latest.records.values())):
            age = time.time() - record["end"]
            if record["type"] in POINT_TYPES:
                # The clock may have stepped back since.
                age = max(age, time.monotonic() - latest.measured_at[record["circuit"]])
            self._update(record, age)
        async with asyncio.TaskGroup() as tasks:
            serving = tasks.create_task(self._server.serve(self._listener), name="modbus server")
            async for record, _ in records:
                # Across a step of the clock, a record's end says nothing of its age.
                self._update(record, 0 if "clock" in record["flags"] else time.time() - record["end"])
            serving.cancel()

    def _update(self, record: Record, age: float) -> None:
        if unit := self._named.get(record["circuit"]):
            unit.update(record, age)

    def _unit(self, table: str, name: str, number: int) -> Unit:
        config, meter = self._config, None
        if table == "circuits":
            circuit = next(circuit for circuit in self._shared.plan.circuits if circuit.name == name)
            meter = SunSpecMeter(
                circuit,
                common_model(config.meter.id, circuit, number, version()),
                integer=config.modbus.model == "integer",
                max_current=config.modbus.max_current.get(name),
            )
        entry = getattr(config, table)[name]
        # What has no period of its own follows the circuit that it names.
        period = (entry if hasattr(entry, "base_period") else config.circuits[entry.circuit]).base_period
        blocks = [block for block in BLOCKS if block.table == table]
        return Unit(blocks, period, partial(self._status_of, name), meter)

    def _status_of(self, name: str) -> dict[str, Any]:
        """An alarm of the whole meter, which has no circuit, shows in every unit."""
        alarms = [alarm for alarm in self._shared.alarms.active if alarm.circuit in (name, NO_CIRCUIT)]
        waiting = [alarm for alarm in alarms if alarm.acknowledged is None]
        bits = self._config.modbus.alarm_bits
        return {
            "map_version": MAP_VERSION,
            "heartbeat": int(time.monotonic()) % HEARTBEAT_WRAP,
            "mode": self._shared.switch.mode,
            "alarms": sum({1 << bits.get(alarm.rule, 0) for alarm in alarms}),
            "alarms_unacknowledged": sum({1 << bits.get(alarm.rule, 0) for alarm in waiting}),
            "alarm_count": len(alarms),
            "alarm_severity": max((SEVERITIES.index(alarm.severity) + 1 for alarm in alarms), default=0),
        }
