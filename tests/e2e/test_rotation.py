"""A grid that turns A-C-B, from the configuration to everything that shows or stores a record."""

import csv
import json
from urllib.error import HTTPError
from urllib.request import urlopen

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.support.browser import Tab, chromium
from tests.support.dashboards import point
from tests.support.process import write_config
from tests.support.schemas import faults, published
from tests.support.waiting import wait_until

# Phase C is 3 % low, so the negative sequence is 1 / 99 of the positive.
UNBALANCE = 100 / 99
BACKWARDS = """
[home_assistant]
enabled = true
[source]
sample_rate = 4000
[source.phasors]
A = [{ rms = 127 }]
B = [{ rms = 127, angle = 120 }]
C = [{ rms = 123.19, angle = -120 }]
[circuits.main]
channels = { va = "A", vb = "B", vc = "C" }
[circuits.told]
channels = { va = "A", vb = "B", vc = "C" }
rotation = "acb"
[circuits.single]
channels = { va = "A" }
"""


def test_the_daemon(start_meter, broker, subscribe, spawn, pqmeter, tmp_path):
    mqtt = subscribe(broker.port)
    meter = start_meter(BACKWARDS)
    config = tmp_path / "plant1.toml"
    mqtt.wait_for("status", "online")
    watch = spawn("watch", "--config", config)
    main, told, single = (mqtt.json(f"{name}/power", 2)[1] for name in ("main", "told", "single"))
    assert [each["rotation"] for each in (main, told, single)] == ["acb", "acb", None]
    assert told["v_unbalance"] == pytest.approx(UNBALANCE, abs=1e-3)
    assert faults(main) == faults(single) == []
    assert point("pqmeter/plant1/main/power", json.dumps(main)).fields["rotation"] == "acb"

    def get(path):
        with urlopen(meter.url.rstrip("/") + path) as answer:
            return answer.read().decode()

    wait_until(lambda: 'problem="rotation_reversed"' in get("/metrics"), lambda: get("/metrics"))
    assert meter.stderr.count("the rotation is acb, but abc is configured") == 1
    with pytest.raises(HTTPError) as refusal:
        get("/api/circuits/single/trend?fields=rotation")
    with refusal.value as answer:
        assert b"rotation is not a numeric field" in answer.read()
    with chromium() as browser:
        for locale, words in (("en-GB", "turn the other way"), ("pt-BR", "sequência de fases")):
            with Tab(browser, meter.url, locale=locale) as tab:
                tab.open("details")
                tab.open("health")
                expect(tab.page.locator(".problems")).to_contain_text(words)
                assert tab.errors == []
    wait_until(lambda: " told " in watch.stdout, lambda: watch.stderr)
    assert meter.stop() == 0

    assert faults(interval := mqtt.json("told/interval", 1)[0]) == []
    assert interval["rotation"] == "acb"
    rows = csv.DictReader(pqmeter("export", "--config", config).stdout.splitlines())
    stored = {row["circuit"]: row["rotation"] for row in rows if row["seq"] == "2"}
    assert stored == {"main": "acb", "told": "acb", "single": ""}


def test_analyze_says_why_the_unbalance_is_huge(pqmeter, tmp_path):
    time = np.arange(1200) / 4000
    phases = [180 * size * np.sin(2 * np.pi * (60 * time + n / 3)) for n, size in enumerate((1, 1, 0.97))]
    table = np.column_stack([time, *phases])
    np.savetxt(tmp_path / "site.csv", table, "%.9g", ",", header="time,va,vb,vc", comments="")
    words = " ".join(pqmeter("analyze", "site.csv").stdout.split())
    assert "rotation A-C-B" in words
    assert "give --rotation acb" in words
    assert "give --rotation acb" in pqmeter("analyze", "site.csv", "--json").stderr

    done = pqmeter("analyze", "site.csv", "--json", "--rotation", "acb")
    summary = json.loads(done.stdout.splitlines()[-1])
    assert (summary["rotation"], summary["v_unbalance"]) == ("acb", pytest.approx(UNBALANCE, abs=1e-3))
    assert "--rotation" not in done.stderr
    done = pqmeter("analyze", "site.csv", "--rotation", "cba")
    assert (done.returncode, "--rotation should be abc or acb" in done.stderr) == (2, True)


def test_acb_needs_three_phases(broker, pqmeter, tmp_path):
    config = write_config(tmp_path, broker.port, '[circuits.main]\nwiring = "2p3w"\nrotation = "acb"')
    done = pqmeter("run", "--config", config)
    assert done.returncode == 2
    assert 'circuit main: rotation "acb" needs three phases' in done.stderr


@pytest.mark.parametrize("kind", ["power", "summary", "interval"])
def test_a_stored_record_may_lack_it(kind):
    assert "rotation" in published(kind)["properties"].keys() - published(kind)["required"]
