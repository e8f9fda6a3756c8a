import math

import numpy as np
import pytest

from drivers.source import Channel, StreamInfo
from service.config import load_config
from service.errors import InputError
from service.sources.setup import prepare
from tests.support.command import ROOT


def calibration(tmp_path, line):
    (tmp_path / "meter.toml").write_text(f"[calibration.IA]\n{line}\n", "utf-8")
    return load_config(tmp_path / "meter.toml", {}).calibration["IA"]


@pytest.mark.parametrize(
    ("ratio", "factor"),
    [
        ("200:5", 40),
        (" 200 / 5 A", 40),
        ("13.8 kV : 115 V", 120),
        ("13800/√3:115/√3", 120),
        ("13800/sqrt(3):115", 120 / math.sqrt(3)),
        ("100A:250mV", 400),
        ("100:0.125", 800),
    ],
)
def test_a_nameplate_multiplies_the_gain(tmp_path, ratio, factor):
    assert calibration(tmp_path, f'ratio = "{ratio}"\ngain = -2').scale == pytest.approx(-2 * factor)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("ratio = 200:5", "in quotes"),
        ('ratio = ""', "primary:secondary"),
        ("ratio = 40", "primary:secondary"),
        ('ratio = "200:5:5"', "primary:secondary"),
        ('ratio = "200:0"', "neither side"),
        ('ratio = "13.800:115"', "could be 13800"),
        ('ratio = "13,800:115"', "no separator"),
        ('gain = "200:5"', "as `ratio`"),
    ],
)
def test_a_doubtful_ratio_is_refused(tmp_path, line, words):
    with pytest.raises(InputError, match=words):
        calibration(tmp_path, line)


def measured(example, phasors):
    """What an example makes of these RMS phasors at its inputs."""
    plan = prepare(load_config(ROOT / "deploy/examples" / example, {})).plan
    engine = plan.engine(StreamInfo(2400, tuple(map(Channel, plan.channels))), 0)
    engine.feed(math.sqrt(2) * np.outer(phasors, np.exp(2j * np.pi * np.arange(1200) / 40)).imag)
    engine.finish()
    return engine.summaries()[0]


def test_the_myrio_example_takes_counts():
    counts_per_volt = 4096 / 20
    summary = measured("myrio-gateway.toml", [127 / 40 * counts_per_volt, 10 / 5 * counts_per_volt])
    assert (summary["v_a"], summary["p"]) == pytest.approx((127, 1270), rel=1e-4)


def test_the_example_at_13_8_kv_gives_primary_values():
    a, b, c = np.exp(-2j * np.pi * np.arange(3) / 3)
    volts = 115 / math.sqrt(3)
    summary = measured("crio-13800v.toml", [volts * (a - b), volts * (c - b), 2.5 * a, 2.5 * b, 2.5 * c])
    assert (summary["v_ca"], summary["p"]) == pytest.approx((13800, math.sqrt(3) * 13800 * 100), rel=1e-4)
