"""Identities between the powers, on random signals."""

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from dsp import instantaneous_power, measure
from tests.dsp.waves import RATE, assert_matches, expected, polar, signals

angles = st.floats(-180, 180)


@st.composite
def circuits(draw):
    phasors = {}
    for kind, size, distortion in (("v", 127, 0.08), ("i", 30, 0.6)):
        for n, x in enumerate("abc"):
            orders = draw(st.sets(st.integers(2, 50), min_size=1, max_size=3))
            phasors[kind + x] = {
                h: polar(size * draw(st.floats(0.01, distortion)), draw(angles)) for h in orders
            }
            turn = draw(st.floats(-15, 15)) if kind == "v" else draw(st.floats(-40, 40))
            phasors[kind + x][1] = polar(
                size * draw(st.floats(0.7 + 0.01 * n, 0.705 + 0.1 * n)), turn - 120 * n
            )
    lag = polar(1, draw(angles))
    return phasors | {f"i{x}": {h: z * lag for h, z in phasors[f"i{x}"].items()} for x in "abc"}


@settings(max_examples=40, derandomize=True, deadline=None, database=None, phases=[Phase.generate])
@given(circuits(), st.floats(42.5, 69))
def test_the_powers_add_up(phasors, frequency):
    waves = signals(phasors, frequency, 0.3)
    result = measure(waves, RATE, nominal_voltage=127, nominal_frequency=60).summary
    assert_matches(result, expected(phasors), 2e-6)

    def assert_squares(whole, *parts):
        assert result[whole] ** 2 == pytest.approx(
            sum(result[part] ** 2 for part in parts), abs=1e-9 * result["s"] ** 2
        )

    for x in "abc":
        assert_squares(f"s_{x}", f"p_{x}", f"n_{x}")
        assert_squares(f"s_{x}", f"s1_{x}", f"sn_{x}")
        assert_squares(f"s1_{x}", f"p1_{x}", f"q1_{x}")
        assert_squares(f"sn_{x}", f"di_{x}", f"dv_{x}", f"sh_{x}")
        assert_squares(f"sh_{x}", f"ph_{x}", f"dh_{x}")
        assert abs(result[f"q_{x}"]) <= result[f"n_{x}"] + 1e-6 * result["s"]
    assert_squares("s_effective", "s1_effective", "sn_effective")
    assert_squares("s1_effective", "s1_positive", "s1_unbalance")
    ascending = [abs(result["p"]), result["s_vector"], result["s_arithmetic"]]
    assert ascending == pytest.approx(sorted(ascending), rel=1e-12)
    hours = (result.end - result.start) / 3600
    assert (result["energy_forward"] - result["energy_reverse"]) / hours == pytest.approx(
        result["p"], abs=1e-6
    )
    power = instantaneous_power(waves)
    assert power[1] == pytest.approx(waves["vb"] * waves["ib"])
