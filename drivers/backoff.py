"""How long to wait before something that failed is tried again."""

from __future__ import annotations

import random


class Backoff:
    """Delays in seconds, which double from `first` up to `longest`.

    With `jitter` each is cut by up to half at random, so that a fleet does not return all at once.
    """

    def __init__(self, first: float, longest: float, *, jitter: bool = True) -> None:
        self._first, self._longest, self._jitter = first, longest, jitter
        self._delay = first

    def next_delay(self) -> float:
        delay = min(self._delay, self._longest)
        self._delay = 2 * delay
        return delay * random.uniform(0.5, 1) if self._jitter else delay

    def reset(self) -> None:
        self._delay = self._first
