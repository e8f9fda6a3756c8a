"""The FIFO's data types, and two ways to read them."""

from __future__ import annotations

import ctypes
import logging
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from drivers.frames import as_floats
from drivers.source import Samples

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Element:
    ctype: type[ctypes.c_int32 | ctypes.c_uint64 | ctypes.c_float]
    """The type in which the FIFO transfers it."""
    wrap: int
    """The frame counter's period."""
    low: float = -math.inf
    high: float = math.inf
    step: float = 1.0
    """The value of one count."""
    spare_bits: int = 0
    """How many of a fixed-point number's 64 bits lie above its word."""

    def decode(self, raw: ctypes.Array[Any] | bytearray) -> Samples:
        words = np.frombuffer(memoryview(raw), dtype=self.ctype)
        if self.ctype is not ctypes.c_uint64:
            return as_floats(words)
        # A 32-bit processor converts 64-bit integers seven times slower, so the low half serves if it can.
        width = 32 if self.spare_bits >= 32 else 64
        counts = words.view(f"<{'i' if self.low < 0 else 'u'}{width // 8}")[:: 64 // width]
        # Shifting up drops the spare bits, and puts the sign in its place if there is one.
        shift = self.spare_bits % width
        values = as_floats(counts << shift)
        values *= self.step / 2**shift
        return values


I32 = Element(ctypes.c_int32, 2**32, -(2**31), 2**31 - 1)
SGL = Element(ctypes.c_float, 2**24)


def fixed_point(bits: int, step: float, signed: bool) -> Element:
    lowest = -(2 ** (bits - 1)) if signed else 0
    highest = lowest + 2**bits - 1
    return Element(ctypes.c_uint64, 2 ** min(bits, 32), lowest * step, highest * step, step, 64 - bits)


class FifoReader:
    """Reads a nifpga FIFO into floats. A read that times out raises, and takes nothing from the FIFO."""

    def __init__(self, fifo: Any, element: Element) -> None:
        self._fifo = fifo
        self._element = element
        self._fast = True

    def read(self, count: int, timeout_ms: int) -> Samples:
        if self._fast:
            raw = (self._element.ctype * count)()
            fifo = self._fifo
            try:
                fifo._read_func(fifo._session, fifo._number, raw, count, timeout_ms, ctypes.c_size_t())
            except (AttributeError, TypeError, ctypes.ArgumentError):
                # All three are raised before the library is called, so no element is lost.
                log.warning("this nifpga has no fast read, so reading takes far more CPU: install 22.0.0")
                self._fast = False
            else:
                return self._element.decode(raw)
        return as_floats(np.fromiter(self._fifo.read(count, timeout_ms).data, np.float64, count))
