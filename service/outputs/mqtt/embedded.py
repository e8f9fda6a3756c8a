"""The built-in broker, for first runs and demonstrations."""

from __future__ import annotations

import asyncio
import errno
import hmac
import logging
import os
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import Any

from amqtt.adapters import BufferReader  # type: ignore[import-untyped]
from amqtt.broker import Broker  # type: ignore[import-untyped]
from amqtt.errors import AMQTTError, BrokerError  # type: ignore[import-untyped]
from amqtt.mqtt.connack import NOT_AUTHORIZED, ConnackPacket  # type: ignore[import-untyped]
from amqtt.mqtt.connect import ConnectPacket  # type: ignore[import-untyped]
from amqtt.mqtt.packet import MQTTFixedHeader  # type: ignore[import-untyped]
from paho.mqtt.client import topic_matches_sub

from service.config import MqttConfig
from service.core.worker import wait_at_most
from service.errors import InputError
from service.outputs.mqtt.credentials import credentials
from service.outputs.mqtt.topics import Topics

log = logging.getLogger(__name__)

SHUTDOWN = 2.0
LOGIN_TIME = 10.0
LOGIN_BYTES = 1 << 16


class _Broker(Broker):  # type: ignore[misc]
    """Demands the meter's own login, if it has one, and drops retained commands."""

    def __init__(self, config: MqttConfig) -> None:
        # Whoever reaches the plug-in has passed `_admit`.
        anyone = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
        listener = {"type": "tcp", "bind": config.address}
        super().__init__({"listeners": {"default": listener}, "plugins": anyone})
        self._settings = config

    async def stream_connected(self, reader: Any, writer: Any, listener_name: str) -> None:
        try:
            await super().stream_connected(reader, writer, listener_name)
        except OSError:  # the client left first
            writer.close()

    async def _initialize_client_session(self, reader: Any, writer: Any, *peer: Any) -> Any:
        # amqtt ends the session of the same client id before it asks its plug-ins, so a client with no
        # password could throw the meter out.
        if self._settings.has_password:
            try:
                async with asyncio.timeout(LOGIN_TIME):
                    reader = BufferReader(await self._admit(reader, writer))
            except Exception as error:  # amqtt's parser raises all sorts
                with suppress(OSError):
                    await writer.close()
                raise AMQTTError("not admitted") from error
        return await super()._initialize_client_session(reader, writer, *peer)

    async def _admit(self, reader: Any, writer: Any) -> bytes:
        """The client's CONNECT packet, if it has the right login."""
        header = await MQTTFixedHeader.from_stream(reader)
        if header.remaining_length > LOGIN_BYTES:
            raise PermissionError
        content: bytes = header.to_bytes() + await reader.read(header.remaining_length)
        packet = await ConnectPacket.from_stream(BufferReader(content))
        password = credentials(self._settings).password
        if not (
            password
            and hmac.compare_digest((packet.password or "").encode(), password.get_secret_value().encode())
            and packet.username == self._settings.username
        ):
            await ConnackPacket.build(0, NOT_AUTHORIZED).to_stream(writer)
            raise PermissionError
        return content

    async def _handle_message_delivery(
        self, session: Any, handler: Any, delivery: asyncio.Future[Any]
    ) -> Any:
        # Over MQTT 3.1.1 a running meter could not tell a retained command from others.
        packet = getattr(delivery.result(), "publish_packet", None)
        if packet and packet.retain_flag and topic_matches_sub(Topics("+").set_mode, packet.topic_name):
            log.warning("ignored a retained command on %r", packet.topic_name)
            return True
        return await super()._handle_message_delivery(session, handler, delivery)


@asynccontextmanager
async def embedded_broker(config: MqttConfig) -> AsyncIterator[None]:
    # amqtt logs a traceback for things as ordinary as a client that hangs up.
    for name in ("amqtt", "transitions"):
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    credentials(config)
    broker = _Broker(config)
    try:
        await broker.start()
    except BrokerError as error:
        raise InputError(_why_not(config, error.__cause__ or error)) from None
    try:
        yield
    finally:
        await wait_at_most(SHUTDOWN, broker.shutdown())


def _why_not(config: MqttConfig, cause: BaseException) -> str:
    number = cause.errno if isinstance(cause, OSError) else None
    if number == errno.EADDRINUSE:
        return (
            f"cannot start the embedded broker: port {config.port} on {config.host} is already in use. "
            "Choose another with mqtt.port (PQMETER_MQTT__PORT), or, if a broker is what runs there, "
            "use it with mqtt.embedded = false (PQMETER_MQTT__EMBEDDED=false)"
        )
    return f"cannot start the embedded broker on {config.address}: {os.strerror(number) if number else cause}"
