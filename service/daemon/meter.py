"""The daemon from start to stop."""

from __future__ import annotations

import asyncio
import logging
import signal
import traceback
from collections.abc import Callable
from contextlib import AsyncExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from service.captures.capturer import Capturer
from service.config import Config
from service.core.alarms import ActiveAlarms
from service.core.hangup import Hangup
from service.core.health import Health
from service.core.info import MeterInfo
from service.core.latest import LatestValues
from service.core.mode import ModeSwitch
from service.core.records import Record
from service.daemon.alarm_keeper import AlarmKeeper
from service.daemon.mode_events import ModeEvents
from service.daemon.pipeline import Pipeline
from service.daemon.recording import Deliver, without_journal
from service.daemon.reload import Reloader
from service.daemon.rotation import RotationMonitor
from service.daemon.settings import config_hash
from service.daemon.trail import AuditTrail
from service.daemon.unbooked import unbooked_yields
from service.daemon.unfinished import unfinished_events
from service.daemon.watchdog import supervised
from service.journal.journal import Journal
from service.metering.quality import QualitySettings
from service.outputs.dispatcher import Dispatcher
from service.outputs.protocol import Shared
from service.sources.setup import Setup

log = logging.getLogger(__name__)

FIRST_ATTEMPT = 2.0
"""Seconds that the source gets to open before the outputs run, so that a bad setting is the only message."""


async def serve(
    config: Config,
    setup: Setup,
    on_ready: Callable[[], None],
    file: Path | None = None,
    hangup: Hangup | None = None,
) -> None:
    """Measure and publish until the source ends, or SIGTERM or SIGINT arrives. `hangup` reloads `file`.

    Each part is built after those that it feeds, and they are stopped in the reverse order.
    """
    asyncio.get_running_loop().set_exception_handler(_log_stray_error)
    plan = setup.plan
    outputs = Dispatcher(config)
    latest = LatestValues(plan.circuits, plan.solar)
    rotation = RotationMonitor(plan.circuits)

    def publish(record: Record, payload: bytes) -> None:
        outputs.publish(record, payload)
        latest.update(record, payload)
        rotation.update(record)
        alarms.update(record)

    async with AsyncExitStack() as parts:
        journal = None
        if config.journal.enabled:
            journal = await parts.enter_async_context(Journal(config, publish, outputs.consumers))
            setup = replace(setup, energy=journal.energy)
        deliver: Deliver = journal.add if journal else without_journal(config.meter.id, publish)
        alarms = ActiveAlarms(deliver)
        keeper = AlarmKeeper(alarms, plan, deliver, config.meter.data_dir if journal else None)
        await parts.enter_async_context(keeper)
        captures = Capturer(config, plan)
        parts.push_async_callback(asyncio.to_thread, captures.close)

        mode_events = ModeEvents(config.circuits or config.points, deliver, captures)
        switch = ModeSwitch([journal.keep_mode, mode_events.record] if journal else [mode_events.record])
        parts.callback(switch.stop_timer)
        if journal:
            switch.resume(*journal.mode)
            journal.open_books()
            deliver(await unfinished_events(journal))
            deliver(await unbooked_yields(journal, plan.solar))
            journal.start_auditing()

        pipeline = Pipeline(setup, switch, deliver, captures, keeper.standing(), alarms.drop_gone)

        def set_quality(quality: QualitySettings) -> None:
            pipeline.set_quality(quality)
            keeper.set_rules(quality.rules)

        trail = AuditTrail(config, deliver, journal)
        parts.callback(trail.close)
        await trail.open()
        run = trail.run
        info = MeterInfo(run.version, config.circuits, config.meter.timezone, config_hash(run.settings))
        reloader = Reloader(config, file, outputs, set_quality, trail, info)
        health = Health(
            config.meter.data_dir,
            pipeline,
            outputs,
            pipeline,
            captures,
            rotation,
            reloader,
            *filter(None, [journal]),
        )
        parts.push_async_callback(outputs.stop)
        await outputs.open(Shared(plan, switch, latest, health, journal, captures, deliver, alarms, info))

        failure = await _measure(
            pipeline, outputs, health, on_ready, trail, reloader, keeper, hangup or Hangup()
        )
        if journal:
            await journal.published()
    if failure is not None:
        raise failure


async def _measure(
    pipeline: Pipeline,
    outputs: Dispatcher,
    health: Health,
    on_ready: Callable[[], None],
    trail: AuditTrail,
    reloader: Reloader,
    keeper: AlarmKeeper,
    hangup: Hangup,
) -> BaseException | None:
    """Run to the end of the samples, and give the failure that ended them, if any."""
    why = "its source ended"

    def stop(number: signal.Signals) -> None:
        nonlocal why
        why = f"it was told to, by {number.name}"
        # A signal only ends the samples; everything downstream then finishes in order.
        pipeline.stop()

    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stop, number)
    async with asyncio.TaskGroup() as tasks:
        measuring = tasks.create_task(pipeline.run(), name="pipeline")
        opened = tasks.create_task(pipeline.opened.wait(), name="opening")
        await asyncio.wait((measuring, opened), timeout=FIRST_ATTEMPT, return_when=asyncio.FIRST_COMPLETED)
        opened.cancel()
        if pipeline.opened.is_set() or not measuring.done():
            on_ready()
            outputs.start()
            watchdog = tasks.create_task(supervised(pipeline.alive), name="watchdog")
            reporting = tasks.create_task(health.run(), name="health")
            await trail.started()
            alarming = tasks.create_task(keeper.run(lambda: health.snapshot()["problems"]), name="alarms")
            reloading = tasks.create_task(reloader.run(hangup), name="reload")
            failure = await measuring
            watchdog.cancel()
            reporting.cancel()
            alarming.cancel()
            async with reloader.applying:
                reloading.cancel()
            # The log has the failure's text, which may quote a secret.
            await trail.stopped(why if failure is None else f"it failed, with {type(failure).__name__}")
    return measuring.result()


def _log_stray_error(_: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """For an error that no task of ours awaits. Those of the embedded broker's clients get only one line."""
    error = context.get("exception")
    if not isinstance(error, asyncio.CancelledError):
        frames = traceback.walk_tb(error.__traceback__ if error else None)
        packages = {frame.f_globals.get("__name__", "").partition(".")[0] for frame, _ in frames}
        foreseen = isinstance(error, OSError) or "amqtt" in packages
        log.error("%s: %r", context["message"], error, exc_info=None if foreseen else error)
