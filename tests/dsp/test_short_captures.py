import numpy as np
import pytest

import pqmeter

VOLTS = {1: 230, 2: 1.2, 3: 9, 5: 12, 7: 7, 11: 4, 13: 3}
AMPS = {1: 10, 3: 4, 5: 2.5, 7: 1}


def capture(seed, hertz, cycles, rate, phases="a", bits=8):
    """A distorted supply as an oscilloscope takes it, from any point of the wave, and its true values."""
    random = np.random.default_rng(seed)
    angle = 2 * np.pi * (hertz * np.arange(np.ceil(cycles * rate / hertz)) / rate + random.random())
    shifts = {order: random.uniform(0, 2 * np.pi) * (order > 1) for order in VOLTS}
    signals = {}
    for n, phase in enumerate(phases):
        for kind, sizes, lag in ("v", VOLTS, 0), ("i", AMPS, np.arccos(0.8)):
            turned = angle - n * 2 * np.pi / 3
            wave = sum(2**0.5 * size * np.sin(h * turned + shifts[h] - lag) for h, size in sizes.items())
            step = 2.5 * np.abs(wave).max() / 2**bits
            signals[kind + phase] = step * np.round(wave / step + random.normal(0, 0.5, len(wave)))
    truth = {
        "frequency": hertz,
        "v_a": np.linalg.norm(list(VOLTS.values())),
        "i_a": np.linalg.norm(list(AMPS.values())),
        "p": len(phases) * 0.8 * sum(VOLTS[h] * AMPS[h] for h in AMPS),
    }
    return signals, truth


@pytest.mark.parametrize("cycles", [1.2, 1.5, 2.05, 2.9])
@pytest.mark.parametrize(("hertz", "rate"), [(47.5, 10_000), (50, 100_000), (51.7, 25_000), (61.3, 50_000)])
def test_a_short_noisy_distorted_capture_is_measured_to_half_a_percent(cycles, hertz, rate):
    signals, truth = capture(round(100 * cycles + hertz), hertz, cycles, rate)
    summary = pqmeter.measure(signals, rate).summary
    assert {name: summary[name] for name in truth} == pytest.approx(truth, rel=0.005)
    assert not summary.flags


def test_three_phases_keep_their_angles_and_count_only_the_cycle_that_was_measured():
    signals, truth = capture(1, 50.4, 1.25, 10_000, "abc", bits=20)
    summary = pqmeter.measure(signals, 10_000).summary
    assert {name: summary[name] for name in truth} == pytest.approx(truth, rel=2e-4)
    assert summary["q"] == pytest.approx(0.75 * truth["p"], rel=2e-4)
    assert summary["energy_forward"] == pytest.approx(truth["p"] / 50.4 / 3600, rel=2e-4)


@pytest.mark.parametrize("cycles", [0.5, 0.9, 1.0, 1.1])
def test_less_is_refused_with_the_length_that_is_needed(cycles):
    with pytest.raises(ValueError, match=r"too short; give 1\.2 cycles"):
        pqmeter.measure(capture(2, 50, cycles, 10_000)[0], 10_000)


def test_noise_and_other_tones_are_not_taken_for_a_supply():
    for wave in np.random.default_rng(3).normal(0, 230, 300), 325 * np.sin(np.arange(300) * np.pi / 25):
        with pytest.raises(ValueError, match="too short"):
            pqmeter.measure({"va": wave}, 10_000)


def test_a_frequency_that_noise_leaves_in_doubt_is_flagged():
    signals, _ = capture(4, 50, 1.25, 2000, bits=4)
    assert pqmeter.measure(signals, 2000).summary.flags
