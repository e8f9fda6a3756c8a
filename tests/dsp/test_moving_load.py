"""Powers, distortion and energy on a plant whose load moves. The truth follows from the signals' terms."""

import numpy as np
import pytest

from dsp import Circuit, Engine, measure
from tests.dsp.waves import CLEAN, assert_matches, block, expected, signals, table

RATE = 2400
TICK = 1_800_000_000
VOLTS, AMPS = 230, 100
SKIES = {
    "edges": lambda t: 0.6 + 0.4 * np.tanh(6 * np.sin(2 * np.pi * t / 7.3)),
    "steps": lambda t: 0.6 + 0.4 * np.sign(np.sin(2 * np.pi * t / 9.1 + 0.3)),
    "waves": lambda t: 0.6 + 0.4 * np.sin(2 * np.pi * t / 4.7),
}
FALLS = {
    "straight": lambda t: 1 - 0.8 * np.clip((t - 1) / 8, 0, 1),
    "smooth": lambda t: 0.6 + 0.4 * np.cos(np.pi * np.clip((t - 1.4) / 3, 0, 1)),
}


def plant(current, seconds, frequency=60.02, phases="abc"):
    """`current(time, angle)` is a phase's, per unit of the rated RMS and in units of √2."""
    time = np.arange(round(seconds * RATE)) / RATE
    angles = {x: 2 * np.pi * (frequency * time - n / 3) + 0.7 for n, x in enumerate(phases)}
    return {f"v{x}": VOLTS * np.sqrt(2) * np.sin(angle) for x, angle in angles.items()} | {
        f"i{x}": AMPS * np.sqrt(2) * current(time, angle) for x, angle in angles.items()
    }


def run(waves, **options):
    return measure(waves, RATE, **{"nominal_voltage": VOLTS, "start": TICK} | options)


def inverter(level):
    return lambda time, angle: level(time) * (np.sin(angle) + 0.03 * np.sin(5 * angle))


@pytest.mark.parametrize(("base_period", "wiring"), [(0.25, "3p4w"), (1, "3p3w"), (60, "1p2w")])
@pytest.mark.parametrize("sky", SKIES)
def test_clouds_do_not_lower_the_power_factor(sky, base_period, wiring):
    phases = "a" if wiring == "1p2w" else "abc"
    nominal = VOLTS * np.sqrt(3 if wiring == "3p3w" else 1)
    waves = plant(inverter(SKIES[sky]), 18.02, phases=phases)
    found = run(waves, base_period=base_period, wiring=wiring, nominal_voltage=nominal)
    for result in (found.summary, *found.intervals, *(found.power if base_period == 60 else ())):
        s1 = VOLTS * AMPS * SKIES[sky](np.linspace(result.start, result.end, 10_000) - TICK).mean()
        assert result.flags == ()
        for name in ("pf", "pf_a", "pf_mean", "pf_arithmetic"):
            assert result[name] == pytest.approx(1 / np.hypot(1, 0.03), abs=0.002)
        assert (result["pf1_a"], result["pf_vector"]) == pytest.approx((1, 1), abs=2e-4)
        assert (result["s1_a"], result["s_a"], result["s"] / len(phases)) == pytest.approx(
            [s1] * 3, rel=0.002
        )
        # The cycle that holds a step is not a sine.
        assert result["n_a"] == pytest.approx(0.03 * s1, abs=(0.02 if sky == "steps" else 0.003) * s1)
        if phases == "abc":
            assert result["pf1_positive"] == pytest.approx(1, abs=2e-4)
            assert result["s1_effective"] == pytest.approx(3 * s1, rel=0.002)
            assert result["s1_unbalance"] < 0.003 * s1 * 3


def test_a_reversal_within_a_period_keeps_its_apparent_power():
    waves = plant(lambda time, angle: np.where(time < 1.5, 1, -1) * np.sin(angle), 3, frequency=60)
    result = run(waves).power[1]
    assert abs(result["p"]) < 0.01 * 3 * VOLTS * AMPS
    assert result["s"] == pytest.approx(3 * VOLTS * AMPS, rel=0.01)


@pytest.mark.parametrize(
    ("base_period", "mode"),
    [(0.1, "MO01"), (0.2, "MO02"), (1, "MO02"), (0.7, "MO01"), (1, "MO01"), (10, "MO01")],
)
@pytest.mark.parametrize("fall", FALLS)
def test_a_falling_current_is_not_distortion(fall, base_period, mode):
    found = run(plant(inverter(FALLS[fall]), 9.2, phases="a"), base_period=base_period, mode=mode)
    for result in (*found.power, found.summary, *found.intervals):
        assert result["thd_i"] == pytest.approx(3, abs=0.3)


@pytest.mark.parametrize("mode", ["MO01", "MO02"])
def test_a_trip_leaves_the_periods_after_it_alone(mode):
    found = run(plant(inverter(lambda time: np.where(time < 1.6, 1, 0.05)), 3.1, phases="a"), mode=mode)
    later = [result["thd_i"] for result in found.power if result.start > TICK + 1.6]
    assert later == pytest.approx([3] * len(later), abs=0.01)
    assert later


@pytest.mark.parametrize(("base_period", "mode"), [(0.1, "MO01"), (1, "MO02"), (1, "MO01"), (5, "MO01")])
@pytest.mark.parametrize("hertz", [20, 50, 70, 73, 91])
def test_a_tone_beside_the_fundamental_counts_while_the_load_moves(hertz, base_period, mode):
    def current(time, angle):
        return (1 - 0.1 * time) * (np.sin(angle) + 0.03 * np.sin(2 * np.pi * hertz * time))

    found = run(plant(current, 5.1, 60, "a"), base_period=base_period, mode=mode)
    for result in (*found.power[:-1], found.summary, *found.intervals):
        assert result["thd_i"] == pytest.approx(3, rel=0.1 if result.type == "power" else 0.03)


def with_tone(level, order):
    return lambda time, angle: level(time) * (np.sin(angle) + 0.03 * np.sin(order * angle))


@pytest.mark.parametrize("bend", [5, 5.1, 5.2])
def test_the_end_of_a_steep_fall_beside_a_tone_leaves_the_periods_after_it_alone(bend):
    current = with_tone(lambda time: np.interp(time, [bend - 4, bend], [1, 0.2]), 1.5)
    found = run(plant(current, 6.3, phases="a"), mode="MO02")
    later = [result["thd_i"] for result in found.power[:-1] if result.start > TICK + bend]
    assert later == pytest.approx([3] * len(later), abs=0.3)
    assert len(later) >= 3


@pytest.mark.parametrize("mode", ["MO01", "MO02"])
def test_a_trip_beside_a_tone_keeps_the_mean_apparent_power(mode):
    def level(time):
        return np.where(time < 1.6, 1, 0.05)

    for result in run(plant(with_tone(level, 1.55), 2.1, phases="a"), mode=mode).power:
        s1 = VOLTS * AMPS * level(np.linspace(result.start, result.end, 10_000) - TICK).mean()
        # The cycle of the step is up to half distortion, which adds 3 % to the S of 15 cycles.
        assert result["s"] == pytest.approx(s1, rel=0.035)


def test_a_start_beside_a_tone_is_not_distortion():
    def level(time):
        return 0.01 + 0.1 * np.maximum(time - 1.45, 0) ** 2

    for result in run(plant(with_tone(level, 1.6), 2.55, phases="a"), mode="MO02").power[:-1]:
        assert result["thd_i"] == pytest.approx(3, abs=0.3)


@pytest.mark.parametrize("base_period", [0.1, 1])
@pytest.mark.parametrize("lead", [0, np.pi / 2])
def test_a_steep_ramp_is_not_distortion_at_any_angle(lead, base_period):
    def current(time, angle):
        return np.exp(3 * (time - 1)) * (np.sin(angle + lead) + 0.01 * np.sin(13 * angle))

    found = run(plant(current, 1.05, phases="a"), base_period=base_period, mode="MO02")
    later = [result["thd_i"] for result in found.power if result.start > TICK + 0.2]
    assert later == pytest.approx([1] * len(later), abs=0.3)
    assert later


def test_a_ramp_of_the_frequency_is_not_distortion():
    time = np.arange(3 * RATE) / RATE
    angle = 2 * np.pi * (59 * time + time**2 / 2)
    found = run({"va": 325 * np.sin(angle), "ia": 141 * np.sin(angle - np.pi / 4)})
    assert found.power[1]["thd_i"] < 0.05


@pytest.mark.parametrize("hertz", [63, 72])
def test_part_of_a_beat_is_not_non_active_power(hertz):
    waves = plant(lambda time, angle: np.sin(angle) + 0.02 * np.sin(angle * hertz / 60), 3, 60, "a")
    (interval,) = (each for each in run(waves).intervals if each["span"] == "10min")
    assert interval["n_a"] == pytest.approx(0.02 * VOLTS * AMPS, rel=0.35 if hertz == 63 else 0.05)


@pytest.mark.parametrize("mode", ["MO01", "MO02"])
def test_a_wobble_around_zero_is_not_reactive_energy(mode):
    waves = plant(lambda time, angle: np.sin(angle) + 0.02 * np.sin(angle * 53 / 60), 12, 60)
    result = run(waves, mode=mode).summary
    reactive = sum(result[f"reactive_energy_q{n}"] for n in range(1, 5))
    assert reactive < 2e-4 * result["energy_forward"]


def test_a_noisy_night_counts_only_what_flows():
    noise = np.random.default_rng(1)

    def night(time, angle):
        return 1e-3 * (np.cos(angle) + 0.02 * np.sin(angle)) + 3e-4 * noise.normal(size=len(time))

    result = run(plant(night, 60, phases="a")).summary
    varh = 1e-3 * VOLTS * AMPS * (result.end - result.start) / 3600
    # Each cycle's P scatters by three times its mean, and so the sum of 3,600 cycles by 6 %.
    assert result["energy_forward"] == pytest.approx(0.02 * varh, rel=0.2)
    assert result["energy_reverse"] < 1e-4 * varh
    assert result["reactive_energy_q3"] + result["reactive_energy_q4"] == pytest.approx(varh, rel=0.005)


def test_true_reversals_lose_no_energy():
    def current(time, angle):
        return np.sin(angle - np.radians([30, 150, -150, -30, 30])[(angle / (2 * np.pi) // 60).astype(int)])

    result = run(plant(current, 4.52, 60, "a")).summary
    hour = VOLTS * AMPS / 3600
    # The last half second adds 31 cycles, less the first of the stream, which is not whole.
    assert result["energy_forward"] == pytest.approx(1.25 * np.sqrt(3) * hour, rel=1e-3)
    assert result["energy_reverse"] == pytest.approx(np.sqrt(3) * hour, rel=1e-3)
    assert [result[f"reactive_energy_q{n}"] for n in range(1, 5)] == pytest.approx(
        [0.75 * hour] + [hour / 2] * 3, rel=2e-3
    )


UNBALANCED = table(
    va={1: (127, 0)}, vb={1: (124, -119)}, vc={1: (130, 122)},
    ia={1: (10, -30)}, ib={1: (12, -140)}, ic={1: (9, 95)},
)  # fmt: skip


@pytest.mark.parametrize("configured", ["abc", "acb"])
@pytest.mark.parametrize("wired", ["abc", "acb"])
def test_rotation(wired, configured):
    phasors = {
        kind + x: UNBALANCED[kind + source] for kind in "vi" for x, source in zip("abc", wired, strict=True)
    }
    engine = Engine([Circuit(rotation=configured)], RATE)
    results = engine.feed(block(signals(phasors, 60, 1.5, rate=RATE))) + engine.finish() + engine.summaries()
    truth = {key: value for key, value in expected(UNBALANCED).items() if "positive" in key or "unb" in key}
    for result in (each for each in results if each.type != "harmonics"):
        assert result["rotation"] == wired
        if wired == configured:
            assert_matches(result, truth | {"s": expected(UNBALANCED)["s"]}, 2e-6)
        else:
            assert result["v_unbalance"] == pytest.approx(1e4 / truth["v_unbalance"], rel=1e-4)


@pytest.mark.parametrize(("lost", "rotation"), [("b", "abc"), ("bc", None), ("abc", None)])
def test_rotation_needs_two_live_phases(lost, rotation):
    phasors = CLEAN | {f"v{x}": {1: 0j} for x in lost}
    assert measure(signals(phasors, 60, 1, rate=RATE), RATE).summary["rotation"] == rotation


def test_one_phase_has_no_rotation():
    assert run(plant(inverter(np.ones_like), 1, phases="a")).summary["rotation"] is None
    with pytest.raises(ValueError, match="only with three phases"):
        Circuit(wiring="1p2w", channels={"va": 0}, rotation="acb")


@pytest.mark.parametrize("sign", [1, -1])
def test_a_ramp_at_unity_counts_no_reactive_energy_whichever_way_it_flows(sign):
    waves = plant(lambda time, angle: sign * FALLS["straight"](time) * np.sin(angle), 4, 60, "a")
    summary = run(waves).summary
    assert [summary[f"reactive_energy_q{n}"] for n in (1, 2, 3, 4)] == [0] * 4
