"""The events in real recordings."""

import json
import re

import numpy as np
import pytest


def ended(done):
    assert done.returncode == 0, done.stderr
    records = [json.loads(line) for line in done.stdout.splitlines()]
    assert [record["type"] for record in records].index("summary") == len(records) - 1
    return sorted((each for each in records if each.get("state") == "ended"), key=lambda each: each["start"])


def test_one_lost_phase_is_a_dip(pqmeter, recordings):
    table = pqmeter("analyze", recordings / "line-275kv/test1.cfg", "--channel", "ia=LINE SUM ILA").stdout
    assert re.findall(r"(?:UTC|\d s) +(\w+)", table.partition("Events: 3")[2]) == ["dip", "swell", "swell"]
    assert re.search(r"At .* UTC: Dip to 2 % for 5\.\d+ s, ", table)
    seconds, kilovolts, percent = map(float, re.search(r"dip +C +(\S+) +(\S+) +(\S+)", table).groups())
    assert seconds == pytest.approx(5.1, abs=0.05)
    assert (percent, kilovolts / 1.588) == pytest.approx((2.3, 2.3), abs=0.2)


def test_the_loss_of_all_phases_is_kept_at_the_end_of_the_file(pqmeter, recordings):
    events = ended(pqmeter("analyze", recordings / "wisp/3.cfg", "--json"))
    [dip], [loss] = ([each for each in events if each["kind"] == kind] for kind in ("dip", "interruption"))
    assert (loss["phases"], loss["truncated"], dip["truncated"]) == (["a", "b", "c"], True, True)
    assert dip["start"] < loss["start"]


def test_a_short_circuit_raises_the_configured_alarm(pqmeter, recordings, tmp_path):
    path = recordings / "usp-converter/short-circuit.csv"
    volts = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(1, 2, 3))
    lowest = np.sqrt(np.lib.stride_tricks.sliding_window_view(volts**2, 16, axis=0).mean(axis=-1)).min()
    (tmp_path / "rules.toml").write_text('[alarms.deep]\nevent = "dip"\nbelow = 60')
    events = ended(pqmeter("analyze", path, "--channel", "ia=9-IGERAT", "--config", "rules.toml", "--json"))
    assert [(each["kind"], each["rule"]) for each in events] == [("dip", None), ("alarm", "deep")]
    # The voltage is still falling as the file ends, and the meter's last window may end half a cycle sooner.
    earlier = np.sqrt(np.mean(volts[-24:-8] ** 2, axis=0)).min()
    assert lowest - 0.002 * 127 <= events[0]["extreme"] <= earlier + 0.002 * 127
