"""Answers one request. pymodbus decodes it, checks its counts and encodes the response."""

from __future__ import annotations

import math
import struct
import time
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, cast

from pymodbus.constants import ExcCodes
from pymodbus.exceptions import ModbusIOException
from pymodbus.framer import FramerSocket
from pymodbus.pdu import DecodePDU, ExceptionResponse, ModbusPDU

from service.outputs.modbus.layout import MODE_ADDRESS

if TYPE_CHECKING:
    from pymodbus.datastore import ModbusServerContext

    from dsp import Mode
    from service.core.mode import ModeSwitch
    from service.outputs.modbus.units import Unit

READS = (3, 4)
WRITE_ONE, WRITE_MANY = 6, 16
MODES: dict[int, Mode] = {1: "MO01", 2: "MO02"}
WRITES_A_SECOND = 20

_DECODER = DecodePDU(is_server=True)
_FRAMER = FramerSocket(_DECODER)


class ModeRegister:
    """Shared by all clients. Each change of mode is stored and published, so writes are limited."""

    def __init__(self, switch: ModeSwitch) -> None:
        self._switch = switch
        self._written = deque([-math.inf] * WRITES_A_SECOND, maxlen=WRITES_A_SECOND)

    def write(self, value: int, client: str) -> ExcCodes | None:
        if value not in MODES:
            return ExcCodes.ILLEGAL_VALUE
        if (now := time.monotonic()) - self._written[0] < 1:
            return ExcCodes.DEVICE_BUSY
        self._written.append(now)
        self._switch.set(MODES[value], None, f"Modbus client {client}")
        return None


@dataclass(frozen=True, slots=True)
class Client:
    """What one client may read and write. To pymodbus it is the data store."""

    address: str
    units: Mapping[int, Unit]
    mode: ModeRegister | None

    async def answer(self, transaction: int, unit: int, request: bytes) -> bytes:
        """The whole frame of the response."""
        response = await self._respond(unit, request)
        if isinstance(response, ExcCodes):
            response = ExceptionResponse(request[0], response)
        return _FRAMER.encode(bytes([response.function_code]) + response.x_encode(), unit, transaction)

    async def _respond(self, unit: int, request: bytes) -> ModbusPDU | ExcCodes:
        function = request[0]
        if unit not in self.units:
            return ExcCodes.GATEWAY_NO_RESPONSE
        if function not in READS and not (self.mode and function in (WRITE_ONE, WRITE_MANY)):
            return ExcCodes.ILLEGAL_FUNCTION
        if function != WRITE_MANY and len(request) != 5:
            return ExcCodes.ILLEGAL_VALUE
        try:
            decoded = _DECODER.decode(request)
        except ModbusIOException:
            return ExcCodes.ILLEGAL_VALUE
        return await decoded.datastore_update(cast("ModbusServerContext", self), unit)

    async def async_getValues(self, unit: int, _: int, address: int, count: int) -> list[int] | ExcCodes:
        data = self.units[unit].read(address, count)
        return ExcCodes.ILLEGAL_ADDRESS if data is None else list(struct.unpack(f">{count}H", data))

    async def async_setValues(self, _: int, __: int, address: int, values: Sequence[int]) -> ExcCodes | None:
        if self.mode is None or address != MODE_ADDRESS or len(values) != 1:
            return ExcCodes.ILLEGAL_ADDRESS
        return self.mode.write(values[0], self.address)
