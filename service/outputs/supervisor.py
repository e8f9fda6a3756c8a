"""Keeps one output running, and keeps its faults from the rest of the meter."""

from __future__ import annotations

import asyncio
import logging
import math
import time
import traceback
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager
from dataclasses import replace
from typing import Any

from drivers.backoff import Backoff
from service.errors import InputError, first_of
from service.outputs.protocol import Output, OutputStatus
from service.outputs.record_queue import RecordQueue

log = logging.getLogger(__name__)

FIRST_RETRY = 0.5
LONGEST_RETRY = 30.0
SLOW_AFTER = 5.0
"""Seconds that a record may wait before the output counts as slow."""
HUNG_AFTER = 30.0
"""Seconds for which an output may take none of the records that wait."""
SHOWN_FOR = 30.0
"""Seconds for which a fault that is over stays among the problems, so that a report has it."""
OPEN_TIMEOUT = 10.0
STOP_TIMEOUT = 6.0
CANCEL_TIMEOUT = 3.0

Opener = Callable[[], AbstractAsyncContextManager[Output]]


class Supervisor:
    """One output's queue and task. An output that raises or hangs is closed, and built anew after a back-off.

    The queue outlasts the output. Outputs are opened at once, and run once `started` is set.
    """

    def __init__(self, name: str, started: asyncio.Event) -> None:
        self.records = RecordQueue()
        self._name, self._started = name, started
        self._task: asyncio.Task[None] | None = None
        self._attempt: asyncio.Task[BaseException | None] | None = None
        self._output: Output | None = None
        """There only while it runs."""
        self._failed_until = -math.inf
        self._reported = ""
        self._slow = self._stopping = False

    async def open(self, opener: Opener, *, strict: bool = False) -> None:
        """Raises InputError for a setting at fault, or if `strict`, for any failure to open.

        Whatever goes wrong, it is tried again until `stop`.
        """
        self._stopping = False
        self.records.resume()
        opened: asyncio.Future[BaseException | None] = asyncio.get_running_loop().create_future()
        self._task = asyncio.create_task(self._keep_running(opener, opened), name=f"{self._name} supervisor")
        await asyncio.wait([opened], timeout=OPEN_TIMEOUT)
        error = TimeoutError(f"no answer in {OPEN_TIMEOUT:g} s") if opened.cancel() else opened.result()
        if isinstance(error, InputError):
            raise error
        if error is not None and strict:
            raise InputError(f"the {self._name} output cannot open: {_cause(error)}")

    async def stop(self) -> None:
        """Let the output take the records that wait and finish, within STOP_TIMEOUT. Then close it."""
        if self._task is None:
            return
        self._stopping = True
        self.records.end()
        if self._output is not None or (self._attempt is not None and self._started.is_set()):
            _, late = await asyncio.wait([self._task], timeout=STOP_TIMEOUT)
            if late:
                log.warning("the %s output did not stop in time, and is cancelled", self._name)
        self._task.cancel()
        await asyncio.wait([self._task])

    def status(self) -> OutputStatus:
        status = OutputStatus(backlog=len(self.records))
        if self._output is not None:
            try:
                status = self._output.status()
            except Exception as error:
                self._report(error)
                self._output = None
                if self._attempt is not None:
                    self._attempt.cancel()
        now = time.monotonic()
        behind = self.records.delay() > SLOW_AFTER or now < self.records.dropped_at + SHOWN_FOR
        failed = now < self._failed_until
        slow = behind and not failed
        if slow and not self._slow:
            log.warning("the %s output does not keep up; a full queue drops its oldest records", self._name)
        self._slow = slow
        own = [f"{self._name}_{word}" for word, holds in (("failed", failed), ("slow", slow)) if holds]
        return replace(status, problems=(*status.problems, *own))

    async def _keep_running(self, opener: Opener, opened: asyncio.Future[BaseException | None]) -> None:
        backoff = Backoff(FIRST_RETRY, LONGEST_RETRY)
        while True:
            attempt = self._attempt = asyncio.create_task(self._run(opener, opened), name=self._name)
            try:
                error = await self._outcome(attempt)
                if time.monotonic() > self._failed_until:
                    backoff.reset()
                    self._reported = ""
                if not opened.done() and isinstance(error, InputError):
                    opened.set_result(error)
                elif error is not None:
                    self._report(error)
            finally:
                self._output = self._attempt = None
                attempt.cancel()
                # One that ignores the cancellation is left behind.
                await asyncio.wait([attempt], timeout=CANCEL_TIMEOUT)
            if not opened.done():
                opened.set_result(error)
            if self._stopping:
                return
            self._failed_until = math.inf
            await asyncio.sleep(backoff.next_delay())

    async def _run(
        self, opener: Opener, opened: asyncio.Future[BaseException | None]
    ) -> BaseException | None:
        """One output from opening to closing. Gives what it raised."""
        try:
            async with opener() as output:
                if not opened.done():
                    opened.set_result(None)
                await self._started.wait()
                self._output = output
                self._failed_until = min(self._failed_until, time.monotonic() + SHOWN_FOR)
                await output.run(self.records)
        except (Exception, SystemExit) as error:  # a library's sys.exit would end the event loop
            return error
        return None

    async def _outcome(self, attempt: asyncio.Task[BaseException | None]) -> BaseException | None:
        """Wait until the output ends or hangs. None if that was no fault, or one that is already reported."""
        began = time.monotonic()
        while not attempt.done():
            stalled = min(self.records.stalled_for(), time.monotonic() - began)
            if stalled >= HUNG_AFTER:
                error = TimeoutError(f"it took no record for {HUNG_AFTER:g} s")
                error.add_note(f"It waits at:\n{_stack(attempt)}")
                return error
            await asyncio.wait([attempt], timeout=HUNG_AFTER - stalled)
        try:
            raised = attempt.result()
        except asyncio.CancelledError as cancelled:
            # `status` reports a fault and then cancels. Any other cancellation came from within the output.
            return None if self._failed_until == math.inf else cancelled
        return raised if raised or self._stopping else RuntimeError("it ended before its records did")

    def _report(self, error: BaseException) -> None:
        self._failed_until = math.inf
        # A fault that lasts would fill the log with one traceback.
        cause = _cause(error)
        is_new, self._reported = cause != self._reported, cause
        details = error if is_new and not isinstance(error, InputError) else None
        log.error("the %s output failed (%s); measuring goes on", self._name, cause, exc_info=details)


def _cause(error: BaseException) -> str:
    error = first_of(error)
    return str(error) if isinstance(error, InputError) else repr(error)


def _stack(task: asyncio.Task[Any]) -> str:
    """Task.print_stack shows only the outermost frame of a coroutine that waits."""
    frames = []
    awaited: object = task.get_coro()
    while frame := getattr(awaited, "cr_frame", None):
        frames.append((frame, frame.f_lineno))
        awaited = getattr(awaited, "cr_await", None)
    return "".join(traceback.StackSummary.extract(frames).format()).rstrip()
