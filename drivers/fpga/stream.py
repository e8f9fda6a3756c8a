"""One session with the FPGA, from its reset to the first fault."""

from __future__ import annotations

from collections.abc import Generator
from contextlib import suppress
from threading import Event
from typing import Any

import nifpga  # type: ignore[import-untyped]
import numpy as np

from drivers.fpga.design import BUFFER_SECONDS, Design
from drivers.fpga.elements import Element, FifoReader
from drivers.fpga.status import explain
from drivers.frames import HELD_FRAMES, counts_up
from drivers.source import DeviceFault, Samples, SourceError

WAIT_MS = 250
"""NI's read cannot be cancelled, so it waits in steps of this length."""


def stream(
    design: Design, bitfile: Any, element: Element, resource: str, stop: Event
) -> Generator[Samples | None, int, None]:
    """None once the VI runs and when frames flow, then a checked (frames, width) for each count sent."""
    opening = True
    try:
        session = nifpga.Session(bitfile, resource, no_run=True)
        fifo = session.fifos[design.fifo]
        try:
            # Only a reset empties the FPGA's side of the FIFO, so that the stream starts with a whole frame.
            session.reset()
            fifo.configure(round(design.rate * BUFFER_SECONDS) * design.width)
            fifo.start()
            session.run()
            yield None
            frames = _Frames(design, element, session, stop)
            held = frames.read(HELD_FRAMES)
            if not frames.in_step(held):
                raise SourceError(
                    f'the FIFO "{design.fifo}" does not carry a counter followed by {len(design.frame)} '
                    "channels. List in `frame` every channel that the VI writes, and check its counter "
                    "against docs/fpga.md; if it has none, set `frame_counter = false`"
                )
            opening = False
            count = yield None
            while True:
                both = np.concatenate((held, frames.read(count)))
                if not frames.in_step(both):
                    raise DeviceFault("the FPGA's frame counter is out of step: elements were lost")
                held = both[-HELD_FRAMES:]
                count = yield both[:-HELD_FRAMES]
        finally:
            with suppress(nifpga.ErrorStatus):
                fifo.stop()
            with suppress(nifpga.ErrorStatus):
                session.close()
    except nifpga.ErrorStatus as error:
        raise explain(error, resource, opening) from None
    except (nifpga.LibraryNotFoundError, OSError) as error:
        cause = error if isinstance(error, OSError) else "libNiFpga is not installed"
        raise SourceError(
            f"cannot load NI's FPGA library ({cause}). Install NI's CompactRIO (NI-RIO) driver "
            "on this machine, even if the controller is another one"
        ) from None


class _Frames:
    def __init__(self, design: Design, element: Element, session: Any, stop: Event) -> None:
        self._design = design
        self._element = element
        self._reader = FifoReader(session.fifos[design.fifo], element)
        self._overflow = session.registers.get(design.overflow_register)
        self._stop = stop

    def read(self, count: int) -> Samples:
        while not self._stop.is_set():
            try:
                values = self._reader.read(count * self._design.width, WAIT_MS)
            except nifpga.FifoTimeoutError:
                continue
            # After the read, so that it covers every element that was read.
            if self._overflow is not None and self._overflow.read():
                raise DeviceFault("the FPGA's FIFO overflowed: elements were lost")
            return values.reshape(count, -1)
        raise DeviceFault("the stream was closed")

    def in_step(self, frames: Samples) -> bool:
        return not self._design.counter or counts_up(frames, self._element.wrap, self._element.step)
