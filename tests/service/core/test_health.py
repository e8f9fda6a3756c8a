import asyncio
import os
import threading
import time
from types import SimpleNamespace

import pytest

from drivers.source import Block
from service.config import load_config
from service.core import health as module
from service.core.health import Health
from service.core.mode import ModeSwitch
from service.daemon.pipeline import Pipeline
from service.sources.setup import prepare


@pytest.fixture
async def meter(tmp_path, monkeypatch):
    """A Health that reports quickly, and the parts that it asks."""
    monkeypatch.setattr(module, "FIRST_REPORT", 0.01)
    monkeypatch.setattr(module, "PERIOD", 0.01)
    pipeline = SimpleNamespace(recovering=False, lost_samples=0, clock_offset=None)
    link = SimpleNamespace(problems=[], backlog=0, latency=None)
    journal = SimpleNamespace(problems=())
    health = Health(tmp_path / "not" / "yet", pipeline, SimpleNamespace(status=lambda: link), journal)

    async def report(condition):
        async with asyncio.timeout(20):
            while not condition(payload := await health.next_report()):
                pass
        return payload

    running = asyncio.create_task(health.run())
    yield SimpleNamespace(health=health, pipeline=pipeline, link=link, journal=journal, report=report)
    running.cancel()


async def test_the_fields_and_their_types(meter, tmp_path):
    unknown = meter.health.snapshot()
    assert (unknown["latency"], unknown["clock_offset"], unknown["problems"]) == (None, None, [])
    meter.link.latency, meter.link.backlog, meter.pipeline.clock_offset = 0, 7, -0.002
    report = await meter.report(lambda report: report["disk_free_bytes"] and report["backlog"] == 7)
    assert {key: type(value) for key, value in report.items()} == {
        **dict.fromkeys(("time", "uptime", "cpu_percent", "latency", "clock_offset"), float),
        **dict.fromkeys(("memory_bytes", "lost_samples", "backlog", "disk_free_bytes"), int),
        "problems": list,
    }
    assert report["clock_offset"] == -0.002
    disk = os.statvfs(tmp_path)
    assert report["disk_free_bytes"] == pytest.approx(disk.f_bavail * disk.f_frsize, rel=0.2)


async def test_memory_is_the_present_size_not_the_peak(meter):
    ballast = b"x" * 64_000_000
    loaded = meter.health.snapshot()["memory_bytes"]
    del ballast
    assert loaded - meter.health.snapshot()["memory_bytes"] == pytest.approx(64e6, rel=0.1)


async def test_problems_come_and_go(meter, monkeypatch):
    clock = SimpleNamespace(now=time.monotonic(), date=86_400.0)
    clocks = SimpleNamespace(
        monotonic=lambda: clock.now, time=lambda: clock.date, process_time=time.process_time
    )
    monkeypatch.setattr(module, "time", clocks)
    disk = SimpleNamespace(free=49_000_000)
    monkeypatch.setattr(module.shutil, "disk_usage", lambda _: disk)
    meter.pipeline.recovering, meter.pipeline.lost_samples = True, 500
    meter.link.problems, meter.journal.problems = ["link"], ("journal",)
    report = await meter.report(lambda report: "disk_low" in report["problems"])
    assert report["problems"] == [
        "clock_unset",
        "disk_low",
        "journal",
        "link",
        "samples_lost",
        "source_recovering",
    ]

    meter.pipeline.recovering, meter.link.problems, meter.journal.problems = False, [], ()
    disk.free, clock.date, clock.now = 51_000_000, 1.8e9, clock.now + 59
    report = await meter.report(lambda report: "disk_low" not in report["problems"])
    assert report["problems"] == ["samples_lost"]
    clock.now += 2
    assert (await meter.report(lambda report: not report["problems"]))["lost_samples"] == 500


async def test_reports_go_on_while_the_disk_hangs(meter, monkeypatch):
    await meter.report(lambda report: report["disk_free_bytes"])
    release, asked = threading.Event(), []

    def hang(folder):
        asked.append(folder)
        release.wait(30)
        return SimpleNamespace(free=123)

    monkeypatch.setattr(module.shutil, "disk_usage", hang)
    for _ in range(5):
        await meter.report(lambda report: asked and report["disk_free_bytes"] is None)
    assert len(asked) == 1
    release.set()
    await meter.report(lambda report: report["disk_free_bytes"] == 123)


async def test_the_pipeline_adds_up_lost_samples(monkeypatch):
    setup = prepare(load_config(None, {}))
    read, skipped = setup.source.read, iter([0, 100, 100, 350])

    def read_with_gaps(_count):
        block, shift = read(), next(skipped, None)
        return None if shift is None else Block(block.index + shift, block.samples)

    monkeypatch.setattr(setup.source, "read", read_with_gaps)
    pipeline = Pipeline(setup, ModeSwitch(), lambda results: None)
    assert await pipeline.run() is None
    assert (pipeline.lost_samples, pipeline.clock_offset) == (350, None)
