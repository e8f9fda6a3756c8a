"""How long `pqmeter energy` takes over a year in a journal: `make bench-energy`. The goal is under 3 s."""

import json
import random
import resource
import sys
import tempfile
import time
from pathlib import Path

from tests.support.command import run_pqmeter
from tests.support.profiles import Meter, write_journal

GOAL = 3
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


def main():
    draw = random.Random(1).uniform
    meter = Meter().run(
        "2026-01-01T00:00-03:00", 365 * 86_400, lambda _: draw(-9e4, 9e4), lambda _: draw(-4e4, 4e4)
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
    return slowest >= GOAL


if __name__ == "__main__":
    sys.exit(main())
