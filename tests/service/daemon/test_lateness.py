import asyncio
import time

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
    monkeypatch.setattr("service.daemon.lateness.LATE", 0.2)
    results = asyncio.Queue()
    pipeline = Pipeline(prepare(load_config(None, {})), ModeSwitch(), results.put_nowait)
    assert pipeline.problems == []
    running = asyncio.create_task(pipeline.run())
    await results.get()
    time.sleep(1.5)  # noqa: ASYNC251
    await asyncio.sleep(0.05)
    pipeline.stop()
    await running
    assert pipeline.problems == ["falling_behind"]
