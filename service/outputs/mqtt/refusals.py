"""The topics that the broker will not take, and when to try each again."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable

from drivers.backoff import Backoff
from service.outputs.mqtt.connection import Connection
from service.outputs.mqtt.failures import Refused

log = logging.getLogger(__name__)

FIRST_RETRY = 1.0
LONGEST_RETRY = 30.0


def _backoff() -> Backoff:
    return Backoff(FIRST_RETRY, LONGEST_RETRY, jitter=False)


class RefusedTopics:
    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._holds: dict[str, tuple[float, Backoff]] = {}
        """By topic: when to try again, and how long to wait after that."""

    def __bool__(self) -> bool:
        """Whether any is recent. A topic that is seldom used may have been allowed since."""
        return any(self._clock() < retry + LONGEST_RETRY for retry, _ in self._holds.values())

    def __contains__(self, topic: str) -> bool:
        return topic in self._holds

    def wait(self, topic: str) -> float:
        """Seconds until the topic is worth trying."""
        return max(self._holds[topic][0] - self._clock(), 0) if topic in self._holds else 0

    def retry_now(self) -> None:
        """Make every topic due, since a new connection may have new rights."""
        now = self._clock()
        self._holds = {topic: (min(retry, now), _backoff()) for topic, (retry, _) in self._holds.items()}

    async def publish(
        self, connection: Connection, topic: str, payload: bytes | str, qos: int = 1, retain: bool = False
    ) -> bool:
        """Whether the broker took it."""
        try:
            await connection.publish(topic, payload, qos=qos, retain=retain)
        except Refused as refusal:
            if topic not in self._holds:
                log.warning("%s; %s", refusal, refusal.remedy)
            if not self.wait(topic):
                backoff = self._holds[topic][1] if topic in self._holds else _backoff()
                self._holds[topic] = self._clock() + backoff.next_delay(), backoff
            return False
        if self._holds.pop(topic, None):
            log.info("the broker takes messages on %s again", topic)
        return True
