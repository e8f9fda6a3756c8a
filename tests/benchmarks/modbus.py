"""How soon after its period's end a value can be read over Modbus, while ten clients poll ten times a second.

An eleventh client reads `seq` and `end` every 5 ms, so each figure is up to that much too high.
"""

import argparse
import json
import os
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np

from tests.support.modbus import Connection, decode, frame, reading
from tests.support.mosquitto import Mosquitto, free_port
from tests.support.process import Process, write_config
from tests.support.subscriber import Subscriber

TARGET = 50
CLIENTS = 10


def poll(port, offset, done):
    """The milliseconds that each poll of SunSpec's model and of our first registers took."""
    times = []
    with Connection(port) as client:
        due = time.monotonic() + offset
        while not done.wait(max(0, due - time.monotonic())):
            began = time.monotonic()
            client.read(40_072, 124)
            client.read(0, 125)
            times.append(1000 * (time.monotonic() - began))
            due += 0.1
    return times


def flood(port, done):
    with Connection(port) as client:
        while not done.is_set():
            client.socket.sendall(frame(reading(0, 125)) * 50)
            for _ in range(50):
                client.response()


def freeze(port, done):
    while not done.is_set():
        with Connection(port) as client, suppress(OSError):
            client.socket.sendall(frame(reading(0, 125)) * 2000)
            done.wait(10)


def probe(port, seconds):
    """By `seq`, the milliseconds from the record's end until it was read."""
    delays, until = {}, time.monotonic() + seconds
    with Connection(port) as client:
        while time.monotonic() < until:
            data = client.read(20, 16)
            seq, end = (decode(data, "power", name, 20) for name in ("seq", "end"))
            if end != 2**64 - 1:
                delays.setdefault(seq, 1000 * time.time() - end)
            time.sleep(0.005)
    return dict(list(delays.items())[1:])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--hostile", action="store_true", help="add two floods and two frozen clients")
    options = parser.parse_args()
    with ExitStack() as stack:
        folder, port = Path(stack.enter_context(tempfile.TemporaryDirectory())), free_port()
        broker = stack.enter_context(Mosquitto(folder)).start()
        text = f"[circuits.main]\nbase_period = 0.25\n[modbus]\nenabled = true\nport = {port}"
        subscriber = stack.enter_context(Subscriber(broker.port))
        stack.enter_context(Process(folder, "run", "--config", write_config(folder, broker.port, text)))
        subscriber.json("main/power", 8)
        pool, done = stack.enter_context(ThreadPoolExecutor(CLIENTS + 4)), threading.Event()
        stack.callback(done.set)
        polls = [pool.submit(poll, port, n / 10 / CLIENTS, done) for n in range(CLIENTS)]
        others = [pool.submit(each, port, done) for each in (flood, freeze) * 2 if options.hostile]
        found = probe(port, options.seconds)
        done.set()
        times = [each for client in polls for each in client.result()]
        for each in others:
            each.result()
    # A record that was never seen counts as late.
    records, delays = max(found) - min(found) + 1, list(found.values())
    messages = [(json.loads(each.text), each.arrived) for each in subscriber.on("main/power")]
    by_mqtt = [1000 * (arrived - record["end"]) for record, arrived in messages if record["seq"] in found]
    share = 100 * sum(delay <= TARGET for delay in delays) / records
    print(f"{share:.1f} % of {records} records were readable within {TARGET} ms of their end")
    for name, values in (
        ("Readable after", delays),
        ("At an MQTT subscriber after", by_mqtt),
        (f"{len(times)} polls took", times),
    ):
        print(
            "{}: median {:.1f} ms, 99 % {:.1f} ms, most {:.1f} ms".format(
                name, *np.percentile(values, [50, 99, 100])
            )
        )
    print(f"Load {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores")
    return int(share < 99)


if __name__ == "__main__":
    sys.exit(main())
