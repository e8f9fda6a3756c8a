"""Bytes a month on the link to the broker, in both directions, by the kernel's own count of segments."""

import argparse
import json
import select
import socket
import struct
import tempfile
import threading
import time
from pathlib import Path

from tests.support.mosquitto import Mosquitto
from tests.support.process import Process, write_config
from tests.support.subscriber import Subscriber

MONTH = 30 * 86400
HEADERS = 52
"""IPv4, and TCP with timestamps."""
SEGMENT = 1400
LIMIT = 1.5e9
THIN = {"PQMETER_MQTT__FIELDS": "headline", "PQMETER_MQTT__HARMONICS_EVERY": 0}


class Relay:
    """Stands where the broker would, with the segment size of a real link."""

    def __init__(self, broker):
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_MAXSEG, SEGMENT)
        self.port, self._broker, self._links = self._listener.getsockname()[1], broker, []
        threading.Thread(target=self._run, daemon=True).start()

    def _run(self):
        peers = {}
        while True:
            for ready in select.select([self._listener, *peers], [], [])[0]:
                if ready is self._listener:
                    near, far = ready.accept()[0], socket.create_connection(("127.0.0.1", self._broker))
                    for end in (near, far):
                        end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    peers |= {near: far, far: near}
                    self._links.append(near)
                elif ready in peers:
                    try:
                        if data := ready.recv(65536):
                            peers[ready].sendall(data)
                            continue
                    except OSError:
                        pass
                    del peers[peers.pop(ready)]

    def count(self):
        total = 0
        for link in self._links:
            # Linux's tcp_info: bytes_acked, bytes_received, segs_out, segs_in.
            info = link.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, 144)
            sent, received, *segments = struct.unpack_from("QQII", info, 120)
            total += sent + received + HEADERS * sum(segments)
        return total


def on_the_wire(message):
    """A rare record's bytes, as if each segment were acknowledged, with the broker's PUBACK."""
    size = len(message.text.encode()) + 50
    return size + (-(-size // SEGMENT) + 1) * 2 * HEADERS


def measure(folder, seconds, env):
    with Mosquitto(folder) as broker, Subscriber(broker.start().port) as heard:
        relay = Relay(broker.port)
        config = write_config(folder, relay.port)
        with Process(folder, "run", "--config", config, env=env) as meter:
            heard.json("health", 1)
            time.sleep(2.5)
            before, first = relay.count(), len(heard.messages)
            time.sleep(seconds)
            counted, during = relay.count() - before, heard.messages[first:]
            meter.stop()
            heard.wait_for("status", "offline")
    rare = {"main/interval": 1 / 600 + 1 / 7200, "main/profile": 1 / 300}
    # One that fell in the count is taken out at its bare size, which errs on the high side.
    counted -= sum(len(each.text) for each in during if each.topic in rare)
    power = [each for each in during if each.topic == "main/power"]
    assert len(power) >= seconds - 1, "the machine is too busy for a fair count"
    digits = len(str(365 * 86400)) - len(str(json.loads(power[0].text)["seq"]))
    parts = {"power, harmonics, health and pings": counted / seconds, "a year's digits of seq": digits}
    parts |= {topic: max(map(on_the_wire, heard.on(topic))) * rate for topic, rate in rare.items()}
    print(f"  a live power record has {len(power[-1].text)} bytes")
    for name, rate in parts.items():
        print(f"  {name:<36}{rate * MONTH / 1e9:7.3f} GB")
    return sum(parts.values()) * MONTH


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=60, help="a multiple of 60, the period of pings")
    parser.add_argument("--whole", action="store_true", help="the default settings")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        total = measure(Path(folder), options.seconds, {} if options.whole else THIN)
    print(f"{total / 1e9:.3f} GB in 30 days")
    assert options.whole or total < LIMIT


if __name__ == "__main__":
    main()
