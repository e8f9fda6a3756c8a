"""Carries the active alarms through restarts and reloads, and runs the rules on problems."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Self

from dsp import Rule
from dsp.events.alarms import Standing
from service.core.alarms import ActiveAlarms
from service.core.worker import Worker, wait_at_most
from service.daemon import alarm_file
from service.daemon.problem_alarms import ProblemAlarms
from service.daemon.recording import Deliver
from service.errors import Failure, InputError
from service.metering.plan import Plan

log = logging.getLogger(__name__)

DISK_TIMEOUT = 3.0
RETRY = 10.0


class AlarmKeeper:
    """Use it with `async with`. With no `folder` it keeps no file. No fault of the disk raises anything."""

    def __init__(self, alarms: ActiveAlarms, plan: Plan, deliver: Deliver, folder: Path | None) -> None:
        self._alarms, self._points = alarms, plan.points
        self._rules = {rule.name: rule for rule in plan.quality.rules}
        self._problems = ProblemAlarms(
            plan.quality.rules, next(iter(self._points)), deliver, alarms.drop_gone
        )
        self._path = folder and folder / alarm_file.FILE
        self._disk = Worker("alarms", capacity=1)
        self._changed = asyncio.Event()
        self._stale: set[str] = set()
        self._saving: asyncio.Task[None] | None = None

    async def __aenter__(self) -> Self:
        if self._path is not None:
            await self._restore(self._path)
            self._alarms.on_change = self._note_change
            self._saving = asyncio.create_task(self._keep_saving(self._path), name="alarms")
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._alarms.stored(DISK_TIMEOUT)
        if self._saving is not None:
            self._saving.cancel()
        self._disk.end()

    def standing(self, *, problems: bool = False) -> list[Standing]:
        """Of the last run's alarms that have their rule still, those on problems or else the others."""
        return [
            Standing(alarm.rule, alarm.circuit, alarm.event_id, alarm.since, alarm.cause)
            for alarm in self._alarms.active
            if alarm.event_id not in self._stale and (self._rules[alarm.rule].problem is not None) == problems
        ]

    async def run(self, problems: Callable[[], Iterable[str]]) -> None:
        """Until cancelled. Start it after the outputs, so that they hear what changed during the stop."""
        for event_id in sorted(self._stale):
            self._alarms.drop(event_id, "its rule or its circuit was removed")
        self.set_rules(list(self._rules.values()))
        try:
            await self._problems.run(problems)
        finally:
            self._problems.close()

    def set_rules(self, rules: Sequence[Rule]) -> None:
        self._rules = {rule.name: rule for rule in rules}
        self._problems.set_rules(rules)
        self._alarms.set_severities({rule.name: rule.severity for rule in rules})

    async def _restore(self, path: Path) -> None:
        try:
            kept = await asyncio.wait_for(self._disk.do(alarm_file.load, path), DISK_TIMEOUT)
        except (InputError, OSError, ValueError, RecursionError) as error:
            cause = "it is damaged, or of a later release" if isinstance(error, ValueError) else error
            log.warning("cannot read %s (%s): alarms that still hold are raised anew", path, cause)
            return
        if kept is None:
            return
        for alarm in kept.active:
            rule = self._rules.get(alarm.rule)
            if (
                rule is None
                or rule.watches != kept.watches.get(rule.name)
                or not self._covers(rule, alarm.circuit)
            ):
                self._stale.add(alarm.event_id)
        self._alarms.restore(kept.active)
        self._problems.resume(self.standing(problems=True))

    def _covers(self, rule: Rule, circuit: str) -> bool:
        return rule.problem is not None or circuit in rule.on(self._points)

    def _note_change(self) -> None:
        self._alarms.saved.clear()
        self._changed.set()

    async def _keep_saving(self, path: Path) -> None:
        failing = False
        while True:
            await wait_at_most(RETRY if failing else None, self._changed.wait())
            self._changed.clear()
            watches = {name: rule.watches for name, rule in self._rules.items()}
            kept = alarm_file.Kept(format=1, active=self._alarms.active, watches=watches)
            try:
                await self._disk.do(alarm_file.save, path, kept)
                failing = False
            except (OSError, Failure) as error:
                if not failing:
                    log.warning("cannot write %s (%s): a restart may forget acknowledgements", path, error)
                failing = True
            if not self._changed.is_set():
                self._alarms.saved.set()
