"""The daemon from start to stop."""

from __future__ import annotations

import asyncio
import logging
import signal
from collections.abc import Callable
from contextlib import AsyncExitStack
from dataclasses import replace
from typing import Any

from service.captures.capturer import Capturer
from service.config import Config
from service.core.health import Health
from service.core.mode import ModeSwitch
from service.core.records import Record
from service.daemon.pipeline import Pipeline
from service.daemon.recording import start_recording
from service.daemon.rotation import RotationMonitor
from service.daemon.unfinished import unfinished_events
from service.daemon.watchdog import supervised
from service.journal.journal import Journal
from service.outputs.mqtt.link import Link
from service.outputs.web.feed import BrowserFeed
from service.outputs.web.server import web_server
from service.outputs.web.view import View
from service.sources.setup import Setup

log = logging.getLogger(__name__)

FIRST_ATTEMPT = 2.0
"""Seconds that the source gets to open before the meter shows itself: a bad setting is the only message."""


async def serve(config: Config, setup: Setup, on_ready: Callable[[], None]) -> None:
    """Measure and publish until the source ends, or SIGTERM or SIGINT arrives."""
    loop = asyncio.get_running_loop()
    loop.set_exception_handler(_log_stray_error)
    switch = ModeSwitch()
    async with AsyncExitStack() as resources:
        journal = await resources.enter_async_context(Journal(config)) if config.journal.enabled else None
        resources.callback(switch.stop_timer)
        link = Link(config.mqtt, config.meter.id, switch, journal)
        if config.home_assistant.enabled:
            from service.outputs.mqtt.home_assistant.discovery import Discovery

            link.discovery = Discovery(config.meter.id, setup.plan.circuits)
        captures = Capturer(config, setup.plan)
        resources.push_async_callback(asyncio.to_thread, captures.close)
        feed = BrowserFeed()
        switch.on_change(feed.announce)
        rotation = RotationMonitor(setup.plan.circuits)

        def publish(record: Record, payload: bytes) -> None:
            link.publish(record, payload)
            feed.publish(record, payload)
            rotation.update(record)

        deliver = start_recording(config, switch, journal, publish, captures)
        if journal is not None:
            deliver(await unfinished_events(journal, config.circuits))
            setup = replace(setup, energy=journal.energy)
        pipeline = Pipeline(setup, switch, deliver, captures)
        health = Health(config.meter.data_dir, pipeline, link, captures, rotation, *filter(None, [journal]))
        if config.mqtt.embedded:
            from service.outputs.mqtt.embedded import embedded_broker

            await resources.enter_async_context(embedded_broker(config.mqtt))
        page = await resources.enter_async_context(AsyncExitStack())
        if config.web.enabled:
            view = View(config, setup.plan, switch, feed, captures, health.snapshot)
            await page.enter_async_context(web_server(view))
        # A stop only ends the stream; everything downstream then finishes in order.
        for number in (signal.SIGTERM, signal.SIGINT):
            loop.add_signal_handler(number, pipeline.stop)

        async with asyncio.TaskGroup() as tasks:
            stream = tasks.create_task(pipeline.run(), name="stream")
            opened = tasks.create_task(pipeline.opened.wait(), name="opening")
            await asyncio.wait((stream, opened), timeout=FIRST_ATTEMPT, return_when=asyncio.FIRST_COMPLETED)
            opened.cancel()
            if pipeline.opened.is_set() or not stream.done():
                on_ready()
                tasks.create_task(link.run(), name="mqtt")
                watchdog = tasks.create_task(supervised(pipeline.alive), name="watchdog")
                reporting = tasks.create_task(health.run(), name="health")
                await stream
                watchdog.cancel()
                reporting.cancel()
                # Before the last records go out, so that no change of mode comes after them.
                await page.aclose()
                if journal is not None:
                    await journal.published()
                link.close()
        if (failure := stream.result()) is not None:
            raise failure


def _log_stray_error(_: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """One line for an error that no task of ours awaits, such as one of the embedded broker's clients'."""
    error = context.get("exception")
    if not isinstance(error, asyncio.CancelledError):
        log.error("%s: %r", context["message"], error)
