"""Keeps a device's stream going through its faults."""

from __future__ import annotations

import logging
import threading
import time
from collections.abc import Callable

from drivers.backoff import Backoff
from drivers.source import Block, DeviceFault, Source, SourceError, StreamInfo

log = logging.getLogger(__name__)

FIRST_RETRY = 0.05
LONGEST_RETRY = 5.0
STEADY_AFTER = 10.0
"""Seconds without a fault after which the back-off starts over."""
_OSCILLATOR = 2e-4


class Interrupted(Exception):
    """The source was interrupted before it could be opened."""


class Recovering:
    """A `Source` that reopens `device` after a fault, and goes on at the index that the lost time implies."""

    def __init__(self, device: Source, clock: Callable[[], float] = time.monotonic) -> None:
        self.attempted: float | None = None
        """When the device was last tried, while it is being recovered."""
        self._device, self._clock = device, clock
        self._interrupted = threading.Event()
        self._info: StreamInfo | None = None
        self._backoff = Backoff(FIRST_RETRY, LONGEST_RETRY)
        self._retried = False
        self._reported = ""
        self._opened = self._origin = 0.0
        self._offset = self._end = 0

    def open(self) -> StreamInfo:
        self._info = self._connect()
        self._origin = self._opened
        return self._info

    def read(self, count: int | None = None) -> Block | None:
        assert self._info is not None
        while True:
            try:
                block = self._device.read(count)
            except DeviceFault as fault:
                try:
                    self._resume(fault, self._info)
                except Interrupted:
                    return None
                continue
            if block is None:
                return None
            self.attempted = None
            taken = block.samples.shape[1]
            self._end = self._offset + block.index + taken
            # A block is never early, so the earliest one tells when index 0 was. The device's clock drifts.
            drifted = self._origin + _OSCILLATOR * taken / self._info.rate
            self._origin = min(drifted, self._clock() - self._end / self._info.rate)
            return Block(self._offset + block.index, block.samples)

    def interrupt(self) -> None:
        self._interrupted.set()
        self._device.interrupt()

    def close(self) -> None:
        self._device.close()

    def _resume(self, fault: DeviceFault, info: StreamInfo) -> None:
        if self._clock() - self._opened > STEADY_AFTER:
            self._backoff.reset()
            self._retried, self._reported = False, ""
        self._back_off(fault)
        if (rate := self._connect().rate) != info.rate:
            raise SourceError(f"the device came back at {rate:g} Hz, not {info.rate:g} Hz; restart the meter")
        self._offset = max(self._end + 1, round((self._opened - self._origin) * rate))
        lost = self._offset - self._end
        log.warning("sampling again, after a gap of %.3f s (%d samples)", lost / rate, lost)

    def _connect(self) -> StreamInfo:
        while True:
            self.attempted = self._clock()
            try:
                info = self._device.open()
            except DeviceFault as fault:
                self._back_off(fault)
            except SourceError as error:
                # A device that has worked and is now unknown was unplugged, not misspelt.
                if self._info is None:
                    raise
                self._back_off(error)
            else:
                self._opened = self._clock()
                return info

    def _back_off(self, fault: Exception) -> None:
        self.attempted = self._clock()
        self._device.close()
        if str(fault) != self._reported and not self._interrupted.is_set():
            self._reported = str(fault)
            log.warning("%s; trying again", self._reported.rstrip("."))
        # Most faults pass at once, and every wait lengthens the gap.
        if self._interrupted.wait(self._backoff.next_delay() if self._retried else 0):
            raise Interrupted
        self._retried = True
