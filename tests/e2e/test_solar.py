"""The solar side of a running meter and of a recording, in every consumer."""

import csv
import io
import json
import signal
import sys
import urllib.request
from types import SimpleNamespace

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

import pqmeter as library
from tests.support.command import run_command
from tests.support.modbus import Connection
from tests.support.mosquitto import Mosquitto, free_port
from tests.support.process import Process, write_config
from tests.support.schemas import faults
from tests.support.subscriber import Subscriber
from tests.support.waiting import wait_until

# 500 V and 8 A in, 95 % of that out, in a sun of 800 W/m² that the sensor gives as 8 V.
CONVERTER = """
import math, struct, sys, time
start, n = time.monotonic(), 0
while True:
    wave = math.sqrt(2) * math.sin(2 * math.pi * 59.8 * n / 2400)
    sys.stdout.buffer.write(struct.pack("<5f", 200 * wave, -19 * wave, 500, 8, 8))
    if (n := n + 1) % 48 == 0:
        sys.stdout.flush()
        time.sleep(max(0, start + n / 2400 - time.monotonic()))
"""
SOURCE = f"""
[source]
driver = "pipe"
command = {json.dumps([sys.executable, "-c", CONVERTER])}
sample_rate = 2400
sample_type = "float32"
frame = ["VA", "IA", "VDC", "IDC", "G"]
"""
DC_SIDE = """
[strings.east]
channels = { v = "VDC", i = "IDC" }
base_period = 0.2
[signals.sun]
channel = "G"
unit = "W/m²"
base_period = 0.2
[calibration.G]
gain = 100
[alarms.strong]
field = "p"
above = 3000
circuits = ["east"]
"""
INVERTER = """
[circuits.ac]
nominal_voltage = 200
base_period = 0.2
channels = { va = "VA", ia = "IA" }
[inverters.inv]
circuit = "ac"
strings = ["east"]
peak_power = 6250
irradiance = "sun"
"""
LOSSY = '[alarms.lossy]\nfield = "efficiency"\nbelow = 96\n'


@pytest.fixture(scope="module")
def meter(tmp_path_factory):
    """One that was killed, and started again."""
    folder, port = tmp_path_factory.mktemp("solar"), free_port()
    text = f"{SOURCE}{DC_SIDE}{INVERTER}[modbus]\nenabled = true\nport = {port}\n"
    with Mosquitto(folder) as broker, Subscriber(broker.start().port) as subscriber:
        config = write_config(folder, broker.port, text)
        with Process(folder, "run", "--config", config):
            subscriber.json("inv/yield", 8)
        killed = list(library.records(config, "yield"))
        with Process(folder, "run", "--config", config) as process:
            subscriber.json("inv/yield", 3, lambda record: record["seq"] > killed[-1]["seq"] + 100)
            yield SimpleNamespace(**locals())
            assert process.stop() == 0


def test_records_are_right_and_valid(meter):
    expected = {
        "east/dc": {"v": 500, "i": 8, "p": 4000},
        "sun/signal": {"mean": 800, "max": 800},
        "inv/yield": {"p_dc": 4000, "p_ac": 3800, "efficiency": 95, "performance_ratio": 76},
        "east/profile": {"delta_reverse": 0},
        "inv/yield_profile": {"peak_power": 6250},
    }
    for topic, values in expected.items():
        record = meter.subscriber.json(topic, 1)[-1]
        assert {name: record[name] for name in values} == pytest.approx(values, rel=2e-5)
        assert faults(record) == []


def test_a_kill_loses_no_total_and_no_five_minutes(meter):
    periods = list(library.records(meter.config, "dc"))
    seconds = sum(each["end"] - each["start"] for each in periods if "gap" not in each["flags"])
    assert periods[-1]["energy_forward"] == pytest.approx(4000 * seconds / 3600, rel=0.01)
    until = meter.killed[-1]["end"] + 1
    before = [each for each in periods if each["end"] < until and each["seq"] < 500][-1]
    profiles = [
        each
        for each in library.records(meter.config, "profile", "east")
        if each["end"] <= before["end"] + 0.03
    ]
    assert sum(each["delta_forward"] for each in profiles) == pytest.approx(before["energy_forward"])
    booked = [each for each in library.records(meter.config, "yield_profile") if each["end"] < until]
    hours = sum(each["measured"] for each in meter.killed) / 3600
    sums = [sum(each[name] for each in booked) for name in ("dc_energy", "ac_energy", "irradiation")]
    assert sums == pytest.approx([4000 * hours, 3800 * hours, 800 * hours], rel=1e-4)


def test_modbus_has_a_unit_for_each(meter):
    with Connection(meter.port) as client:
        assert client.point("dc", "p", 101) == pytest.approx(4000)
        assert client.point("dc", "energy_forward", 101) > 1000
        assert client.point("signal", "mean", 151) == pytest.approx(800)
        assert client.point("yield", "efficiency", 201) == pytest.approx(95, abs=0.01)
        wait_until(lambda: client.point("status", "alarm_count", 101) == 1, lambda: "the string's alarm")
        assert client.point("status", "alarm_count", 1) == 0


def test_prometheus_has_each(meter):
    with urllib.request.urlopen(meter.process.url.split("?")[0].rstrip("/") + "/metrics") as response:
        families = text_string_to_metric_families(response.read().decode())
    found = {(each.name, each.labels.get("circuit")): each for family in families for each in family.samples}
    assert found["pqmeter_dc_power_watts", "east"].value == pytest.approx(4000)
    assert found["pqmeter_inverter_efficiency_percent", "inv"].value == pytest.approx(95, abs=0.01)
    assert found["pqmeter_signal_mean", "sun"].labels["unit"] == "W/m²"
    assert found["pqmeter_measuring", None].value == 1


def test_export_backfill_and_watch_give_them(meter):
    done = run_command("export", "--config", meter.config, "--type", "yield", "--circuit", "inv")
    assert float(next(csv.DictReader(io.StringIO(done.stdout)))["efficiency"]) == pytest.approx(95, abs=0.01)
    request = {"circuit": "east", "type": "dc", "from_seq": 2, "to_seq": 3}
    meter.subscriber.publish("backfill/request", json.dumps(request))
    assert meter.subscriber.json("reply", 1)[0]["ok"]
    assert meter.subscriber.json("east/dc/backfill", 1, lambda record: record["seq"] == 3)[0]["v"] == 500
    with Process(meter.folder, "watch", "--config", meter.config) as watch:
        lines = ("east MO01 v=500.00 i=8.000 p=4000.0", "sun MO01 mean=800.000", "efficiency=95.00")
        wait_until(lambda: all(line in watch.stdout for line in lines), lambda: watch.stdout)


def test_export_names_the_types_that_a_string_has(meter):
    done = run_command("export", "--config", meter.config, "--circuit", "east")
    assert (done.returncode, done.stdout) == (0, "")
    assert "--type: dc, event, profile" in done.stderr


def test_an_alarm_outlasts_the_restart_and_a_reload_adds_one(meter):
    assert meter.subscriber.json("east/event", 1, lambda event: event.get("continues"))[0]["rule"] == "strong"
    write_config(meter.folder, meter.broker.port, meter.text + LOSSY)
    meter.process.process.send_signal(signal.SIGHUP)
    alarm = meter.subscriber.json("inv/event", 1, lambda event: event["rule"] == "lossy")[0]
    assert (alarm["extreme"], alarm["unit"]) == (pytest.approx(95, abs=0.01), "%")


def test_a_meter_with_no_circuit_runs_and_follows_the_mode(broker, start_meter, subscribe):
    subscriber, port = subscribe(broker.port), free_port()
    process = start_meter(
        f"{SOURCE}{DC_SIDE}[modbus]\nenabled = true\nport = {port}\n[home_assistant]\nenabled = true"
    )
    subscriber.json("east/dc", 2)
    assert subscriber.command("MO02")["ok"]
    fast = subscriber.json("east/dc", 2, lambda record: record["mode"] == "MO02")[1]
    assert (fast["end"] - fast["start"], fast["p"]) == pytest.approx((0.05, 4000), rel=1e-4)
    with Connection(port) as client:
        assert client.point("dc", "v", 255) == 500
    assert process.stop() == 0
    assert not [message for message in subscriber.messages if message.topic.endswith("/power")]


@pytest.fixture
def recording(tmp_path):
    t = np.arange(4800) / 2400
    wave = 2**0.5 * np.sin(2 * np.pi * 60 * t)
    columns = np.column_stack([t, 200 * wave, -19 * wave, *np.outer([500, 8, 8], np.ones(len(t)))])
    np.savetxt(tmp_path / "plant.csv", columns, "%.9g", ",", header="time,VA,IA,VDC,IDC,G", comments="")
    return tmp_path / "plant.csv"


@pytest.mark.parametrize("tables", [DC_SIDE, DC_SIDE + INVERTER], ids=["strings", "plant"])
def test_a_recording_is_analysed(tables, recording, tmp_path, pqmeter):
    config = write_config(tmp_path, 1883, tables)
    text = " ".join(pqmeter("analyze", recording, "--config", config).stdout.split())
    assert "east 500.00 V 8.000 A 4.000 kW 2.222 Wh" in text
    assert "Alarm strong was raised on east once" in text
    assert ("inv 4.000 kW 3.800 kW 95.00 % 76.00 %" in text) == ("inv" in tables)
    assert "reversed" not in text
    found = library.analyze(recording, config=config)
    assert list(found.table("dc")["p"]) == pytest.approx([4000] * 10)
    assert list(found.table("summary")["circuit"]) == ["ac"] * ("inv" in tables)


def test_a_reversed_string_in_a_recording_is_named(recording, tmp_path, pqmeter):
    west = '[strings.west]\nchannels = { v = "VDC", i = "G" }\n[calibration.G]\ngain = -0.5\n'
    tables = DC_SIDE.partition("[signals")[0] + west + INVERTER.replace('irradiance = "sun"', "")
    config = write_config(tmp_path, 1883, tables.replace('["east"]', '["east", "west"]'))
    text = pqmeter("analyze", recording, "--config", config).stdout
    assert "String west takes power in" in text
    assert "The efficiency of inv reaches 190.00 %" in text


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            'v = "VDC"',
            'v = "VCD"',
            'strings.east.channels.v: there is no channel "VCD". The channels are "VA", "IA", "VDC"',
        ),
        ('v = "VDC"', 'v = "idc"', "strings.east: one channel cannot be both v and i"),
        ('strings = ["east"]', 'strings = ["west"]', "there is no string 'west'. The strings are east"),
        ('circuit = "ac"', 'circuit = "main"', "there is no circuit 'main'. The circuits are ac"),
        ('unit = "W/m²"', 'unit = "kW/m²"', "calibrate it to W/m²"),
        (
            "[inverters.inv]",
            "[inverters.ac]",
            r"\[circuits.ac\] and \[inverters.ac\] would share their topics",
        ),
        (
            '[inverters.inv]\ncircuit = "ac"\nstrings = ["east"',
            '[strings.west]\nchannels = { v = "VDC", i = "idc" }\n'
            '[inverters.inv]\ncircuit = "ac"\nstrings = ["east", "west"',
            "strings east and west have the same channel for i",
        ),
        (', ia = "IA"', "", "circuit ac has no currents"),
        ('field = "p"', 'field = "pf"', "east has no pf; its fields are v, i, p"),
        (
            "[calibration.G]",
            "".join(f'[signals.s{n}]\nchannel = "G"\n' for n in range(16)) + "[calibration.G]",
            "at most 16 signals",
        ),
    ],
    ids=lambda text: text[:16],
)
def test_a_mistake_is_named_with_the_choices(old, new, message, recording, tmp_path):
    config = write_config(tmp_path, 1883, (DC_SIDE + INVERTER).replace(old, new))
    with pytest.raises(ValueError, match=message):
        library.analyze(recording, config=config)
