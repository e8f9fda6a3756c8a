"""A topic on which commands or requests arrive. Each has its own limits, so a flood affects no other."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Awaitable, Callable
from typing import Generic, Protocol, TypeVar

from aiomqtt import MqttError
from paho.mqtt.client import MQTTMessage

from service.config import MqttConfig
from service.core.commands import CommandError, CommandId, reply
from service.outputs.mqtt.connection import IDLE_KEEPALIVE, KEEPALIVE, Connection, connect
from service.outputs.mqtt.failures import reason
from service.outputs.mqtt.limits import TokenBucket

log = logging.getLogger(__name__)

RATE, BURST = 10, 50
"""For messages that are executed. Replies that refuse one have the same limit, counted apart."""
FLOOD_RATE, FLOOD_BURST = 500, 2000
"""In messages, where each KiB counts as one more."""
PAUSE = 2.0
MAX_REPLIES = 2 * BURST
RESUBSCRIBE = 30.0


class _Identified(Protocol):
    @property
    def id(self) -> CommandId: ...


T = TypeVar("T", bound=_Identified)


async def raise_when_lost(connection: Connection) -> None:
    """Raises MqttError when the connection ends."""
    # Inboxes take their own messages. The embedded broker also sends some that were not asked for.
    async for _ in connection.messages:
        pass


class Inbox(Generic[T]):
    """`execute` must not wait. It raises CommandError, or sees to it that `answer` is called."""

    def __init__(self, topic: str, parse: Callable[[bytes], T], execute: Callable[[T], None]) -> None:
        self.topic = topic
        self.refused = False
        """Whether the broker refused the subscription, or a connection for it."""
        self._parse, self._execute = parse, execute
        self._accepted, self._refusals = TokenBucket(RATE, BURST), TokenBucket(RATE, BURST)
        self._traffic = TokenBucket(FLOOD_RATE, FLOOD_BURST)
        self._warnings = TokenBucket(1 / 60, 3)
        self._flooded = asyncio.Event()
        self._replies: asyncio.Queue[bytes] = asyncio.Queue(MAX_REPLIES)

    def receive(self, message: MQTTMessage) -> None:
        payload = bytes(message.payload)
        # Capped, or one large retained message would count as a flood at each new subscription.
        weight = min(1 + len(payload) // 1024, FLOOD_BURST // 2)
        if self._traffic.borrow(weight) and not self._flooded.is_set():
            self._warn("a flood on %s: not listening there for a moment")
            self._flooded.set()
        if message.retain:
            if payload:
                self._warn("ignored a retained command on %s")
            return
        try:
            # Parsed before the rate limit, so that invalid messages do not use it up.
            command = self._parse(payload)
            if not self._accepted.take():
                raise CommandError(f"too many at once: the limit is {RATE} a second", command.id)
            self._execute(command)
        except CommandError as error:
            if self._refusals.take():
                self.answer(reply(error.id, str(error)))

    def answer(self, payload: bytes) -> None:
        if self._replies.full():
            self._replies.get_nowait()
        self._replies.put_nowait(payload)

    async def send_replies(self, send: Callable[[bytes], Awaitable[object]]) -> None:
        while True:
            await send(await self._replies.get())

    async def subscribe(self, connection: Connection) -> None:
        connection.route(self.topic, self.receive)
        refused = not await connection.listen(self.topic)
        if refused and not self.refused:
            log.warning("the broker refused the subscription to %s: nothing will arrive there", self.topic)
        self.refused = refused

    async def stay_subscribed(self, connection: Connection) -> None:
        while True:
            if self.refused:
                await asyncio.sleep(RESUBSCRIBE)
            else:
                await self._flooded.wait()
                # Only the broker can keep a flood off the link, where acknowledgements queue behind it.
                await connection.unsubscribe(self.topic)
                await self._pause()
            await self.subscribe(connection)

    async def listen_on_own_connection(
        self, config: MqttConfig, client_id: str, tried: asyncio.Event
    ) -> None:
        """Listen on a second connection, where a flood holds up no command and no acknowledgement."""
        while True:
            connected = False
            try:
                async with connect(
                    config, client_id, keepalive=IDLE_KEEPALIVE if config.fields else KEEPALIVE
                ) as connection:
                    await self.subscribe(connection)
                    connected = True
                    tried.set()
                    await self._until_lost_or_flooded(connection)
                    # Hanging up discards whatever the broker still has for us.
                    raise MqttError("listening anew")
            except MqttError as error:
                if not connected and not self.refused:
                    log.warning("cannot listen on %s (%s); still trying", self.topic, reason(error))
                    self.refused = True
            tried.set()
            await self._pause()

    async def _until_lost_or_flooded(self, connection: Connection) -> None:
        # Not a TaskGroup, which drops a cancellation that comes together with a child's error.
        tasks = (asyncio.create_task(raise_when_lost(connection)), asyncio.create_task(self._flooded.wait()))
        try:
            timeout = RESUBSCRIBE if self.refused else None
            await asyncio.wait(tasks, timeout=timeout, return_when=asyncio.FIRST_COMPLETED)
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    async def _pause(self) -> None:
        await asyncio.sleep(PAUSE)
        self._traffic.reset()
        self._flooded.clear()

    def _warn(self, text: str) -> None:
        if self._warnings.take():
            log.warning(text, self.topic)
