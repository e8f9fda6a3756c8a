"""A consumer of one meter's topics, on plain paho and so independent of the meter's own client."""

import json
import threading
import time
from dataclasses import dataclass

import paho.mqtt.client as mqtt

from tests.support.waiting import DEADLINE, wait_until


@dataclass(frozen=True)
class Message:
    topic: str
    text: str
    qos: int
    retain: bool
    arrived: float


class Subscriber:
    """Keeps every message, in order. Topics are given and kept without `pqmeter/<meter>/`."""

    def __init__(self, port, meter="plant1"):
        self.messages = []
        self._root = f"pqmeter/{meter}/"
        subscribed = threading.Event()
        self._client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
        self._client.on_connect = lambda client, *_: client.subscribe(f"{self._root}#", qos=1)
        self._client.on_subscribe = lambda *_: subscribed.set()
        self._client.on_message = self._keep
        self._client.reconnect_delay_set(0.1, 0.5)
        self._client.connect("127.0.0.1", port)
        self._client.loop_start()
        assert subscribed.wait(DEADLINE), "the broker did not confirm the subscription"

    def _keep(self, _client, _data, message):
        topic, text = message.topic.removeprefix(self._root), message.payload.decode(errors="replace")
        self.messages.append(Message(topic, text, message.qos, bool(message.retain), time.time()))

    def on(self, topic):
        return [message for message in list(self.messages) if message.topic == topic]

    def texts(self, topic):
        return [message.text for message in self.on(topic)]

    def json(self, topic, count=0, where=lambda _: True):
        """The JSON payloads on a topic that satisfy `where`, once there are at least `count`."""

        def found():
            return [content for content in map(json.loads, self.texts(topic)) if where(content)]

        wait_until(lambda: len(found()) >= count, lambda: f"{count} on {topic}; there are {len(found())}")
        return found()

    def records(self, topic):
        """Those that have come, live or as backfill, in the order of `seq`."""
        found = {record["seq"]: record for record in self.json(f"{topic}/backfill") + self.json(topic)}
        return [found[seq] for seq in sorted(found)]

    def wait_for(self, topic, text):
        """Wait until the topic's last message is `text`."""
        wait_until(lambda: self.texts(topic)[-1:] == [text], lambda: f"{text} after {self.texts(topic)}")

    def publish(self, topic, payload, retain=False):
        self._client.publish(self._root + topic, payload, qos=1, retain=retain).wait_for_publish(DEADLINE)

    def command(self, payload):
        """Send to `mode/set`, and return the reply."""
        before = len(self.on("reply"))
        self.publish("mode/set", json.dumps(payload) if isinstance(payload, dict) else payload)
        return self.json("reply", before + 1)[before]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._client.disconnect()
        self._client.loop_stop()
        # paho closes its sockets only when it is collected, which the callback's cycle would put off.
        self._client.on_connect = self._client.on_message = None
        del self._client
