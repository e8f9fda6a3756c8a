"""Rules on the problems of health. They run on the event loop, since the engine stops with its source."""

from __future__ import annotations

import asyncio
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from dsp import Result, Rule
from dsp.events.alarms import Alarms, Standing
from dsp.events.rules import HEALTH
from service.daemon.clock import flag_unset_clock
from service.daemon.recording import Deliver

EVERY = 1.0
FIRST_LOOK = 3.0
"""Seconds that the source and the broker get to connect."""
_STEP = 0.1


class ProblemAlarms:
    """Each problem makes one alarm for the whole meter, whose events are filed under `circuit`."""

    def __init__(
        self,
        rules: Sequence[Rule],
        circuit: str,
        deliver: Deliver,
        gone: Callable[[Iterable[Standing]], object],
    ) -> None:
        self._circuit, self._deliver, self._gone = circuit, deliver, gone
        self._alarms, self._wanted = Alarms((), [circuit]), asyncio.Event()
        self.set_rules(rules)

    def resume(self, standing: Iterable[Standing]) -> None:
        self._alarms.resume(each._replace(circuit=self._circuit) for each in standing)

    def set_rules(self, rules: Sequence[Rule]) -> None:
        own = [replace(rule, circuits=None) for rule in rules if rule.problem is not None]
        self._hand_over(self._alarms.set_rules(own))
        if own:
            self._wanted.set()
        else:
            self._wanted.clear()

    async def run(self, problems: Callable[[], Iterable[str]]) -> None:
        """Until cancelled."""
        await asyncio.sleep(FIRST_LOOK)
        last: tuple[float, float] | None = None
        while await self._wanted.wait():
            now, ticks = time.time(), time.monotonic()
            end, passed = (now, 0.0) if last is None else (last[0], ticks - last[1])
            stepped = abs(now - passed - end) > _STEP
            if stepped:
                end = now - passed
            values = {"problems": set(problems())}
            flags = ("clock",) if stepped else ()
            self._hand_over(self._alarms.observe([Result(HEALTH, self._circuit, end, now, flags, values)]))
            await asyncio.sleep(EVERY)
            last = (now, ticks) if self._wanted.is_set() else None

    def close(self) -> None:
        self._hand_over(self._alarms.close())

    def _hand_over(self, results: list[Result]) -> None:
        if results:
            self._deliver([flag_unset_clock(result) for result in results])
        self._gone(self._alarms.take_gone())
