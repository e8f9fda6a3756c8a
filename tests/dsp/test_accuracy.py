"""The engine against closed forms. Tolerances are a tenth of the promised ones."""

import numpy as np
import pytest

from dsp import Calibration, Circuit, Engine, measure
from tests.dsp.waves import (
    CLEAN,
    PLANT,
    RATE,
    angle_error,
    angle_of,
    assert_matches,
    block,
    combine,
    expected,
    polar,
    signals,
    synthesise,
    table,
)

GRIDS = [
    (42.5, 50),
    (42.5, 60),
    (49.987, 50),
    (50, 50),
    (57.5, 50),
    (59.95, 60),
    (60, 60),
    (69, 50),
    (69, 60),
]


@pytest.mark.parametrize("mode", ["MO01", "MO02"])
@pytest.mark.parametrize(("frequency", "nominal"), GRIDS)
def test_every_period_is_right(frequency, nominal, mode):
    found = measure(signals(PLANT, frequency), RATE, nominal_frequency=nominal, mode=mode)
    assert len(found.power) == (2 if mode == "MO01" else 8)
    for result in [*found.power, found.summary]:
        assert result.flags == ()
        assert_matches(result, expected(PLANT), 2e-6)
        assert result["frequency"] == pytest.approx(frequency, abs=1e-5)
        assert result["v_dc_a"] == pytest.approx(0.2, abs=1e-5)
        assert result["i_dc_a"] == pytest.approx(0.05, abs=1e-5)
        for role, orders in PLANT.items():
            assert angle_error(result[f"{role[0]}1_angle_{role[1]}"], orders[1]) < 0.01


@pytest.mark.parametrize(("frequency", "nominal"), GRIDS)
def test_every_harmonic_is_right(frequency, nominal):
    phasors = {
        role: {order: polar(1 if order > 1 else 127, 37 * order + 50 * row) for order in range(1, 51)}
        for row, role in enumerate(PLANT)
    }
    phasors["va"][1] = 127
    (result,) = measure(signals(phasors, frequency, 1), RATE, nominal_frequency=nominal).harmonics
    for role, orders in phasors.items():
        name = f"{role[0]}_{role[1]}"
        sizes = [abs(phasor) for phasor in orders.values()]
        assert result[f"subgroup_{name}"][1:] == pytest.approx(sizes, rel=1e-5)
        assert result[f"group_{name}"][1:] == pytest.approx(sizes, rel=1e-5)
        assert max(result[f"inter_group_{name}"]) < 1e-4
        assert max(angle_error(result[f"angle_{name}"][order], orders[order]) for order in orders) < 0.01
        assert result[f"prevalence_{name}"][1:] == pytest.approx([1] * 50)
        assert result[f"thds_{name}"] == pytest.approx(100 * 7 / 127, rel=1e-5)


@pytest.mark.parametrize("ramp", [0.5, -0.5])
@pytest.mark.parametrize("mode", ["MO01", "MO02"])
def test_a_frequency_ramp(ramp, mode):
    found, truth = measure(signals(PLANT, 59, 4, ramp=ramp), RATE, mode=mode), expected(PLANT)
    for result in found.power:
        assert result.flags == ()
        assert result["p"] == pytest.approx(truth["p"], rel=1e-5)
        assert result["thd_v_b"] == pytest.approx(truth["thd_v_b"], rel=0.005)
        assert result["frequency"] == pytest.approx(59 + ramp * (result.start + result.end) / 2, abs=0.005)
    assert [result["subgroup_v_a"][49] for result in found.harmonics] == pytest.approx([0.5, 0.5], rel=0.005)


@pytest.mark.parametrize("delay_us", [0, 17.3])
@pytest.mark.parametrize("ripple", [8000, 8537, 9000])
def test_switching_ripple_counts_in_rms_and_thd(ripple, delay_us):
    waves = signals(CLEAN, 59.95)
    waves["ia"] += np.sqrt(2) * 0.3 * np.sin(angle_of(ripple, 2))
    engine = Engine([Circuit()], RATE, calibration={3: Calibration(delay_us=delay_us)})
    (result,) = engine.feed(block(waves))
    assert result["thd_i_a"] == pytest.approx(3, rel=1e-3)
    # The ripple is no harmonic, so over a finite period its product with the fundamental does not vanish.
    time = result.start + (np.arange(200_000) + 0.5) / 200_000 * (result.end - result.start) + delay_us * 1e-6
    current = 10 * np.sin(2 * np.pi * 59.95 * time + 0.7 - np.pi / 6) + 0.3 * np.sin(
        2 * np.pi * ripple * time + 0.7
    )
    assert np.sqrt(result["i_a"] ** 2 - 100) == pytest.approx(
        np.sqrt(2 * np.mean(current**2) - 100), rel=1e-3
    )
    # Only its leakage is left in the 147 lines of the subgroups, the nearest of them 1,000 lines away.
    assert result["thds_i_a"] < 3 * np.sqrt(147) * 2 / (np.pi * 1000)


@pytest.mark.parametrize("tone", [25, 55, 65, 91, 175])
def test_an_interharmonic_of_the_leading_voltage_is_not_taken_for_fundamental(tone):
    waves = signals(CLEAN, 60, 3)
    waves["va"] += np.sqrt(2) * 1.27 * np.sin(angle_of(tone, 3))
    result = measure(waves, RATE).power[1]
    assert result.flags == ()
    assert result["thd_v_a"] == pytest.approx(1, rel=0.03)


def test_four_wires_with_a_measured_neutral():
    phasors = PLANT | table(vn={1: (1.5, 10), 3: (2, 0)}, **{"in": {1: (9, 20), 3: (12, 5)}})
    channels = {role: row for row, role in enumerate(phasors)}
    engine = Engine([Circuit(channels=channels, rho=2.5, xi=0.3)], RATE)
    power, _, harmonics, *_ = engine.feed(block(signals(phasors, 59.9))) + engine.finish()
    assert_matches(power, expected(phasors, rho=2.5, xi=0.3) | {"v_n": 2.5, "thd_v_n": 400 / 3}, 2e-6)
    assert harmonics["subgroup_v_n"][3] == pytest.approx(2, rel=1e-5)
    assert harmonics["subgroup_i_n"][3] == pytest.approx(12, rel=1e-5)


@pytest.mark.parametrize("currents", [("ia", "ib"), ("ib", "ic"), ("ia", "ic"), ("ia", "ib", "ic")])
@pytest.mark.parametrize("voltages", [("va", "vb", "vc"), ("vab", "vbc")])
def test_three_wires(voltages, currents):
    a, b, c = PLANT["va"], PLANT["vb"], PLANT["vc"]
    wires = PLANT | {"vab": combine((1, a), (-1, b)), "vbc": combine((1, b), (-1, c))}
    wires["ic"] = combine((-1, PLANT["ia"]), (-1, PLANT["ib"]))
    star = combine((1 / 3, a), (1 / 3, b), (1 / 3, c))
    truth = wires | {role: combine((1, wires[role]), (-1, star)) for role in ("va", "vb", "vc")}
    waves = signals({role: wires[role] for role in voltages + currents}, 50.2)
    found = measure(waves, RATE, wiring="3p3w", nominal_voltage=220, nominal_frequency=50)
    assert_matches(found.power[0], expected(truth, wires=3), 2e-6)
    assert found.power[0]["v1_angle_a"] == pytest.approx(0, abs=0.01)
    assert found.power[0]["i_n"] is None
    assert found.harmonics[0]["subgroup_v_ca"][5] == pytest.approx(abs(c[5] - a[5]), rel=1e-5)


@pytest.mark.parametrize("roles", [("va", "ia"), ("va", "vb", "ia", "ib")])
def test_one_and_two_phases(roles):
    phasors = {role: PLANT[role] for role in roles}
    result = measure(signals(phasors, 61.3), RATE).power[0]
    assert_matches(result, expected(phasors), 2e-6)
    assert result["v_c"] is result["s_effective"] is result["v_unbalance"] is None
    assert result.values.keys() == measure(signals(PLANT), RATE).power[0].values.keys()


def test_voltages_alone_give_no_power():
    result = measure(signals({role: PLANT[role] for role in ("va", "vb", "vc")}), RATE).summary
    truth = expected(PLANT)
    for field in ("v_a", "v_effective", "thd_v", "v_unbalance"):
        assert result[field] == pytest.approx(truth[field], rel=2e-6)
    for field in ("p", "q", "s", "pf", "pf_mean", "i_a", "q1_positive", "thd_i", "energy_forward"):
        assert result[field] is None


@pytest.mark.parametrize("delay_us", [-1607.3, -2.0, 0.4, 40.0, 1613.7])
def test_calibration_undoes_gain_offset_and_delay(delay_us):
    angle = angle_of(59.95, 2)
    waves = synthesise(PLANT, angle)
    waves["ia"] = (synthesise(PLANT, angle - 2 * np.pi * 59.95 * delay_us * 1e-6)["ia"] - 0.3) / -200
    engine = Engine([Circuit()], RATE, calibration={3: Calibration(gain=-200, offset=0.3, delay_us=delay_us)})
    first, last, harmonics, *intervals = engine.feed(block(waves)) + engine.finish()
    for result in (first, last, *intervals):
        assert_matches(result, expected(PLANT), 2e-6)
    assert harmonics["subgroup_i_a"][50] == pytest.approx(0.1, rel=1e-5)
    assert angle_error(harmonics["angle_i_a"][50], PLANT["ia"][50]) < 0.01


@pytest.mark.parametrize(("rate", "tolerance"), [(600, 1e-3), (960, 1e-4), (4000, 2e-6), (50_000, 2e-6)])
def test_other_sample_rates(rate, tolerance):
    phasors = {role: {order: orders[order] for order in (1, 3)} for role, orders in PLANT.items()}
    found = measure(signals(phasors, 50.3, rate=rate), rate, nominal_frequency=50)
    assert_matches(found.summary, expected(phasors), tolerance)
    subgroups = found.harmonics[0]["subgroup_i_a"]
    assert subgroups[3] == pytest.approx(8, rel=10 * tolerance)
    assert [value is None for value in subgroups] == [order * 50.3 > rate / 2 for order in range(51)]


@pytest.mark.parametrize("offset", [0, 0.3, 3.0, 6.2])
def test_a_recording_of_four_cycles(offset):
    found = measure(signals(PLANT, 59.7, 4 / 59.7, offset=offset), RATE)
    assert found.summary["cycles"] == (3 if offset else 4)
    assert_matches(found.summary, expected(PLANT), 2e-6)
    assert found.summary["thds_v_a"] is None
    assert found.harmonics == []


@pytest.mark.parametrize("frequency", [43, 50.01, 60.02])
def test_roots_of_differences_stay_near_zero_on_a_pure_sine(frequency):
    for result in measure(signals(CLEAN, frequency, 1), RATE, nominal_frequency=60, mode="MO02").power:
        assert max(result[field] for field in ("sn_a", "dh_b", "sn_effective", "s1_unbalance")) < 2e-5 * 1270


@pytest.mark.parametrize("rate", [1000, 4000, 7680, 12_800])
@pytest.mark.parametrize("frequency", [59.53, 60.21])
def test_a_low_sample_rate_makes_up_no_interharmonics(rate, frequency):
    phasors = {"va": {0: 2, 1: 127, 3: polar(5, 40)}}
    (result,) = measure(signals(phasors, frequency, 1, rate=rate), rate).harmonics
    assert result["tidg_v_a"] < 0.005
    assert result["thdg_v_a"] == pytest.approx(500 / 127, rel=1e-4)


@pytest.mark.parametrize("frequency", [48.69, 50.005, 59.95, 60.006, 68.3])
def test_reactive_power_of_large_neighbouring_orders(frequency):
    phasors = {
        "va": {1: polar(127, 0), 20: polar(9, 40), 49: polar(12, 10)},
        "ia": {1: polar(20, -30), 20: polar(8, -50), 41: polar(11, 0), 49: polar(6, 80), 50: polar(9, 0)},
    }
    found = measure(signals(phasors, frequency, 0.5), RATE, nominal_frequency=50 if frequency < 55 else 60)
    assert_matches(found.summary, expected(phasors), 2e-6)
