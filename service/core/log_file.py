"""A copy of standard error in two files of bounded size, for supervisors whose log a reboot erases."""

from __future__ import annotations

import atexit
import io
import queue
import threading
from contextlib import suppress
from pathlib import Path
from typing import TextIO

VARIABLE = "PQMETER_LOG_FILE"
FILE_BYTES = 1 << 20
_WAITING_WRITES = 2000
_LAST_WRITE_SECONDS = 2.0


class LogCopy(io.TextIOBase):
    """Stands in for `stream`. The file is written from a thread, so a slow disk holds up no caller."""

    def __init__(self, stream: TextIO, file: Path, limit: int = FILE_BYTES) -> None:
        self._stream, self._file, self._limit = stream, file, limit
        self._waiting: queue.Queue[str | None] = queue.Queue(_WAITING_WRITES)
        self._thread = threading.Thread(target=self._keep, name="log", daemon=True)
        self._thread.start()
        atexit.register(self.finish)

    def write(self, text: str) -> int:
        with suppress(queue.Full):
            self._waiting.put_nowait(text)
        return self._stream.write(text)

    def flush(self) -> None:
        self._stream.flush()

    def fileno(self) -> int:
        return self._stream.fileno()

    def finish(self) -> None:
        with suppress(queue.Full):
            self._waiting.put(None, timeout=_LAST_WRITE_SECONDS)
        self._thread.join(_LAST_WRITE_SECONDS)

    def _keep(self) -> None:
        failing = False
        while (text := self._waiting.get()) is not None:
            try:
                self._append(text)
                failing = False
            except OSError as error:
                if not failing:
                    print(f"Cannot write the log {self._file}: {error.strerror}", file=self._stream)
                failing = True

    def _append(self, text: str) -> None:
        self._file.parent.mkdir(parents=True, exist_ok=True)
        with self._file.open("ab") as file:
            file.write(text.encode(errors="backslashreplace"))
            full = file.tell() >= self._limit
        if full:
            self._file.replace(f"{self._file}.1")
