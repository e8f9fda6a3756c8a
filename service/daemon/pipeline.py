"""The two threads: one reads the source, the other measures. Neither waits for the disk or an output."""

from __future__ import annotations

import asyncio
import logging
import threading
import time
from collections.abc import Callable, Sequence
from queue import SimpleQueue
from typing import Generic, TypeVar

from drivers.pacing import block_size
from drivers.recovery import Interrupted, Recovering
from drivers.source import Block
from dsp import Engine, Result
from dsp.events.alarms import Standing
from service.captures.capturer import Capturer
from service.core.mode import ModeRelay, ModeSwitch
from service.daemon.clock import ClockReading, ClockSteering, flag_unset_clock, read_clocks
from service.daemon.lateness import Lateness
from service.metering.blind_rules import warn_of_blind_rules
from service.metering.quality import QualitySettings
from service.sources.setup import Setup

log = logging.getLogger(__name__)

LONGEST_BLOCK = 0.1
MAX_BLOCKS = 200
MAX_HANDED_OVER = 200
"""Calls that may wait for the event loop. Past that measuring waits, and the queue of blocks fills."""
SILENCE = 15.0
"""Seconds with no block measured after which the pipeline counts as hung."""
LONGEST_ATTEMPT = 60.0
"""Seconds that one attempt at a device may take: a bitfile loads slowly, and a dead link must time out."""

T = TypeVar("T")


class BlockQueue(Generic[T]):
    """Bounded, from one thread to another. When it is full new blocks are dropped, which leaves a gap."""

    def __init__(self, capacity: int = MAX_BLOCKS) -> None:
        self._capacity = capacity
        self._blocks: SimpleQueue[T | None] = SimpleQueue()
        self._dropping = False

    def put(self, block: T) -> None:
        waiting = self._blocks.qsize()
        # Dropping until it is half empty makes one long gap; single drops would flag every record.
        full = waiting > self._capacity // 2 if self._dropping else waiting >= self._capacity
        if full and not self._dropping:
            log.warning("measuring cannot keep up: samples are being dropped, and records flagged 'gap'")
        self._dropping = full
        if not full:
            self._blocks.put(block)

    def end(self) -> None:
        self._blocks.put(None)

    def get(self) -> T | None:
        """Wait for the next block. None ends the stream."""
        return self._blocks.get()


class Pipeline:
    """From the source to `deliver`, which is called on the event loop."""

    def __init__(
        self,
        setup: Setup,
        switch: ModeSwitch,
        deliver: Callable[[list[Result]], object],
        captures: Capturer | None = None,
        standing: Sequence[Standing] = (),
        gone: Callable[[list[Standing]], object] = list,
    ) -> None:
        """`gone` is called with those of the last run's `standing` alarms that have not lasted."""
        self._standing, self._gone = standing, gone
        self._captures = captures
        self.opened = asyncio.Event()
        self._setup, self._source, self._switch, self._deliver = setup, setup.source, switch, deliver
        self._loop = asyncio.get_running_loop()
        self._blocks: BlockQueue[tuple[Block, ClockReading]] = BlockQueue()
        self._stream: tuple[Engine, ClockSteering] | None = None
        self._measured = time.monotonic()
        self._lost = 0
        self._quality = setup.plan.quality
        self._lateness = Lateness()
        self._rate = self._sampled = 0.0
        self._room = threading.Semaphore(MAX_HANDED_OVER)

    @property
    def lost_samples(self) -> int:
        """Samples of one channel that the device or the queue dropped since the start."""
        return self._lost

    @property
    def clock_offset(self) -> float | None:
        return None if self._stream is None else self._stream[1].offset

    @property
    def recovering(self) -> bool:
        return isinstance(self._source, Recovering) and self._source.attempted is not None

    @property
    def problems(self) -> list[str]:
        return ["falling_behind"] if self._lateness.behind(time.monotonic()) else []

    def alive(self) -> bool:
        """Whether samples are being measured, or the device is being tried again."""
        attempted = self._source.attempted if isinstance(self._source, Recovering) else None
        now = time.monotonic()
        return now - self._measured < SILENCE or (attempted is not None and now - attempted < LONGEST_ATTEMPT)

    def set_quality(self, quality: QualitySettings) -> None:
        """Have the engine take these thresholds and rules before its next block."""
        self._quality = quality

    def stop(self) -> None:
        """End the stream. What was sampled is still measured and delivered."""
        self._source.interrupt()

    async def run(self) -> BaseException | None:
        """Run to the stream's end. A failure is returned, so that what was measured still goes out."""
        threads = (
            asyncio.create_task(asyncio.to_thread(self._acquire), name="driver"),
            asyncio.create_task(asyncio.to_thread(self._measure), name="measuring"),
        )
        try:
            await asyncio.wait(threads, return_when=asyncio.FIRST_COMPLETED)
        finally:
            # A thread cannot be cancelled.
            self.stop()
            outcomes = await asyncio.gather(*threads, return_exceptions=True)
        return next(filter(None, outcomes), None)

    def _acquire(self) -> None:
        try:
            info = self._source.open()
            engine = self._setup.engine(info, time.time(), self._switch.request.mode)
            engine.alarms.resume(self._standing)
            warn_of_blind_rules(self._quality.rules, self._setup.plan, info.rate)
            if self._captures is not None:
                self._captures.begin(info, engine)
            self._rate = info.rate
            self._stream = engine, ClockSteering(engine, info)
            self._loop.call_soon_threadsafe(self.opened.set)
            end, usual, most = 0, block_size(info.rate), round(LONGEST_BLOCK * info.rate)
            # Blocks end just where the engine has a result, which takes few wake-ups and adds no delay.
            # While the engine is behind, `due` is out of date, and the usual size serves.
            while block := self._source.read(min(ahead, most) if (ahead := engine.due - end) > 0 else usual):
                self._blocks.put((block, read_clocks()))
                end = block.index + block.samples.shape[1]
        except Interrupted:
            pass
        finally:
            self._blocks.end()
            self._source.close()

    def _measure(self) -> None:
        item = self._blocks.get()
        if self._stream is None:
            return
        engine, steering = self._stream
        relay = ModeRelay(self._switch, engine, self._post)
        expected, quality = 0, self._setup.plan.quality
        while item is not None:
            block, arrived = item
            self._lost += block.index - expected
            expected = block.index + block.samples.shape[1]
            self._sampled = self._lateness.sampled(expected / self._rate, arrived.monotonic)
            relay.apply_request()
            if self._quality is not quality:
                quality = self._quality
                warn_of_blind_rules(quality.rules, self._setup.plan, self._rate)
                self._hand_over(
                    engine.reconfigure(
                        thresholds=quality.thresholds,
                        rules=quality.rules,
                        triggers=quality.triggers,
                        signalling=quality.signalling,
                        circuit_levels=quality.circuit_levels,
                        ride_through=quality.ride_through,
                    )
                )
            self._hand_over(steering.follow(block.index, block.samples.shape[1], arrived))
            self._hand_over(engine.feed(block.samples, block.index))
            relay.report_holds()
            if gone := engine.alarms.take_gone():
                self._post(self._gone, gone)
            if self._captures is not None:
                self._captures.take(block)
            self._measured = time.monotonic()
            item = self._blocks.get()
        self._hand_over(engine.finish())
        relay.report_holds()

    def _hand_over(self, results: list[Result]) -> None:
        if results:
            if self._captures is not None:
                results = self._captures.name_events(results)
            self._post(self._arrive, [flag_unset_clock(result) for result in results], self._sampled)

    def _arrive(self, results: list[Result], sampled: float) -> None:
        self._lateness.delivered(sampled, time.monotonic())
        self._deliver(results)

    def _post(self, function: Callable[..., object], *arguments: object) -> None:
        """Call a function on the event loop, whose own queue has no limit."""

        def call() -> None:
            self._room.release()
            function(*arguments)

        self._room.acquire()
        self._loop.call_soon_threadsafe(call)
