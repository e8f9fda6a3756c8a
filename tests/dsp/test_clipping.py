"""A saturated sensor is flagged in every period that it spoils, and a wave that is flat by nature in none."""

import numpy as np
import pytest

from dsp import Calibration, Circuit, Engine
from dsp.stream.input_stage import InputStage
from tests.dsp.test_streaming import periods

RATE = 25_000
PERIOD = 0.4
ONE_PHASE = Circuit(wiring="1p2w", channels={"va": 0, "ia": 1}, base_period=PERIOD)


def angles(rate=RATE, hertz=59.93, seconds=0.8):
    return 2 * np.pi * hertz * np.arange(round(seconds * rate)) / rate + 0.7


def converted(wave, bits=12, noise=0.5, peak=0.8):
    """In a converter's steps; a wave of 1 takes `peak` of its range. With no bits, floats as noisy as 12."""
    steps = wave * peak * 2 ** ((bits or 12) - 1) + np.random.default_rng(1).normal(0, noise, wave.shape)
    return np.round(steps) if bits else steps


def metered(angle, current, mode, size=None):
    samples = np.array([180 * np.sin(angle), current])
    engine = Engine([ONE_PHASE], RATE, mode=mode)
    size = size or len(angle)
    results = [each for at in range(0, len(angle), size) for each in engine.feed(samples[:, at : at + size])]
    return periods(results + engine.finish())


def verdicts(wave, rate=RATE):
    """Whether each period is flagged. The inputs alone is many times quicker than the engine."""
    inputs, size, found = InputStage([Calibration()], rate, 0), round(PERIOD * rate), set()
    for at in range(0, len(wave), size):
        inputs.write(wave[None, at : at + size])
        inputs.process()
        found.add(bool(inputs.flags(np.array([0]), np.array([at, at + size])).any()))
    return found


def dimmer(angle, degrees):
    return np.sin(angle) * (angle % np.pi > np.radians(degrees))


def pulses(angle, threshold=0.8):
    return np.sign(np.sin(angle)) * np.maximum(np.abs(np.sin(angle)) - threshold, 0) / (1 - threshold)


def six_pulse(angle, ripple, overlap):
    triangle = np.arcsin(np.sin(angle))
    blocks = np.sign(triangle) * np.clip((np.abs(triangle) - np.pi / 6) / np.radians(overlap) + 0.5, 0, 1)
    return blocks * (1 + ripple * np.cos(6 * angle))


def soft_knee(wave, level, sharpness):
    return wave / (1 + np.abs(wave / level) ** sharpness) ** (1 / sharpness)


def filtered_six_pulse(angle, corner):
    orders = np.c_[1:38:2]
    return (
        np.cos(orders * np.pi / 6) * np.sin(orders * angle) / orders * np.exp(-((orders / corner) ** 2))
    ).sum(0)


def behind_delta(angle, overlap):
    return (six_pulse(angle - np.pi / 6, 0, overlap) + six_pulse(angle + np.pi / 6, 0, overlap)) / 2


def distorted(angle, **orders):
    return np.sin(angle) + sum(share * np.sin(int(name[1:]) * angle) for name, share in orders.items())


@pytest.mark.parametrize(("bits", "noise"), [(12, 0.3), (12, 1), (16, 0.6), (24, 1), (None, 1), (None, 0)])
@pytest.mark.parametrize("level", [0.5, 0.8, 0.95])
def test_a_noisy_sensor_that_saturates(level, bits, noise):
    angle = angles()
    for low, high in ((-level, level), (-1, level), (-level, 1)):
        assert verdicts(converted(np.sin(angle).clip(low, high), bits, noise)) == {True}


@pytest.mark.parametrize("hertz", [50, 59.93])
@pytest.mark.parametrize(
    ("rate", "level"), [(1000, 0.5), (1000, 0.7), (2000, 0.8), (4000, 0.95), (10_000, 0.95), (200_000, 0.95)]
)
def test_at_any_rate(rate, level, hertz):
    angle = angles(rate, hertz, 0.8)
    assert verdicts(converted(np.sin(angle).clip(-level, level)), rate) == {True}


@pytest.mark.parametrize(("rate", "hertz"), [(RATE, 50), (RATE, 60), (10_000, 50), (4000, 50)])
@pytest.mark.parametrize("level", [0.3, 0.8, 0.95])
def test_with_no_noise_and_in_step_with_the_sample_clock(level, rate, hertz):
    for start in (0, 0.7):
        wave = np.sin(angles(rate, hertz) - start).clip(-level, level)
        assert verdicts(converted(wave, noise=0, peak=2 / 3), rate) == {True}


@pytest.mark.parametrize("hertz", [50, 59.97])
@pytest.mark.parametrize("noise", [0, 0.5, 1])
def test_a_small_current_that_saturates(noise, hertz):
    wave = np.sin(angles(hertz=hertz))
    assert verdicts(converted(wave.clip(-0.8, 0.8), noise=noise, peak=10 / 150)) == {True}
    for honest in (wave, *(distorted(angles(hertz=hertz), h3=share) for share in (0.05, 0.11, 0.15))):
        assert verdicts(converted(honest, noise=noise, peak=10 / 150)) == {False}


@pytest.mark.parametrize("rate", [10_000, RATE])
@pytest.mark.parametrize("level", [0.6, 0.8])
@pytest.mark.parametrize("sharpness", [20, 40, 80])
def test_a_rounded_knee(sharpness, level, rate):
    assert verdicts(converted(soft_knee(np.sin(angles(rate)), level, sharpness)), rate) == {True}


def test_a_flat_top_of_two_samples_shows_as_they_slide_along_the_wave():
    angle = angles(1000, 51.3)
    assert verdicts(converted(np.sin(angle).clip(-0.95, 0.95), 16), 1000) == {True}


@pytest.mark.parametrize("shape", [pulses, lambda a: dimmer(a, 70), lambda a: distorted(a, h3=0.1, h5=-0.04)])
def test_a_distorted_wave_that_saturates(shape):
    angle = angles()
    assert verdicts(converted(shape(angle).clip(-0.8, 0.8))) == {True}


@pytest.mark.parametrize("row", range(6))
def test_any_channel_with_its_calibration(row):
    waves = np.sin(angles() - np.c_[[0, 120, 240, 30, 150, 270]] * np.pi / 180)
    waves[row] = waves[row].clip(-1, 0.8)
    gains = [0.11] * 3 + [-0.013] * 3
    calibration = {n: Calibration(gain=g, offset=-2048 * g, delay_us=7 * n) for n, g in enumerate(gains)}
    engine = Engine([Circuit(base_period=PERIOD)], RATE, calibration=calibration)
    results = periods(engine.feed(converted(waves) + 2048) + engine.finish())
    assert {"clipped" in each.flags for each in results} == {True}


@pytest.mark.parametrize("mode", ["MO01", "MO02"])
@pytest.mark.parametrize("story", ["clouds", "failing sensor", "inrush"])
def test_just_the_periods_that_it_spoils(story, mode):
    angle = angles(seconds=3.2)
    time = np.arange(len(angle)) / RATE
    during = (time > 1.13) & (time < (1.19 if story == "inrush" else 2.27))
    size, limit = {
        "clouds": (0.7 - 0.3 * np.cos(2 * np.pi * time / 1.7), 0.8),
        "failing sensor": (1, np.where(during, 0.8, 2)),
        "inrush": (np.where(during, 1, 0.3), 0.8),
    }[story]
    true = size * np.sin(angle)
    current = converted(true.clip(-limit, limit))
    results = metered(angle, current, mode)
    excess = np.abs(true) / limit
    seen = set()
    for each in results:
        worst = excess[(time >= each.start) & (time < each.end)].max()
        if not 0.99 < worst < 1.05:
            assert ("clipped" in each.flags) == (worst > 1), (each.start, worst)
            seen.add(worst > 1)
    assert seen == {True, False}
    again = metered(angle, current, mode, 397)
    assert [(each.end, each.flags) for each in again] == [(each.end, each.flags) for each in results]


@pytest.mark.parametrize("mode", ["MO01", "MO02"])
@pytest.mark.parametrize("overlap", [0.01, 10, 30])
def test_a_drive_that_starts_and_stops_at_any_point(overlap, mode):
    angle = angles(seconds=1.6)
    current = converted(six_pulse(angle, 0, overlap) * (angle % 93 > 45))
    assert not any("clipped" in each.flags for each in metered(angle, current, mode))


HONEST = {
    **{f"dimmer at {d}": lambda a, d=d: dimmer(a, d) for d in (20, 60, 80, 85, 88, 90, 93, 100, 150)},
    "trailing dimmer": lambda a: np.sin(a) - dimmer(a, 92),
    "rectifier": pulses,
    "half wave": lambda a: np.maximum(np.sin(a), 0) - 0.02,
    "six pulses": lambda a: six_pulse(a, 0.05, 2),
    "six smooth pulses": lambda a: six_pulse(a, 0.01, 20),
    **{
        f"six pulses, ripple {r}, overlap {o}": lambda a, r=r, o=o: six_pulse(a, r, o)
        for r in (0, 0.002, 0.2)
        for o in (0.01, 10, 30)
    },
    **{f"six pulses, filtered at {h}": lambda a, h=h: filtered_six_pulse(a, h) for h in (10, 15, 25)},
    **{f"six pulses behind a delta, {o}": lambda a, o=o: behind_delta(a, o) for o in (0.01, 15)},
    "square wave": lambda a: np.sign(np.sin(a)),
    "square wave with slopes": lambda a: np.tanh(30 * np.sin(a)),
    "modified sine": lambda a: np.sign(np.sin(a)) * (np.abs(np.sin(a)) > 0.7),
    "mains under rectifiers": lambda a: soft_knee(np.sin(a), 0.95, 20),
    "flat mains": lambda a: distorted(a, h3=0.1),
    "mains like a soft knee": lambda a: distorted(a, h3=0.049, h5=-0.0225, h7=0.0042, h9=-0.0008),
    "flatter mains": lambda a: distorted(a, h3=0.05, h5=-0.03, h7=0.004),
    # Its second and fourth derivatives are zero at the crest.
    "flattest mains": lambda a: distorted(a, h3=0.1, h5=-0.02, h7=-0.00816),
    "class A voltage": lambda a: distorted(a, h3=-0.1, h7=-0.1, h11=-0.1, h15=-0.04, h19=-0.05, h23=-0.05),
    "class A current": lambda a: distorted(a, h3=0.6, h5=0.55, h7=0.5, h9=0.41) / 3,
    "night": lambda a: 0.002 * np.cos(a),
    "dead": lambda a: 0 * a,
    "DC": lambda a: 0.5 + 0 * a,
    "dips": lambda a: np.sin(a) * np.select([a < 100, a < 131, a < 200, a < 260], [1, 0.2, 1, 0], 1),
}


@pytest.mark.parametrize("name", HONEST)
def test_an_honest_wave(name):
    for rate, hertz in ((RATE, 59.93), (4000, 50)):
        angle = angles(rate, hertz, 0.8)
        for bits, noise in ((12, 0), (12, 0.3), (12, 1), (24, 1)):
            assert verdicts(converted(HONEST[name](angle), bits, noise), rate) == {False}, (
                bits,
                noise,
            )
