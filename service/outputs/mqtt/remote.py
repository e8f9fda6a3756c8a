"""A running meter, as an operator reaches it through the broker."""

from __future__ import annotations

import asyncio
import logging
import os
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from aiomqtt import MqttError
from pydantic_core import from_json, to_json

from dsp.catalog import POINT_TYPES
from service.config import Config
from service.core.commands import AckCommand, ModeCommand
from service.errors import Failure
from service.outputs.mqtt.connection import Connection, connect
from service.outputs.mqtt.failures import Mismatch, Refused, reason
from service.outputs.mqtt.topics import ONLINE, Topics

if TYPE_CHECKING:
    from service.core.records import Record

log = logging.getLogger(__name__)

RETRY = 1.0
ANSWER_TIMEOUT = 5.0
"""Seconds to wait for the meter's state, or for its reply."""


class RemoteMeter:
    _connection: Connection

    def __init__(self, config: Config) -> None:
        self.online: bool | None = None
        """None while there is no telling."""
        self.mode: str | None = None
        self._alarms: dict[str, Any] | None = None
        self._mqtt = config.mqtt
        self._session = AsyncExitStack()
        self._topics = Topics(config.meter.id)
        self._name = f"meter {config.meter.id} on the broker at {config.mqtt.address}"

    async def open(self) -> None:
        self._connection = await self._session.enter_async_context(connect(self._mqtt))
        await self._listen(self._topics.status)
        await self._listen(self._topics.mode)

    async def close(self) -> None:
        with suppress(MqttError):
            await self._session.aclose()

    async def find(self) -> None:
        """Learn the status and the mode, and fail unless the meter is there."""
        try:
            async with asyncio.timeout(ANSWER_TIMEOUT):
                while self.online is None or (self.online and self.mode is None):
                    await self._receive()
        except TimeoutError:
            # Mosquitto grants every subscription, and then withholds what the access list forbids.
            access = f" May {self._mqtt.username} read its topics?" if self._mqtt.username else ""
            raise Failure(
                f"there is no {self._name}; is it running, and is --config its file?{access}"
            ) from None
        if not self.online:
            raise Failure(f"{self._name} is offline")

    @property
    def active_alarms(self) -> list[dict[str, Any]]:
        return [] if self._alarms is None else list(self._alarms["active"])

    async def alarm_list(self) -> dict[str, Any]:
        """The `alarms` message."""
        await self._listen(self._topics.alarms)
        with suppress(TimeoutError):
            async with asyncio.timeout(ANSWER_TIMEOUT):
                while self._alarms is None:
                    await self._receive()
        if self._alarms is None:
            raise Failure(f"{self._name} has no list of alarms; may it write {self._topics.alarms}?")
        return self._alarms

    async def set_mode(self, command: ModeCommand) -> None:
        await self._send(self._topics.set_mode, command, "set the mode")

    async def acknowledge(self, command: AckCommand) -> None:
        await self._send(self._topics.acknowledge, command, "acknowledge alarms")

    async def _send(self, topic: str, command: ModeCommand | AckCommand, deed: str) -> None:
        command = replace(command, id=os.urandom(8).hex())
        await self._listen(self._topics.reply)
        try:
            await self._connection.publish(topic, to_json(command), qos=1)
        except Refused as refusal:
            who = self._mqtt.username or "this client"
            raise Failure(f"{refusal}: {who} may not {deed}; give an operator's --username") from None
        try:
            async with asyncio.timeout(ANSWER_TIMEOUT):
                while (answer := await self._receive(self._topics.reply)).get("id") != command.id:
                    pass
        except TimeoutError:
            raise Failure(f"{self._name} did not answer within {ANSWER_TIMEOUT:g} s") from None
        if answer.get("ok") is not True:
            raise Failure(f"{self._name} refused: {answer.get('error')}")

    async def updates(self) -> AsyncIterator[Record | None]:
        """Each period's live record; None when only the meter's state may have changed. Reconnects."""
        topic, *solar = (self._topics.records("+", type) for type in POINT_TYPES)
        while True:
            try:
                await self._listen(topic)
                # A broker that refuses these still lets the circuits be watched.
                for other in (self._topics.alarms, *solar):
                    await self._connection.listen(other)
                while True:
                    record = await self._receive(self._topics.records("+", "+"))
                    yield record if str(record.get("type")) in POINT_TYPES else None
            except MqttError as error:
                log.warning("lost the broker at %s (%s); reconnecting", self._mqtt.address, reason(error))
            self.online = None
            yield None
            await self._reopen()

    async def _reopen(self) -> None:
        reported = None
        while True:
            await self.close()
            await asyncio.sleep(RETRY)
            try:
                return await self.open()
            except MqttError as error:
                if isinstance(error, Mismatch) and reason(error) != reported:
                    reported = reason(error)
                    log.warning("cannot use the broker at %s (%s)", self._mqtt.address, reported)

    async def _listen(self, topic: str) -> None:
        if not await self._connection.listen(topic):
            raise Failure(f"the broker refused the subscription to {topic}")

    async def _receive(self, wanted: str | None = None) -> dict[str, Any]:
        """Take one message and note any change of state. Gives its JSON object if its topic is `wanted`."""
        message = await anext(self._connection.messages)
        if message.topic.value == self._topics.status:
            self.online = message.payload == ONLINE
        elif message.topic.value == self._topics.mode and message.payload in (b"MO01", b"MO02"):
            self.mode = message.payload.decode()
        elif message.topic.value == self._topics.alarms:
            active = (content := _object(message.payload)).get("active")
            if isinstance(active, list) and all(isinstance(each, dict) for each in active):
                self._alarms = content
        elif wanted and message.topic.matches(wanted):
            return _object(message.payload)
        return {}


def _object(payload: bytes) -> dict[str, Any]:
    try:
        content = from_json(payload, allow_inf_nan=False)
    except ValueError:
        return {}
    return content if isinstance(content, dict) else {}


@asynccontextmanager
async def remote_meter(config: Config) -> AsyncIterator[RemoteMeter]:
    """The configured meter, which is online. A broker or a meter that is not there is a Failure."""
    meter, problem = RemoteMeter(config), "cannot reach"
    try:
        await meter.open()
        problem = "lost"
        await meter.find()
        yield meter
    except Mismatch as error:
        raise Failure(f"cannot use the broker at {config.mqtt.address} ({error})") from None
    except MqttError as error:
        hint = "; it is part of `pqmeter run`, so start that first" if config.mqtt.embedded else ""
        raise Failure(f"{problem} the broker at {config.mqtt.address} ({reason(error)}){hint}") from None
    finally:
        await meter.close()
