"""Worked examples from IEEE 1459-2010 and IEC 61000-4-7, recomputed from their inputs."""

import numpy as np
import pytest

from dsp import instantaneous_power, measure
from tests.dsp.waves import RATE, angle_of, combine, polar, signals, table


def assert_digits(result, **printed):
    """Each field equals its printed value to the digits printed."""
    for field, text in printed.items():
        decimals = len(text.partition(".")[2])
        assert result[field] == pytest.approx(float(text), abs=0.51 * 10**-decimals), field


@pytest.mark.parametrize("wiring", ["3p3w", "3p4w"])
def test_a_resistor_between_two_lines(wiring):
    phasors = {f"v{x}": {1: polar(220 / np.sqrt(3), -120 * n)} for n, x in enumerate("abc")}
    phasors["ia"] = combine((5000 / 220**2, phasors["va"]), (-5000 / 220**2, phasors["vb"]))
    phasors["ib"] = combine((-1, phasors["ia"]))
    if wiring == "3p4w":
        phasors["ic"] = {1: 0}
    result = measure(
        signals(phasors), RATE, wiring=wiring, nominal_voltage=220 if wiring == "3p3w" else 127
    ).summary
    assert_digits(result, p_a="2500.00", p_b="2500.00", q_a="-1443.38", q_b="1443.38", q="0.00")
    assert_digits(result, s_vector="5000.00", s_arithmetic="5773.50", s_effective="7071.07")
    assert_digits(result, pf_vector="1.0000", pf_arithmetic="0.8660", pf_effective="0.7071")
    assert result["pf_c"] is result["thd_i_c"] is result["i1_angle_c"] is None


def test_annex_b():
    phasors = table(
        va={1: (100, 0), 3: (8, -70), 5: (15, 140), 7: (5, 20)},
        ia={1: (100, -30), 3: (20, -165), 5: (15, 234), 7: (10, 234)},
    )
    result = measure(signals(phasors), RATE, nominal_voltage=100).power[0]
    assert_digits(result, v_a="101.5579", i_a="103.5616", thd_v="17.7200", thd_i="26.9258", pf="0.816655")
    assert_digits(
        result, p="8589.162", q="4962.899", p1="8660.254", q1="5000.000", ph="-71.092", s="10517.493"
    )
    assert_digits(result, sn_a="3258.474", di_a="2692.582", dv_a="1772.005", sh_a="477.127", dh_a="471.801")
    assert_digits(result, n_a="6069.921")


def test_generator_waveforms():
    phasors = {"va": {1: 0.95, 3: 0.02, 5: 0.3}, "ia": {1: 1, 3: 0.76, 5: 1, 7: 0.7, 8: 0.1}}
    result = measure(signals(phasors), RATE, nominal_voltage=1).power[0]
    assert_digits(result, thd_v="31.65", thd_i="144.14", thds_v_a="31.65", thds_i_a="144.14")


def test_annex_a():
    tones = {
        1.302: ((3.5e-4, -90), (1.48, 80.2)), 2.598: ((1.4e-3, -107.3), (2.26, -8.4)),
        57.42: ((0.16, -75.5), (0.92, -173.5)), 58.68: ((0.56, -97.2), (2.24, -193.2)),
        60: ((70.71, -7.2), (70.71, -42.4)), 61.32: ((0.46, -82.9), (1.75, -178.9)),
        62.58: ((0.35, -104.3), (0.91, -202.3)), 180: ((5.02, -76), (19.09, 18.3)),
        256.1: ((0.95, 176.4), (5.43, -87)), 300: ((3.18, -114), (7.64, -15.8)),
        420: ((2.33, -142), (3.68, -43.2)), 540: ((1.13, -165), (1.41, -69)),
    }  # fmt: skip
    phasors = {
        role: {hz / 60: polar(*pair[n]) for hz, pair in tones.items()} for n, role in enumerate(("va", "ia"))
    }
    waves = signals(phasors, 60, 50.004, rate=6000, offset=0)
    result = measure(waves, 6000, nominal_voltage=70).summary
    assert result["cycles"] == 3000
    assert_digits(result, p="4072.65")
    assert instantaneous_power(waves)[0, :300_000].mean() == pytest.approx(4072.65, abs=0.005)


@pytest.mark.parametrize(
    ("order", "change", "before", "after", "subgroup", "group"),
    [(5, 0.085, 3.536, 0.7071, 2.276, 2.332), (3, 0.1, 1.0, 0.0, 0.673, 0.693)],
)
def test_a_harmonic_that_steps_within_one_window(order, change, before, after, subgroup, group):
    angle = angle_of(50, 0.2, offset=0)
    current = np.sqrt(2) * np.where(angle < 2 * np.pi * 50 * change, before, after) * np.sin(order * angle)
    (result,) = measure(
        {"va": 325 * np.sin(angle), "ia": current}, RATE, nominal_voltage=230, nominal_frequency=50
    ).harmonics
    assert result["windows"] == 1
    assert result["subgroup_i_a"][order] == pytest.approx(subgroup, abs=1e-3)
    assert result["group_i_a"][order] == pytest.approx(group, abs=1e-3)


@pytest.mark.parametrize("role", ["va", "ia"])
@pytest.mark.parametrize(
    ("tone", "shares"),
    [
        (65, {"subgroup": {1: 1}, "group": {1: 1}, "inter_group": {1: 1}}),
        (105, {"group": {2: 1}, "inter_subgroup": {1: 1}, "inter_group": {1: 1}}),
        (110, {"group": {2: 1}, "inter_subgroup": {1: 1}, "inter_group": {1: 1}}),
        (150, {"group": {2: 0.5, 3: 0.5}, "inter_subgroup": {2: 1}, "inter_group": {2: 1}}),
        (185, {"subgroup": {3: 1}, "group": {3: 1}, "inter_group": {3: 1}}),
    ],
)
def test_where_a_tone_belongs(tone, shares, role):
    phasors = {"va": {1: 100}, "ia": {1: 100}}
    phasors[role][tone / 60] = 0.5
    result = measure(signals(phasors, 60, 3.1), RATE, nominal_voltage=100).harmonics[0]
    squares = {}
    for field in ("subgroup", "group", "inter_subgroup", "inter_group"):
        squares[field] = np.zeros(50 if field.startswith("inter") else 51)
        squares[field][1] = 0 if field.startswith("inter") else 100**2
        for index, share in shares.get(field, {}).items():
            squares[field][index] += share * 0.5**2
        assert result[f"{field}_{role[0]}_a"] == pytest.approx(np.sqrt(squares[field]), abs=5e-3)
    for letter, field in (("s", "subgroup"), ("g", "group")):
        totals = {"thd": squares[field][2:].sum(), "tid": squares[f"inter_{field}"].sum()}
        for total, square in totals.items():
            assert result[f"{total}{letter}_{role[0]}_a"] == pytest.approx(np.sqrt(square), abs=5e-3)
