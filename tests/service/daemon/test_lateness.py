import asyncio
import time
from types import SimpleNamespace

import pytest

from service.config import load_config
from service.core.mode import ModeSwitch
from service.daemon.lateness import Lateness
from service.daemon.pipeline import Pipeline
from service.sources.setup import prepare


@pytest.mark.parametrize(
    ("pace", "queued", "behind"),
    [(1, 0.5, False), (1.001, 0, False), (0.1, 0, False), (1.1, 0, True), (1, 11, True)],
)
def test_late_reading_and_late_measuring_count_but_a_slow_oscillator_does_not(pace, queued, behind):
    lateness = Lateness()
    for second in range(5000):
        now = 77 + second * pace + queued
        lateness.delivered(lateness.sampled(second, now - queued), now)
    assert lateness.behind(now + 10) == behind
    assert not lateness.behind(now + 31)


async def test_a_held_up_meter_names_the_problem(monkeypatch):
    # The event loop's clock is three seconds past the arrival of each block.
    late = SimpleNamespace(monotonic=lambda: time.monotonic() + 3, time=time.time)
    monkeypatch.setattr("service.daemon.pipeline.time", late)
    results = asyncio.Queue()
    pipeline = Pipeline(prepare(load_config(None, {})), ModeSwitch(), results.put_nowait)
    assert pipeline.problems == []
    running = asyncio.create_task(pipeline.run())
    await results.get()
    problems = pipeline.problems
    pipeline.stop()
    await running
    assert problems == ["falling_behind"]
