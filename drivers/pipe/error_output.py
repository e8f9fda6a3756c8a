"""A program's standard error, on its way to the log."""

from __future__ import annotations

import logging
import math
import re
import time

log = logging.getLogger(__name__)

LINES_A_MINUTE = 20
LONGEST_LINE = 300


class ErrorOutput:
    """Outlasts the program's restarts, so that one that keeps failing cannot fill the log either."""

    def __init__(self, name: str) -> None:
        self.last = ""
        self._name = name
        self._unfinished = b""
        self._minute, self._lines = -math.inf, 0

    def add(self, data: bytes) -> None:
        *lines, rest = re.split(rb"[\r\n]+", self._unfinished + data)
        self._unfinished = rest[:LONGEST_LINE]
        for line in lines[: LINES_A_MINUTE + 1] + lines[LINES_A_MINUTE + 1 :][-1:]:
            text = line[:LONGEST_LINE].decode(errors="replace").strip()
            if text:
                self.last = "".join(letter if letter.isprintable() else " " for letter in text)
                self._log()

    def flush(self) -> None:
        self.add(b"\n")

    def _log(self) -> None:
        if (now := time.monotonic()) - self._minute >= 60:
            self._minute, self._lines = now, 0
        self._lines += 1
        if self._lines <= LINES_A_MINUTE:
            log.warning("%s: %s", self._name, self.last)
        elif self._lines == LINES_A_MINUTE + 1:
            log.warning("%s has more error output, which is left out for up to a minute", self._name)
