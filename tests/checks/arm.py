"""The ARM bundle on an emulated Cortex-A9: its results, the engine's tests, and the installed daemon."""

import argparse
import json
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from urllib.request import urlopen

import numpy as np

from deploy.arm import bundle, debian
from tests.checks.install import succeed, use_page
from tests.drivers.fpga import stand_in
from tests.dsp.waves import PLANT, RATE, block, signals
from tests.e2e.test_fpga import CIRCUIT, assert_right, clean_records
from tests.support import arm
from tests.support.arm import guest
from tests.support.mosquitto import Mosquitto, free_port
from tests.support.process import write_config
from tests.support.subscriber import Subscriber
from tests.support.sysv import System, is_running, write_script
from tests.support.waiting import wait_until

TEST_PACKAGES = [f"python3-{name}" for name in ("pytest-asyncio", "pytest-timeout", "hypothesis", "scipy")]
QUICK = [f"tests/dsp/test_{name}.py" for name in ("published", "half_cycles", "rules")]
METER = """
[source]
driver = "simulator"
sample_rate = 25000
frequency = 60
phasors.VA = [{ rms = 127 }]
phasors.VB = [{ rms = 127, angle = -120 }]
phasors.VC = [{ rms = 127, angle = 120 }]
phasors.IA = [{ rms = 10, angle = -60 }]
phasors.IB = [{ rms = 10, angle = -180 }]
phasors.IC = [{ rms = 10, angle = 60 }]
disturbances = [{ kind = "dip", time = 6.3, duration = 0.2, level = 50 }]
"""


def difference(name, ours, theirs):
    """Relative to the value, or to 1 for a time or a small value. What is no float must be the same."""
    if isinstance(ours, list):
        return max([0, *(difference(name, *pair) for pair in zip(ours, theirs, strict=True))])
    if not isinstance(ours, float):
        assert ours == theirs, (name, ours, theirs)
        return 0
    return abs(ours - theirs) / (1 if name in ("start", "end") else max(1, abs(ours)))


def same_results(folder):
    samples = block(signals(PLANT, 59.9, 7, ramp=0.02))
    samples[3:] *= 1 + 0.3 * np.sin(np.arange(samples.shape[1]) / RATE)
    samples[1, 5 * RATE : 5 * RATE + 4000] *= 0.6
    np.save(folder / "samples.npy", samples + np.random.default_rng(1).normal(0, 0.05, samples.shape))
    here = json.loads(json.dumps(guest.results(folder / "samples.npy"), default=np.ndarray.tolist))
    done = arm.run_module(
        "tests.support.arm.guest", "results", folder / "samples.npy", stdout=subprocess.PIPE
    )
    pairs = list(zip(here, json.loads(done.stdout), strict=True))
    assert {each["type"] for each in here} == {"power", "harmonics", "interval", "event"}
    assert all(ours.keys() == theirs.keys() for ours, theirs in pairs)
    worst, field = max((difference(key, a[key], b[key]), key) for a, b in pairs for key in a)
    print(f"{len(pairs)} records differ from this machine's by at most {worst:.0e}, in {field}")
    # Records are published with eight digits.
    assert worst < 1e-8


def engine_tests(everything):
    packages = debian.unpack("armhf", TEST_PACKAGES, bundle.CACHE / "tests") / "usr/lib/python3/dist-packages"
    chosen = ["tests/service/test_32_bits.py", *(["tests/dsp"] if everything else QUICK)]
    options = ["-q", "-o", "pythonpath=", "--timeout=0", "-p", "no:cacheprovider"]
    arm.run_module("pytest", *options, *chosen, paths=[packages])


def every_module_loads():
    """Trimming has spared all that the meter needs."""
    done = arm.run_module("tests.support.arm.guest", "missing", stdout=subprocess.PIPE)
    absent = set(json.loads(done.stdout))
    assert absent <= {"amqtt", "nidaqmx", "grpc", "matplotlib"}, absent


def use_daemon(system, consumer, url):
    with arm.Memory(system.daemon) as memory:
        dip = consumer.json("main/event", 1, lambda event: event["kind"] == "dip" and event.get("capture"))[
            -1
        ]
        wait_until(lambda: list(system.root.glob(f"var/lib/pqmeter/**/{dip['capture']}*.cfg")), "a capture")
        use_page(url)
        for route in ("metrics", "api/meter"):
            urlopen(url + route).close()
        consumer.command("MO02")
        consumer.json("main/power", 20, lambda record: record["end"] - record["start"] < 0.3)
    steady = [each for each in consumer.json("main/power") if not each["flags"]]
    assert len(steady) > 10
    assert all(abs(each["p"] / (3 * 127 * 10 / 2) - 1) < 1e-5 for each in steady), steady
    assert consumer.json("main/harmonics", 1)
    print(f"The daemon's peak memory: {memory.peak:.1f} MB")
    assert 10 < memory.peak < arm.MOST_MEMORY_MB


def switch_to_relay(system, folder, port):
    """This machine's Python plays the controller's: the meter's own cannot load the library either."""
    (home := folder / "fpga").mkdir()
    fpga = stand_in.StandIn(home)
    fpga.compile("FXP", paced=True)
    system.env |= stand_in.build(home) | fpga.env
    source = f'[source]\ndriver = "fpga"\nbitfile = "{fpga.bitfile}"\nrelay = ["{sys.executable}"]\n'
    shutil.copy(write_config(folder, port, source + CIRCUIT), system.config)


def installation(folder):
    subprocess.run(["busybox", "tar", "xzf", bundle.ARCHIVE], cwd=folder, check=True)
    source, port = folder / bundle.BUNDLE.name, free_port()
    # With only BusyBox on the path there is no Python, compiler or pip.
    with (
        Mosquitto(folder) as broker,
        Subscriber(broker.start().port) as consumer,
        System(folder / "root", busybox=True) as system,
    ):
        (system.root / "bin/qemu-arm").symlink_to(shutil.which("qemu-arm"))
        system.env |= {"ARM_EMULATOR": arm.QEMU, "PQMETER_WEB__PORT": str(port)}
        succeed(system.install("--config", write_config(folder, broker.port, METER), source=source))
        demonstration = system.sh(system.root / "usr/local/bin/pqmeter", "run")
        assert (demonstration.returncode, "no embedded broker" in demonstration.stderr) == (2, True)

        site = system.command.parents[1] / bundle.SITE
        shutil.copy(arm.HERE / "late_stream.py", site)
        (site / "late_stream.pth").write_text("import late_stream\n")
        succeed(system.service("start"))
        use_daemon(system, consumer, f"http://127.0.0.1:{port}/")
        assert consumer.json("health", 1, lambda health: health["lost_samples"] > 2**31)

        consumer.command("MO01")
        old, before = system.daemon, consumer.json("main/power")[-1]
        switch_to_relay(system, folder, broker.port)
        succeed(system.install(source=source))
        assert not is_running(old)
        with arm.Memory(system.daemon) as memory:
            assert_right(clean_records(consumer, after=time.time() + 5)[0])
        print(f"With the relay: {memory.peak:.1f} MB")
        assert memory.peak < arm.MOST_MEMORY_MB
        upgraded = system.command.resolve()
        write_script(source / "runtime/bin/pqmeter", '[ "$1" = --version ]')
        failed = system.install(source=source)
        assert (failed.returncode, system.command.resolve()) == (1, upgraded), failed.stderr
        after = consumer.json("main/power", len(consumer.on("main/power")) + 2)[-1]
        assert (after["journal_id"], after["seq"] > before["seq"]) == (before["journal_id"], True)
        assert "Traceback" not in system.log
    print("Installed, upgraded and rolled back")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=["results", "tests", "daemon"], help="only this one")
    parser.add_argument("--all", action="store_true", help="every test of the engine")
    options = parser.parse_args()
    bundle.main()
    with tempfile.TemporaryDirectory() as name:
        if options.part in (None, "results"):
            every_module_loads()
            same_results(Path(name))
        if options.part in (None, "tests"):
            engine_tests(options.all)
        if options.part in (None, "daemon"):
            installation(Path(name))


if __name__ == "__main__":
    main()
