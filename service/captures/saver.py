"""The thread that writes captures, so that measuring never waits for the disk."""

from __future__ import annotations

import logging
import threading
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from drivers.recordings.comtrade.writer import Layout, encode_record
from service.captures.folder import prune, save
from service.captures.ring import RawSamples
from service.core.worker import Worker, WorkerBusy
from service.journal.folder import problem_of

log = logging.getLogger(__name__)

RETRY = 10.0
PATIENCE = 10.0
"""Seconds that the disk gets for a capture before it counts as hung."""
MAX_WAITING = 4
MAX_HELD = 64
"""Captures that were begun before the saver was `full` still get a place."""
FAILED = "capture_failed"


@dataclass(frozen=True, slots=True)
class Capture:
    name: str
    layout: Layout
    parts: list[RawSamples]
    start: float
    trigger: float


class Saver:
    """A capture that cannot be written is tried again until it can, or the meter stops."""

    def __init__(self, folder: Path, max_bytes: float) -> None:
        self._folder, self._max_bytes = folder, max_bytes
        self._worker = Worker("captures", MAX_HELD)
        self.waiting: set[str] = set()
        """The names of those that were added, and are neither written nor lost."""
        self._stopping = threading.Event()
        self._problem: str | None = None
        self._busy_since: float | None = None

    @property
    def full(self) -> bool:
        return self._worker.pending > MAX_WAITING

    @property
    def problems(self) -> tuple[str, ...]:
        problem, since = self._problem, self._busy_since
        if problem is not None:
            return FAILED, problem
        return (FAILED,) if since is not None and time.monotonic() - since > PATIENCE else ()

    def add(self, capture: Capture) -> None:
        self.waiting.add(capture.name)
        try:
            self._worker.submit(self._save, capture)
        except WorkerBusy:
            self.waiting.discard(capture.name)
            log.error("too many captures wait for the disk, so %s is lost", capture.name)

    def close(self) -> None:
        """Wait, within reason, until what was added is on the disk."""
        self._stopping.set()
        if not self._worker.end(wait=PATIENCE):
            log.error("the disk does not answer, so the last captures are lost")

    def _save(self, capture: Capture) -> None:
        try:
            while not self._attempt(capture):
                if self._stopping.is_set():
                    log.error("capture %s could not be written, and is lost", capture.name)
                    break
                self._stopping.wait(RETRY)
        except Exception:  # nobody reads the job's result
            log.exception("capture %s is lost", capture.name)
        self.waiting.discard(capture.name)

    def _attempt(self, capture: Capture) -> bool:
        samples = np.concatenate(capture.parts, axis=1)
        header, data = encode_record(capture.layout, samples, capture.start, capture.trigger)
        self._busy_since = time.monotonic()
        try:
            prune(self._folder, self._max_bytes - len(header) - len(data))
            save(self._folder, capture.name, {".cfg": header, ".dat": data})
        except OSError as error:
            if self._problem is None:
                log.error("cannot write captures in %s, and will try again: %s", self._folder, error.strerror)
            self._problem = problem_of(error, self._folder)
        else:
            if self._problem is not None:
                log.info("captures are being written again")
            self._problem = None
        self._busy_since = None
        return self._problem is None
