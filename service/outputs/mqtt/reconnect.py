"""Connects to the broker, and again whenever the connection is lost."""

from __future__ import annotations

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable

from aiomqtt import MqttError

from drivers.backoff import Backoff
from service.config import MqttConfig
from service.core.worker import wait_at_most
from service.errors import first_of
from service.outputs.mqtt.connection import Connection, connect, last_will
from service.outputs.mqtt.failures import Mismatch, reason
from service.outputs.mqtt.topics import OFFLINE, Topics

log = logging.getLogger(__name__)

FIRST_RETRY = 0.25
LONGEST_RETRY = 5.0
STEADY_AFTER = 10.0
"""Seconds that a connection must last for the back-off to start over."""


class Reconnector:
    """Once `stopping` is set, it makes one more attempt at most."""

    def __init__(self, config: MqttConfig, meter: str, stopping: asyncio.Event) -> None:
        self._config, self._meter, self._stopping = config, meter, stopping
        self._online_since: float | None = None
        self._losses: list[str] = []
        self.problems: list[str] = []
        """For `health`: why the last attempt failed, if the broker was there."""

    def mark_online(self) -> None:
        """The session calls this once it is set up. A failure before that counts as one to connect."""
        self._online_since, self.problems = time.monotonic(), []
        log.info("connected to the broker at %s", self._config.address)

    async def run(self, session: Callable[[Connection], Awaitable[None]]) -> None:
        """Call `session` with each connection, until one returns."""
        backoff, reported, brief_connections = Backoff(FIRST_RETRY, LONGEST_RETRY), None, 0
        while (failure := await self._attempt(session)) is not None:
            if self._online_since is not None:
                log.warning("lost the broker at %s (%s); measuring goes on", self._config.address, failure)
                reported, brief_connections = None, brief_connections + 1
                if time.monotonic() - self._online_since > STEADY_AFTER:
                    backoff.reset()
                    brief_connections = 0
                if brief_connections == 3:
                    log.warning("the broker keeps hanging up: has another meter the id %s?", self._meter)
            elif failure != reported:
                reported = failure
                log.warning("cannot reach the broker at %s (%s); still trying", self._config.address, failure)
            if self._stopping.is_set():
                return
            await wait_at_most(backoff.next_delay(), self._stopping.wait())

    async def _attempt(self, session: Callable[[Connection], Awaitable[None]]) -> str | None:
        """One connection, to its end. Gives why it failed, or None if the session returned."""
        self._online_since = failure = None
        will = last_will(Topics(self._meter).status, OFFLINE)
        try:
            # With a fixed id the broker ends a stale connection first, so its will cannot follow `online`.
            async with connect(self._config, f"pqmeter-{self._meter}", will) as connection:
                if (losses := connection.limits.losses()) and losses != self._losses:
                    log.warning("the broker at %s has limits. %s", self._config.address, " ".join(losses))
                self._losses = losses
                await session(connection)
        except* MqttError as errors:
            failure, error = reason(errors), first_of(errors)
            self.problems = [error.problem] if isinstance(error, Mismatch) else []
        return failure
