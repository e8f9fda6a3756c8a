"""Whether the meter will have a broker. Nothing is published, so a running meter is not disturbed."""

from __future__ import annotations

import errno
import os
import socket

from aiomqtt import MqttError

from service.commissioning.evidence import Finding
from service.config import Config
from service.outputs.mqtt.connection import connect
from service.outputs.mqtt.credentials import credentials
from service.outputs.mqtt.failures import Mismatch, reason
from service.outputs.mqtt.topics import Topics


async def try_broker(config: Config) -> Finding:
    mqtt, topic = config.mqtt, Topics(config.meter.id).set_mode
    credentials(mqtt)
    if mqtt.embedded:
        try:
            family = socket.AF_INET6 if ":" in mqtt.host else socket.AF_INET
            socket.create_server((mqtt.host, mqtt.port), family=family).close()
        except OSError as error:
            if error.errno != errno.EADDRINUSE:
                text = f"The embedded broker cannot listen on {mqtt.address}: {error.strerror}."
                return Finding("broker", text, "Choose another mqtt.host or mqtt.port.")
        else:
            return Finding("broker", f"{mqtt.address} is free for the embedded broker.")
    try:
        # A broker drops a client when another comes with the same id.
        async with connect(mqtt, f"pqmeter{os.urandom(8).hex()}") as connection:
            allowed = await connection.listen(topic)
    except MqttError as error:
        if mqtt.embedded:
            text = f"{mqtt.address} is in use, and not by a broker that lets this meter in ({reason(error)})."
            return Finding("broker", text, "Choose another mqtt.port for the embedded broker.")
        return Finding(
            "broker",
            f"Cannot use the broker at {mqtt.address} ({reason(error)}).",
            "Correct [mqtt], or the broker's settings; see docs/security.md."
            if isinstance(error, Mismatch)
            else "Start it, or correct [mqtt]. For a first run, mqtt.embedded = true needs no other broker.",
        )
    if not allowed:
        text = f"The broker at {mqtt.address} refused the subscription to {topic}."
        return Finding("broker", text, "Allow it in the broker's access list, or no command will arrive.")
    if mqtt.embedded:
        return Finding(
            "broker",
            f"A broker already serves {mqtt.address}. Unless it is this meter's own, "
            "set mqtt.embedded = false or choose another mqtt.port.",
        )
    how = " over verified TLS" * mqtt.tls + f" as {mqtt.username}" * bool(mqtt.username)
    return Finding("broker", f"The broker at {mqtt.address} accepts a connection{how} and a subscription.")
