"""How the meter itself is doing."""

from __future__ import annotations

import asyncio
import math
import os
import shutil
import time
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, Protocol

from service.core.worker import Worker, WorkerBusy
from service.times import NEVER_SET_BEFORE

FIRST_REPORT = 1.0
PERIOD = 10.0
LATELY = 60.0
"""Seconds for which lost samples remain a problem."""
LOW_DISK = 50_000_000
"""Bytes."""


class Reporting(Protocol):
    @property
    def problems(self) -> Iterable[str]: ...


class Delivery(Reporting, Protocol):
    @property
    def backlog(self) -> int: ...
    @property
    def latency(self) -> float | None: ...


class Publishing(Protocol):
    def status(self) -> Delivery: ...


class Measuring(Protocol):
    @property
    def recovering(self) -> bool: ...
    @property
    def lost_samples(self) -> int: ...
    @property
    def clock_offset(self) -> float | None: ...


class Health:
    """Used on the event loop. `others`, such as the journal, add their own problems."""

    def __init__(self, data_dir: Path, pipeline: Measuring, outputs: Publishing, *others: Reporting) -> None:
        self._pipeline, self._outputs, self._others = pipeline, outputs, others
        self._report_due = asyncio.Event()
        self._report: dict[str, Any] = {}
        self._disk = _DiskGauge(data_dir)
        self._started = time.monotonic()
        # The older of two marks, so that a snapshot just after a report still spans a whole period.
        self._cpu_marks = deque([(self._started, time.process_time())], maxlen=2)
        self._lost, self._lost_at = 0, -math.inf

    async def run(self) -> None:
        """Make a report due soon, and then every PERIOD, until cancelled."""
        self._disk.refresh()
        await asyncio.sleep(FIRST_REPORT)
        while True:
            self._cpu_marks.append((time.monotonic(), time.process_time()))
            self._report = self.snapshot()
            self._report_due.set()
            self._report_due.clear()
            self._disk.refresh()
            await asyncio.sleep(PERIOD)

    async def next_report(self) -> dict[str, Any]:
        """Wait for the next periodic snapshot."""
        await self._report_due.wait()
        return self._report

    def snapshot(self) -> dict[str, Any]:
        """The `health` payload. It never touches the disk, and may be asked for at any rate."""
        now, free, delivery = time.monotonic(), self._disk.free, self._outputs.status()
        since, cpu = self._cpu_marks[0]
        if (lost := self._pipeline.lost_samples) != self._lost:
            self._lost, self._lost_at = lost, now
        own = {
            "source_recovering": self._pipeline.recovering,
            "samples_lost": now - self._lost_at < LATELY,
            "clock_unset": time.time() < NEVER_SET_BEFORE,
            "disk_low": free is not None and free < LOW_DISK,
        }
        problems = {word for word, holds in own.items() if holds}
        return {
            "time": time.time(),
            "uptime": round(now - self._started, 3),
            "cpu_percent": _rounded(
                100 * (time.process_time() - cpu) / (now - since) if now > since else None, 2
            ),
            "memory_bytes": _resident_bytes(),
            "latency": _rounded(delivery.latency, 6),
            "lost_samples": lost,
            "backlog": delivery.backlog,
            "disk_free_bytes": free,
            "clock_offset": _rounded(self._pipeline.clock_offset, 6),
            "problems": sorted(problems.union(*(part.problems for part in (delivery, *self._others)))),
        }


class _DiskGauge:
    """Free bytes, measured off the event loop. None while the disk does not answer."""

    def __init__(self, folder: Path) -> None:
        self.free: int | None = None
        self._folder = folder.absolute()
        self._worker = Worker("disk gauge", capacity=1)

    def refresh(self) -> None:
        try:
            self._worker.submit(self._ask)
        except WorkerBusy:
            self.free = None

    def _ask(self) -> None:
        try:
            # A folder that could not be made yet will be on its parent's disk.
            nearest = next(filter(Path.exists, (self._folder, *self._folder.parents)), self._folder)
            self.free = shutil.disk_usage(nearest).free
        except OSError:
            self.free = None


def _resident_bytes() -> int | None:
    with suppress(OSError):
        return int(Path("/proc/self/statm").read_bytes().split()[1]) * os.sysconf("SC_PAGE_SIZE")
    return None


def _rounded(value: float | None, digits: int) -> float | None:
    # Always a float: a database fixes a field's type by its first value.
    return round(float(value), digits) if value is not None and math.isfinite(value) else None
