"""The real daemon for 30 minutes with everything on. `ARGS=MINUTES` sets another length.

Each minute is one round: a fault with its alarm, a reload, a restart of the broker, two changes of mode and
every view of the page, while Modbus clients poll. The first third is the warm-up. The second begins with a
freeze. In both, each reload also rebuilds every output; in the last they run on, so that either leak shows.
Memory rises and falls with the ten-minute interval, so a run of under 30 minutes takes that for growth.
"""

import json
import os
import re
import signal
import sys
import tempfile
import threading
import time
from collections import Counter
from contextlib import ExitStack, suppress
from itertools import pairwise
from pathlib import Path
from statistics import median

from tests.support.browser import Tab, chromium
from tests.support.command import ROOT, run_pqmeter
from tests.support.follower import Follower
from tests.support.modbus import Connection, scan
from tests.support.mosquitto import Mosquitto, free_port
from tests.support.process import Process
from tests.support.recipients import Hook, mailbox
from tests.support.waiting import wait_until

FREEZE = 30
VIEWS = "solar details trends energy waveforms harmonics events report health overview"
STREAMS = "main/power main/event main/diagnosis main/profile east/dc west/dc irradiance/signal roof/yield"
MEMORY = {"MB": 1, "Python objects": 2000}
"""The growth that is allowed. Ten minutes have over 4,000 records, so one object kept for each would show."""
COUNTS = ("threads", "files", "tasks")
JOURNAL, JOURNAL_THREADS = "handles of the journal", 4
"""SQLite keeps a closed reader's handle for the next, so there can be one for each thread that uses it."""
EXPECTED_WARNINGS = "(lost|reach) the broker|the disk is slow|Alarm "
WARNINGS_OF_THE_FREEZE = "measuring cannot keep up"

# Two strings, two sensors, an inverter, triggers, and a fault in the grid.
PLANT = (ROOT / "service/config/demonstration.toml").read_text().replace("repeat = 300", "repeat = 60")
SETTINGS = """
[meter]
id = "plant1"
[events]
dip = {dip}
[alarms.on_dip]
event = "dip"
mode = "MO02"
clear_after = 5
[alarms.no_broker]
problem = "broker_unreachable"
[alarms.low_voltage]
field = "v_a"
below = {dip}
[captures]
max_per_hour = 600
[mqtt]
port = {broker}
backfill_rate = {output}00
[home_assistant]
enabled = true
[web]
port = {web}
[tariff]
currency = "{output}"
[modbus]
enabled = true
port = {modbus}
max_clients = {output}
[notify.hook]
url = "{hook}?cto={output}"
[notify.mail]
url = "{mail}"
"""
# What only the process itself can count. It answers SIGUSR1.
PROBE = """
import signal

def count(*_):
    import asyncio, gc, os, sys
    gc.collect()
    with open("counts.draft", "w") as file:
        print(sys.getallocatedblocks(), len(asyncio.all_tasks()), file=file)
    os.rename("counts.draft", "counts")

signal.signal(signal.SIGUSR1, count)
"""


def open_files(process):
    names = []
    for link in (process / "fd").iterdir():
        with suppress(FileNotFoundError):
            names.append(str(link.readlink()))
    return names


class Poller(threading.Thread):
    """A Modbus client that reads a voltage ten times a second, and connects again after a reload."""

    def __init__(self, port):
        super().__init__(daemon=True)
        self.port, self.got, self.stopping = port, [], threading.Event()
        self.start()

    def run(self):
        while not self.stopping.wait(0.1):
            with suppress(OSError, AssertionError), Connection(self.port) as link:
                while not self.stopping.wait(0.1):
                    self.got.append(link.point("power", "v_a"))


class Site:
    """The meter, and everything that talks to it."""

    def __init__(self, stack):
        enter = stack.enter_context
        self.folder = folder = Path(enter(tempfile.TemporaryDirectory()))
        self.broker = enter(Mosquitto(folder)).start()
        self.hook, self.mail = enter(Hook()), enter(mailbox())
        self.ports = {"broker": self.broker.port, "web": free_port(), "modbus": free_port()}
        self.config, self.reloads, self.rebuilds = folder / "plant1.toml", 0, 0
        self.write_config()
        (folder / "sitecustomize.py").write_text(PROBE)
        self.follower = enter(Follower(self.broker.port))
        env = {"PYTHONPATH": f"{ROOT}:{folder}", "RUNTIME_DIRECTORY": folder}
        self.meter = enter(Process(folder, "run", "--config", self.config, env=env))
        self.follower.wait_for("status", "online")
        self.tab = enter(Tab(enter(chromium()), self.meter.url))
        self.pollers = [Poller(self.ports["modbus"]) for _ in range(3)]
        for poller in self.pollers:
            stack.callback(poller.stopping.set)

    def write_config(self):
        changing = {"dip": 90 - self.reloads % 2, "output": 10 + self.rebuilds % 2}
        addresses = {"hook": self.hook.url, "mail": self.mail.url, **self.ports}
        self.config.write_text(PLANT + SETTINGS.format(**changing, **addresses))

    def pause(self, seconds):
        # Playwright takes the browser's messages only while it is called.
        self.tab.page.wait_for_timeout(1000 * seconds)

    def live(self):
        """Wait for a record that is yet to be measured."""
        now = time.time()
        self.follower.json("main/power", 1, lambda record: record["start"] > now)

    def one_minute(self, rebuild):
        began = time.monotonic()
        self.reloads, self.rebuilds = self.reloads + 1, self.rebuilds + rebuild
        self.write_config()
        self.meter.process.send_signal(signal.SIGHUP)
        self.meter.wait_for_log("configuration is reloaded", self.reloads)
        self.live()
        self.broker.stop()
        self.pause(4)
        self.broker.start()
        self.live()
        for mode in ("MO02", "MO01"):
            assert self.follower.command(mode)["ok"]
            for view in VIEWS.split():
                self.tab.open(view)
                self.pause(1)
        assert scan(self.ports["modbus"]).models
        self.pause(max(5, began + 55 - time.monotonic()))

    def freeze(self):
        self.meter.process.send_signal(signal.SIGSTOP)
        self.pause(FREEZE)
        self.meter.process.send_signal(signal.SIGCONT)
        self.live()

    def back_up(self):
        file = self.folder / "plant1.backup"
        for command in (("backup", file, "--config", self.config), ("verify", file)):
            done = run_pqmeter(*command, cwd=self.folder, env={"RUNTIME_DIRECTORY": self.folder})
            assert done.returncode == 0, done.stdout + done.stderr

    def usage(self):
        """The least of each over five seconds, since work in passing takes a little of everything."""
        process, counts, looks = Path(f"/proc/{self.meter.process.pid}"), self.folder / "counts", []
        for _ in range(5):
            size = int((process / "statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")
            threads, files = len(list((process / "task").iterdir())), open_files(process)
            journal = sum(name.endswith(".sqlite") for name in files)
            self.meter.process.send_signal(signal.SIGUSR1)
            wait_until(counts.exists, "the meter's own counts")
            objects, tasks = map(int, counts.read_text().split())
            counts.unlink()
            looks.append((round(size / 1e6, 1), objects, threads, len(files) - journal, tasks, journal))
            self.pause(0.9)
        return dict(zip((*MEMORY, *COUNTS, JOURNAL), map(min, zip(*looks, strict=True)), strict=True))


def growth(samples):
    third = len(samples) // 3
    columns = {name: [sample[name] for sample in samples] for name in samples[0]}
    for name, allowed in MEMORY.items():
        lows = [min(columns[name][start : start + third]) for start in (0, third, len(samples) - third)]
        yield f"{name}, at their lowest in each third: {lows}", lows[2] <= lows[1] + allowed
    for name in COUNTS:
        ends = [median(columns[name][:end][-3:]) for end in (third, 2 * third, None)]
        yield f"{name}, at the end of each third: {ends}", max(ends) == ends[0]
    yield f"{JOURNAL}: at most {max(columns[JOURNAL])}", max(columns[JOURNAL]) <= JOURNAL_THREADS


def measurements(streams, live, frozen, minutes):
    for name, records in streams.items():
        whole = [record["seq"] for record in records] == list(range(1, len(records) + 1))
        yield f"{name}: {len(records)} records, with no hole in seq", whole

    records = streams["main/power"]
    held_up = [record for record in records if frozen[0] - 2 < record["end"] and record["start"] < frozen[1]]
    flags = {flag for record in records if record not in held_up for flag in record["flags"]}
    yield f"Flags outside the freeze: {sorted(flags)}", flags == {"dip"}
    flags = {flag for record in held_up for flag in record["flags"]}
    yield f"Flags within it: {sorted(flags)}", flags <= {"dip", "gap", "unsynced"}
    pairs = [pair for pair in pairwise(records) if not any("gap" in record["flags"] for record in pair)]
    yield "Records tile, but for gaps", all(before["end"] == after["start"] for before, after in pairs)

    counted = sum(after["energy_reverse"] - before["energy_reverse"] for before, after in pairs)
    error = counted / sum(-after["p"] * (after["end"] - after["start"]) / 3600 for _, after in pairs) - 1
    yield f"Energy against ∫P: {error:+.1e}", abs(error) < 1e-5
    lags = [message.arrived - json.loads(message.text)["end"] for message in live]
    first, last = min(lags[len(lags) // 6 : len(lags) // 3]), min(lags[-len(lags) // 6 :])
    yield f"Drift of the stamps: {1000 * (last - first):+.1f} ms", abs(last - first) < 0.02
    events = [event for event in streams["main/event"] if event["state"] == "ended"]
    ended = Counter(event.get("rule") or event["kind"] for event in events)
    # The freeze may swallow one fault.
    yield f"Events: {dict(ended)}", min(ended["dip"], ended["on_dip"]) >= minutes - 1


def log(text, frozen):
    entries = re.findall(r"^(\S+ \S+) (WARNING|ERROR|CRITICAL) (.*)", text, re.M)
    unexpected = []
    for stamp, level, message in entries:
        thawing = frozen[0] <= time.mktime(time.strptime(stamp, "%Y-%m-%d %H:%M:%S")) <= frozen[1]
        expected = EXPECTED_WARNINGS + f"|{WARNINGS_OF_THE_FREEZE}" * thawing
        if level != "WARNING" or not re.search(expected, message):
            unexpected.append(message)
    # Python's own warnings and tracebacks have no stamp, and neither have the addresses at the start.
    unexpected += re.findall(r"^(?!\d{4}-|Meter |  )(.+)", text, re.M)
    yield f"Unexpected in the log: {dict(Counter(unexpected))}", not unexpected


def main(minutes=30):
    with ExitStack() as stack:
        site, samples, served, third = Site(stack), [], [], minutes // 3
        for minute in range(minutes):
            if minute == third:
                frozen = [time.time()]
                site.freeze()
                frozen.append(time.time())
            if minute % third == 1:
                site.back_up()
            site.one_minute(rebuild=minute < 2 * third)
            samples.append(site.usage())
            served.append([len(each.got) for each in (site.hook, site.mail, *site.pollers)])
            print(f"Minute {minute + 1}: {samples[-1]}", flush=True)

        follower = site.follower
        streams = {name: follower.complete(*name.split("/")) for name in STREAMS.split()}
        live, problems = follower.on("main/power"), follower.json("health")[-1]["problems"]
        # The browser also reports the requests that a rebuilt server refused.
        uncaught = [error for error in site.tab.errors if error.startswith("Uncaught")]
        status = site.meter.stop()
        findings = [
            *growth(samples),
            *measurements(streams, live, frozen, minutes),
            *log(site.meter.stderr, frozen),
            (
                f"Webhooks, mails and each Modbus client's readings, to the end: {served[-1]}",
                all(earlier < later for earlier, later in zip(served[-3], served[-1], strict=True)),
            ),
            (f"Problems at the end: {problems}", set(problems) <= {"broker_unreachable", "disk_slow"}),
            (f"Errors of the page: {uncaught}", not uncaught),
            (f"Exit status: {status}", status == 0),
        ]
    for text, good in findings:
        print("ok    " if good else "FAILED", text)
    return not all(good for _, good in findings)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
