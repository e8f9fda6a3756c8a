"""Time and memory of a week's export as PQDIF: `make bench-pqdif`. The goal is under 30 s and 150 MB.

The intervals are a real record of the engine with noise on every number, so that they compress as little
as a plant's. Each of 100 dips has its traces and a capture at 25 kHz. `ARGS=4` gives four weeks.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import pqmeter
from drivers.recordings.comtrade.writer import Signal
from drivers.recordings.pqdif.identifiers import ValueType
from drivers.recordings.pqdif.observations import read_observations
from service.core.records import Recorder
from tests.benchmarks.reading import MEASURED
from tests.support.command import environment
from tests.support.stored import capture, store
from tests.support.week import COUNT, START, dip

SECONDS, MEGABYTES = 30, 150
DIPS, RATE = 100, 25_000
ROLES = ("va", "vb", "vc", "ia", "ib", "ic")


def records(data_dir, weeks):
    random = np.random.default_rng(1)
    angles = 2 * np.pi * (60 * np.arange(RATE) / RATE - np.arange(6)[:, None] / 3)
    waves = 180 * np.cos(angles) + random.normal(0, 0.5, angles.shape)
    result = pqmeter.measure(dict(zip(ROLES, waves, strict=True)), RATE, start=START).intervals[0]
    real = Recorder("meter1").record(result) | {"complete": True, "frequency_10s": [60.0] * 60}
    signals = [Signal(role, "V" if role[0] == "v" else "A", role[1].upper(), "main") for role in ROLES]

    def noisy(value):
        if isinstance(value, list) and value and None not in value:
            return np.round(value * random.uniform(0.9, 1.1, len(value)), 8).tolist()
        return round(value * random.uniform(0.9, 1.1), 5) if isinstance(value, float) else value

    for index in range(weeks * COUNT):
        start, dipped = START + 600 * index, index % 10 == 5 and index % COUNT < 10 * DIPS
        record = {key: noisy(value) for key, value in real.items()} | {"flags": ["dip"] * dipped}
        yield record | {"span": "10min", "start": start, "end": start + 600, "pst_a": 0.3}
        if index % 12 == 11:
            yield record | {"span": "2h", "start": start - 6600, "end": start + 600, "plt_a": 0.3}
        if dipped:
            name = capture(data_dir, signals, waves[:, :20_000], RATE, start + 9)
            yield (event := dip(600 * index + 9, capture=name, capture_end=name))
            traces = {f"trace_{role[0]}_{role[1]}": noisy([100.0] * 500) for role in ROLES}
            yield event | traces | {"type": "diagnosis", "trace_time": [n / 120 for n in range(500)]}


def main(weeks=1):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        store(folder / "data", records(folder / "data", weeks))
        command = [sys.executable, "-c", MEASURED, "export", "--output", "week.pqd"]
        began = time.perf_counter()
        done = subprocess.run(
            command, cwd=folder, env=environment(), capture_output=True, text=True, check=True
        )
        seconds, (processor, peak) = time.perf_counter() - began, map(float, done.stderr.split())
        points = waveforms = 0
        for each in read_observations(folder / "week.pqd"):
            points += sum(one.find(ValueType.AVG).count() for one in each.channels if one.name == "v_a")
            waveforms += bool(each.waveforms)
        assert (points, waveforms) == (weeks * COUNT, weeks * DIPS)
        size, megabytes = (folder / "week.pqd").stat().st_size / 1e6, peak * 1024 / 1e6
    print(f"{seconds:.1f} s, {processor:.1f} s of CPU, {megabytes:.0f} MB; a file of {size:.0f} MB")
    return seconds >= SECONDS * weeks or megabytes >= MEGABYTES


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
