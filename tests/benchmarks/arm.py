"""Instructions on an emulated Cortex-A9, with the checkout's code in the ARM bundle. See docs/arm.md."""

import argparse
import json
import subprocess
import sys
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

from deploy.arm.bundle import build
from service.config import load_config
from service.outputs.modbus.addresses import FIRST_UNITS
from tests.dsp.waves import PLANT, block, signals
from tests.support import arm
from tests.support.arm.guest import COUNTED, WARM_UP, instructions
from tests.support.command import ROOT
from tests.support.modbus import MAP, Connection
from tests.support.mosquitto import Mosquitto, free_port
from tests.support.plant import write_plant
from tests.support.process import write_config
from tests.support.subscriber import Subscriber
from tests.support.waiting import wait_until

# Twenty seconds hold 1,199 whole cycles, so they can be repeated.
FREQUENCY, LOOP = 59.95, 20
# With these go the alarm rules of pv-alarms.toml.
FEATURES = """
[triggers]
[circuits.main]
[strings.east]
channels = { v = "VDC", i = "IDC" }
[modbus]
enabled = true
"""


def engine(folder, counter, qemu):
    np.save(folder / "samples.npy", block(signals(PLANT, FREQUENCY, WARM_UP + COUNTED)))
    arguments = ("tests.support.arm.guest", "cost", folder / "samples.npy", counter)
    done = arm.run_module(*arguments, env=arm.emulated(qemu=qemu), stdout=subprocess.PIPE)
    for mode, millions in json.loads(done.stdout).items():
        print(f"Engine, {mode}: {millions:.1f} million instructions a second")


def replaying(folder, port, features=False):
    samples, text = block(signals(PLANT, FREQUENCY, LOOP)), ""
    if features:
        rules = (ROOT / "deploy/examples/pv-alarms.toml").read_text()
        text = FEATURES + rules[rules.index("[alarms.") :]
        samples = np.vstack([samples, np.random.default_rng(0).normal([[600], [16]], 0.1, samples[:2].shape)])
    recording = write_plant(folder / "plant.cfg", samples, more=("vdc", "idc") if features else ())
    source = f'[source]\ndriver = "replay"\npath = "{recording.name}"\nloop = true\n'
    return write_config(folder, port, source + text)


@contextmanager
def polled(port, strings):
    """A Modbus client reads SunSpec's model, our first registers and each string's, once a second."""
    done = threading.Event()

    def poll(client):
        while not done.wait(1):
            client.read(40_072, 124)
            client.read(0, 125)
            for unit, _ in enumerate(strings, FIRST_UNITS["strings"]):
                client.read(int(MAP["dc", "age"]["address"]), 40, unit)

    with Connection(port) as client, ThreadPoolExecutor(1) as pool:
        polling = pool.submit(poll, client)
        try:
            yield
        finally:
            done.set()
        polling.result()


def count_between_records(consumer, topic, counter, seconds):
    """By thread, for each second of signal. From one record to another, each period is counted whole."""

    def after(time):
        record = wait_until(lambda: (last := consumer.json(topic, 1)[-1])["end"] >= time and last, topic, 600)
        return record["end"], instructions(counter)

    first, before = after(consumer.json(topic, 1)[-1]["end"] + WARM_UP - 0.1)
    last, total = after(first + seconds - 0.1)
    if any("gap" in each["flags"] for each in consumer.json(topic) if first < each["end"] <= last):
        sys.exit("The source lost samples, so the count is wrong.")
    return (total - before) / (last - first)


def daemon(folder, counter, qemu, seconds, given=None, features=False):
    name = "Daemon with triggers, alarms, a string and Modbus" if features else "Daemon"
    folder.mkdir()
    with Mosquitto(folder) as broker:
        broker.start()
        path = given or replaying(folder, broker.port, features)
        own = {
            "PQMETER_METER__DATA_DIR": folder / "data",
            "PQMETER_MQTT__EMBEDDED": "false",
            "PQMETER_MQTT__HOST": "127.0.0.1",
            "PQMETER_MQTT__PORT": broker.port,
            "PQMETER_WEB__HOST": "127.0.0.1",
            "PQMETER_WEB__PORT": free_port(),
            "PQMETER_MODBUS__HOST": "127.0.0.1",
            "PQMETER_MODBUS__PORT": free_port(),
        }
        env = arm.emulated(own, qemu)
        config = load_config(path, env)
        topic = f"{next(iter(config.circuits))}/power"
        command = [arm.PYTHON, "-P", arm.HERE / "unhurried.py", "run", "--config", path]
        with (
            (folder / "log").open("w") as log,
            Subscriber(broker.port, config.meter.id) as consumer,
            subprocess.Popen(command, env=env, stderr=log) as meter,
        ):
            try:
                with arm.Memory(meter.pid) as memory, ExitStack() as clients:
                    wait_until(lambda: consumer.texts("status") or meter.poll() is not None, "the meter", 600)
                    if meter.poll() is not None:
                        sys.exit((folder / "log").read_text())
                    print(f"{name}\n  Start-up, until online: {instructions(counter).sum():,.0f} million")
                    if config.modbus.enabled:
                        clients.enter_context(polled(config.modbus.port, config.strings))
                    for mode in ("MO01", "MO02"):
                        consumer.command(mode)
                        each = count_between_records(consumer, topic, counter, seconds)
                        threads = ", ".join(f"{millions:.1f}" for millions in each if millions >= 0.05)
                        print(f"  {mode}: {each.sum():.1f} million a second (threads: {threads})")
            finally:
                meter.kill()
    print(f"  Peak memory: {memory.peak:.1f} MB")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=["engine", "daemon", "features"], help="only this one")
    parser.add_argument("--config", type=Path, help="the daemon's, with a source that needs no device")
    parser.add_argument("--seconds", type=int, default=12, help="of signal, for the daemon in each mode")
    options = parser.parse_args()
    build()
    with tempfile.TemporaryDirectory() as name:
        folder, counter = Path(name), Path(name) / "instructions"
        qemu = arm.counting(counter)
        if options.part in (None, "engine"):
            engine(folder, counter, qemu)
        if options.part in (None, "daemon"):
            daemon(folder / "daemon", counter, qemu, options.seconds, options.config)
        if options.part in (None, "features"):
            daemon(folder / "features", counter, qemu, options.seconds, features=True)


if __name__ == "__main__":
    main()
