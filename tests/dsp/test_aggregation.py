"""Spans of harmonics, their angles, and the 10-minute and 2-hour intervals."""

from itertools import pairwise

import numpy as np
import pytest

from dsp import Circuit, Engine, HarmonicOptions, measure
from dsp.catalog import RECORDS
from dsp.intervals import interval
from tests.dsp.waves import PLANT, angle_error, angle_of, assert_matches, block, expected, signals, synthesise

TICK = 1_800_000_000
RATE = 2000
METHODS = ("phasor_sum", "last_window", "energy_flow")
LOW = {role: {order: z for order, z in orders.items() if order <= 7} for role, orders in PLANT.items()}


def test_an_interval_has_every_field_of_power_and_harmonics():
    found = measure(signals(PLANT, 59.9, 1.5), 25_000, start=TICK + 100)
    minutes, hours = found.intervals
    assert (minutes["span"], hours["span"], minutes["complete"], hours["complete"]) == (
        "10min",
        "2h",
        False,
        False,
    )
    assert (minutes.start, minutes.end) == (found.harmonics[0].start, found.harmonics[0].end)
    assert (
        minutes.values.keys()
        == hours.values.keys()
        >= found.summary.values.keys() | found.harmonics[0].values.keys()
    )
    assert found.summary.values.keys() == RECORDS["summary"].fields.keys()
    assert_matches(minutes, expected(PLANT), 2e-6)
    totals = {
        "dtt": [0.4, 3, 6, 4, 0.5, 0.2],
        "dtt_even": [0.4, 0.2],
        "dtt_odd": [6, 4, 0.5],
        "dtt_triplen": [3],
    }
    for name, sizes in totals.items():
        assert minutes[f"{name}_a"] == pytest.approx(np.linalg.norm(sizes) / 1.27, rel=1e-5)
    assert minutes["pst_a"] is minutes["plt_a"] is hours["frequency_10s"] is None
    assert minutes["frequency_10s"] == [None] * 60


def test_three_wires_name_their_totals_by_line():
    waves = signals({role: LOW[role] for role in ("va", "vb", "vc")}, 60, 1, rate=RATE)
    result = measure(waves, RATE, wiring="3p3w", nominal_voltage=220).intervals[0]
    assert {"pst_ab", "plt_bc", "dtt_ca", "v_ab_min"} <= result.values.keys()
    assert result["dtt_triplen_ab"] == pytest.approx(
        100 * abs(LOW["va"][3] - LOW["vb"][3]) / abs(LOW["va"][1] - LOW["vb"][1]), rel=1e-4
    )


def test_ten_whole_minutes():
    time = np.arange(606 * RATE) / RATE - 3
    # 50 Hz, with 10 s at 51 Hz; the load triples for the second half, and the voltage falls by 2 %.
    angle = 2 * np.pi * (50 * time + np.clip(time - 100, 0, 10))
    late = time >= 300
    waves = {"va": np.where(late, 0.98, 1) * 230 * np.sqrt(2) * np.sin(angle)}
    waves["ia"] = np.sqrt(2) * (np.where(late, 30, 10) * np.sin(angle) + 2 * np.sin(5 * angle))
    found = measure(waves, RATE, nominal_voltage=230, nominal_frequency=50, start=TICK - 3)
    before, whole, after = (result for result in found.intervals if result["span"] == "10min")
    assert [result["complete"] for result in (before, whole, after)] == [False, True, False]
    assert (before.end, whole.start, whole.end, after.start) == (TICK, TICK, TICK + 600, TICK + 600)
    assert whole.flags == ()
    assert whole["windows"] == 3001
    p = (2300 + 0.98 * 6900) / 2
    truth = {
        "v_a": 230 * np.sqrt((1 + 0.98**2) / 2),
        "i_a": np.sqrt(504),
        "p": p,
        "thds_i_a": 200 / np.sqrt(500),
    }
    s = 230 * (np.sqrt(104) + 0.98 * np.sqrt(904)) / 2
    truth |= {"s": s, "pf": p / s, "thd_i_a": truth["thds_i_a"]}
    # The first half has one window more.
    assert {key: whole[key] for key in truth} == pytest.approx(truth, rel=5e-4)
    extremes = {"v_a_min": 225.4, "v_a_max": 230, "i_a_min": np.sqrt(104), "p_min": 2300, "p_max": 6762}
    assert {key: whole[key] for key in extremes} == pytest.approx(extremes, rel=1e-3)
    assert (whole["frequency_min"], whole["frequency_max"]) == pytest.approx((50, 51), abs=0.05)
    assert whole["frequency_10s"] == pytest.approx([50] * 10 + [51] + [50] * 49, abs=1e-3)
    assert whole["energy_forward"] - before["energy_forward"] == pytest.approx(p / 6, rel=1e-5)


@pytest.mark.parametrize("base_period", [1, 0.7])
def test_windows_restart_at_the_tick_and_the_running_ones_overlap(base_period):
    def spans(span):
        options = {"harmonics": HarmonicOptions(span=span), "base_period": base_period, "start": TICK - 4.1}
        found = measure(signals(LOW, 60, 11, rate=RATE, offset=0), RATE, **options)
        return np.array([(result.start - TICK, result.end - TICK) for result in found.harmonics])

    starts = np.r_[-4.1 + 0.2 * np.arange(21), 0.2 * np.arange(34)]
    assert spans("window") == pytest.approx(np.c_[starts, starts + 0.2], abs=1e-5)
    assert spans("cycles") == pytest.approx(
        np.array([(-4.1, -1.1), (-1.1, 1.8), (0, 3), (3, 6), (6, 6.8)]), abs=1e-5
    )


@pytest.mark.parametrize(("span", "windows"), [("1s", [2, 5, 5, 3]), ("1min", [7, 8])])
def test_spans_on_the_clock(span, windows):
    found = measure(
        signals(LOW, 60, 3.1, rate=RATE), RATE, start=TICK + 58.6, harmonics=HarmonicOptions(span=span)
    )
    assert [result["windows"] for result in found.harmonics] == windows
    assert all(earlier.end == later.start for earlier, later in pairwise(found.harmonics))


def test_two_hours_come_from_twelve_intervals(monkeypatch):
    # The ten minutes shrink to twenty seconds; `make check-week` has them at full length.
    for module in ("dsp.intervals.interval", "dsp.intervals.calendar"):
        monkeypatch.setattr(f"{module}.TEN_MINUTES", 20)
    monkeypatch.setattr("dsp.spans.FIVE_MINUTES", 10)
    monkeypatch.setattr("dsp.flicker.meter._LEAST_SECONDS", 10)
    time = np.arange(262 * 1000) / 1000 - 20
    slot = np.clip(time // 20, 0, 11)
    wave = (
        np.sqrt(2)
        * 230
        * np.sin(2 * np.pi * 50 * time)
        * (1 + 0.0005 * slot * np.sin(2 * np.pi * 8.8 * time))
    )
    found = measure(
        {"va": wave, "ia": wave * slot / 230}, 1000, nominal_voltage=230, nominal_frequency=50, start=-20
    )
    *minutes, hours = (result for result in found.intervals if result["complete"] and result.start >= 0)
    assert len(minutes) == interval.INTERVALS_IN_TWO_HOURS
    assert (hours["span"], hours.start, hours.end, hours["pst_a"]) == ("2h", 0, 240, None)
    assert hours["i_a"] == pytest.approx(np.sqrt(np.mean(np.arange(12) ** 2)), rel=1e-4)
    assert hours["p"] == pytest.approx(230 * 5.5, rel=1e-4)
    assert hours["plt_a"] == pytest.approx(np.cbrt(np.mean([result["pst_a"] ** 3 for result in minutes])))
    assert hours["plt_a"] == pytest.approx(0.71 * 0.4 * np.cbrt(np.mean(np.arange(12) ** 3)), rel=0.02)
    assert hours["energy_forward"] == minutes[-1]["energy_forward"]


def test_an_interval_goes_on_across_a_long_gap_and_a_small_step_of_the_clock():
    engine, samples = Engine([Circuit()], RATE, start=TICK), block(signals(LOW, 60, 2, rate=RATE))
    results = (
        engine.feed(samples) + engine.feed(samples, 60 * RATE) + engine.step_time(0.5) + engine.feed(samples)
    )
    results += engine.feed(samples, 700 * RATE) + engine.finish()
    first, second, hours = (result for result in results if result.type == "interval")
    assert (first.flags, second.flags, hours["span"]) == (("gap", "clock"), ("gap",), "2h")
    assert hours["windows"] == first["windows"] + second["windows"]
    assert_matches(first, expected(LOW), 2e-5)


def test_smoothing_is_a_first_order_filter_of_1_5_s():
    angle = angle_of(50, 4.1, RATE, offset=0)
    waves = {
        "va": 180 * np.sin(angle),
        "ia": np.sqrt(2) * np.sin(3 * angle) * (np.arange(len(angle)) >= RATE),
    }
    found = measure(
        waves, RATE, nominal_frequency=50, harmonics=HarmonicOptions(span="window", smoothing=True)
    )
    rise = 1 - np.exp(-np.maximum(0, np.arange(20) - 4) * 0.2 / 1.5)
    assert [result["subgroup_i_a"][3] for result in found.harmonics] == pytest.approx(rise, abs=5e-3)


@pytest.mark.parametrize("band", ["subgroup", "group"])
@pytest.mark.parametrize("method", METHODS)
def test_the_angle_methods_agree_on_a_steady_signal(method, band):
    options = HarmonicOptions(angle_method=method, energy_flow_band=band)
    found = measure(signals(PLANT, 59.7, 1), 25_000, harmonics=options)
    for result in (found.harmonics[0], found.intervals[0]):
        for role, orders in PLANT.items():
            angles = result[f"angle_{role[0]}_{role[1]}"]
            for order in orders.keys() & PLANT[f"v{role[1]}"].keys() - {0}:
                assert angle_error(angles[order], orders[order]) < 0.01
            assert angles[0] is angles[40] is None


@pytest.mark.parametrize(("method", "angle"), [("phasor_sum", 45), ("last_window", 90), ("energy_flow", 60)])
def test_the_angle_methods_differ_on_a_phasor_that_turns(method, angle):
    # By energy flow, P is half of V·I on average, and arccos(1/2) is 60°.
    turn = angle_of(60, 2.01, 25_000, offset=0)
    first, second = (synthesise({"va": {1: 127, 5: 3}, "ia": {1: 10, 5: z}}, turn) for z in (1, 1j))
    waves = {role: np.where(turn < 2 * np.pi * 60, first[role], second[role]) for role in first}
    (result,) = measure(waves, 25_000, harmonics=HarmonicOptions(angle_method=method)).harmonics
    assert result["angle_i_a"][5] == pytest.approx(angle, abs=0.05)
    assert result["prevalence_i_a"][5] == pytest.approx(np.sqrt(0.5), abs=5e-4)
