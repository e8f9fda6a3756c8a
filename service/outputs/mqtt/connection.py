"""One connection to a broker, for the meter and for the operator's commands alike."""

from __future__ import annotations

import asyncio
import logging
import os
import socket
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager, nullcontext, suppress
from dataclasses import replace
from typing import Any, TypeVar

import aiomqtt
from aiomqtt import MqttError, ProtocolVersion
from aiomqtt.exceptions import MqttConnectError
from paho.mqtt.client import MQTTMessage
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from service.config import MqttConfig
from service.outputs.mqtt.broker_limits import BrokerLimits
from service.outputs.mqtt.credentials import credentials
from service.outputs.mqtt.failures import HungUp, Mismatch, NoAnswer, Refused, mismatch

log = logging.getLogger(__name__)

KEEPALIVE = 10
IDLE_KEEPALIVE = 60
"""For a connection that only listens, on a link that is paid by the byte."""
TIMEOUT = 10.0
FIRST_ANSWER = 3.0
"""Seconds for the first offer of MQTT 5, whose properties leave amqtt waiting for more bytes."""
MAX_INCOMING = 500
MAX_PACKET = 2 << 20
"""Bytes. An MQTT 5 broker keeps larger messages to itself."""
MAX_PAYLOAD = 32 << 10
"""Bytes kept of a message: several times a `power` record, and enough to refuse a command for its size."""
_PUBLISH_OVERHEAD = 13
_UNSUPPORTED_VERSION, _NO_RETAIN, _NO_SUCH_QOS = 132, 154, 155

T = TypeVar("T")

# What the library would log also reaches us as an exception, and is reported once.
_library_log = logging.Logger("aiomqtt", logging.CRITICAL)


class _Denied(Exception):
    """A refusal on its way to `publish`, which knows the topic."""


class Connection(aiomqtt.Client):
    """Good for one attempt only: a reused client takes a frozen broker for a live one."""

    def __init__(
        self,
        config: MqttConfig,
        client_id: str,
        will: aiomqtt.Will | None,
        version: ProtocolVersion,
        limited: bool,
        keepalive: int = KEEPALIVE,
    ) -> None:
        secrets = credentials(config)
        properties = None
        if limited:
            properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            properties.MaximumPacketSize = MAX_PACKET
            # Mosquitto 2.0.11 counts each message that it withholds as in flight for good:
            # with its default window, 20 of them would block every later message.
            properties.ReceiveMaximum = 0xFFFF
        super().__init__(
            config.host,
            config.port,
            username=config.username,
            password=secrets.password.get_secret_value() if secrets.password else None,
            tls_context=secrets.tls,
            properties=properties,
            identifier=client_id,
            will=will,
            protocol=version,
            keepalive=keepalive,
            timeout=TIMEOUT,
            logger=_library_log,
            max_queued_incoming_messages=MAX_INCOMING,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )
        self._version = version
        self._denied: dict[int, str] = {}
        self._most_aliases = 0
        self._aliases: dict[str, Properties] = {}
        self._abbreviated: set[str] = set()
        self.limits = BrokerLimits()
        self._window = asyncio.Semaphore(self.limits.in_flight)
        self._opening, self._aborted = True, False

    def abbreviate(self, topic: str) -> None:
        """Send a number in place of the topic's name, if the broker has a topic alias left."""
        if len(self._aliases) < self._most_aliases:
            alias = self._aliases[topic] = Properties(PacketTypes.PUBLISH)  # type: ignore[no-untyped-call]
            alias.TopicAlias = len(self._aliases)

    async def publish(  # type: ignore[override]
        self, /, topic: str, payload: bytes | str = b"", qos: int = 0, retain: bool = False
    ) -> None:
        """Keeps to the broker's limits. Raises Refused where it says so, which takes MQTT 5 and QoS 1."""
        limits, data = self.limits, payload.encode() if isinstance(payload, str) else payload
        # The broker would hang up, and again at each retry.
        if limits.packet and len(topic.encode()) + len(data) + _PUBLISH_OVERHEAD > limits.packet:
            why = f"larger than its limit of {limits.packet} bytes"
            raise Refused(topic, why, "raise the broker's largest packet")
        qos = min(qos, limits.qos)
        try:
            # Waiting here, and not in paho's queue, does not count toward the timeout.
            async with self._window if qos else nullcontext():
                name, alias = "" if topic in self._abbreviated else topic, self._aliases.get(topic)
                await super().publish(name, data, qos, retain and limits.retain, alias)
        except _Denied as denied:
            raise Refused(topic, str(denied)) from None
        # Only an acknowledgement shows that the broker has learnt the alias.
        if alias is not None and qos:
            self._abbreviated.add(topic)

    def _client_connect(self) -> None:
        # This runs in a thread, which cannot be cancelled. So an abort takes effect once it is done.
        def opened() -> None:
            self._opening = False
            if self._aborted:
                self.abort()

        try:
            super()._client_connect()
        finally:
            self._loop.call_soon_threadsafe(opened)

    def _on_socket_register_write(self, client: Any, userdata: Any, sock: Any) -> None:
        def write() -> None:
            try:
                client.loop_write()
            except Exception as error:
                if not self._disconnected.done():
                    self._disconnected.set_exception(error)

        def watch() -> None:
            # aiomqtt does not check this. By now the socket may be closed, and its number another file's.
            if client.socket() is sock and not self._aborted:
                self._loop.add_writer(sock.fileno(), write)

        self._loop.call_soon_threadsafe(watch)

    def _on_connect(self, client: Any, data: Any, flags: Any, code: Any, properties: Any = None) -> None:
        self.limits = BrokerLimits.announced(properties)
        self._most_aliases = getattr(properties, "TopicAliasMaximum", 0)
        self._window = asyncio.Semaphore(self.limits.in_flight)
        # paho ignores the limit, and only it knows of a message whose sender was cancelled.
        client._max_inflight_messages = min(client._max_inflight_messages, self.limits.in_flight)
        super()._on_connect(client, data, flags, code, properties)

    def _on_disconnect(self, client: Any, data: Any, flags: Any, code: Any, properties: Any = None) -> None:
        # aiomqtt would wait out its timeout.
        if not self._connected.done():
            self._connected.set_exception(HungUp())
        elif not self._connected.cancelled():
            super()._on_disconnect(client, data, flags, code, properties)

    def _on_message(self, client: Any, data: Any, message: Any) -> None:
        # The queue's limit counts messages, not bytes.
        message.payload = message.payload[:MAX_PAYLOAD]
        super()._on_message(client, data, message)

    def _on_publish(self, client: Any, data: Any, mid: int, code: ReasonCode, properties: Any) -> None:
        # aiomqtt ignores an acknowledgement's reason code.
        if code.is_failure and mid in self._pending_publishes:
            self._denied[mid] = str(code).lower()
        super()._on_publish(client, data, mid, code, properties)

    @contextmanager
    def _pending_call(self, mid: int, value: T, pending_dict: dict[int, T]) -> Iterator[None]:
        try:
            with super()._pending_call(mid, value, pending_dict):
                yield
        finally:
            why = self._denied.pop(mid, None)
        if why:
            raise _Denied(why)

    def route(self, topic: str, receive: Callable[[MQTTMessage], None]) -> None:
        # Straight from paho: aiomqtt's one queue for all topics would let a flood crowd out a command.
        self._client.message_callback_add(topic, lambda _, __, message: receive(message))

    async def listen(self, topic: str) -> bool:
        """Subscribe, and say whether the broker allowed it."""
        if self._version == ProtocolVersion.V5:
            # Without this, the retain flag shows only on messages from before the subscription.
            codes = await self.subscribe(topic, options=SubscribeOptions(qos=1, retainAsPublished=True))
        else:
            codes = await self.subscribe(topic, qos=1)
        return not any(getattr(code, "is_failure", code == 0x80) for code in codes)

    async def _wait_for(self, fut: Awaitable[T], timeout: float | None, **_: Any) -> T:  # noqa: ASYNC109
        # aiomqtt uses asyncio.wait_for, which on Python 3.11 can swallow a cancellation and so hang the link.
        try:
            async with asyncio.timeout(timeout or self.timeout):
                return await fut
        except TimeoutError:
            raise NoAnswer from None

    def abort(self) -> None:
        """Drop the socket with no goodbye, so that the broker sends the will. aiomqtt has no way to."""
        self._aborted, self._client.on_disconnect = True, None
        if self._disconnected.done() and not self._disconnected.cancelled():
            self._disconnected.exception()
        if not self._opening and isinstance(link := self._client.socket(), socket.socket):
            with suppress(OSError):
                # SSLSocket.shutdown would have what is still buffered read as plain text.
                socket.socket.shutdown(link, socket.SHUT_RDWR)
            self._client.loop_read()


@asynccontextmanager
async def connect(
    config: MqttConfig, client_id: str = "", will: aiomqtt.Will | None = None, keepalive: int = KEEPALIVE
) -> AsyncIterator[Connection]:
    """Failures are MqttError; a bad password or certificate file is, the first time, an InputError."""
    # A broker drops a client when another comes with the same id.
    client_id = client_id or f"pqmeter{os.urandom(8).hex()}"
    try:
        connection = await _fit_will(config, client_id, will, keepalive)
    except MqttError as error:
        if explanation := mismatch(error, config):
            raise Mismatch(explanation, error) from None
        raise
    try:
        yield connection
        await connection.__aexit__(None, None, None)
    finally:
        connection.abort()


async def _fit_will(
    config: MqttConfig, client_id: str, will: aiomqtt.Will | None, keepalive: int
) -> Connection:
    """The will is sent before the broker's limits are known, so a refusal is the only way to learn them."""
    while True:
        try:
            return await _negotiate(config, client_id, will, keepalive)
        except MqttConnectError as error:
            if will and will.retain and error.rc == _NO_RETAIN:
                will = replace(will, retain=False)
            elif will and will.qos and error.rc == _NO_SUCH_QOS:
                will = replace(will, qos=0)
            else:
                raise


def last_will(topic: str, payload: bytes) -> aiomqtt.Will:
    return aiomqtt.Will(topic, payload, qos=1, retain=True)


async def _negotiate(
    config: MqttConfig, client_id: str, will: aiomqtt.Will | None, keepalive: int
) -> Connection:
    """MQTT 5, or 3.1.1 where the broker has no more."""

    async def attempt(version: ProtocolVersion, first_offer: bool = False) -> Connection:
        connection = Connection(config, client_id, will, version, limited=first_offer, keepalive=keepalive)
        connection.timeout = FIRST_ANSWER if first_offer else TIMEOUT
        try:
            await connection.__aenter__()
        except BaseException:
            connection.abort()
            raise
        connection.timeout = TIMEOUT
        return connection

    if config.embedded:
        return await attempt(ProtocolVersion.V311)
    try:
        return await attempt(ProtocolVersion.V5, first_offer=True)
    except MqttConnectError as error:
        if error.rc != _UNSUPPORTED_VERSION:
            raise
    except (HungUp, NoAnswer):
        # An old broker may do this, but so does a new one in trouble, and 3.1.1 would hide its refusals.
        # So if it answers 3.1.1, MQTT 5 is offered once more.
        probe = await attempt(ProtocolVersion.V311)
        try:
            await probe.__aexit__(None, None, None)
        finally:
            probe.abort()
        with suppress(HungUp, NoAnswer, MqttConnectError):
            return await attempt(ProtocolVersion.V5)
    connection = await attempt(ProtocolVersion.V311)
    log.info("the broker at %s has only MQTT 3.1.1, which cannot report a refused message", config.address)
    return connection
