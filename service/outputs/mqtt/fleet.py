"""Every meter on a broker. Anyone may have written these messages, so what is odd in them is unknown."""

from __future__ import annotations

import math
import time
from contextlib import suppress
from typing import Any

from aiomqtt import MqttError
from paho.mqtt.client import MQTTMessage
from pydantic_core import from_json

from service.config import MqttConfig
from service.core.worker import wait_at_most
from service.errors import Failure
from service.outputs.mqtt.connection import connect
from service.outputs.mqtt.failures import reason
from service.outputs.mqtt.inbox import raise_when_lost
from service.outputs.mqtt.retained import REPEAT

TOPICS = ("status", "mode", "info", "alarms", "health")
QUIET = 1.0
"""Seconds with no news, after which the broker has sent all that it retains."""
MAX_METERS = 10_000
MAX_BYTES = 256 << 10
MAX_TEXT = 200
MAX_ITEMS = 1000

Meter = dict[str, Any]
_FIELDS = (
    "status",
    "version",
    "mode",
    "problems",
    "alarms",
    "circuits",
    "timezone",
    "config_hash",
    "started",
)


class Fleet:
    def __init__(self) -> None:
        self.meters: dict[str, Meter] = {}
        self.news_at = time.monotonic()
        """When a meter, or one of its fields, first became known."""
        self.overflowed = False

    @property
    def complete(self) -> bool:
        return all(
            each["problems"] is not None for each in self.meters.values() if each["status"] == "online"
        )

    def hear(self, topic: str, payload: bytes) -> None:
        _, name, kind = topic.split("/")
        # An empty message is how a retired meter's topics are cleared.
        if not payload:
            return
        if name not in self.meters and len(self.meters) >= MAX_METERS:
            self.overflowed = True
            return
        found = _read(kind, payload)
        known = self.meters.get(name)
        if known is None or any(known[key] is None and value is not None for key, value in found.items()):
            self.news_at = time.monotonic()
        self.meters[name] = (known or {"meter": name, **dict.fromkeys(_FIELDS)}) | found


async def survey(config: MqttConfig, wait: float) -> Fleet:
    """`health` is not retained, so it waits up to `wait` seconds for one from each online meter."""
    fleet = Fleet()

    def hear(message: MQTTMessage) -> None:
        fleet.hear(message.topic, bytes(message.payload))

    try:
        async with connect(config) as connection:
            for topic in (f"pqmeter/+/{kind}" for kind in TOPICS):
                connection.route(topic, hear)
                if not await connection.listen(topic):
                    raise Failure(f"the broker refused the subscription to {topic}; give --username")
            quiet = QUIET if connection.limits.retain else REPEAT + QUIET
            fleet.news_at = began = time.monotonic()
            while True:
                await wait_at_most(0.1, raise_when_lost(connection))
                now = time.monotonic()
                if now - began > max(wait, quiet) or (fleet.complete and now - fleet.news_at > quiet):
                    return fleet
    except MqttError as error:
        raise Failure(f"cannot use the broker at {config.address} ({reason(error)})") from None


def _read(kind: str, payload: bytes) -> dict[str, Any]:
    if kind in ("status", "mode"):
        words = (b"online", b"offline") if kind == "status" else (b"MO01", b"MO02")
        return {kind: payload.decode() if payload in words else None}
    content: Any = None
    with suppress(ValueError):
        content = from_json(payload) if len(payload) <= MAX_BYTES else None
    content = content if isinstance(content, dict) else {}
    if kind == "health":
        return {"problems": _texts(content.get("problems"))}
    if kind == "alarms":
        active = content.get("active")
        return {"alarms": list(map(_alarm, active[:MAX_ITEMS])) if isinstance(active, list) else None}
    return {key: _text(content.get(key)) for key in ("version", "timezone", "config_hash")} | {
        "circuits": _texts(content.get("circuits")),
        "started": _number(content.get("started")),
    }


def _alarm(content: Any) -> dict[str, Any]:
    content = content if isinstance(content, dict) else {}
    seen = content.get("acknowledged")
    return {
        **{key: _text(content.get(key)) for key in ("event_id", "rule", "circuit", "severity")},
        **{key: _number(content.get(key)) for key in ("since", "value")},
        "acknowledged": {"by": _text(seen.get("by")), "time": _number(seen.get("time"))}
        if isinstance(seen, dict)
        else None,
    }


def _text(value: Any) -> str | None:
    return value[:MAX_TEXT] if isinstance(value, str) else None


def _texts(value: Any) -> list[str] | None:
    if isinstance(value, list) and all(isinstance(each, str) for each in value):
        return [each[:MAX_TEXT] for each in value[:MAX_ITEMS]]
    return None


def _number(value: Any) -> float | None:
    with suppress(OverflowError):
        if type(value) in (int, float) and math.isfinite(value):
            return float(value)
    return None
