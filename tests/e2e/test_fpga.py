"""The daemon on the real nifpga package and a stand-in for NI's library."""

import math
import time

import pytest

from tests.drivers.fpga.stand_in import REMOTE, StandIn, build
from tests.support.process import write_config

pytest.importorskip("nifpga")

CIRCUIT = """
[circuits.main]
nominal_voltage = 127
base_period = 0.2
channels = { ia = "IA", ib = "IB", ic = "IC", va = "VA", vb = "VB", vc = "VC" }
"""


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    return build(tmp_path_factory.mktemp("nifpga"))


@pytest.fixture
def fpga(tmp_path):
    return StandIn(tmp_path)


@pytest.fixture
def start(fpga, library, broker, spawn, tmp_path):
    def start(text=""):
        config = write_config(tmp_path, broker.port, f'[source]\ndriver = "fpga"\n{text}\n{CIRCUIT}')
        return spawn("run", "--config", config, env=library | fpga.env)

    return start


def clean_records(consumer, after=0.0):
    return consumer.json("main/power", 1, lambda record: record["start"] > after and not record["flags"])


def assert_right(record):
    """127 V and 10 A a phase, lagging by 30 degrees."""
    expected = {"p": 3810 * math.sqrt(3) / 2, "q": 1905, "v_ab": 127 * math.sqrt(3)}
    for phase in "abc":
        expected |= {f"v_{phase}": 127, f"i_{phase}": 10}
    assert {key: record[key] for key in expected} == pytest.approx(expected, rel=1e-4)
    assert record["v1_angle_b"] == pytest.approx(-120, abs=0.01)
    # The stand-in's clock is the system's, but the steering may still be settling.
    assert record["frequency"] == pytest.approx(60, abs=0.01)


def test_every_fault_leaves_a_flagged_gap_and_right_records(fpga, start, broker, subscribe):
    fpga.compile("FXP", paced=True, first=2**26 - 5000)
    consumer = subscribe(broker.port)
    meter = start()
    clean_records(consumer)
    faults = [
        (("overrun", 10, 1000), "FIFO overflowed", 0),
        (("drop", 10, 1), "frame counter is out of step", 0),
        (("refuse", -63082, 1), "in use by another program", 0),
        (("refuse", -63195, 0), "was reset or has gone", 0),
        (("stall",), "sent no samples for 2 s", 2),
    ]
    for count, (fault, message, shortest) in enumerate(faults, 1):
        injected = time.time()
        fpga.inject(*fault)
        meter.wait_for_log(message)
        gaps = consumer.json("main/event", count, lambda e: (e["kind"], e["state"]) == ("gap", "ended"))
        gap = gaps[-1]
        assert len(gaps) == count
        assert shortest < gap["duration"] < time.time() - injected + 0.5
        clean_records(consumer, after=gap["end"])
        touched = [
            record
            for record in consumer.json("main/power")
            if record["end"] > gap["start"] - 0.05 and record["start"] < gap["end"] + 0.05
        ]
        assert any("gap" in record["flags"] for record in touched)
    for record in clean_records(consumer):
        assert_right(record)
    assert consumer.texts("status") == ["online"]
    assert meter.stop() == 0
    assert fpga.calls[-2:] == ["stop", "close"]


def test_a_gateway_waits_for_its_controller_and_stops_during_a_hung_read(fpga, start, broker, subscribe):
    fpga.compile("I32", paced=True)
    fpga.inject("refuse", -63040, 2)
    consumer = subscribe(broker.port)
    gains = "".join(f"{kind}{phase} = {{ gain = 1e-6 }}\n" for kind in "VI" for phase in "ABC")
    meter = start(f'resource = "{REMOTE}"\n[calibration]\n{gains}')
    assert_right(clean_records(consumer)[0])
    assert "cannot be reached over the network" in meter.stderr
    assert fpga.calls[0] == REMOTE
    fpga.inject("hang")
    fpga.wait_until_taken()
    meter.process.terminate()
    assert meter.process.wait(25) == 0  # the call hangs for 30 s
    consumer.wait_for("status", "offline")


def test_a_bad_resource_is_one_message(fpga, start):
    fpga.compile("SGL")
    meter = start('resource = "RIO7"')
    assert meter.wait() == 2
    assert meter.stderr.count("RIO7") == 1
    assert "Set `resource`" in meter.stderr
