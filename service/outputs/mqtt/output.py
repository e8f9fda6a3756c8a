"""The MQTT output: records, state and health go to the broker, and commands and requests come from it."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import AsyncIterator, Awaitable, Coroutine
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from typing import Any

from service.config import Config
from service.core.commands import AckCommand, ModeCommand, parse_ack, parse_mode_command, parse_request, reply
from service.core.records import Record, encode
from service.core.worker import wait_at_most
from service.outputs.mqtt.alarms import RetainedAlarms
from service.outputs.mqtt.backfill import BackfillSender, BacklogDrain
from service.outputs.mqtt.connection import Connection
from service.outputs.mqtt.credentials import credentials
from service.outputs.mqtt.inbox import Inbox, raise_when_lost
from service.outputs.mqtt.live import LiveSender
from service.outputs.mqtt.outbox import Outbox
from service.outputs.mqtt.reconnect import Reconnector
from service.outputs.mqtt.refusals import RefusedTopics
from service.outputs.mqtt.requests import Requests
from service.outputs.mqtt.retained import RetainedState
from service.outputs.mqtt.thinning import Thinning
from service.outputs.mqtt.topics import Topics
from service.outputs.protocol import Output, OutputStatus, Records, Shared

log = logging.getLogger(__name__)

SECOND_CONNECTION = 1.0
"""Seconds that `online` waits for the connection on which requests arrive."""
STOP_TIMEOUT = 3.0
"""Seconds that a stopping output waits for its broker."""
LAST_RECORDS = 2.0
"""The part of those that records may take, so that there is time to say `offline`."""


def check(config: Config) -> None:
    # A file that cannot be read is refused here, and not at the first connection.
    credentials(config.mqtt)


@asynccontextmanager
async def open_output(config: Config, shared: Shared) -> AsyncIterator[Output]:
    check(config)
    async with AsyncExitStack() as resources:
        if config.mqtt.embedded:
            from service.outputs.mqtt.embedded import embedded_broker

            await resources.enter_async_context(embedded_broker(config.mqtt))
        yield MqttOutput(config, shared)


class MqttOutput:
    """Holds what outlasts a connection, and starts the jobs that share each one."""

    def __init__(self, config: Config, shared: Shared) -> None:
        self._config, self._meter, self._shared = config.mqtt, config.meter.id, shared
        self._topics = Topics(self._meter)
        self._outbox = Outbox(None if shared.journal is None else shared.journal.backlogs["mqtt"])
        self._thinning = Thinning(self._config)
        if self._config.harmonics_every == 0:
            # What an earlier run left is not wanted either.
            for (circuit, kind), newest in self._outbox.newest.items():
                if kind == "harmonics":
                    self._outbox.write_off((circuit, kind), 1, newest)
        self._refusals = RefusedTopics()
        self._requests = Requests(self._outbox, shared.journal)
        self._command_inbox: Inbox[ModeCommand] = Inbox(
            self._topics.set_mode, parse_mode_command, self._set_mode
        )
        self._ack_inbox: Inbox[AckCommand] = Inbox(self._topics.acknowledge, parse_ack, self._acknowledge)
        self._request_inbox = Inbox(self._topics.request, parse_request, self._requests.accept)
        self._stopping = asyncio.Event()
        self._last_records_by = 0.0
        self._reconnector = Reconnector(self._config, self._meter, self._stopping)
        self._live: LiveSender | None = None
        """There only while connected."""
        self._discovery = None
        if config.home_assistant.enabled:
            from service.outputs.mqtt.home_assistant.discovery import Discovery

            self._discovery = Discovery(
                self._meter, shared.plan.circuits, self._config.fields, shared.plan.solar
            )

    def status(self) -> OutputStatus:
        found = {
            "broker_unreachable": self._live is None,
            "publish_refused": bool(self._refusals),
            "subscription_refused": any(
                inbox.refused for inbox in (self._command_inbox, self._ack_inbox, self._request_inbox)
            ),
        }
        problems = [word for word, present in found.items() if present] + self._reconnector.problems
        return OutputStatus(problems, len(self._outbox), None if self._live is None else self._live.latency)

    async def run(self, records: Records) -> None:
        async with asyncio.TaskGroup() as tasks:
            connecting = tasks.create_task(self._reconnector.run(self._session), name="mqtt connection")
            try:
                async for record, payload in records:
                    self._take(record, payload)
            finally:
                self._last_records_by = asyncio.get_running_loop().time() + LAST_RECORDS
                self._stopping.set()
            await asyncio.wait([connecting], timeout=STOP_TIMEOUT)
            connecting.cancel()
        if left := len(self._outbox):
            fate = "are lost" if self._shared.journal is None else "wait in the journal"
            log.warning("%d records did not reach the broker at %s, and %s", left, self._config.address, fate)

    def _take(self, record: Record, payload: bytes) -> None:
        if live_payload := self._thinning.live_payload(record, payload):
            self._outbox.put(record, payload, live_payload)
        else:
            self._outbox.write_off((record["circuit"], record["type"]), record["seq"], record["seq"])

    async def _session(self, connection: Connection) -> None:
        """One connection. Returns when the output stops, and raises MqttError if it is lost before."""
        self._refusals.retry_now()
        if self._config.fields:
            for name, type in self._shared.plan.points.items():
                connection.abbreviate(self._topics.records(name, type))
            connection.abbreviate(self._topics.health)
        await self._command_inbox.subscribe(connection)
        await self._ack_inbox.subscribe(connection)
        alarms = RetainedAlarms(connection, self._topics.alarms, self._refusals, self._shared.alarms)
        state = RetainedState(connection, self._topics, self._refusals, self._shared)
        self._live = live = LiveSender(connection, self._topics, self._refusals, self._outbox)
        try:
            async with asyncio.TaskGroup() as tasks:
                first_report = tasks.create_task(self._shared.health.next_report(), name="mqtt first health")
                listening = await self._listen_for_requests(tasks)
                await alarms.update()
                await state.update()
                self._reconnector.mark_online()
                jobs = {"records": live.run(), "health": self._send_health(connection, first_report)}
                jobs |= self._jobs(connection, state, alarms)
                running = [tasks.create_task(job, name=f"mqtt {name}") for name, job in jobs.items()]
                await self._stopping.wait()
                with suppress(TimeoutError):
                    async with asyncio.timeout_at(self._last_records_by):
                        await self._outbox.emptied()
                for task in (first_report, listening, *running):
                    task.cancel()
            await alarms.update()
            await state.go_offline()
        finally:
            self._live = None
            self._outbox.requeue()

    async def _listen_for_requests(self, tasks: asyncio.TaskGroup) -> asyncio.Task[None]:
        tried, client_id = asyncio.Event(), f"pqmeter-{self._meter}:requests"
        listening = self._request_inbox.listen_on_own_connection(self._config, client_id, tried)
        task = tasks.create_task(listening, name="mqtt listening for requests")
        await wait_at_most(SECOND_CONNECTION, tried.wait())
        return task

    def _jobs(
        self, connection: Connection, state: RetainedState, alarms: RetainedAlarms
    ) -> dict[str, Coroutine[Any, Any, None]]:
        async def send_reply(payload: bytes) -> None:
            # Whoever reads the reply finds the mode already changed.
            await state.update()
            await self._refusals.publish(connection, self._topics.reply, payload)

        async def confirm(payload: bytes) -> None:
            await alarms.update()
            await self._refusals.publish(connection, self._topics.reply, payload)

        commands, requests = self._command_inbox, self._request_inbox
        rate = self._config.backfill_rate
        sender = BackfillSender(connection, self._topics, self._refusals, self._outbox, rate)
        jobs = {
            "backlog": BacklogDrain(self._outbox, self._shared.journal, sender).run(),
            "requests": self._requests.run(sender, requests.answer),
            "replies to requests": requests.send_replies(send_reply),
            "commands": commands.stay_subscribed(connection),
            "replies to commands": commands.send_replies(send_reply),
            "acknowledgements": self._ack_inbox.stay_subscribed(connection),
            "replies to acknowledgements": self._ack_inbox.send_replies(confirm),
            "alarms": alarms.follow(),
            "state": state.follow(),
            "loss": raise_when_lost(connection),
        }
        if self._discovery is not None:
            jobs["discovery"] = self._discovery.run(connection, self._refusals)
        return jobs

    async def _send_health(self, connection: Connection, report: Awaitable[dict[str, Any]]) -> None:
        """A report that falls due with no connection is not kept: an old one would mislead."""
        while True:
            await self._refusals.publish(connection, self._topics.health, encode(await report))
            report = self._shared.health.next_report()

    def _acknowledge(self, command: AckCommand) -> None:
        self._shared.alarms.acknowledge(command, "an MQTT command")
        self._ack_inbox.answer(reply(command.id))

    def _set_mode(self, command: ModeCommand) -> None:
        origin = "an MQTT command" if command.id is None else f"MQTT command {command.id!r}"
        self._shared.switch.set(command.mode, command.duration, origin)
        self._command_inbox.answer(reply(command.id))
