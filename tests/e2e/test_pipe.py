"""The commands on a program that writes a balanced load, and then dies."""

import json
import math
import sys

import pytest

from tests.support.process import write_config

CONVERTER = """
import math, struct, sys, time
start, (frames, overdrive) = time.monotonic(), map(int, sys.argv[1:])
for n in range(frames):
    waves = [math.sin(2 * math.pi * (n / 80 - k / 3 - k // 3 / 12)) for k in range(6)]
    waves[5] *= overdrive
    counts = [round(math.sqrt(2) * 12700 * wave) for wave in waves]
    sys.stdout.buffer.write(struct.pack("<7h", n, *(max(-32768, min(32767, c)) for c in counts)))
    if n % 96 == 95:
        time.sleep(max(0, start + n / 4800 - time.monotonic()))
        sys.stdout.flush()
sys.stdout.buffer.write(b"abc")
sys.exit("overrun")
"""


def configured(folder, port, frames, overdrive=1):
    gains = "\n".join(f"V{x} = {{ gain = 0.01 }}\nI{x} = {{ gain = 0.001 }}" for x in "ABC")
    text = f"""
[source]
driver = "pipe"
command = {json.dumps([sys.executable, "-c", CONVERTER, str(frames), str(overdrive)])}
sample_rate = 4800
sample_type = "int16"
frame_counter = true
[circuits.main]
nominal_voltage = 127
base_period = 0.2
channels = {{ va = "VA", vb = "VB", vc = "VC", ia = "IA", ib = "IB", ic = "IC" }}
[calibration]
{gains}
"""
    return write_config(folder, port, text)


def test_a_death_is_a_gap_between_right_records(tmp_path, broker, spawn, subscribe):
    consumer = subscribe(broker.port)
    spawn("run", "--config", configured(tmp_path, broker.port, 9000))
    # The gap lasts as long as the program takes to start, which may be several periods.
    gap = consumer.json("main/power", 1, lambda record: "gap" in record["flags"])[0]
    after = consumer.json("main/power", 1, lambda r: r["start"] > gap["start"] and not r["flags"])[0]
    expected = {"v_a": 127, "i_c": 12.7, "p": 3 * 127 * 12.7 * math.sqrt(3) / 2}
    assert {key: after[key] for key in expected} == pytest.approx(expected, rel=1e-3)


def test_check_names_a_clipped_channel(tmp_path, broker, pqmeter):
    done = pqmeter("check", "--config", configured(tmp_path, broker.port, 30_000, overdrive=2))
    assert done.returncode == 1
    assert "clip" in done.stdout.lower()
