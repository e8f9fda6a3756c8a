import asyncio
import socket
import threading
from datetime import UTC, datetime

import pytest
from aiomqtt import MqttError, ProtocolVersion, Will
from paho.mqtt.client import Client

from service.config import MqttConfig
from service.outputs.mqtt.connection import MAX_PACKET, MAX_PAYLOAD, connect
from service.outputs.mqtt.embedded import embedded_broker
from service.outputs.mqtt.failures import Refused, reason
from tests.support.mosquitto import Mosquitto, free_port
from tests.support.secured import Authority
from tests.support.waiting import DEADLINE


@pytest.fixture
def tls_broker(tmp_path, cleanup):
    def start(certificate, key, **more):
        tls = {"certfile": certificate, "keyfile": key, **more}
        return cleanup.enter_context(Mosquitto(tmp_path, tls=tls)).start().port

    return start


async def failure(**settings):
    """Why a connection fails, or None if it carries a message."""
    try:
        async with connect(MqttConfig(**settings), "test") as connection:
            await connection.publish("topic", b"x", qos=1)
    except MqttError as error:
        return reason(error)
    return None


async def receive(connection):
    async with asyncio.timeout(DEADLINE):
        return (await anext(connection.messages)).payload


def test_a_refusal_reaches_only_its_own_message_and_leaves_the_link_up(tmp_path, cleanup):
    broker = cleanup.enter_context(Mosquitto(tmp_path, acl="topic open")).start()

    async def talk():
        async with connect(MqttConfig(port=broker.port), "test") as connection:
            sent = (connection.publish(topic, b"x", qos=1) for topic in ["open", "shut"] * 10)
            results = await asyncio.gather(*sent, return_exceptions=True)
            assert [type(result) for result in results] == [type(None), Refused] * 10
            broker.reload("topic shut")
            await connection.publish("shut", b"x", qos=1)
            with pytest.raises(Refused, match=r"on open \(not authorized\)"):
                await connection.publish("open", b"x", qos=1)

    asyncio.run(talk())


async def test_the_chain_is_verified(tmp_path, tls_broker):
    ours, other = Authority(tmp_path), Authority(tmp_path, "other")
    port = tls_broker(*ours.issue("broker"))
    assert await failure(port=port, ca_file=ours.file) is None
    assert f"not trusted by the CA in {other.file}" in await failure(port=port, ca_file=other.file)
    assert "not trusted by this system's CAs" in await failure(port=port, tls=True)
    assert "set mqtt.tls = true" in await failure(port=port)


async def test_the_systems_authorities_serve_unless_one_is_given(tmp_path, tls_broker, monkeypatch):
    system, other = Authority(tmp_path), Authority(tmp_path, "other")
    monkeypatch.setenv("SSL_CERT_FILE", str(system.file))
    port = tls_broker(*system.issue("broker"))
    assert await failure(port=port, tls=True) is None
    assert "not trusted" in await failure(port=port, ca_file=other.file)


async def test_the_name_and_the_dates_are_verified(tmp_path, tls_broker):
    ca = Authority(tmp_path)
    port = tls_broker(*ca.issue("elsewhere", "broker.example"))
    assert "not for the host name 127.0.0.1" in await failure(port=port, ca_file=ca.file)
    port = tls_broker(*ca.issue("old", not_after=datetime(2020, 1, 1, tzinfo=UTC)))
    assert "has expired" in await failure(port=port, ca_file=ca.file)


async def test_tls_never_falls_back_to_plain_text(broker):
    assert "check that this port speaks TLS" in await failure(port=broker.port, tls=True)


async def test_client_certificates(tmp_path, tls_broker):
    ca, other = Authority(tmp_path), Authority(tmp_path, "other")
    port = tls_broker(*ca.issue("broker"), cafile=ca.file, require_certificate="true")
    assert "may want a client certificate" in await failure(port=port, ca_file=ca.file)
    certificate, key = other.issue("meter")
    settings = {"port": port, "ca_file": ca.file, "cert_file": certificate, "key_file": key}
    assert "may not accept the client certificate" in await failure(**settings)
    ca.issue("meter")
    assert await failure(**settings) is None


async def test_a_refused_login_names_the_user_only(tmp_path, cleanup):
    port = cleanup.enter_context(Mosquitto(tmp_path, users={"plant1": "right"})).start().port
    assert await failure(port=port, username="plant1", password="right") is None
    assert "wants mqtt.username" in await failure(port=port)
    message = await failure(port=port, username="plant1", password="wr0ng")
    assert "refused the login of plant1" in message
    assert "wr0ng" not in message


async def test_huge_messages_stay_away_and_block_nothing(broker):
    config = MqttConfig(port=broker.port)
    async with connect(config, "meter") as meter, connect(config, "sender") as sender:
        await meter.listen("in")
        # More than the 20 that Mosquitto has in flight to one client.
        for payload in [bytes(MAX_PACKET)] * 25 + [b"x" * 2 * MAX_PAYLOAD, b"small"]:
            await sender.publish("in", payload, qos=1)
        assert await receive(meter) == b"x" * MAX_PAYLOAD
        assert await receive(meter) == b"small"


async def test_a_message_over_the_brokers_limit_is_refused(tmp_path, cleanup):
    broker = cleanup.enter_context(Mosquitto(tmp_path, "allow_anonymous true\nmax_packet_size 1000")).start()
    async with connect(MqttConfig(port=broker.port), "test") as connection:
        with pytest.raises(Refused, match="limit of 1000 bytes"):
            await connection.publish("topic", bytes(1000), qos=1)
        await connection.publish("topic", bytes(980), qos=1)


@pytest.fixture
async def stray_errors():
    """What the event loop would log."""
    errors = []
    asyncio.get_running_loop().set_exception_handler(lambda _, context: errors.append(context))
    return errors


async def test_a_message_and_a_hang_up_in_one_turn_of_the_loop_leave_no_stray_error(broker, stray_errors):
    # As after a freeze, when the keep-alive is due and the broker has given the meter up.
    async with connect(MqttConfig(port=broker.port), "test") as connection:
        await connection.publish("topic", b"x", qos=1)
        broker.stop()
        await asyncio.sleep(0)
        connection._client.publish("topic", b"x")
        with pytest.raises(MqttError):
            await receive(connection)
    assert stray_errors == []


@pytest.mark.parametrize("step", ["_create_socket", "_call_socket_open", "_send_connect"])
async def test_an_attempt_that_is_given_up_leaves_no_connection_behind(step, monkeypatch, stray_errors):
    reached, given_up, original = threading.Event(), threading.Event(), getattr(Client, step)

    def slowly(*arguments):
        reached.set()
        given_up.wait(DEADLINE)
        return original(*arguments)

    monkeypatch.setattr(Client, step, slowly)
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(DEADLINE)
        attempt = asyncio.create_task(failure(port=server.getsockname()[1]))
        await asyncio.to_thread(reached.wait, DEADLINE)
        attempt.cancel()
        await asyncio.wait([attempt])
        given_up.set()
        with (await asyncio.to_thread(server.accept))[0] as link:
            link.settimeout(DEADLINE)
            # A CONNECT would throw out the next connection, which has the same client id.
            assert await asyncio.to_thread(link.recv, 100) == b""
    assert stray_errors == []


async def test_a_broker_that_hung_up_once_still_gets_mqtt_5(broker):
    calls, relays = [], []

    async def pipe(reader, writer):
        while data := await reader.read(4096):
            writer.write(data)
        writer.close()

    async def serve(reader, writer):
        calls.append(writer)
        if len(calls) == 1:
            writer.close()
            return
        relays.append(asyncio.current_task())
        answers, requests = await asyncio.open_connection("127.0.0.1", broker.port)
        await asyncio.gather(pipe(reader, requests), pipe(answers, writer))

    async with await asyncio.start_server(serve, "127.0.0.1", 0) as relay:
        async with connect(MqttConfig(port=relay.sockets[0].getsockname()[1]), "test") as connection:
            assert connection._version == ProtocolVersion.V5
        await asyncio.gather(*relays)


@pytest.mark.usefixtures("cleanup")
async def test_the_embedded_broker_demands_its_login_before_anything_else():
    place = {"embedded": True, "port": free_port()}
    config = MqttConfig(**place, username="plant1", password="s3crét")
    # The strangers come with the meter's own client id.
    async with embedded_broker(config), connect(config, "test", Will("status", b"offline")) as meter:
        await meter.listen("topic")
        assert "refused the login" in await failure(**place)
        assert "refused the login" in await failure(**place, username="plant1", password="wrong")
        assert "refused the login" in await failure(**place, username="other", password="s3crét")
        assert "refused the login" in await failure(port=config.port, username="plant1")
        await meter.publish("topic", b"still here", qos=1)
        assert await receive(meter) == b"still here"
