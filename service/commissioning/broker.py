"""Whether the meter will have a broker. Nothing is published, so a running meter is not disturbed."""

from __future__ import annotations

import errno
import socket

from aiomqtt import MqttError

from service.commissioning.evidence import Finding
from service.config import Config
from service.outputs.mqtt.broker_limits import BrokerLimits
from service.outputs.mqtt.connection import connect, last_will
from service.outputs.mqtt.credentials import credentials
from service.outputs.mqtt.failures import Mismatch, reason
from service.outputs.mqtt.live import IN_FLIGHT
from service.outputs.mqtt.topics import Topics

RECORD_BYTES = {"power": 3600, "harmonics": 40_000, "interval": 46_000}
"""The packet that a three-phase circuit's record needs, with room for longer numbers and names."""
_BANDS_BYTES = 4500


async def try_broker(config: Config) -> Finding:
    mqtt, topics = config.mqtt, Topics(config.meter.id)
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
    admitted = False
    try:
        # The meter's kind of will, but empty and not on `status`, where it could mark a running meter down.
        async with connect(mqtt, will=last_will(topics.reply, b"")) as commands:
            admitted = True
            async with connect(mqtt) as requests:
                wanted = {topics.request: requests, topics.set_mode: commands}
                refused = [topic for topic, link in wanted.items() if not await link.listen(topic)]
    except MqttError as error:
        if admitted:
            text = f"The broker at {mqtt.address} accepts one connection, but does not keep two at once."
            return Finding("broker", text, "Allow the meter two; see docs/mqtt.md.")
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
    if refused:
        text = f"The broker at {mqtt.address} refused the subscription to {' and '.join(refused)}."
        return Finding("broker", text, "Allow it in the broker's access list, or nothing will arrive there.")
    if mqtt.embedded:
        return Finding(
            "broker",
            f"A broker already serves {mqtt.address}. Unless it is this meter's own, "
            "set mqtt.embedded = false or choose another mqtt.port.",
        )
    how = " over verified TLS" * mqtt.tls + f" as {mqtt.username}" * bool(mqtt.username)
    text = f"The broker at {mqtt.address} accepts a connection{how} and a subscription."
    return _under_limits(text, commands.limits, config)


def _under_limits(accepted: str, limits: BrokerLimits, config: Config) -> Finding:
    sentences, remedy = [accepted, *limits.losses()], ""
    if limits.in_flight < IN_FLIGHT:
        sentences.append(f"It takes only {limits.in_flight} in flight, so a backlog drains more slowly.")
    bands = _BANDS_BYTES if config.harmonics.high_bands else 0
    sizes = {kind: size + bands * (kind != "power") for kind, size in RECORD_BYTES.items()}
    if large := [kind for kind, size in sizes.items() if limits.packet and size > limits.packet]:
        sentences.append(
            f"Its packets end at {limits.packet} bytes, which may lose these records: {', '.join(large)}."
        )
        advice = f"Raise the broker's largest packet to {max(sizes.values())} bytes or more."
        if "power" in large:
            remedy = advice
        else:
            sentences.append(advice)
    return Finding("broker", " ".join(sentences), remedy, warning=bool(large))
