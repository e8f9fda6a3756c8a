"""Short events on each voltage's own half cycles, and phase jumps."""

import numpy as np
import pytest

from dsp import measure
from tests.dsp.waves import angle_of, polar, rms, synthesise

RATE = 6400
SINE = {1: 1}
DISTORTED = {1: 1, 3: -0.1, 7: -0.1, 11: -0.1, 15: -0.04, 19: -0.05, 23: -0.05}
LOPSIDED = {1: 1, 0: 0.005, 2: polar(0.01, 40), 3: polar(0.03, 70), 5: polar(0.05, -100)}
ANGLES = {
    "3p4w": {"a": 0, "b": -120, "c": 120},
    "acb": {"a": 0, "b": 120, "c": -120},
    "skewed": {"a": 0, "b": -91, "c": 137},
    "2p3w": {"a": 0, "b": -120},
    "split": {"a": 0, "b": 180},
    "1p2w": {"a": 0},
}


def supply(changes, frequency=60.0, seconds=0.7, wiring="3p4w", shape=SINE, rate=RATE, noise=0.0):
    """127 V with `changes` of (phases, start, end, level, jump in degrees)."""
    angle, rng, waves = angle_of(frequency, seconds, rate), np.random.default_rng(1), {}
    time = np.arange(len(angle)) / rate
    for x, degrees in ANGLES[wiring].items():
        size, own = np.full(len(time), 127 / rms(shape)), angle + np.radians(degrees)
        for phases, start, end, level, jump in changes:
            during = (time >= start) & (time < end) & (x in phases)
            size[during] *= level
            own[during] += np.radians(jump)
        waves[f"v{x}"] = size * synthesise({x: shape}, own)[x] + rng.normal(0, 127 * noise, len(time))
    return waves


def crossing(degrees, frequency, near, falling=False):
    """The time of a zero crossing of the fundamental that is `degrees` ahead of phase A."""
    return (round(near * frequency) + falling / 2 - degrees / 360 - 0.7 / (2 * np.pi)) / frequency


def found_in(waves, frequency, rate=RATE, **options):
    return measure(waves, rate, nominal_frequency=50 if frequency < 55 else 60, **options)


def errors_of(events, level, cycles, frequency, nominal=127):
    """The one event's errors: of `extreme` as a share of nominal, and of its duration in cycles."""
    (event,) = (each for each in events if each["kind"] != "interruption")
    assert event["kind"] == ("dip" if level < 1 else "swell")
    return abs(event["extreme"] / nominal - level), abs(event["duration"] * frequency - cycles)


def short_event_errors(x, level, cycles, frequency, falling=False, wiring="3p4w", rate=RATE, **options):
    """The errors of an event that starts at phase `x`'s own zero crossing."""
    start = crossing(ANGLES[wiring][x], frequency, 0.4, falling)
    end = start + cycles / frequency
    waves = supply([(x, start, end, level, 0)], frequency, end + 0.25, wiring, rate=rate, **options)
    events = found_in(waves, frequency, rate).events
    assert all(event["phases"] == [x] for event in events)
    return errors_of(events, level, cycles, frequency)


def assert_right(errors, cycles=1):
    assert errors[0] < 0.002
    assert errors[1] < cycles


@pytest.mark.parametrize(("wiring", "x"), [(wiring, x) for wiring in ANGLES for x in ANGLES[wiring]])
def test_one_cycle_on_any_phase(wiring, x):
    for n, level in enumerate([0, 0.2, 0.89, 2]):
        assert_right(short_event_errors(x, level, 1, [60, 49.9][n // 2], n % 2, wiring))


@pytest.mark.parametrize("frequency", [42.5, 57.5, 69])
@pytest.mark.parametrize("cycles", [1, 1.5, 2.5, 10, 30, 150])
def test_any_length_at_any_frequency(cycles, frequency):
    x, level = ("b", 0.2) if cycles in (1, 2.5, 30) else ("c", 2)
    assert_right(short_event_errors(x, level, cycles, frequency))


@pytest.mark.parametrize("x", "bc")
@pytest.mark.parametrize(
    "options", [{"shape": DISTORTED}, {"shape": LOPSIDED}, {"noise": 0.001}, {"rate": 2500}, {"rate": 51_200}]
)
def test_one_cycle_with_harmonics_or_noise_and_at_any_rate(x, options):
    for level in (0, 0.89, 2):
        assert_right(short_event_errors(x, level, 1, 50.3, **options))


@pytest.mark.parametrize("channels", ["phases", "lines"])
@pytest.mark.parametrize(("line", "degrees"), [("ab", 30), ("bc", -90), ("ca", 150)])
def test_one_cycle_between_two_lines(line, degrees, channels):
    start = crossing(degrees, 60, 0.4)
    for level in (0, 0.2, 0.89):
        waves, during = supply([]), slice(int(start * RATE) + 1, int((start + 1 / 60) * RATE) + 1)
        one, other = waves[f"v{line[0]}"], waves[f"v{line[1]}"]
        pull = (one - other)[during] * (1 - level) / 2
        one[during] -= pull
        other[during] += pull
        if channels == "lines":
            waves = {"vab": waves["va"] - waves["vb"], "vbc": waves["vb"] - waves["vc"]}
        events = measure(waves, RATE, wiring="3p3w", nominal_voltage=220).events
        assert_right(errors_of(events, level, 1, 60, 127 * np.sqrt(3)), 1.5)


@pytest.mark.parametrize("rate", [400, 1000])
def test_a_few_samples_a_cycle_are_enough_for_a_long_dip(rate):
    assert_right(short_event_errors("b", 0.89, 10, 60.2, rate=rate))


def test_the_half_cycles_follow_a_phase_that_has_jumped():
    start = crossing(-120 + 50, 60, 0.5)
    waves = supply([("b", 0.3, 9, 1, 50), ("b", start, start + 1 / 60, 0.2, 0)])
    assert_right(errors_of(measure(waves, RATE).events, 0.2, 1, 60))


@pytest.mark.parametrize(
    ("jump", "phases"),
    [(45, "abc"), (-60, "abc"), (45, "a"), (-60, "c"), (15, "abc"), (90, "b"), (-135, "abc"), (180, "a")],
)
def test_a_phase_jump_is_no_event(jump, phases):
    for n, start in enumerate(0.4 + np.arange(6) / 12 / 50):
        waves = supply([(phases, start, 9, 1, jump)], 50.2, shape=[SINE, DISTORTED, LOPSIDED][n % 3])
        found = found_in(waves, 50)
        assert found.events == []
        assert not {"dip", "swell"} & set(found.summary.flags)


@pytest.mark.parametrize(
    ("level", "jump", "phases"),
    [(0.2, 45, "a"), (0.5, -60, "abc"), (0.89, 45, "abc"), (0.89, -60, "b"), (1.12, 120, "abc")],
)
def test_an_event_with_a_phase_jump_keeps_its_level(level, jump, phases):
    for n, cycles in enumerate([1.5, 2.2, 3, 4.4, 10.3]):
        start = 0.4 + n / 5 / 60
        waves = supply([(phases, start, start + cycles / 60, level, jump)], shape=LOPSIDED if n > 2 else SINE)
        assert_right(errors_of(measure(waves, RATE).events, level, cycles, 60), 1.5 if phases == "abc" else 1)


@pytest.mark.parametrize("level", [0.2, 0.89])
def test_a_short_dip_is_not_taken_for_the_jump_that_it_leaves(level):
    start = crossing(-120, 60, 0.4)
    for when in (start, start + 1 / 60):
        waves = supply([("b", start, start + 1 / 60, level, 0), ("b", when, 9, 1, 45)])
        assert_right(errors_of(measure(waves, RATE).events, level, 1, 60))


def test_half_a_dead_cycle_is_a_dip_even_with_a_jump():
    start = crossing(120, 60, 0.4)
    waves = supply([("c", start, start + 1 / 120, 0, 0), ("c", start, 9, 1, -60)])
    assert_right(errors_of(measure(waves, RATE).events, np.sqrt(0.5), 0.5, 60))


@pytest.mark.parametrize(("phases", "level"), [("b", 0.89), ("c", 1.12), ("abc", 0)])
def test_events_at_the_end_of_a_period_flag_it_and_are_the_same_in_any_mode(phases, level):
    for start in 1 + np.array([-2.4, -1.7, -0.9, -0.45, -0.2, 0.1]) / 60:
        waves = supply([(phases, start, start + 1.6 / 60, level, 0)], seconds=1.3)
        runs = [measure(waves, RATE, **each) for each in ({}, {"mode": "MO02"}, {"base_period": 60})]
        first, *others = (
            np.array(sorted((event.start, event.end, event["extreme"]) for event in run.events))
            for run in runs
        )
        assert len(first)
        assert others == [pytest.approx(first, abs=1e-6)] * 2
        for run in runs:
            for event in run.events:
                for record in run.power + run.harmonics:
                    if record.start < event.end - 1e-9 and event.start < record.end - 1e-9:
                        assert event["kind"] in record.flags
