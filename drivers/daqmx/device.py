"""The NI-DAQmx source."""

from __future__ import annotations

import logging
import threading
from collections.abc import Sequence
from typing import TYPE_CHECKING

import nidaqmx
import numpy as np
from nidaqmx.constants import TaskMode
from nidaqmx.errors import DaqReadError
from nidaqmx.stream_readers import AnalogMultiChannelReader

from drivers.daqmx.errors import TIMEOUT, explained
from drivers.daqmx.inputs import Input
from drivers.daqmx.task import start
from drivers.source import Block, DeviceFault, Samples, SourceError, StreamInfo

if TYPE_CHECKING:
    from drivers.daqmx.remote import GrpcChannel

log = logging.getLogger(__name__)

BLOCK_SECONDS = 0.05
READ_TIMEOUT = 1.0
EMPTY_READS = 2
"""So many timeouts in a row with no sample are a fault."""
READ_DEADLINE = 4.0
"""For a read over gRPC: within the buffer's length, so that a shorter hitch costs no samples."""
CLOSE_DEADLINE = 1.0


class Daqmx:
    """A `Source` of `inputs`, one in each row. `server` is the host:port of a gRPC device server."""

    _reader: AnalogMultiChannelReader

    def __init__(self, inputs: Sequence[Input], rate: float, server: str | None = None) -> None:
        self._inputs, self._rate, self._server = inputs, rate, server
        self._label = f"NI-DAQmx at {server}" if server else "NI-DAQmx"
        self._interrupted = threading.Event()
        # Keeps `interrupt` from aborting a task that `close` is freeing.
        self._lock = threading.Lock()
        self._task: nidaqmx.Task | None = None
        self._link: GrpcChannel | None = None
        self._index = self._size = 0

    def open(self) -> StreamInfo:
        with explained(self._label):
            self._task = task = self._remote_task(self._server) if self._server else nidaqmx.Task()
        info = start(task, self._inputs, self._rate, self._label)
        self._reader = AnalogMultiChannelReader(task.in_stream)
        # The check would cost a second call, over the network too, for every block.
        self._reader.verify_array_shape = False
        self._index, self._size = 0, max(1, round(BLOCK_SECONDS * info.rate))
        if self._link:
            self._link.deadline = READ_DEADLINE
        return info

    def read(self, count: int | None = None) -> Block | None:
        for _ in range(EMPTY_READS):
            if self._interrupted.is_set():
                return None
            try:
                with explained(self._label):
                    samples = self._take(count or self._size)
            except (DeviceFault, SourceError):
                if self._interrupted.is_set():
                    return None
                raise
            if self._interrupted.is_set():
                return None
            if taken := samples.shape[1]:
                self._index += taken
                return Block(self._index - taken, samples)
        raise DeviceFault(f"{self._label}: timeout: no samples for {EMPTY_READS * READ_TIMEOUT:g} s")

    def interrupt(self) -> None:
        self._interrupted.set()
        with self._lock:
            if self._link:
                self._link.cancel()
            elif self._task:
                try:
                    self._task.control(TaskMode.TASK_ABORT)
                except Exception as error:
                    log.debug("could not abort the task, so its read will time out: %s", error)

    def close(self) -> None:
        with self._lock:
            task, link, self._task, self._link = self._task, self._link, None, None
        if link:
            link.allow_last_calls(CLOSE_DEADLINE)
        try:
            if task:
                task.close()
        except Exception as error:
            log.debug("could not clear the task: %s", error)
        if link:
            link.close()

    def _remote_task(self, server: str) -> nidaqmx.Task:
        try:
            from drivers.daqmx.remote import GrpcChannel

            self._link = link = GrpcChannel(server, self._interrupted)
            # The same name at every start, by which to find a task that an earlier one left behind.
            return link.new_task(f"pqmeter_{min(wanted.module.lower() for wanted in self._inputs)}")
        except ImportError as error:
            raise SourceError(
                f"`server` needs NI's gRPC packages ({error}); run pip install 'pqmeter[ni]'"
            ) from None

    def _take(self, size: int) -> Samples:
        rows = len(self._inputs)
        buffer = np.empty((rows, size))
        buffer[0, 0] = np.nan
        try:
            count = self._reader.read_many_sample(buffer, size, READ_TIMEOUT)
        except DaqReadError as error:
            if error.error_code != TIMEOUT:
                raise
            count = error.samps_per_chan_read
        if count and np.isnan(buffer[0, 0]):
            # A server that reports the timeout as a failed call sends the count without the samples.
            raise DeviceFault(f"{self._label}: timeout: the samples of a partial read were lost")
        # A partial read is packed at the front of the flat buffer, not in the first columns.
        return buffer.reshape(-1)[: rows * count].reshape(rows, count)
