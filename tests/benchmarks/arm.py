"""Instructions on an emulated Cortex-A9, with the checkout's code in the ARM bundle. See docs/arm.md."""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from deploy.arm.bundle import build
from service.config import load_config
from tests.dsp.waves import PLANT, block, signals
from tests.support import arm
from tests.support.arm.guest import COUNTED, WARM_UP, instructions
from tests.support.mosquitto import Mosquitto, free_port
from tests.support.plant import write_plant
from tests.support.process import write_config
from tests.support.subscriber import Subscriber
from tests.support.waiting import wait_until

# Twenty seconds hold 1,199 whole cycles, so they can be repeated.
FREQUENCY, LOOP = 59.95, 20


def engine(folder, counter, qemu):
    np.save(folder / "samples.npy", block(signals(PLANT, FREQUENCY, WARM_UP + COUNTED)))
    arguments = ("tests.support.arm.guest", "cost", folder / "samples.npy", counter)
    done = arm.run_module(*arguments, env=arm.emulated(qemu=qemu), stdout=subprocess.PIPE)
    for mode, millions in json.loads(done.stdout).items():
        print(f"Engine, {mode}: {millions:.1f} million instructions a second")


def replaying(folder, port):
    recording = write_plant(folder / "plant.cfg", block(signals(PLANT, FREQUENCY, LOOP)))
    return write_config(folder, port, f'[source]\ndriver = "replay"\npath = "{recording.name}"\nloop = true')


def count_between_records(consumer, topic, counter, seconds):
    """By thread, for each second of signal. From one record to another, each period is counted whole."""

    def after(time):
        record = wait_until(lambda: (last := consumer.json(topic, 1)[-1])["end"] >= time and last, topic, 600)
        return record["end"], instructions(counter)

    first, before = after(consumer.json(topic, 1)[-1]["end"] + WARM_UP - 0.1)
    last, total = after(first + seconds - 0.1)
    if any("gap" in each["flags"] for each in consumer.json(topic) if first < each["end"] <= last):
        sys.exit("Samples were lost, so the count is wrong. The emulator needs a core to itself.")
    return (total - before) / (last - first)


def daemon(folder, counter, qemu, given, seconds):
    with Mosquitto(folder) as broker:
        broker.start()
        path = given or replaying(folder, broker.port)
        own = {
            "PQMETER_METER__DATA_DIR": folder / "data",
            "PQMETER_MQTT__EMBEDDED": "false",
            "PQMETER_MQTT__HOST": "127.0.0.1",
            "PQMETER_MQTT__PORT": broker.port,
            "PQMETER_WEB__HOST": "127.0.0.1",
            "PQMETER_WEB__PORT": free_port(),
        }
        env = arm.emulated(own, qemu)
        config = load_config(path, env)
        topic = f"{next(iter(config.circuits))}/power"
        command = [arm.PYTHON, "-P", "-m", "service", "run", "--config", path]
        with (
            (folder / "log").open("w") as log,
            Subscriber(broker.port, config.meter.id) as consumer,
            subprocess.Popen(command, env=env, stderr=log) as meter,
        ):
            try:
                with arm.Memory(meter.pid) as memory:
                    wait_until(lambda: consumer.texts("status") or meter.poll() is not None, "the meter", 600)
                    if meter.poll() is not None:
                        sys.exit((folder / "log").read_text())
                    print(f"Start-up, until online: {instructions(counter).sum():,.0f} million instructions")
                    for mode in ("MO01", "MO02"):
                        consumer.command(mode)
                        each = count_between_records(consumer, topic, counter, seconds)
                        threads = ", ".join(f"{millions:.1f}" for millions in each if millions >= 0.05)
                        print(f"Daemon, {mode}: {each.sum():.1f} million a second (threads: {threads})")
            finally:
                meter.kill()
    print(f"Daemon's peak memory: {memory.peak:.1f} MB")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=["engine", "daemon"], help="only this one")
    parser.add_argument("--config", type=Path, help="the daemon's, with a source that needs no device")
    parser.add_argument("--seconds", type=int, default=12, help="of signal, for the daemon in each mode")
    options = parser.parse_args()
    build()
    with tempfile.TemporaryDirectory() as name:
        folder, counter = Path(name), Path(name) / "instructions"
        qemu = arm.counting(counter)
        if options.part != "daemon":
            engine(folder, counter, qemu)
        if options.part != "engine":
            daemon(folder, counter, qemu, options.config, options.seconds)


if __name__ == "__main__":
    main()
