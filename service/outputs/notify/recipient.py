"""Keeps one address up to date, at a pace that people can read."""

from __future__ import annotations

import asyncio
import logging
import math
import time
from collections import deque
from collections.abc import Callable, Sequence

from drivers.backoff import Backoff
from dsp.catalog import SEVERITIES, Severity
from service.core.alarms import Alarm
from service.core.worker import wait_at_most
from service.outputs.notify.address import Address, Message
from service.outputs.notify.notices import Key, Notice, folded
from service.outputs.notify.state import Saved

log = logging.getLogger(__name__)

GATHER = 1.0
"""Seconds for the alarms of one cause to come together."""
BURST, PAUSE, CALM = 3, 60.0, 300.0
"""After BURST messages within CALM seconds, the next waits for PAUSE."""
FIRST_RETRY, LONGEST_RETRY = 1.0, 25.0


class Recipient:
    """Used on the event loop. It calls `changed` when `saved` has."""

    def __init__(
        self,
        address: Address,
        severity: Severity,
        saved: Saved,
        compose: Callable[[Sequence[Notice]], Message],
        changed: Callable[[], None],
    ) -> None:
        self.failure: str | None = None
        self.raised = {notice.key: notice for notice in saved.raised}
        """The alarms that it knows as raised, or will once what waits is sent."""
        self._address, self._severity, self._compose, self._changed = address, severity, compose, changed
        self._waiting = folded(saved.waiting)
        self._sending: list[Notice] = []
        self._sent_at: deque[float] = deque(maxlen=BURST)
        self._named_at: dict[Key, float] = {}
        self._news = asyncio.Event()
        self._stopping = False

    @property
    def saved(self) -> Saved:
        return Saved(raised=list(self.raised.values()), waiting=folded(self._sending + self._waiting))

    def raise_alarm(self, alarm: Alarm) -> None:
        rank, known = SEVERITIES.index, self.raised.get((alarm.rule, alarm.circuit))
        if rank(alarm.severity) >= (rank(known.severity) + 1 if known else rank(self._severity)):
            notice = Notice(
                rule=alarm.rule,
                circuit=alarm.circuit,
                severity=alarm.severity,
                active=True,
                time=max(alarm.since, 0),
                detail=alarm.detail,
                raisings=0 if known else 1,
                first_raised=max(alarm.since, 0),
            )
            self.raised[notice.key] = notice
            self._add(notice)

    def clear_alarm(self, key: Key, detail: str) -> None:
        if known := self.raised.pop(key, None):
            cleared = {"active": False, "time": time.time(), "detail": detail, "raisings": 0}
            self._add(known.model_copy(update=cleared))

    def stop(self) -> None:
        """Have `run` return, after one more try if the address is well and its turn has come."""
        self._stopping = True
        self._news.set()

    async def run(self) -> None:
        backoff = Backoff(FIRST_RETRY, LONGEST_RETRY, jitter=False)
        while await self._turn():
            await self._rest(time.monotonic() + GATHER)
            while True:
                began = time.monotonic()
                if await self._send():
                    break
                await self._rest(began + backoff.next_delay())
                if self._stopping:
                    return
            backoff.reset()

    def _add(self, notice: Notice) -> None:
        self._waiting = folded([*self._waiting, notice])
        self._news.set()
        self._changed()

    async def _turn(self) -> bool:
        """Wait until a message is due. False if the output stops first."""
        while (hold := self._hold() if self._waiting else None) != 0:
            if self._stopping:
                return False
            await self._wait_for_news(hold)
        return True

    def _hold(self) -> float:
        now = time.monotonic()
        fresh = (each for each in self._waiting if now - self._named_at.get(each.key, -math.inf) > CALM)
        urgent = any(each.active and each.severity == "critical" for each in fresh)
        if urgent or len(self._sent_at) < BURST or now - self._sent_at[0] > CALM:
            return 0
        return max(self._sent_at[-1] + PAUSE - now, 0)

    async def _rest(self, until: float) -> None:
        while not self._stopping and (left := until - time.monotonic()) > 0:
            await self._wait_for_news(left)

    async def _wait_for_news(self, seconds: float | None) -> None:
        self._news.clear()
        await wait_at_most(seconds, self._news.wait())

    async def _send(self) -> bool:
        self._sending, self._waiting = self._waiting, []
        failure, name = await self._address.send(self._compose(self._sending)), self._address.name
        if failure is None:
            log.info("notify.%s was told of alarms: %d", name, len(self._sending))
            self._sent_at.append(now := time.monotonic())
            self._named_at |= {notice.key: now for notice in self._sending}
            self._changed()
        else:
            if failure != self.failure:
                log.warning("cannot send to notify.%s (%s); the message waits", name, failure)
            self._waiting = folded(self._sending + self._waiting)
        self._sending, self.failure = [], failure
        return failure is None
