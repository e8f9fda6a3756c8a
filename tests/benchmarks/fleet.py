"""Twenty daemons on one Mosquitto, which is killed and started again. No record may be lost."""

import argparse
import json
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from statistics import median

from tests.support.command import run_pqmeter
from tests.support.follower import Follower
from tests.support.mosquitto import Mosquitto
from tests.support.process import Process, write_config

METER = 'data_dir = "{}"\n[source]\nsample_rate = 2000\n[web]\nenabled = false'
OUTAGE = 5


def run(folder, count, stack):
    broker = stack.enter_context(Mosquitto(folder)).start()
    followers = {}
    for name in (f"plant{n:02}" for n in range(count)):
        followers[name] = stack.enter_context(Follower(broker.port, name))
        config = write_config(folder, broker.port, METER.format(name), name)
        stack.enter_context(Process(folder, "run", "--config", config))
        followers[name].wait_for("status", "online")
    for each in followers.values():
        each.json("main/power", 3)

    broker.stop()
    time.sleep(OUTAGE)
    broker.start()
    back = time.time()
    for each in followers.values():
        each.json("main/power", 1, lambda record: record["start"] > back)

    total = 0
    for each in followers.values():
        records = each.complete()
        assert not each.gone()
        assert [record["seq"] for record in records] == list(range(1, len(records) + 1))
        assert records[-1]["start"] > back
        assert not any("gap" in record["flags"] for record in records)
        total += len(records)
    late = sum(len(each.on("main/power/backfill")) for each in followers.values())
    asked = sum(len(each.on("reply")) for each in followers.values())
    print(f"{total} power records, none lost; {late} came as backfill, and consumers asked {asked} times")

    began = time.monotonic()
    meters = json.loads(run_pqmeter("fleet", "--config", config, "--json").stdout)["meters"]
    assert [each["meter"] for each in meters if each["status"] == "online" and each["version"]] == [
        *followers
    ]
    problems = {word for each in meters for word in each["problems"]}
    print(f"`fleet` listed them in {time.monotonic() - began:.1f} s; problems: {sorted(problems)}")
    reports = [each.json("health", 1)[-1] for each in followers.values()]
    cpu, memory = (median(report[key] for report in reports) for key in ("cpu_percent", "memory_bytes"))
    print(f"the median meter took {cpu:.1f} % of a core and {memory / 1e6:.0f} MB")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--meters", type=int, default=20)
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        run(Path(folder), parser.parse_args().meters, stack)


if __name__ == "__main__":
    main()
