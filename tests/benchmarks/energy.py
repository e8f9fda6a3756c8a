"""How long `pqmeter energy` takes over a year in a journal: `make bench-energy`. The goal is under 3 s."""

import json
import random
import resource
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import islice, takewhile
from pathlib import Path
from urllib.request import urlopen

from tests.support.command import run_pqmeter
from tests.support.mosquitto import free_port
from tests.support.process import Process
from tests.support.profiles import Meter, write_journal

GOAL = 3
YEAR = 2025
CONFIG = """
[meter]
timezone = "America/Sao_Paulo"
[tariff.posts]
peak = { days = "mon-fri", hours = "18:00-21:00", import_price = 2.1 }
off_peak = { import_price = 0.6, export_price = 0.4 }
"""
CASES = (
    ("--by", "month", "--json"),
    ("--by", "day", "--output", "year.xlsx"),
    ("--by", "hour", "--output", "year.csv"),
)


def page(folder):
    """How late the live records are, before and while the daemon adds up the year for the page."""
    with (folder / "meter.toml").open("a") as config:
        config.write(f"[mqtt]\nembedded = true\nport = {free_port()}\n")
    with Process(folder, "run", "--config", folder / "meter.toml") as daemon, ThreadPoolExecutor(1) as pool:
        url = daemon.url.rstrip("/")
        year = f"{url}/api/circuits/main/energy?period=year&back={time.gmtime().tm_year - YEAR}"
        with urlopen(f"{url}/api/stream") as stream:
            records = (json.loads(line[5:]) for line in stream if b'"type":"power"' in line)
            delays = (time.time() - record["end"] for record in records)
            idle = max(islice(delays, 2, 8))
            answers = pool.submit(lambda: [json.load(urlopen(year))["total"] for _ in range(3)])
            busy = max(takewhile(lambda _: not answers.done(), delays))
        assert answers.result()[0]["coverage"] == 100
        print(
            f"Records come up to {idle * 1000:.0f} ms late, and {busy * 1000:.0f} ms while the page adds up"
        )


def main():
    draw = random.Random(1).uniform
    meter = Meter().run(
        f"{YEAR}-01-01T00:00-03:00", 365 * 86_400, lambda _: draw(-9e4, 9e4), lambda _: draw(-4e4, 4e4)
    )
    slowest = 0
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_journal(folder / "data", meter.records)
        (folder / "meter.toml").write_text(CONFIG)
        print(f"{len(meter.records):,} profiles")
        for case in CASES:
            began, spent = time.perf_counter(), resource.getrusage(resource.RUSAGE_CHILDREN)
            done = run_pqmeter("energy", "--config", folder / "meter.toml", *case, cwd=folder)
            seconds, now = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN)
            assert done.returncode == 0, done.stderr
            if done.stdout:
                total = json.loads(done.stdout)["total"]
                assert abs(total["forward"] - meter.records[-1]["energy_forward"]) < 1e-3
                assert total["coverage"] == 100
            processor = sum(now[:2]) - sum(spent[:2])
            print(f"{' '.join(case):30} {seconds:4.1f} s, of which {processor:.1f} s on the processor")
            slowest = max(slowest, seconds)
        page(folder)
    return slowest >= GOAL


if __name__ == "__main__":
    sys.exit(main())
