"""How long `pqmeter report` takes over a week, with its page: `make bench-report`. The goal is under 10 s.

The records are as large as the meter's own: every list of each signal, full of different numbers.
"""

import json
import resource
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import islice, takewhile
from pathlib import Path
from statistics import median
from urllib.request import urlopen

import numpy as np

from service.reports.limit_sets import built_in
from tests.support.command import run_pqmeter
from tests.support.mosquitto import free_port
from tests.support.process import Process
from tests.support.profiles import write_journal
from tests.support.week import week, write

GOAL = 10
LISTS = ("subgroup", "group", "inter_subgroup", "inter_group", "angle", "prevalence")
SIGNALS = ("v_a", "v_b", "v_c", "i_a", "i_b", "i_c", "i_n")
OPTIONS = ("--voltage", 127, "--demand-current", 100, "--rated-current", 100, "--generator")


def full_week():
    random = np.random.default_rng(1)
    for record in week():
        for field in (f"{name}_{signal}" for name in LISTS for signal in SIGNALS):
            known = [value or 0 for value in record.get(field, [0] * 51)]
            record = {**record, field: np.round(known + random.uniform(0, 0.05, 51), 9).tolist()}
        yield record


def page(folder):
    """How late the live records are, before and while the meter makes the week's report for the page."""
    write_journal(folder / "data", full_week())
    (folder / "meter.toml").write_text(f"[mqtt]\nembedded = true\nport = {free_port()}\n")
    with Process(folder, "run", "--config", folder / "meter.toml") as daemon, ThreadPoolExecutor(1) as pool:
        url = daemon.url.rstrip("/")

        def download():
            while True:
                with urlopen(f"{url}/api/circuits/main/report?week=2026-03-02&limits=prodist") as response:
                    if response.status == 200:
                        return response.read().decode()

        with urlopen(f"{url}/api/stream") as stream:
            records = (json.loads(line[5:]) for line in stream if b'"type":"power"' in line)
            delays = (time.time() - record["end"] for record in records)
            idle = list(islice(delays, 2, 17))
            began, answer = time.perf_counter(), pool.submit(download)
            busy = [next(delays), *takewhile(lambda _: not answer.done(), delays)]
        assert "1,008 complete 10-minute values" in answer.result()
        print(f"The page's report takes {time.perf_counter() - began:.0f} s")
        for name, late in (("before", idle), ("meanwhile", busy)):
            print(f"Records {name}: {median(late) * 1000:.0f} ms late, and at most {max(late) * 1000:.0f} ms")


def main():
    slowest = 0
    with tempfile.TemporaryDirectory() as folder:
        path = write(Path(folder) / "week.jsonl", full_week())
        print(f"A week is {path.stat().st_size / 1e6:.0f} MB")
        for limits in built_in():
            began, spent = time.perf_counter(), resource.getrusage(resource.RUSAGE_CHILDREN)
            done = run_pqmeter("report", path, "--limits", limits, *OPTIONS, "--html", "r.html", cwd=folder)
            seconds, now = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN)
            assert done.stdout.startswith("Verdict: PASS"), done.stdout + done.stderr
            processor = sum(now[:2]) - sum(spent[:2])
            print(f"{limits:14} {seconds:4.1f} s, of which {processor:.1f} s on the processor")
            slowest = max(slowest, seconds)
        page(Path(folder))
    return slowest >= GOAL


if __name__ == "__main__":
    sys.exit(main())
