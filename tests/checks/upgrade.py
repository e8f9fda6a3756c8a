"""A release is installed with its own installer and gathers data. The checkout is then installed over it.

It needs the package index, and the release's commit in the checkout's history.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import tomllib
from itertools import pairwise
from pathlib import Path

from tests.checks.install import succeed
from tests.support.command import ROOT
from tests.support.mosquitto import Mosquitto
from tests.support.process import write_config
from tests.support.subscriber import Subscriber
from tests.support.sysv import System
from tests.support.waiting import wait_until

PLANT = """
[source]
sample_rate = 5000
disturbances = [{ kind = "dip", time = 2, duration = 0.3, level = 50 }]
"""


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("release", nargs="?", default="e99400e", help="its commit; that of 0.1.0 by default")
    release = parser.parse_args().release
    with (
        tempfile.TemporaryDirectory() as name,
        Mosquitto(folder := Path(name)) as broker,
        Subscriber(broker.start().port) as consumer,
        System(folder / "root") as system,
    ):
        del system.env["PYTHONPATH"]

        def run(*words):
            return subprocess.check_output([system.command, *words], env=system.env, cwd=folder, text=True)

        def stored(kind):
            lines = run("export", "--config", system.config, "--type", kind, "--json").splitlines()
            return [json.loads(line) for line in lines]

        clone = folder / "release"
        subprocess.run(["git", "clone", "--quiet", "--no-checkout", ROOT, clone], check=True)
        subprocess.run(["git", "-C", clone, "checkout", "--quiet", release], check=True)
        options = ["--python", sys.executable, "--extras", ""]
        succeed(system.install(*options, "--config", write_config(folder, broker.port, PLANT), source=clone))
        succeed(system.service("start"))
        (dip,) = consumer.json("main/event", 1, lambda event: event["state"] == "ended")
        consumer.command("MO02")
        consumer.json("main/harmonics", 2)
        # So that the old version leaves records that it still owes to the broker.
        broker.stop()
        owed = len(consumer.records("main/power")) + 8
        wait_until(lambda: len(stored("power")) >= owed, "records that wait for the broker")
        before = {kind: stored(kind) for kind in ("power", "harmonics", "event")}
        captures = {path: path.read_bytes() for path in system.root.glob("var/lib/pqmeter/captures/*")}
        assert captures
        print(f"{run('--version').strip()}: {len(before['power'])} periods and a dip", flush=True)

        succeed(system.install(*options))
        version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
        assert run("--version").split()[-1] == version
        for kind, records in before.items():
            assert stored(kind)[: len(records)] == records, kind
        assert all(path.read_bytes() == content for path, content in captures.items())
        run("export", "--config", system.config, "--capture", dip["event_id"], "--output", folder / "dip")

        # Stopped, or it could send its backlog before the consumer is back.
        succeed(system.service("stop"))
        broker.start()
        with Subscriber(broker.port) as later:
            succeed(system.service("start"))
            later.json("main/power", 8)
            power = stored("power")

            def missing():
                come = {each["seq"] for each in consumer.records("main/power") + later.records("main/power")}
                return [each["seq"] for each in power if each["seq"] not in come]

            wait_until(lambda: not missing(), lambda: f"the records {missing()}")
        assert len({each["journal_id"] for each in power}) == 1
        for earlier, following in pairwise(power):
            assert following["seq"] == earlier["seq"] + 1
            assert following["energy_reverse"] >= earlier["energy_reverse"] > 0
        assert power[-1]["mode"] == "MO02"
        print(f"{version}: all {len(power)} periods are stored and delivered, and totals and the mode go on")


if __name__ == "__main__":
    main()
