"""pqmeter beside pqopen-lib, on the same samples in the same run. It needs an otherwise idle machine."""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from functools import partial
from itertools import cycle, islice
from pathlib import Path

import numpy as np

from dsp import Circuit, Engine
from tests.benchmarks.rival import BLOCK, FREQUENCY, LOOP, START, Rival, blocks
from tests.dsp.waves import PLANT, RATE, expected
from tests.support.command import COMMAND, environment
from tests.support.mosquitto import Mosquitto
from tests.support.plant import write_plant
from tests.support.process import Process, write_config
from tests.support.subscriber import Subscriber

ROUNDS, ANALYZED, WARM_UP, PACED = 9, 300, 5, 40


def feeding(feed, parts):
    """Milliseconds of CPU for a second of signal, on a second pass: the first wakes the core up."""
    for _ in range(2):
        began = time.process_time()
        for part in parts:
            feed(part)
    return 1000 * (time.process_time() - began) / LOOP


def in_turns(jobs):
    """Each job's median. They take turns, so that a busy moment on the machine falls on all alike."""
    rounds = [[job() for job in jobs.values()] for _ in range(ROUNDS)]
    return dict(zip(jobs, np.median(rounds, axis=0), strict=True))


def eight_circuits(shared):
    """An engine and its blocks. Buses of their own are out of phase with each other."""
    rows = [
        [0, 1, 2, 3 * n + 3, 3 * n + 4, 3 * n + 5] if shared else range(6 * n, 6 * n + 6) for n in range(8)
    ]
    circuits = [
        Circuit(name=f"c{n}", channels=dict(zip(PLANT, own, strict=True))) for n, own in enumerate(rows)
    ]
    one = np.hstack(blocks())
    if shared:
        samples = one[[0, 1, 2, *[3, 4, 5] * 8]]
    else:
        samples = np.vstack([np.roll(one, 52 * n, axis=1) for n in range(8)])
    return Engine(circuits, RATE, start=START).feed, [
        part.copy() for part in np.hsplit(samples, len(blocks()))
    ]


def eight_over_one(shared):
    """They take short turns of about equal length: a ratio of long runs is at the mercy of a busy moment."""
    second = RATE // BLOCK
    (one, single), (eight, parts) = (
        (Engine([Circuit()], RATE, start=START).feed, blocks()),
        eight_circuits(shared),
    )
    sides, spent = [(one, cycle(single), 8), (eight, cycle(parts), 1)], np.zeros((ROUNDS, 2))
    for row in spent:
        for _ in range(LOOP):
            for side, (feed, stream, seconds) in enumerate(sides):
                began = time.process_time()
                for part in islice(stream, seconds * second):
                    feed(part)
                row[side] += (time.process_time() - began) / seconds
    return np.median(spent[:, 1] / spent[:, 0])


def print_errors(parts):
    engine, rival, truth = Engine([Circuit()], RATE, start=START), Rival(), expected(PLANT)
    results = [result for part in parts for result in engine.feed(part)]
    for part in parts:
        rival.feed(part)
    power, harmonics = ([each for each in results if each.type == kind] for kind in ("power", "harmonics"))
    rows = [
        ("V", truth["v_a"], [each["v_a"] for each in power], rival.latest("U1_rms")),
        ("P", truth["p"], [each["p"] for each in power], rival.latest("P")),
        ("Frequency", FREQUENCY, [each["frequency"] for each in power], rival.latest("Freq")),
    ]
    for order in (5, 49):
        ours = [each["subgroup_v_a"][order] for each in harmonics]
        rows.append((f"Order {order}", abs(PLANT["va"][order]), ours, rival.latest("U1_H_rms")[:, order]))
    for name, value, *found in rows:
        ours, theirs = (abs(np.mean(values) / value - 1) for values in found)
        print(f"Error of the mean, {name}: {ours:.0e}; pqopen-lib {theirs:.0e}")


def analyze(path):
    """Milliseconds of CPU for the whole command."""
    before, quiet = resource.getrusage(resource.RUSAGE_CHILDREN), subprocess.DEVNULL
    command = [*COMMAND, "analyze", path, "--json"]
    subprocess.run(command, env=environment(), stdout=quiet, stderr=quiet, check=True)
    return 1000 * (sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - sum(before[:2]))


def daemon(folder, recording):
    """Its CPU and pqopen-lib's over the same time in MO01, its peak memory, and its latencies in MO02."""
    source = f'[source]\ndriver = "replay"\npath = "{recording.name}"\nloop = true'
    with Mosquitto(folder) as broker, Subscriber(broker.start().port) as consumer:
        config = write_config(folder, broker.port, source)
        with Process(folder, "run", "--config", config, env={"PQMETER_WEB__ENABLED": "true"}) as meter:
            consumer.wait_for("status", "online")
            state = Path(f"/proc/{meter.process.pid}")

            def used():
                return sum(map(int, (state / "stat").read_text().split()[13:15])) / os.sysconf("SC_CLK_TCK")

            command = [sys.executable, "-m", "tests.benchmarks.rival", str(WARM_UP), str(PACED)]
            with subprocess.Popen(command, stdout=subprocess.PIPE) as rival:
                time.sleep(WARM_UP)
                before = used()
                time.sleep(PACED)
                ours, theirs = 1000 * (used() - before) / PACED, float(rival.stdout.read())
            consumer.command("MO02")
            time.sleep(PACED + 1)
            late = [
                1000 * (each.arrived - json.loads(each.text)["end"]) for each in consumer.on("main/power")
            ]
            memory = int((state / "status").read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e6
    return ours, theirs, memory, late[-4 * PACED :]


def main():
    parts = blocks()
    print_errors(parts)
    feeders = {
        "pqmeter": (Engine([Circuit()], RATE, start=START).feed, parts),
        "pqmeter in MO02": (Engine([Circuit()], RATE, start=START, mode="MO02").feed, parts),
        "pqopen-lib": (Rival().feed, parts),
        "bare rfft": (np.fft.rfft, np.split(np.hstack(parts), 5 * LOOP, axis=1)),
    }
    with tempfile.TemporaryDirectory() as name:
        short = write_plant(Path(name) / "short.cfg", np.hstack(parts))
        long = write_plant(Path(name) / "long.cfg", np.hstack(parts), ANALYZED // LOOP)
        jobs = {name: partial(feeding, *feeder) for name, feeder in feeders.items()}
        # The difference leaves out starting Python and importing, as for pqopen-lib.
        cpu = in_turns(
            jobs | {"analyze --json": lambda: (analyze(long) - analyze(short)) / (ANALYZED - LOOP)}
        )
        print(f"Starting analyze: {analyze(short) - LOOP * cpu['analyze --json']:.0f} ms of CPU")
        ours, theirs, memory, late = daemon(Path(name), short)
    cpu |= {"daemon, in real time": ours, "pqopen-lib, in real time": theirs}
    for name, value in cpu.items():
        print(f"CPU, {name}: {value:.2f} ms a second")
    checks = [
        ("Engine over pqopen-lib", cpu["pqmeter"] / cpu["pqopen-lib"], 1 / 5),
        ("analyze over pqopen-lib", cpu["analyze --json"] / cpu["pqopen-lib"], 1 / 5),
        ("Daemon over pqopen-lib", ours / theirs, 0.75),
        ("Daemon's peak memory, MB", memory, 72),
        ("Latency in MO02, 99th percentile, ms", np.percentile(late, 99), 37),
        ("8 circuits on one bus over 1", eight_over_one(shared=True), 8),
        ("8 circuits on 8 buses over 1", eight_over_one(shared=False), 8),
    ]
    for name, value, limit in checks:
        print(f"{name}: {value:.3g} (at most {limit:.3g}){'' if value <= limit else ' MISSED'}")
    sys.exit(any(value > limit for _, value, limit in checks))


if __name__ == "__main__":
    main()
