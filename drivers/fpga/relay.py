"""The FPGA as a source, through a relay on its controller. This machine needs no library of NI's."""

from __future__ import annotations

import base64
import ctypes
import time
import zlib
from collections.abc import Sequence
from importlib.resources import files

from drivers.fpga import relay_script as script
from drivers.fpga.design import BUFFER_SECONDS, Design, load_bitfile
from drivers.fpga.device import LOAD_SECONDS, READ_SECONDS, START_SECONDS
from drivers.fpga.status import explain
from drivers.frames import counts_up
from drivers.pipe.device import ProgramSource
from drivers.source import Channel, DeviceFault, Samples, SourceError

MESSAGE_SECONDS = 0.02
LONGEST_BANNER = 1 << 16
# A remote shell parses ssh's words again, so the script and its settings go through standard input.
# -E keeps the variables of the meter's own Python from the controller's.
_ARGUMENTS = ("-E", "-")
_READS = {ctypes.c_int32: "I32", ctypes.c_uint64: "U64", ctypes.c_float: "Sgl"}


class Relay(ProgramSource):
    """`python` is the command that starts a Python on the controller."""

    def __init__(self, design: Design, resource: str, channels: Sequence[str], python: Sequence[str]) -> None:
        super().__init__([*python, *_ARGUMENTS], design.rate, design.frame, design.counter, channels)
        self._design, self._resource = design, resource
        self._elements = bytearray()

    def _describe(self) -> tuple[Channel, ...]:
        self._bitfile, self._element = load_bitfile(self._design)
        self._size = ctypes.sizeof(self._element.ctype)
        self._count = round(self._rate * MESSAGE_SECONDS) * self._width
        return tuple(self._design.channel(name, self._element) for name in self._channels)

    def _script(self) -> bytes:
        design, bitfile, overflow = self._design, self._bitfile, None
        if design.overflow_register is not None:
            register = bitfile.registers[design.overflow_register]
            overflow = (
                bitfile.base_address_on_device() + register.offset | register.access_may_timeout() << 31
            )
        try:
            contents = design.bitfile.read_bytes()
        except OSError as error:
            raise SourceError(f"cannot read the bitfile {design.bitfile}: {error.strerror}") from None
        job = {
            "bitfile": base64.b64encode(zlib.compress(contents, 1)),
            "signature": bitfile.signature,
            "resource": self._resource,
            "fifo": bitfile.fifos[design.fifo].number,
            "type": _READS[self._element.ctype],
            "size": self._size,
            "count": self._count,
            "depth": round(self._rate * BUFFER_SECONDS) * self._width,
            "overflow": overflow,
        }
        return (files("drivers.fpga") / "relay_script.py").read_bytes() + f"\nmain({job!a})\n".encode()

    def _start(self) -> None:
        program = self._program
        self._elements.clear()
        program.start(self._script())
        del self._bitfile
        deadline = time.monotonic() + LOAD_SECONDS + START_SECONDS
        # A login script may print something first.
        while (found := program.output.find(script.GREETING)) < 0:
            if len(program.output) > LONGEST_BANNER:
                raise SourceError(f"{program.name} does not run the relay. End `relay` with a Python's name")
            program.wait_for(len(program.output) + 1, deadline - time.monotonic())
        del program.output[: found + len(script.GREETING)]
        self._receive(deadline - time.monotonic(), opening=True)

    def _receive(self, seconds: float, opening: bool = False) -> None:
        kind, number = script.HEADER.unpack(self._program.take(script.HEADER.size, seconds))
        if (kind, number) == (script.DATA, self._count * self._size):
            self._elements += self._program.take(number, READ_SECONDS)
            return
        if kind == script.OVERFLOW:
            raise DeviceFault("the FPGA's FIFO overflowed: elements were lost")
        if kind == script.NO_LIBRARY:
            raise SourceError(
                "the relay cannot load NI's FPGA library, libNiFpga.so. `relay` must start the controller's "
                "own Python, and the controller needs NI's CompactRIO (NI-RIO) driver"
            )
        if kind == script.STATUS and number < 0:
            from nifpga.status import UnknownError, codes_to_exception_classes  # type: ignore[import-untyped]

            known = codes_to_exception_classes.get(number)
            error = known("relay", [], ()) if known else UnknownError(number, "relay", [], ())
            raise explain(error, self._resource, opening)
        raise DeviceFault(f"the relay's output is garbled: {self._program.name} must pass it on unchanged")

    def _values(self, frames: int) -> Samples:
        size = frames * self._width * self._size
        while len(self._elements) < size:
            self._receive(READ_SECONDS)
        values = self._element.decode(self._elements[:size])
        del self._elements[:size]
        return values

    def _in_step(self, frames: Samples) -> bool:
        return counts_up(frames, self._element.wrap, self._element.step)
