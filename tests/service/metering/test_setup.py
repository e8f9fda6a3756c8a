import re
import tomllib

import numpy as np
import pytest

from service.config import load_config
from service.errors import InputError
from service.sources.setup import prepare
from tests.support.command import ROOT


@pytest.fixture
def configured(tmp_path):
    def load(text):
        (tmp_path / "meter.toml").write_text(text)
        return load_config(tmp_path / "meter.toml", {})

    return load


def summaries(setup, *seconds):
    engine = setup.engine(setup.source.info, 0.0)
    for block in setup.source.blocks(*seconds):
        engine.feed(block.samples, block.index)
    engine.finish()
    return {summary.circuit: summary for summary in engine.summaries()}


def test_the_plant_follows_every_wiring_and_nominal_value(configured):
    config = configured("""
        meter.nominal_frequency = 50
        [circuits]
        star = {}
        delta = { wiring = "3p3w", nominal_voltage = 400 }
        aron = { nominal_voltage = 690, channels = { vab = "U1", vbc = "U2", ia = "I1", ic = "I3" } }
        two = { wiring = "2p3w" }
        one = { wiring = "1p2w", nominal_voltage = 230 }
    """)
    found = summaries(prepare(config), 0.5)
    voltages = {"star": ("v_c", 127), "delta": ("v_ab", 400), "aron": ("v_ca", 690), "two": ("v_b", 127)}
    for name, (field, volts) in {**voltages, "one": ("v_a", 230)}.items():
        assert found[name][field] == pytest.approx(volts, rel=0.02)
        assert found[name]["frequency"] == pytest.approx(50, abs=0.05)
        assert -1 < found[name]["pf"] < -0.98


def test_the_manuals_examples_with_a_calibration(configured):
    examples = re.findall(r"```toml\n(.*?)```", (ROOT / "docs/simulator.md").read_text("utf-8"), re.DOTALL)
    simulated = [text for text in examples if "driver" not in tomllib.loads(text)["source"]]
    # 60° at 59.5 Hz: the delay brings the current into phase.
    config = configured("".join(simulated) + f"[calibration.IA]\ngain = 2\ndelay_us = {1e6 / 59.5 / 6}")
    summary = summaries(prepare(config), 1)["main"]
    assert summary["frequency"] == pytest.approx(59.5, abs=1e-4)
    assert summary["thd_v_a"] == pytest.approx(5, rel=1e-4)
    assert summary["p"] == pytest.approx(230 * 20, rel=2e-5)


def test_replay_finds_what_is_left_out_after_calibration(configured, tmp_path):
    wave = np.sqrt(2) * np.sin(2 * np.pi * np.arange(1000) / 40)
    table = np.column_stack([0 * wave, 5 * wave, 2.31 * wave])
    np.savetxt(tmp_path / "site.csv", table, delimiter=",", header="Sun,I1,U1", comments="")
    source = 'source = { driver = "replay", path = "site.csv", sample_rate = 2000 }\n'
    setup = prepare(configured(source + "calibration.U1.gain = 100"))
    assert [channel.name for channel in setup.source.info.channels] == ["U1", "I1"]
    assert (setup.plan.nominal_frequency, setup.plan.circuits[0].nominal_voltage) == (50, 230)
    assert summaries(setup)["main"]["p"] == pytest.approx(231 * 5, rel=2e-5)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("calibration.IX.gain = 2", 'no channel "IX"'),
        ('circuits.main.channels = { va = "X", ia = "X" }', "both va and ia"),
        ('circuits.main = { wiring = "3p4w", channels = { va = "X" } }', "3p4w"),
        ('source.disturbances = [{ kind = "dip", time = 1, duration = 1 }]', "needs `level`"),
        ('source.disturbances = [{ kind = "gap", time = 1, duration = 1, level = 5 }]', "takes no `level`"),
        ('source.disturbances = [{ kind = "swell", time = 1, duration = 1, level = 1.2 }]', "in percent"),
        ('source.disturbances = [{ kind = "gap", time = 1, duration = 2, repeat = 1 }]', "must exceed"),
        ("source.phasors.VA = [{ rms = -1 }]", "negative"),
    ],
)
def test_mistakes_are_named(configured, text, cause):
    with pytest.raises(InputError, match=cause):
        prepare(configured(text))
