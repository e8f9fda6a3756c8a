import threading
import time

import numpy as np
import pytest

from drivers.simulator import Disturbance, Feeder, Phasor, Simulator
from drivers.source import SourceError

RATE = 6000
SIX = {role: role.upper() for role in ("va", "vb", "vc", "ia", "ib", "ic")}
STAR = Feeder("3p4w", 127, SIX)
BALANCED = {
    quantity + phase: [Phasor(1, rms, angle)]
    for quantity, rms in (("V", 100), ("I", 10))
    for phase, angle in (("A", 0), ("B", -120), ("C", 120))
}


def take(simulator, seconds, index=0):
    return np.hstack([block.samples for block in simulator.blocks(seconds, index)])


def sine(rms, cycles, degrees=0):
    return np.sqrt(2) * rms * np.sin(2 * np.pi * cycles + np.radians(degrees))


def disturbed(*disturbances):
    return Simulator([STAR], RATE, 60, phasors=BALANCED, disturbances=disturbances)


def test_phasors_are_exact_and_other_channels_silent():
    phasors = {"VA": [Phasor(0, -2), Phasor(1, 127, 10), Phasor(2.5, 1, 40), Phasor(49, 3, -70)]}
    samples = take(Simulator([STAR], 25_000, 59.9, phasors=phasors), 0.5)
    cycles = 59.9 * np.arange(12_500) / 25_000
    expected = -2 + sine(127, cycles, 10) + sine(1, 2.5 * cycles, 40) + sine(3, 49 * cycles, -70)
    np.testing.assert_allclose(samples[0], expected, atol=1e-10)
    assert not samples[1:].any()


def test_the_phase_is_exact_after_twenty_years():
    # 59.875 Hz is exact in binary, and turns a whole number of cycles in 8 s.
    simulator = Simulator([STAR], RATE, 59.875, phasors=BALANCED)
    late = take(simulator, 0.3, index=8 * RATE * 79_000_000 + 7)
    np.testing.assert_allclose(late[0], sine(100, 59.875 * (7 + np.arange(1800)) / RATE), atol=1e-10)


@pytest.mark.parametrize("index", [0, RATE * 630_000_000])
def test_the_plant_has_no_jump_between_blocks(index):
    va = take(Simulator([STAR], RATE), 2, index)[0]
    # A pure 60 Hz sine leaves nothing here; harmonics and noise leave under 2 V, and a jump its own size.
    assert np.abs(va[2:] - 2 * np.cos(2 * np.pi * 60 / RATE) * va[1:-1] + va[:-2]).max() < 2


def test_the_plant_exports_under_clouds_while_the_frequency_drifts():
    samples = take(Simulator([STAR], RATE), 120)
    power = (samples[:3] * samples[3:]).sum(axis=0).reshape(120, -1).mean(axis=1)
    assert power.max() < 0
    assert power.min() < 1.5 * power.max()
    assert samples[:3].std(axis=1) == pytest.approx(127, rel=0.02)
    turning = samples[0] * np.exp(-2j * np.pi * 60 * np.arange(samples.shape[1]) / RATE)
    drift = np.diff(np.unwrap(np.angle(turning.reshape(120, -1).sum(axis=1)))) / (2 * np.pi)
    assert 0.01 < np.abs(drift).max() < 0.05


def test_a_seed_repeats_the_stream():
    first, again, other = (take(Simulator([STAR], RATE, seed=seed), 0.2) for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.allclose(first, other)


def test_three_wires_carry_no_zero_sequence_and_follow_the_line_voltage():
    channels = {role: role for role in ("vab", "vbc", "ia", "ib", "ic")}
    samples = take(Simulator([Feeder("3p3w", 400, channels)], RATE, 50), 1)
    assert samples[:2].std(axis=1) == pytest.approx(400, rel=0.02)
    assert samples[2:].sum(axis=0).std() < 1e-3 * samples[2].std()


def test_a_circuit_on_another_phase_of_a_shared_bus_exports_too():
    simulator = Simulator([STAR, Feeder("1p2w", 127, {"va": "VB", "ia": "I2"})], RATE)
    samples = take(simulator, 1)
    assert [channel.name for channel in simulator.info.channels] == [*SIX.values(), "I2"]
    assert np.corrcoef(samples[1], samples[6])[0, 1] < -0.98


@pytest.mark.parametrize(
    ("disturbance", "gains"),
    [
        (Disturbance("dip", 0.05, 0.1, 0.3, "ac", level=40), [0.4, 1, 0.4, 1, 1, 1]),
        (Disturbance("swell", 0.05, 0.1, 0.3, level=120), [1.2, 1.2, 1.2, 1, 1, 1]),
        (Disturbance("loss", 0.05, 0.1, 0.3, "a"), [0, 1, 1, 0, 1, 1]),
        (Disturbance("loss", 0.05, 0.1, 0.3), [0] * 6),
    ],
)
def test_a_level_changes_for_its_duration_and_repeats(disturbance, gains):
    expected = take(disturbed(), 0.6)
    for first in (300, 2100):
        expected[:, first : first + 600] *= np.array(gains)[:, None]
    np.testing.assert_allclose(take(disturbed(disturbance), 0.6), expected, atol=1e-10)


def test_a_lost_phase_shows_in_its_line_voltages():
    phasors = {"AB": [Phasor(1, 100 * np.sqrt(3), 30)], "BC": [Phasor(1, 100 * np.sqrt(3), -90)]}
    feeder = Feeder("3p3w", 173, {"vab": "AB", "vbc": "BC"})
    simulator = Simulator(
        [feeder], RATE, phasors=phasors, disturbances=[Disturbance("loss", 0, 9, None, "b")]
    )
    cycles = np.arange(600) / 100
    np.testing.assert_allclose(take(simulator, 0.1), [sine(100, cycles), -sine(100, cycles, 120)], atol=1e-10)


@pytest.mark.parametrize("kind", ["frequency_step", "frequency_ramp"])
def test_the_phase_is_the_integral_of_the_scripted_frequency(kind):
    into = ((np.arange(RATE) + 0.5) / RATE - 0.1) % 0.5
    hertz = 60 + np.where(into < 0.25, -3 * (into / 0.25 if kind == "frequency_ramp" else 1), 0)
    cycles = (np.cumsum(hertz) - hertz) / RATE
    samples = take(disturbed(Disturbance(kind, 0.1, 0.25, 0.5, change=-3)), 1)
    np.testing.assert_allclose(samples[0], sine(100, cycles), atol=1e-7)


def test_a_gap_skips_indices_and_keeps_the_phase():
    blocks = list(disturbed(Disturbance("gap", 0.01, 0.21), Disturbance("gap", 0.25, 0.005)).blocks(0.4))
    indices = np.hstack([block.index + np.arange(block.samples.shape[1]) for block in blocks])
    assert np.array_equal(indices, np.r_[0:60, 1320:1500, 1530:2400])
    np.testing.assert_allclose(
        np.hstack([b.samples[0] for b in blocks]), sine(100, indices / 100), atol=1e-10
    )


@pytest.mark.parametrize(
    ("phasors", "cause"), [({"VX": [Phasor(1, 1)]}, "VX"), ({"VA": [Phasor(50, 1)]}, "order 50")]
)
def test_phasors_that_cannot_be_given_are_refused(phasors, cause):
    with pytest.raises(SourceError, match=cause):
        Simulator([STAR], RATE, phasors=phasors)


def test_no_block_comes_before_its_time():
    simulator = Simulator([STAR], RATE)
    before = time.monotonic()
    assert simulator.open().rate == RATE
    for number in range(6):
        block = simulator.read()
        assert (block.index, block.samples.shape) == (150 * number, (6, 150))
        assert time.monotonic() - before >= 0.025 * (number + 1) - 1e-3
    simulator.close()


def test_an_interrupt_frees_a_waiting_read_and_ends_the_stream():
    simulator = disturbed(Disturbance("gap", 0, 300))
    simulator.open()
    timer = threading.Timer(0.05, simulator.interrupt)
    timer.start()
    assert simulator.read() is None
    assert simulator.read() is None
    timer.join()
    simulator.close()


def test_faults_on_either_side_and_a_trip():
    cycles, healthy = np.arange(RATE) / 100, take(disturbed(), 1)
    during = slice(RATE // 4, RATE // 2)
    grid = take(disturbed(Disturbance("grid_fault", 0.25, 0.25, level=50, angle=-10)), 1)
    np.testing.assert_allclose(
        grid[[0, 3], during], [sine(x, cycles, -10)[during] for x in (50, 12)], atol=1e-8
    )
    fault = Disturbance("site_fault", 0.25, 0.25, phases="b", level=60)
    site = take(disturbed(fault, Disturbance("trip", 0.25, 9)), 1)
    np.testing.assert_allclose(site[1, during], 0.6 * healthy[1, during], atol=1e-8)
    drawn = sine(0.4 * 600, cycles, -120 - np.degrees(np.arctan(3)))
    np.testing.assert_allclose(site[4, during], drawn[during], atol=1e-8)
    assert not site[3, RATE // 4 :].any()


def test_a_jump_a_transient_and_an_excursion():
    cycles, healthy = np.arange(RATE) / 100, take(disturbed(), 1)
    jumped = take(disturbed(Disturbance("phase_jump", 0.5, 9, angle=30)), 1)
    np.testing.assert_allclose(jumped[0], sine(100, cycles, np.where(cycles < 30, 0, 30)), atol=1e-8)
    ring = (
        take(disturbed(Disturbance("transient", 0.1, 0.005, repeat=0.4, phases="a", level=78)), 1) - healthy
    )
    assert ring[0, [599, 600, 3000, 3030]] == pytest.approx([0, 78 * 2**0.5, 78 * 2**0.5, 0], abs=1e-6)
    assert not ring[1:].any()
    # 2 Hz at its height for half a second gains half a cycle.
    swung = take(disturbed(Disturbance("frequency_excursion", 0.1, 0.5, change=2)), 1)
    np.testing.assert_allclose(swung[0, 3600:], -healthy[0, 3600:], atol=1e-8)
