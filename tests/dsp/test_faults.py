"""Lost phases, a dead bus and bad samples."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dsp import Calibration, Circuit, Engine, measure
from tests.dsp.test_streaming import assert_tiled, periods
from tests.dsp.waves import (
    CLEAN,
    PLANT,
    RATE,
    angle_error,
    angle_of,
    assert_matches,
    block,
    expected,
    signals,
    synthesise,
)

TRUTH = expected(PLANT)


@pytest.mark.parametrize("swapped", [False, True])
@pytest.mark.parametrize("lost", [("va",), ("va", "vb")])
@pytest.mark.parametrize("instant", range(24_700, 25_300, 130))
def test_the_lock_holds_without_phase_a(instant, lost, swapped):
    phasors = PLANT | ({"vb": PLANT["vc"], "vc": PLANT["vb"]} if swapped else {})
    waves = signals(phasors, 59.8, 3)
    for role in lost:
        waves[role][instant : instant + 30_000] = 0
    found = measure(waves, RATE, mode="MO02")
    for result in found.power:
        assert set(result.flags) <= {"dip"}
        assert result["frequency"] == pytest.approx(59.8, abs=1e-3)
        assert result["p_c"] == pytest.approx(expected(phasors)["p_c"], abs=2e-5 * TRUTH["s_c"])
        assert angle_error(result["v1_angle_c"], phasors["vc"][1]) < 0.1
    assert found.power[6]["pf_a"] is found.power[6]["v1_angle_a"] is found.power[6]["thd_v_a"] is None


def test_a_stream_may_start_without_phase_a():
    waves = signals(CLEAN, 50.4)
    waves["va"] *= 0
    result = measure(waves, RATE, nominal_frequency=50).summary
    assert result.flags == ("dip",)
    assert result["frequency"] == pytest.approx(50.4, abs=1e-5)
    assert result["v1_angle_b"] == pytest.approx(-120, abs=0.01)


@pytest.mark.parametrize("returning", [59.5, 61, 55])
@pytest.mark.parametrize("instant", [26_000, 26_111, 26_290])
def test_a_dead_bus(instant, returning):
    noise = np.random.default_rng(instant).normal(0, 0.05, (6, 50_000))
    samples = np.hstack(
        [block(signals(PLANT, 59.5, instant / RATE)), noise, block(signals(PLANT, returning, 2))]
    )
    engine = Engine([Circuit()], RATE)
    results = engine.feed(samples)
    before, falling, dead, rising, after = periods(results)
    assert_tiled(periods(results))
    assert [result.flags for result in (before, falling, dead, rising, after)] == [
        (),
        *[("unsynced", "dip", "interruption")] * 3,
        (),
    ]
    assert dead["pf"] is dead["pf_a"] is dead["pf_mean"] is dead["thd_v"] is dead["frequency"] is None
    assert dead["cycles"] / (dead.end - dead.start) == pytest.approx(59.5, abs=0.01)
    assert dead["v_a"] == pytest.approx(0.05, rel=0.05)
    assert_matches(after, TRUTH, 2e-6)
    assert after["frequency"] == pytest.approx(returning, abs=1e-5)


def test_out_of_lock_a_hann_window_keeps_a_current_in_its_subgroup():
    waves = signals({"va": {1: 0}, "ia": {0: 2, 1: 10}}, 59.5)
    (result,) = measure(waves, RATE).harmonics
    assert "unsynced" in result.flags
    assert result["subgroup_i_a"][:2] == pytest.approx([2, 10], rel=1e-3)
    # A rectangular window would leave 0.1 A here.
    assert result["subgroup_i_a"][2] < 0.002
    assert result["thds_v_a"] is result["angle_v_a"][1] is None


@pytest.mark.parametrize("frequency", [30, 95])
def test_a_frequency_out_of_range_is_flagged(frequency):
    assert all("unsynced" in result.flags for result in measure(signals(CLEAN, frequency), RATE).power)


@pytest.mark.parametrize("degrees", [-170, -30, 2, 10, 30, 120])
def test_a_phase_jump_touches_one_period(degrees):
    angle = angle_of(60.1, 3)
    angle[37_000:] += np.radians(degrees)
    first, jump, last = measure(synthesise(PLANT, angle), RATE).power
    assert jump.flags == (("unsynced",) if abs(degrees) > 3 else ())
    if jump.flags:
        assert jump["frequency"] == pytest.approx(60.1, abs=1e-3)
    assert jump["p"] == pytest.approx(TRUTH["p"], rel=2e-3)
    for result in (first, last):
        assert_matches(result, TRUTH, 2e-6)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -1e300])
@pytest.mark.parametrize(
    ("role", "instant", "count"), [("va", 25_100, 1), ("va", 49_700, 30), ("ib", 30_000, 5000)]
)
def test_bad_samples_are_flagged_and_left_out(role, instant, count, bad):
    waves = signals(PLANT, 60, 3, offset=0)
    lost = (waves[f"v{role[1]}"] * waves[f"i{role[1]}"])[instant : instant + count].sum() / RATE
    waves[role][instant : instant + count] = bad
    found = measure(waves, RATE)
    assert [result.flags for result in found.power] == [(), ("gap",), ()]
    for result in [*found.power, found.summary]:
        assert_matches(result, TRUTH, 2e-6)
    assert found.summary["energy_forward"] == pytest.approx((3 * TRUTH["p"] - lost) / 3600, rel=1e-7)
    assert found.harmonics[0].flags == ("gap",)
    assert found.harmonics[0][f"subgroup_{role[0]}_{role[1]}"][5] == pytest.approx(
        abs(PLANT[role][5]), rel=1e-5
    )


def test_a_channel_that_is_all_nan_leaves_the_others_their_values():
    waves = signals(PLANT, 60, 3)
    waves["ic"][:55_000] = np.nan
    found = measure(waves, RATE)
    result = found.power[1]
    assert result.flags == ("gap",)
    assert result["i_c"] is result["p"] is result["i_n"] is result["pf"] is result["thds_i_c"] is None
    assert result["p_a"] == pytest.approx(TRUTH["p_a"])
    assert found.summary["p"] == pytest.approx(TRUTH["p"])


@pytest.mark.parametrize("lost", [1, 5000, 25_000, 25_001, 86_400 * RATE + 17])
def test_lost_samples_flag_the_records_that_they_touch(lost):
    engine = Engine([Circuit()], RATE)
    results = engine.feed(block(signals(PLANT, 60, 1.4)))
    resume = 35_000 + lost
    results += engine.feed(
        block(signals(PLANT, 60, 3, offset=0.7 + 2 * np.pi * (60 * resume % RATE) / RATE)), resume
    )
    results = periods(results + engine.finish())
    for result in results:
        touched = result.end > 1.4 - 1 / 60 and result.start < resume / RATE + 1 / 60
        assert ("gap" in result.flags) == touched
        assert_matches(result, TRUTH, 2e-6)
    assert results[-1].end == pytest.approx(resume / RATE + 3, abs=1 / 60)
    assert results[-1]["energy_forward"] == pytest.approx(4.4 * TRUTH["p"] / 3600, rel=4 / 60 / 4.4)


def clean_periods_around(level, length, degrees):
    """For a disturbance that ends anywhere in a period's last cycles, and leaves the phase turned."""
    before, after = (block(synthesise(PLANT, angle_of(60, 1) + np.radians(turn))) for turn in (0, degrees))
    for end in range(13_700, 15_000, 100):
        samples = np.hstack([before[:, :end], after[:, end:]])
        samples[:, end - length : end] *= level
        results = periods(Engine([Circuit(base_period=0.2)], RATE).feed(samples))
        assert not results[0].flags
        yield from (each for each in results if not each.flags and not each.start <= end / RATE < each.end)


@pytest.mark.parametrize(("level", "length"), [(np.nan, 40), (np.nan, 3500), (0, 3500)])
@pytest.mark.parametrize("degrees", [-15, -0.5, 4, 100])
def test_a_slip_across_lost_samples_or_a_dead_bus_reaches_no_clean_period(level, length, degrees):
    # A device that was reopened can only estimate how many samples it lost.
    for result in clean_periods_around(level, length, degrees):
        assert_matches(result, TRUTH, 2e-5)
        assert result["frequency"] == pytest.approx(60, abs=1e-3)


@pytest.mark.parametrize(("level", "length"), [(1, 0), (0.5, 500), (0.5, 900), (0, 900)])
@pytest.mark.parametrize("degrees", [-10, 0, 7, 100])
def test_the_clean_period_after_a_transient_is_within_class_a(level, length, degrees):
    for result in clean_periods_around(level, length, degrees):
        for key in ("v_a", "v_b", "v_c"):
            assert result[key] == pytest.approx(TRUTH[key], rel=1e-3)


@pytest.mark.parametrize("level", [0.1, 0.5, 0.93, 1.3])
def test_a_short_transient_that_ends_with_its_period_flags_the_next(level):
    # The first cycle starts at sample 150, so the third period ends at 15,150.
    angle = angle_of(60, 1, offset=-2 * np.pi * 150 * 60 / RATE)
    angle[15_120:] -= np.radians(45)
    samples = block(synthesise(PLANT, angle))
    samples[:, 14_400:15_120] *= level
    results = periods(Engine([Circuit(base_period=0.2)], RATE).feed(samples))
    assert results[3].start * RATE > 15_120
    assert "unsynced" in results[3].flags


@pytest.mark.parametrize("step", [-2, 0.5, 2])
@pytest.mark.parametrize("instant", [20_000, 20_110, 20_290])
def test_a_step_of_the_frequency_is_no_jump_of_the_phase(instant, step):
    frequency = np.where(np.arange(40_000) < instant, 60, 60 + step)
    assert measure(synthesise(PLANT, 2 * np.pi * frequency.cumsum() / RATE), RATE).summary.flags == ()


@pytest.mark.parametrize("share", [0.015, 0.018, 0.025, 0.05])
@pytest.mark.parametrize("frequency", [41, 47, 75])
def test_an_interharmonic_is_no_jump_of_the_phase(frequency, share):
    wave = signals(CLEAN, 60, 2)["va"] + 180 * share * np.sin(angle_of(frequency, 2))
    assert measure({"va": wave}, RATE).summary.flags == ()


@pytest.mark.parametrize("limits", [{}, {"low": -70, "high": 70}])
def test_clipping_flags_only_its_own_circuit_and_period(limits):
    waves = signals(PLANT, 59.9, 3)
    clipped = waves["ia"].copy()
    clipped[30_000:33_000] = np.clip(2 * clipped[30_000:33_000], -70, 70)
    circuits = [Circuit(), Circuit(name="other", channels=Circuit().channels | {"ia": 6})]
    engine = Engine(circuits, RATE, calibration={6: Calibration(**limits)})
    results = engine.feed(np.array([*waves.values(), clipped])) + engine.finish()
    assert [result.flags for result in periods(results)] == [()] * 3
    assert [result.flags for result in periods(results, "other")] == [(), ("clipped",), ()]


@pytest.mark.parametrize("step", [0.005, 0.1, 3])
def test_a_coarse_converter_is_not_clipping(step):
    waves = {role: np.round(wave / step) * step for role, wave in signals(CLEAN, 59.9).items()}
    waves["ib"] = np.maximum(waves["ib"], 0)
    assert measure(waves, RATE).summary.flags == ()


@settings(max_examples=30, derandomize=True, deadline=None, database=None)
@given(
    st.integers(0, 2**32), st.sampled_from([400, 801, 4000]), st.sampled_from([50, 60]), st.floats(0.1, 0.3)
)
def test_any_samples_give_tiled_records_without_nan(seed, rate, nominal, base):
    rng = np.random.default_rng(seed)
    pieces = []
    for _ in range(6):
        piece = block(
            signals(CLEAN, rng.uniform(20, 110), rng.uniform(0.01, 0.4), rate=rate, offset=rng.uniform(0, 7))
        )
        piece *= rng.choice([0, 0.01, 1, 1, 1e9], (6, 1))
        piece += rng.normal(0, rng.choice([0, 1, 300]), piece.shape)
        piece[rng.random(piece.shape) < rng.choice([0, 0, 0.01, 1])] = np.nan
        pieces.append(piece)
    circuit = Circuit(base_period=round(base * 40) / 40)
    engine = Engine([circuit], rate, nominal_frequency=nominal, mode="MO02")
    results = engine.feed(np.hstack(pieces)) + engine.finish()
    assert_tiled(periods(results))
    assert all(result.end > result.start for result in results if result.values.get("state") != "started")
    assert json.dumps([result.values for result in results + engine.summaries()], allow_nan=False)
    assert periods(results)[-1].end > sum(piece.shape[1] for piece in pieces) / rate - 0.05


def test_gaps_close_together_make_one_event():
    engine, samples, results = Engine([Circuit()], RATE, start=100), block(signals(CLEAN, 60, 4)), []
    for first, last in [(0, 10_000), (10_100, 20_000), (20_400, 80_000), (82_500, 100_000)]:
        results += engine.feed(samples[:, first:last], first)
    events = [result for result in results + engine.finish() if result.type == "event"]
    assert [(event["kind"], event["state"]) for event in events] == [("gap", "ended")] * 2
    assert [(event.start, event["duration"]) for event in events] == [
        pytest.approx((100.4, 0.416)),
        pytest.approx((103.2, 0.1)),
    ]
    assert events[0]["detail"] == "Samples lost: 500 (0.020 s)."
