"""ClockSteering, against a simulated oscillator and system clock."""

from itertools import pairwise

import numpy as np
import pytest

from drivers.source import StreamInfo
from dsp import Circuit, Engine
from dsp.stream.timeline import Timeline
from service.daemon.clock import ClockReading, ClockSteering, flag_unset_clock

EPOCH = 1_800_000_000
RATE = 1000


class Stamps:
    """The engine's time without its measuring, which a day of samples would make slow."""

    def __init__(self):
        self.timeline, self.next = Timeline(0, EPOCH, 1 / RATE, RATE), 0

    def time_of(self, index):
        return self.timeline.stamp(index)

    def steer(self, rate, slew):
        self.timeline.steer(self.next, rate, slew)

    def step_time(self, seconds):
        pytest.fail(f"the clock was stepped by {seconds} s")


def lateness(rng, count):
    """A busy controller: a few milliseconds as a rule, and now and then a third of a second."""
    return 0.001 + rng.exponential(0.003, count) + 0.3 * (rng.random(count) < 0.01)


@pytest.mark.parametrize("ppm", [-100, 100])
def test_a_day_of_an_oscillator_that_is_off_and_wanders(ppm):
    stamps, blocks = Stamps(), 2 * 86_400
    steering = ClockSteering(stamps, StreamInfo(RATE, (), own_clock=True))
    rates = RATE * (1 + 1e-6 * (ppm + 5 * np.sin(np.linspace(0, 2 * np.pi, blocks))))
    ends = np.cumsum(500 / rates)
    errors = []
    for end, late, rate in zip(
        ends.tolist(), lateness(np.random.default_rng(1), blocks).tolist(), rates, strict=True
    ):
        assert steering.follow(stamps.next, 500, ClockReading(end + late, EPOCH)) == []
        stamps.next += 500
        errors.append((stamps.time_of(stamps.next) - EPOCH - end, 60 * (stamps.timeline.rate / rate - 1)))
    time_errors, frequency_errors = np.abs(errors).T
    assert time_errors.max() < 0.02
    assert frequency_errors[ends > 120].max() < 1e-3


def run(seconds, epoch_at, ppm=0.0, own_clock=True):
    """The `power` results of a 60 Hz grid, when the system time at monotonic zero is `epoch_at(now)`."""
    engine = Engine([Circuit(wiring="1p2w", channels={"va": 0, "ia": 1})], RATE, start=epoch_at(0))
    steering, results = ClockSteering(engine, StreamInfo(RATE, (), own_clock)), []
    for block, late in enumerate(lateness(np.random.default_rng(2), seconds * 20)):
        times = (50 * block + np.arange(51)) / RATE / (1 + ppm * 1e-6)
        results += steering.follow(50 * block, 50, ClockReading(times[-1] + late, epoch_at(times[-1])))
        results += engine.feed(np.outer([180, 10], np.sin(2 * np.pi * 60 * times[:-1])), 50 * block)
    return [flag_unset_clock(result) for result in results + engine.finish() if result.type == "power"]


@pytest.mark.parametrize("ppm", [-100, 100])
def test_frequency_and_energy_follow_the_true_rate(ppm):
    results = run(150, lambda _: EPOCH, ppm)
    assert all(earlier.end == later.start for earlier, later in pairwise(results))
    assert {result.flags for result in results} == {()}
    assert [result["frequency"] for result in results[80:]] == pytest.approx(
        [60] * len(results[80:]), abs=1e-3
    )
    cycles = sum(result["cycles"] for result in results[81:-1])
    gained = results[-2]["energy_forward"] - results[80]["energy_forward"]
    assert gained == pytest.approx(900 * cycles / 60 / 3600, rel=2e-5)


def test_a_source_on_the_system_clock_keeps_its_exact_rate():
    assert run(80, lambda _: EPOCH, own_clock=False)[-2]["frequency"] == pytest.approx(60, abs=1e-5)


@pytest.mark.parametrize("step", [-86_400.3, -0.4, 0.05, 3600.7])
def test_a_step_is_flagged_on_both_sides_and_loses_nothing(step):
    results = run(14, lambda now: EPOCH + step * (now > 2.5))
    assert [result.flags for result in results[:6]] == [(), (), ("clock",), ("clock",), (), ()]
    assert sum("clock" in result.flags for result in results) == 2
    assert results[3].start - results[2].end == pytest.approx(step, abs=1e-5)
    assert all(0 < result.end - result.start < 1.02 for result in results)
    assert results[-1].end == pytest.approx(EPOCH + step + 14, abs=0.02)
    assert results[-1]["energy_forward"] == pytest.approx(900 * 14 / 3600, rel=1e-5)


def test_a_controller_that_boots_in_1970():
    results = run(6, lambda now: EPOCH if now > 2.5 else 20)
    assert [result.flags for result in results] == [("clock",)] * 4 + [()] * 3
    assert results[-1].end == pytest.approx(EPOCH + 6, abs=0.02)


def test_stamps_too_far_off_to_steer_are_stepped():
    results = run(25, lambda now: EPOCH + 0.7 * (now > 0))
    assert sum("clock" in result.flags for result in results) == 2
    assert results[-1].end == pytest.approx(EPOCH + 25.7, abs=0.02)


@pytest.mark.parametrize("speed", [1.5, 100])
@pytest.mark.parametrize("frozen_at", [10, 15])
def test_samples_that_waited_through_a_freeze_do_not_step_the_clock(frozen_at, speed):
    stamps = Stamps()
    steering = ClockSteering(stamps, StreamInfo(RATE, (), own_clock=True))
    for end in np.arange(0.5, 150, 0.5):
        arrived = end if end <= frozen_at else max(end, frozen_at + 30 + (end - frozen_at) / speed)
        assert steering.follow(stamps.next, 500, ClockReading(arrived, EPOCH)) == []
        stamps.next += 500
        assert stamps.time_of(stamps.next) - EPOCH == pytest.approx(end, abs=1e-3)
