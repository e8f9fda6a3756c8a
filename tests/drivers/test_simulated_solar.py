"""The simulated solar side, judged from its samples by the model that docs/simulator.md states."""

import numpy as np
import pytest

from drivers.simulator import Day, Disturbance, Feeder, Inverter, Simulator, Solar
from drivers.source import Channel
from service.config import load_config
from service.errors import InputError
from service.sources.setup import prepare
from tests.support.command import ROOT

RATE, PEAK, RATING = 3000, 12_500, 10_000
ROLES = {
    "3p4w": "va vb vc ia ib ic",
    "3p3w": "va vb vc ia ib ic",
    "2p3w": "va vb ia ib",
    "1p2w": "va ia",
}


def plant(seconds, wiring="3p4w", **options):
    """Each channel's samples, a row for each tenth of a second."""
    feeder = Feeder(wiring, 230, {role: role for role in ROLES[wiring].split()})
    solar = Solar([Inverter([("v1", "i1"), ("v2", "i2")], PEAK, 0)], [Channel("g", "W/m²")])
    simulator = Simulator([feeder], RATE, 50, steady=True, solar=solar, **options)
    samples = np.hstack([block.samples for block in simulator.blocks(seconds)])
    seen = {
        c.name: row.reshape(-1, RATE // 10) for c, row in zip(simulator.info.channels, samples, strict=True)
    }
    ac = -sum(seen[f"v{p}"] * seen[f"i{p}"] for p in "abc" if f"i{p}" in seen).mean(axis=1)
    dc = (seen["v1"] * seen["i1"] + seen["v2"] * seen["i2"]).mean(axis=1)
    return seen, ac, dc


def losses(ac):
    return 60 + 0.01 * ac + 0.018 * ac**2 / RATING


@pytest.mark.parametrize("wiring", ROLES)
def test_the_dc_is_the_ac_and_its_losses_and_the_ac_is_clipped(wiring):
    seen, ac, dc = plant(100, wiring)
    np.testing.assert_allclose(dc, ac + losses(ac), rtol=1e-3)
    assert dc.sum() == pytest.approx((ac + losses(ac)).sum(), rel=2e-5)
    g = seen["g"].mean(axis=1)
    available = 0.97 * PEAK * g / 1000 * (1 - 0.004 * (0.028 * g - 5))
    clipped = available > RATING + losses(RATING)
    assert 0.05 < clipped.mean() < 0.6
    np.testing.assert_allclose(ac[clipped], RATING, rtol=2e-4)
    np.testing.assert_allclose(dc[~clipped], available[~clipped], rtol=1e-3)


@pytest.mark.parametrize(("kind", "left"), [("dip", 0.5), ("loss", 0), ("trip", 0), ("grid_fault", 0.6)])
def test_the_strings_follow_a_disturbance(kind, left):
    _, ac, dc = plant(3, disturbances=[Disturbance(kind, 1, 1, level=50 * (left > 0))])
    given = plant(3)[1][15] * left
    assert ac[15] == pytest.approx(given, abs=1)
    assert dc[15] == pytest.approx(given + losses(given), rel=1e-3)
    assert dc.sum() == pytest.approx((ac + losses(ac)).sum(), rel=1e-3)


def test_a_day_has_a_night_with_only_a_leading_current():
    seen, ac, dc = plant(24, day=Day(length=24, start=0))
    night = np.r_[0:59, 181:240]
    assert abs(ac[night]).max() < 0.5
    assert abs(dc[night]).max() < 0.01
    assert abs(seen["v1"][night].mean(axis=1)).max() < 0.1
    assert ac[65:175].min() > 100
    volts, amperes = (np.fft.rfft(seen[name][10])[5] / 300 * np.sqrt(2) for name in ("va", "ia"))
    assert volts * amperes.conjugate() == pytest.approx(-0.02j * RATING / 3, rel=0.03)


def simulator_of(tmp_path, text):
    (file := tmp_path / "meter.toml").write_text(text)
    return prepare(load_config(file, {}, demonstration=True)).source


def test_strings_need_no_circuit_and_take_phasors(tmp_path):
    string = '[strings.s]\nchannels = { v = "V", i = "I" }\n'
    v, i = next(simulator_of(tmp_path, string).blocks(0.1)).samples
    assert 1200 < (v * i).mean() < 6000
    exact = "[source.phasors]\nV = [{ order = 0, rms = 500 }]\nI = [{ order = 0, rms = -2 }]\n"
    samples = next(simulator_of(tmp_path, string + exact).blocks(0.1)).samples
    np.testing.assert_allclose(samples.T, np.tile([500, -2], (2500, 1)))
    with pytest.raises(InputError, match="cannot go with `phasors`"):
        simulator_of(tmp_path, f"{string}{exact}[source.day]")


def test_only_a_meter_with_no_plant_of_its_own_is_the_demonstration(tmp_path):
    assert load_config(None, {"PQMETER_WEB__PORT": "8081"}, demonstration=True).inverters
    assert not load_config(None, {"PQMETER_SOURCE__SEED": "1"}, demonstration=True).inverters
    assert len(simulator_of(tmp_path, "").info.channels) == 6


@pytest.mark.parametrize(
    "text",
    ["", (ROOT / "tests/released/0.1.0/examples/init-simulator.toml").read_text()],
    ids=["empty", "init"],
)
def test_a_released_configuration_keeps_its_samples(tmp_path, text):
    *_, block = simulator_of(tmp_path, text).blocks(2)
    of_the_release = [43.278024877, 129.18879913, -173.164784355, -8.289727898, -16.278337653, 23.197271326]
    np.testing.assert_allclose(block.samples[:, -1], of_the_release, atol=1e-8)
