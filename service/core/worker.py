"""The one thread that may wait for the disk."""

from __future__ import annotations

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from queue import SimpleQueue
from typing import Any, TypeVar

T = TypeVar("T")


class Worker:
    """Unlike an executor's thread, it does not keep the process from ending when the disk hangs."""

    def __init__(self) -> None:
        self._jobs: SimpleQueue[tuple[Future[Any], Callable[[], Any]] | None] = SimpleQueue()
        threading.Thread(target=self._work, name="journal", daemon=True).start()

    def do(self, job: Callable[..., T], *arguments: Any, **options: Any) -> asyncio.Future[T]:
        future: Future[T] = Future()
        self._jobs.put((future, partial(job, *arguments, **options)))
        return asyncio.wrap_future(future)

    def end(self) -> None:
        self._jobs.put(None)

    def _work(self) -> None:
        for future, job in iter(self._jobs.get, None):
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(job())
                except Exception as error:
                    future.set_exception(error)
