"""Work that may hang, such as anything that waits for the disk: a thread for it, and a wait that ends."""

from __future__ import annotations

import asyncio
import threading
from collections.abc import Awaitable, Callable
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from queue import SimpleQueue
from typing import Any, TypeVar

from service.errors import Failure

T = TypeVar("T")


async def wait_at_most(seconds: float | None, work: Awaitable[object]) -> None:
    """Cancel `work` after that long, and raise nothing. None is no limit."""
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await work


class WorkerBusy(Failure):
    """The worker has as many jobs as it may hold."""


class Worker:
    """Does jobs in turn. Unlike an executor's thread, one that hangs does not keep the process from ending.

    It holds at most `capacity` jobs, counting the one in hand. Its thread starts with the first.
    """

    def __init__(self, name: str, capacity: int) -> None:
        self.pending = 0
        """Jobs that wait or are in hand. One that was cancelled counts until its turn comes."""
        self._capacity = capacity
        self._jobs: SimpleQueue[tuple[Future[Any], Callable[[], Any]] | None] = SimpleQueue()
        self._lock = threading.Lock()
        self._thread = threading.Thread(target=self._work, name=name, daemon=True)

    def submit(self, job: Callable[..., T], *arguments: Any, **options: Any) -> Future[T]:
        """From any thread. Raises WorkerBusy."""
        future: Future[T] = Future()
        with self._lock:
            if self.pending >= self._capacity:
                raise WorkerBusy(f"the {self._thread.name} thread is busy")
            if self._thread.ident is None:
                self._thread.start()
            self.pending += 1
            self._jobs.put((future, partial(job, *arguments, **options)))
        return future

    def do(self, job: Callable[..., T], *arguments: Any, **options: Any) -> asyncio.Future[T]:
        """`submit`, to be awaited on the event loop."""
        return asyncio.wrap_future(self.submit(job, *arguments, **options))

    def end(self, wait: float = 0.0) -> bool:
        """End the thread after the jobs that it has. Gives whether it ended within `wait` seconds."""
        self._jobs.put(None)
        if self._thread.is_alive():
            self._thread.join(wait)
        return not self._thread.is_alive()

    def _work(self) -> None:
        while (item := self._jobs.get()) is not None:
            self._run(*item)
            del item  # its arguments and result would stay in memory until the next job

    def _run(self, future: Future[Any], job: Callable[[], Any]) -> None:
        result = error = None
        if wanted := future.set_running_or_notify_cancel():
            try:
                result = job()
            except Exception as raised:
                error = raised
        # Before the future is done, so that whoever waits for it finds room for the next job.
        with self._lock:
            self.pending -= 1
        if error is not None:
            future.set_exception(error)
        elif wanted:
            future.set_result(result)
