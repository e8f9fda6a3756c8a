"""SIGHUP, which asks the meter to read its configuration again."""

from __future__ import annotations

import signal
from collections.abc import Callable
from typing import Self


class Hangup:
    """Keeps the signal from before the file is first read. Afterwards it is ignored, and never kills."""

    def __init__(self) -> None:
        self._missed = False
        self._listener: Callable[[], object] | None = None

    def __enter__(self) -> Self:
        signal.signal(signal.SIGHUP, self._arrive)
        # A driver's native read must not fail with EINTR.
        signal.siginterrupt(signal.SIGHUP, False)
        return self

    def __exit__(self, *_: object) -> None:
        signal.signal(signal.SIGHUP, signal.SIG_IGN)

    def listen(self, listener: Callable[[], object] | None) -> None:
        """It is called from the signal's handler, and at once if a signal came before."""
        self._listener = listener
        if self._missed:
            self._arrive()

    def _arrive(self, *_: object) -> None:
        self._missed = self._listener is None
        if self._listener is not None:
            self._listener()
