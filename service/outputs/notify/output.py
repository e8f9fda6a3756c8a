"""The notifications output: each address is told when an alarm is raised, and when it clears."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import partial

from service.config import Config
from service.core.alarms import ActiveAlarms, AlarmChange
from service.core.worker import Worker
from service.errors import Failure
from service.outputs.notify import state
from service.outputs.notify.address import Address
from service.outputs.notify.notices import Key, compose
from service.outputs.notify.recipient import Recipient
from service.outputs.protocol import Output, OutputStatus, Records, Shared

log = logging.getLogger(__name__)

LAST_MESSAGES = 3.0
DISK_TIMEOUT = 2.0
SAVE_EVERY, DISK_RETRY = 0.5, 10.0
RETURN_WITHIN = 60.0
"""Seconds, beyond its `raise_after`, for an alarm that the meter has forgotten to be raised again."""


def check(config: Config) -> dict[str, Address]:
    return {name: Address(name, table) for name, table in config.notify.items()}


@asynccontextmanager
async def open_output(config: Config, shared: Shared) -> AsyncIterator[Output]:
    disk = Worker("notifications", capacity=3)
    try:
        addresses = await disk.do(check, config)
        saved = await disk.do(state.load, config.meter.data_dir / state.FILE)
        notifier = Notifier(config, shared.alarms, addresses, saved, disk)
        try:
            with shared.alarms.listening(notifier.hear):
                yield notifier
        finally:
            await notifier.save()
    finally:
        disk.end()


class Notifier:
    """It compares what each address knows with the active alarms, so a restart repeats and hides nothing."""

    def __init__(
        self,
        config: Config,
        alarms: ActiveAlarms,
        addresses: dict[str, Address],
        saved: dict[str, state.Saved],
        disk: Worker,
    ) -> None:
        self._config, self._alarms, self._disk = config, alarms, disk
        self._unsaved = asyncio.Event()
        self._written = saved
        self._disk_failed = False
        wording = partial(compose, config.meter.id, config.meter.zone)
        self._recipients = {
            name: Recipient(
                address,
                config.notify[name].severity,
                saved.get(name, state.Saved()),
                wording,
                self._unsaved.set,
            )
            for name, address in addresses.items()
        }
        for alarm in alarms.active:
            self.hear(AlarmChange("raised", alarm, alarm.detail))

    def status(self) -> OutputStatus:
        named = [f"notify_undelivered:{name}" for name, each in self._recipients.items() if each.failure]
        return OutputStatus(["notify_undelivered", *named] if named else [])

    def hear(self, change: AlarmChange) -> None:
        for recipient in self._recipients.values():
            if change.what == "cleared":
                recipient.clear_alarm((change.alarm.rule, change.alarm.circuit), change.detail)
            elif change.what != "acknowledged":
                recipient.raise_alarm(change.alarm)

    async def run(self, records: Records) -> None:
        known = {key for recipient in self._recipients.values() for key in recipient.raised}
        async with asyncio.TaskGroup() as tasks:
            sending = [tasks.create_task(each.run(), name="notify") for each in self._recipients.values()]
            jobs = [self._keep_saved(), *map(self._clear_unless_back, known - self._active())]
            others = [tasks.create_task(job, name="notify state") for job in jobs]
            async for _ in records:
                pass
            for recipient in self._recipients.values():
                recipient.stop()
            await asyncio.wait(sending, timeout=LAST_MESSAGES)
            for task in (*sending, *others):
                task.cancel()

    async def save(self) -> bool:
        saved = {name: recipient.saved for name, recipient in self._recipients.items()}
        if saved == self._written and not self._disk_failed:
            return True
        # If this is cancelled, the file may have either.
        self._written, path = {}, self._config.meter.data_dir / state.FILE
        try:
            async with asyncio.timeout(DISK_TIMEOUT):
                await self._disk.do(state.save, path, saved)
        except (OSError, Failure) as error:
            if not self._disk_failed:
                cause = getattr(error, "strerror", None) or "the disk does not answer"
                log.warning("cannot write %s (%s): a restart may lose or repeat notifications", path, cause)
            self._disk_failed = True
        else:
            self._written, self._disk_failed = saved, False
        return not self._disk_failed

    async def _keep_saved(self) -> None:
        while await self._unsaved.wait():
            self._unsaved.clear()
            while not await self.save():  # noqa: ASYNC110
                await asyncio.sleep(DISK_RETRY)
            await asyncio.sleep(SAVE_EVERY)

    async def _clear_unless_back(self, key: Key) -> None:
        """It cleared while this output was down, or a meter with no journal has yet to find it again."""
        if rule := self._config.alarms.get(key[0]):
            await asyncio.sleep(RETURN_WITHIN + (rule.raise_after or 0))
        if key not in self._active():
            for recipient in self._recipients.values():
                recipient.clear_alarm(key, "It is not active any more." if rule else "Its rule was removed.")

    def _active(self) -> set[Key]:
        return {(alarm.rule, alarm.circuit) for alarm in self._alarms.active}
