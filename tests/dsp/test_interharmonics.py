"""The cycles and their harmonic windows under interharmonics, flicker and a moving frequency."""

from dataclasses import replace

import numpy as np
import pytest

from dsp import Circuit, Engine, HarmonicOptions
from tests.dsp.tones import NOMINAL, RATE, SEQUENCES, Grid
from tests.dsp.waves import block


def assert_right(grid, windows):
    assert windows
    for window in windows:
        assert window.flags == ()
        length, band = grid.errors(window)
        assert length < 3e-4
        assert band < 1


def assert_all_right(grid, seconds=1.5):
    found = grid.measure(grid.waves(seconds))
    assert found.summary.flags == ()
    assert_right(grid, found.harmonics)
    return found


@pytest.mark.parametrize("sequence", ["positive", "single"])
@pytest.mark.parametrize(
    ("frequency", "nominal", "tone"),
    [
        (49.9, 50, (1.2, 0.02)),
        (42.5, 50, (1.5, 0.05)),
        (50.05, 50, (1.5, 0.05)),
        (51, 60, (1.5, 0.05)),
        (42.5, 50, (7.5, 0.1)),
        (69, 60, (49.5, 0.01)),
    ],
)
def test_a_tone_on_a_line(frequency, nominal, tone, sequence):
    assert_all_right(Grid(frequency, (tone,), sequence, nominal))


@pytest.mark.parametrize(
    "grid",
    [
        Grid(50.2, ((1.5, 0.05),), noise=0.1),
        Grid(49.6, ((1.5, 0.05),), "single", noise=0.1),
        Grid(59.53, ((1.5, 0.05),), nominal=60, noise=0.1),
        Grid(49.66, ((2.5, 0.05),), noise=0.1),
        Grid(49.91, ((0.49, 0.05),), "negative", noise=0.1),
    ],
)
def test_a_tone_that_beats_at_nearly_half_the_nominal_frequency(grid):
    assert_all_right(grid, 4)


@pytest.mark.parametrize("wiring", ["3p3w", "2p3w"])
@pytest.mark.parametrize(("frequency", "tone"), [(49.9, (1.2, 0.02)), (42.5, (1.5, 0.05))])
def test_the_other_wirings(wiring, frequency, tone):
    grid = Grid(frequency, (tone,))
    a, b, c = grid.waves(2).values()
    lines = {"vab": (a - b) / np.sqrt(3), "vbc": (b - c) / np.sqrt(3)}
    windows = grid.measure(lines if wiring == "3p3w" else {"va": a, "vb": -a}).harmonics
    assert len(windows) >= 8
    for window in windows:
        assert window.flags == ()
        assert window.end - window.start == pytest.approx(10 / frequency, rel=3e-4)
        bands = np.array(window["inter_subgroup_v_b"][:50]) * (np.sqrt(3) if wiring == "3p3w" else 1)
        assert bands[1] == pytest.approx(tone[1] * NOMINAL, rel=0.05)
        assert np.delete(bands, 1).max() < 5e-4 * NOMINAL


@pytest.mark.parametrize(
    ("seed", "order"),
    list(enumerate([0.23, 0.46, 0.64, 0.76, 0.87, 1.13, 1.26, 1.35, 1.46, 1.72, 2.04, 2.77])),
)
def test_a_tone_between_lines(seed, order):
    rng, nominal = np.random.default_rng(seed), (50, 60)[(seed + seed // 6) % 2]
    tone = order, rng.choice([0.02, 0.05])
    frequency, sequence = nominal * rng.uniform(0.85, 1.15), list(SEQUENCES)[seed % 6]
    grid = Grid(frequency, (tone,), sequence, nominal, noise=0.15, offset=rng.random())
    for period in assert_all_right(grid).power:
        assert period["frequency"] == pytest.approx(frequency, abs=1e-3)


@pytest.mark.parametrize(
    "grid",
    [
        Grid(50.02, flicker=(8.8, 0.025)),
        Grid(49.97, flicker=(25, 0.025)),
        Grid(59.9, nominal=60, flicker=(40, 0.025), sequence="single"),
        Grid(53.1, ((1.395, 0.05),), "negative", flicker=(19.2, 0.005)),
        Grid(51.2, ((1.574, 0.02), (0.789, 0.01)), "a", noise=0.15),
    ],
)
def test_flicker_and_two_things_at_once(grid):
    assert_all_right(grid)


@pytest.mark.parametrize(
    "grid",
    [
        Grid(53.9, ramp=3, corner=1.2),
        Grid(46.1, ramp=-3, corner=1.2),
        Grid(53.9, ((1.25, 0.02),), ramp=3, corner=1.2),
        Grid(55.32, ((1.5, 0.05),), "single", 60, ramp=-3.6, corner=1.2),
    ],
)
def test_the_corners_of_the_frequency_triangle(grid):
    assert_all_right(grid, 2.2)


def test_a_ramp_from_a_steady_frequency():
    assert_all_right(Ramp(42.5))


class Ramp(Grid):
    def cycles(self, time):
        return self.offset + self.frequency * time + 1.5 * np.maximum(time - 0.9, 0) ** 2


@pytest.mark.parametrize("tone", [(0.75, 0.02), (1.17, 0.01), (1.37, 0.05)])
def test_a_new_tone_is_flagged_until_it_is_learnt(tone):
    grid = Grid(50.04, (tone,), onset=0.55)
    windows = [each for each in grid.measure(grid.waves(2.4)).harmonics if each.start > grid.onset]
    assert_right(grid, [each for each in windows if not each.flags or each.start > grid.onset + 1])


@pytest.mark.parametrize("instant", [1.13, 1.16, 1.19])
@pytest.mark.parametrize(("level", "degrees"), [(0.94, 0), (1, 9), (0.5, -20)])
def test_a_transient_under_a_tone_reaches_no_clean_period(level, degrees, instant):
    before = Grid(49.9, ((1.25, 0.02),))
    after, index = replace(before, offset=before.offset + degrees / 360), round(instant * RATE)
    samples = np.hstack([block(before.waves(2))[:, :index], block(after.waves(2))[:, index:]])
    samples[:, index - 1000 : index] *= level
    found = before.measure(dict(zip(("va", "vb", "vc"), samples, strict=True)), base_period=0.2)
    for period in (each for each in found.power if each.start > instant):
        if not period.flags or period.start > instant + 0.3:
            time = period.start + (np.arange(4096) + 0.5) / 4096 * period["cycles"] / 49.9
            assert period["v_b"] == pytest.approx(np.sqrt(np.mean(after.voltage(1, time) ** 2)), rel=1e-3)
            assert period["frequency"] == pytest.approx(49.9, abs=0.01)


def test_another_phase_leads_without_wobble():
    grid = Grid(49.9, ((1.25, 0.05),))
    waves = grid.waves(2.4)
    waves["va"][11_000:] = 0
    for period in grid.measure(waves, base_period=0.2).power:
        assert "unsynced" not in period.flags
        assert period["frequency"] == pytest.approx(49.9, abs=0.01)


def test_a_tone_costs_neither_latency_nor_independence_of_the_block_size():
    samples, runs, waits = block(Grid(50.1, ((1.27, 0.05),), noise=0.1).waves(2.5)), [], []
    circuit = Circuit(nominal_voltage=NOMINAL, channels={"va": 0, "vb": 1, "vc": 2})
    for size in (10**6, 777, 20):
        engine = Engine([circuit], RATE, nominal_frequency=50, mode="MO02")
        runs.append([])
        for first in range(0, samples.shape[1], size):
            runs[-1] += (results := engine.feed(samples[:, first : first + size]))
            if size == 20:
                waits += [(first + size) / RATE - each.end for each in results if each.type == "power"]
    assert runs[1:] == [runs[0]] * 2
    # The first three periods wait until the tone has been learnt.
    assert max(waits[3:]) < 2 / 50


@pytest.mark.parametrize("onset", [2.07, 2.13, 2.19])
def test_windows_are_right_or_flagged_while_a_tone_at_half_the_frequency_is_learnt(onset):
    time = np.arange(4 * 5000) / 5000
    angle = 2 * np.pi * 60.05 * time
    wave = 127 * np.sqrt(2) * (np.sin(angle) + 0.05 * (time >= onset) * np.sin(angle / 2 + 1))
    engine = Engine(
        [Circuit(wiring="1p2w", channels={"va": 0})], 5000, start=0, harmonics=HarmonicOptions(span="window")
    )
    windows = [each for each in engine.feed(wave[None]) if each.type == "harmonics" and each.start > onset]
    assert not any(window.flags for window in windows if window.start > onset + 0.7)
    assert max(max(window["inter_group_v_a"][1:40]) for window in windows if not window.flags) < 5e-4 * 127
