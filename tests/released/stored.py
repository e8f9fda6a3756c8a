"""A sample of each stored format: how a release writes them, and what a build reads in them."""

import json
import shutil
from contextlib import ExitStack

from tests.released.build import outputs, write_recording
from tests.support.mosquitto import Mosquitto
from tests.support.process import Process, write_config
from tests.support.subscriber import Subscriber

JOURNAL_TYPES = ("power", "harmonics", "interval", "event")
_STANDARDS = "prodist prodist-2018 ons en50160 iec61000-2-2 iec61000-3-6 ieee519 ieee1547 nbr16149"
LIMIT_SETS = _STANDARDS.split()
CONFIG = """
nominal_frequency = 50
[source]
sample_rate = 1000
phasors = { VA = [{ rms = 230 }], IA = [{ rms = 10, angle = -60 }] }
disturbances = [{ kind = "dip", time = 1.2, duration = 0.1, level = 50 }]
[circuits.main]
wiring = "1p2w"
nominal_voltage = 230
"""
LIMITS = """format = 1
title = "Connection agreement"
source = "Clause 4.2"
caveats = ["Valid until the filter is installed."]

[[table]]
line_voltage = { above = 100, up_to = 1000 }
percentile = 90
peaks = { percentile = 99, factor = 1.5 }
max = { thd_v = 6, pst = 1 }
voltage_orders = { "3, 5" = 4, "odd 7-9" = { scale = 2, order = 7, offset = 0.5 }, "even 2-4" = 1 }

[[table]]
nominal_voltage = 230
min = { pf = 0.95 }
within.v = { range = [0.95, 1.05], per_unit = true, share = 99 }
voltage_bands = { adequate = [212, 242], critical = [200, 244], drp = 2, drc = 0.4 }

[[table]]
isc_il = { at_least = 20, below = 50 }
informative = true
reference = "rated"
current_orders = { "2-3" = 4 }
even_factor = 0.25
"""


def run_meter(checkout, folder, act):
    """Run the daemon on `folder`/data until `act(subscriber)` returns, and give the subscriber's messages."""
    with ExitStack() as stack:
        broker = stack.enter_context(Mosquitto(folder)).start()
        client = stack.enter_context(Subscriber(broker.port))
        config = write_config(folder, broker.port, CONFIG)
        meter = stack.enter_context(Process(folder, "run", "--config", config, env={"PYTHONPATH": checkout}))
        act(client)
        assert meter.stop() == 0
        client.wait_for("status", "offline")
    return client


def write(checkout, samples, folder):
    def act(client):
        client.json("main/harmonics", 1)
        client.command("MO02")
        client.json("main/power", 1, lambda record: record["mode"] == "MO02")

    run_meter(checkout, folder, act)
    shutil.copytree(folder / "data", samples / "data", ignore=shutil.ignore_patterns("*lock", "*-shm"))
    (samples / "journal.jsonl").write_text(exported(checkout, samples, folder / "copy"), encoding="utf-8")

    recording = write_recording(folder / "long.csv", ["va", "ia"], 1201, {(100, 100.2): 0.5}, rate=1000)
    lines = outputs(checkout, [["analyze", recording, "--json"]])[0].splitlines(keepends=True)
    kinds = {}
    for line in lines:
        record = json.loads(line)
        kinds.setdefault((record["type"], record.get("state")), line)
        if record.get("complete") and not record["flags"]:
            kinds["interval", None] = line
    (samples / "records.jsonl").write_text("".join(kinds.values()), encoding="utf-8")
    (samples / "limits.toml").write_text(LIMITS, encoding="utf-8")
    shutil.copy(checkout / "deploy" / "examples" / "feeder.toml", samples)


def exported(checkout, samples, folder):
    """Every record of a copy of the journal."""
    shutil.copytree(samples / "data", folder / "data")
    command = ["export", "--config", write_config(folder, 1883, CONFIG), "--json", "--type"]
    return "".join(outputs(checkout, [[*command, kind] for kind in JOURNAL_TYPES]))


def _rounded(value):
    return value if value is None else float(f"{value:.6g}")


def read(checkout, samples):
    """What the commands find in the records, the limits, the feeder and the capture."""
    report = ["report", samples / "records.jsonl", "--json", "--voltage", "230", "--min-values", "1"]
    report += ["--isc-il", "30", "--rated-current", "10", "--demand-current", "10", "--limits"]
    lines = [
        [*report, samples / "limits.toml"],
        ["study", "losses", samples / "feeder.toml", "--json"],
        ["inspect", *(samples / "data" / "captures").glob("*-dip.cfg"), "--json"],
    ]
    *texts, judged, feeder, capture = outputs(
        checkout, [[*report, name, "--voltage", "220"] for name in LIMIT_SETS] + lines, (0, 1)
    )
    judged, feeder, capture = map(json.loads, (judged, feeder, capture))
    promises = {
        "limit sets has": [name for name, text in zip(LIMIT_SETS, texts, strict=True) if json.loads(text)]
    }
    for group in ("checks", "informative"):
        for check in judged[group]:
            found = [_rounded(check["limit"]), check["statistic"], check["count"], check["verdict"]]
            promises[f"limits.toml {group} {check['name']} {check['phase']}"] = found
    for name, count in judged["counts"].items():
        promises[f"records.jsonl counts {name}"] = count
    for segment in feeder["segments"]:
        keys = ("resistance", "neutral_resistance", "phases_fundamental", "phases_total", "neutral_total")
        promises[f"feeder.toml {segment['name']}"] = {key: _rounded(segment[key]) for key in keys}
    promises["capture"] = {key: capture[key] for key in ("start", "rate", "samples", "roles")}
    for channel in capture["channels"]:
        promises[f"capture {channel['name']}"] = [channel["unit"], channel["phase"], _rounded(channel["rms"])]
    return promises
