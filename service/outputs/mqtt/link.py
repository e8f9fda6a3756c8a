"""The meter's link to its broker: records and state go out, commands come in."""

from __future__ import annotations

import asyncio
import logging
import random
import time
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING

from aiomqtt import MqttError, Will

from service.config import MqttConfig
from service.core.commands import ModeCommand, parse_mode_command, parse_request, reply
from service.core.mode import ModeSwitch
from service.core.records import Record
from service.outputs.mqtt.backfill import BackfillSender, BacklogDrain
from service.outputs.mqtt.connection import Connection, connect
from service.outputs.mqtt.failures import reason
from service.outputs.mqtt.inbox import Inbox, raise_when_lost
from service.outputs.mqtt.outbox import Outbox, PendingRecord
from service.outputs.mqtt.refusals import RefusedTopics
from service.outputs.mqtt.requests import Requests
from service.outputs.mqtt.topics import OFFLINE, ONLINE, Topics

if TYPE_CHECKING:
    from service.journal.journal import Journal
    from service.outputs.mqtt.home_assistant.discovery import Discovery

log = logging.getLogger(__name__)

FIRST_RETRY = 0.25
LONGEST_RETRY = 5.0
STEADY_AFTER = 10.0
"""Seconds that a connection must last for the back-off to start over."""
IN_FLIGHT = 20
SECOND_CONNECTION = 1.0
"""Seconds that `online` waits for the connection on which requests arrive."""
FAREWELL = 3.0
"""Seconds that a stopping meter waits for its broker."""
LAST_RECORDS = 2.0
"""The part of those that records may take, so that there is time to say `offline`."""


class Link:
    """Reconnects for as long as it runs. `publish` never waits."""

    def __init__(
        self, config: MqttConfig, meter: str, switch: ModeSwitch, journal: Journal | None = None
    ) -> None:
        self.latency: float | None = None
        """Seconds from the end of the last live `power` record to its acknowledgement."""
        self.discovery: Discovery | None = None
        self._config = config
        self._meter = meter
        self._topics = Topics(meter)
        self._switch = switch
        self._journal = journal
        self._outbox = Outbox(None if journal is None else journal.backlog)
        self._refusals = RefusedTopics()
        self._requests = Requests(self._outbox, journal)
        self._command_inbox: Inbox[ModeCommand] = Inbox(
            self._topics.set_mode, parse_mode_command, self._execute
        )
        self._request_inbox = Inbox(self._topics.request, parse_request, self._requests.accept)
        self._health: asyncio.Queue[bytes] | None = None
        """There only while connected."""
        self._last_records_by = 0.0
        self._closing = asyncio.Event()
        self._deadline = asyncio.timeout(None)
        self._mode_changed = asyncio.Event()
        self._announced: dict[str, bytes] = {}
        self._announcing = asyncio.Lock()
        self._connected_at: float | None = None
        switch.on_change(lambda _: self._mode_changed.set())

    @property
    def backlog(self) -> int:
        """Records not yet delivered, not counting `harmonics`."""
        return len(self._outbox)

    @property
    def problems(self) -> list[str]:
        found = {
            "broker_unreachable": self._health is None,
            "publish_refused": bool(self._refusals),
            "subscription_refused": self._command_inbox.refused or self._request_inbox.refused,
        }
        return [word for word, present in found.items() if present]

    def publish(self, record: Record, payload: bytes) -> None:
        self._outbox.put(record, payload)

    def publish_health(self, payload: bytes) -> None:
        """Dropped when there is no connection: an old report would mislead."""
        if self._health is not None and not self._health.full():
            self._health.put_nowait(payload)

    def close(self) -> None:
        """Have `run` send what is left, say `offline` and return, within FAREWELL seconds."""
        self._closing.set()
        now = asyncio.get_running_loop().time()
        self._last_records_by = now + LAST_RECORDS
        self._deadline.reschedule(now + FAREWELL)

    async def run(self) -> None:
        with suppress(TimeoutError):
            async with self._deadline:
                await self._keep_connected()
        if self._outbox:
            fate = "are lost" if self._journal is None else "wait in the journal"
            log.warning(
                "%d records did not reach the broker at %s, and %s", self.backlog, self._config.address, fate
            )

    async def _keep_connected(self) -> None:
        delay, reported, brief_connections = FIRST_RETRY, None, 0
        while (failure := await self._attempt()) is not None:
            if self._connected_at is not None:
                log.warning("lost the broker at %s (%s); measuring goes on", self._config.address, failure)
                reported, brief_connections = None, brief_connections + 1
                if time.monotonic() - self._connected_at > STEADY_AFTER:
                    delay, brief_connections = FIRST_RETRY, 0
                if brief_connections == 3:
                    log.warning("the broker keeps hanging up: has another meter the id %s?", self._meter)
            elif failure != reported:
                reported = failure
                log.warning("cannot reach the broker at %s (%s); still trying", self._config.address, failure)
            if self._closing.is_set():
                return
            # Jitter keeps a fleet from returning all at once. A stop brings one last attempt forward.
            with suppress(TimeoutError):
                async with asyncio.timeout(delay * random.uniform(0.5, 1)):
                    await self._closing.wait()
            delay = min(2 * delay, LONGEST_RETRY)

    async def _attempt(self) -> str | None:
        """One connection, to its end. Returns why it failed, or None after a farewell."""
        self._connected_at = failure = None
        self._announced.clear()
        self._refusals.retry_now()
        will = Will(self._topics.status, OFFLINE, qos=1, retain=True)
        try:
            # With a fixed id the broker ends a stale connection first, so its will cannot follow `online`.
            async with connect(self._config, f"pqmeter-{self._meter}", will) as connection:
                await self._converse(connection)
        except* MqttError as errors:
            failure = reason(errors)
        self._health = self.latency = None
        self._outbox.requeue()
        return failure

    async def _converse(self, connection: Connection) -> None:
        commands, requests = self._command_inbox, self._request_inbox
        await commands.subscribe(connection)
        self._health = health = asyncio.Queue[bytes](1)
        sender = BackfillSender(
            connection, self._topics, self._refusals, self._outbox, self._config.backfill_rate
        )
        send_reply, tried = partial(self._send_reply, connection), asyncio.Event()
        async with asyncio.TaskGroup() as tasks:
            listening = requests.listen_on_own_connection(
                self._config, f"pqmeter-{self._meter}:requests", tried
            )
            workers = [tasks.create_task(listening, name="mqtt listening for requests")]
            with suppress(TimeoutError):
                async with asyncio.timeout(SECOND_CONNECTION):
                    await tried.wait()
            await self._announce(connection)
            self._connected_at = time.monotonic()
            log.info("connected to the broker at %s", self._config.address)
            jobs = {
                "records": self._send_records(connection),
                "backlog": BacklogDrain(self._outbox, self._journal, sender).run(),
                "requests": self._requests.run(sender, requests.answer),
                "replies to requests": requests.send_replies(send_reply),
                "commands": commands.stay_subscribed(connection),
                "replies to commands": commands.send_replies(send_reply),
                "health": self._send_health(connection, health),
                "state": self._follow_state(connection),
                "connection": raise_when_lost(connection),
            }
            if self.discovery is not None:
                jobs["discovery"] = self.discovery.run(connection, self._refusals)
            workers += [tasks.create_task(job, name=f"mqtt {name}") for name, job in jobs.items()]
            await self._closing.wait()
            with suppress(TimeoutError):
                async with asyncio.timeout_at(self._last_records_by):
                    await self._outbox.emptied()
            for worker in workers:
                worker.cancel()
        # A clean disconnection discards the will.
        await self._refusals.publish(connection, self._topics.status, OFFLINE, retain=True)

    async def _send_records(self, connection: Connection) -> None:
        # Several at a time, or the round trip would limit the rate.
        window = asyncio.Semaphore(IN_FLIGHT)

        async def send(pending: PendingRecord) -> None:
            circuit, kind = pending.stream
            topic, qos = self._topics.records(circuit, kind), 0 if kind == "harmonics" else 1
            if await self._refusals.publish(connection, topic, pending.payload, qos):
                self._outbox.delivered(pending.stream, pending.seq)
                if kind == "power" and pending.end is not None:
                    self.latency = time.time() - pending.end
            else:
                self._outbox.mark_late(pending)
            window.release()

        async with asyncio.TaskGroup() as sending:
            while await window.acquire():
                sending.create_task(send(await self._outbox.take()), name="mqtt record")

    async def _send_health(self, connection: Connection, reports: asyncio.Queue[bytes]) -> None:
        while True:
            await self._refusals.publish(connection, self._topics.health, await reports.get())

    def _execute(self, command: ModeCommand) -> None:
        origin = "an MQTT command" if command.id is None else f"MQTT command {command.id!r}"
        self._switch.set(command.mode, command.duration, origin)
        self._command_inbox.answer(reply(command.id))

    async def _send_reply(self, connection: Connection, payload: bytes) -> None:
        # Whoever reads the reply finds the mode already changed.
        await self._announce(connection)
        await self._refusals.publish(connection, self._topics.reply, payload)

    async def _follow_state(self, connection: Connection) -> None:
        while True:
            self._mode_changed.clear()
            retry = await self._announce(connection)
            with suppress(TimeoutError):
                async with asyncio.timeout(retry):
                    await self._mode_changed.wait()

    async def _announce(self, connection: Connection) -> float | None:
        """Bring the retained topics up to date. If one is refused, gives the seconds until the next try."""
        async with self._announcing:
            # `online` comes last, so that whoever sees it can read the mode and be heard.
            state = {self._topics.mode: self._switch.mode.encode(), self._topics.status: ONLINE}
            waits = []
            for topic, payload in state.items():
                if self._announced.get(topic) == payload:
                    continue
                due = not self._refusals.wait(topic)
                if due and await self._refusals.publish(connection, topic, payload, retain=True):
                    self._announced[topic] = payload
                else:
                    waits.append(self._refusals.wait(topic))
            return min(waits, default=None)
