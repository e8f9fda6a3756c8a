"""Limits of rate, for what comes in and for the backlog that goes out."""

from __future__ import annotations

import asyncio
import time
from collections.abc import Callable

MAX_WINDOW = 10
SLOW_ANSWER = 1.0


class TokenBucket:
    """Gains `rate` tokens a second, and holds up to `burst`."""

    def __init__(self, rate: float, burst: float, clock: Callable[[], float] = time.monotonic) -> None:
        self._rate, self._burst, self._clock = rate, burst, clock
        self._left, self._counted = burst, clock()

    def take(self) -> bool:
        """Spend a token, if there is one."""
        if allowed := self._refill() >= 1:
            self._left -= 1
        return allowed

    def borrow(self, amount: float = 1) -> float:
        """Spend regardless, and give the seconds until the debt is paid."""
        self._left = self._refill() - amount
        return max(-self._left / self._rate, 0)

    def reset(self) -> None:
        self._left = self._burst

    def _refill(self) -> float:
        now = self._clock()
        self._left = min(self._left + (now - self._counted) * self._rate, self._burst)
        self._counted = now
        return self._left


class InFlightWindow:
    """How much of the backlog may be in flight. Slow answers mean a queue on the link, and shrink it."""

    def __init__(self) -> None:
        self.size = 1
        self._used = 0
        self._freed = asyncio.Event()

    async def enter(self) -> None:
        while self._used >= self.size:
            self._freed.clear()
            await self._freed.wait()
        self._used += 1

    def leave(self, round_trip: float) -> None:
        self._used -= 1
        self.size = max(self.size // 2, 1) if round_trip > SLOW_ANSWER else min(self.size + 1, MAX_WINDOW)
        self._freed.set()
