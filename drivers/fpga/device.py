"""The FPGA as a source."""

from __future__ import annotations

from collections.abc import Generator, Sequence
from contextlib import closing
from queue import Empty, SimpleQueue
from threading import Event, Thread

from drivers.fpga.design import Design, load_bitfile
from drivers.pacing import block_size
from drivers.source import Block, DeviceFault, Samples, StreamInfo

LOAD_SECONDS = 30.0
START_SECONDS = 5.0
READ_SECONDS = 2.0
CLOSE_SECONDS = 1.0


class _Worker:
    """Steps a stream in a thread of its own, since a call into NI's library can hang on a dead network."""

    def __init__(self, stream: Generator[Samples | None, int, None], stop: Event) -> None:
        self._stop = stop
        self._wanted: SimpleQueue[int | None] = SimpleQueue()
        self._answers: SimpleQueue[Samples | Exception | None] = SimpleQueue()
        self.thread = Thread(target=self._run, args=(stream,), name="fpga", daemon=True)
        self.thread.start()

    def _run(self, stream: Generator[Samples | None, int, None]) -> None:
        try:
            with closing(stream):
                while (count := self._wanted.get()) is not None:
                    self._answers.put(stream.send(count) if count else next(stream))
        except Exception as error:
            self._answers.put(error)

    def step(self, timeout: float, count: int) -> Samples | Exception | None:
        self._wanted.put(count)
        return self._answers.get(timeout=timeout)

    def stop(self) -> None:
        self._stop.set()
        self._wanted.put(None)
        self._answers.put(None)


class Fpga:
    """A `Source` whose rows are `channels`, which are names from the design's frame."""

    def __init__(self, design: Design, resource: str, channels: Sequence[str]) -> None:
        self._design = design
        self._resource = resource
        self._channels = channels
        self._columns = [design.counter + design.frame.index(name) for name in channels]
        self._worker: _Worker | None = None
        self._interrupted = False
        self._index = 0

    def open(self) -> StreamInfo:
        bitfile, element = load_bitfile(self._design)
        from drivers.fpga.stream import stream

        # A hung call's thread stops the FIFO when it returns, so no new session may start before.
        if self._worker is not None and self._worker.thread.is_alive():
            raise DeviceFault(f"the FPGA {self._resource} has still not answered an earlier call")
        stop = Event()
        self._worker = _Worker(stream(self._design, bitfile, element, self._resource, stop), stop)
        self._index = 0
        self._step(LOAD_SECONDS, "did not answer")
        self._step(START_SECONDS, f'wrote nothing to the FIFO "{self._design.fifo}"')
        channels = tuple(self._design.channel(name, element) for name in self._channels)
        return StreamInfo(self._design.rate, channels, own_clock=True)

    def read(self, count: int | None = None) -> Block | None:
        frames = self._step(READ_SECONDS, "sent no samples", count or block_size(self._design.rate))
        if frames is None:
            return None
        block = Block(self._index, frames.T[self._columns])
        self._index += len(frames)
        return block

    def _step(self, timeout: float, complaint: str, count: int = 0) -> Samples | None:
        if self._interrupted or self._worker is None:
            return None
        try:
            answer = self._worker.step(timeout, count)
        except Empty:
            raise DeviceFault(f"the FPGA {self._resource} {complaint} for {timeout:g} s") from None
        if self._interrupted:
            return None
        if isinstance(answer, Exception):
            raise answer
        return answer

    def interrupt(self) -> None:
        self._interrupted = True
        if self._worker is not None:
            self._worker.stop()

    def close(self) -> None:
        if self._worker is not None:
            self._worker.stop()
            self._worker.thread.join(CLOSE_SECONDS)
