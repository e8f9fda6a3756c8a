import asyncio
import mmap
import threading
from types import SimpleNamespace

import pytest

from drivers.source import Block
from service.config import load_config
from service.core import health as module
from service.core.health import Health
from service.core.mode import ModeSwitch
from service.daemon.pipeline import Pipeline
from service.sources.setup import prepare
from tests.support.waiting import DEADLINE


@pytest.fixture
async def meter(tmp_path, monkeypatch):
    """A Health that reports quickly, the parts that it asks, and a machine whose clocks stand still."""
    machine = SimpleNamespace(now=500.0, date=1.8e9, cpu=3.0, free=10**9, asked=[])
    clocks = SimpleNamespace(
        monotonic=lambda: machine.now, time=lambda: machine.date, process_time=lambda: machine.cpu
    )
    monkeypatch.setattr(module, "time", clocks)
    monkeypatch.setattr(module.shutil, "disk_usage", lambda folder: machine.asked.append(folder) or machine)
    monkeypatch.setattr(module, "FIRST_REPORT", 0.01)
    monkeypatch.setattr(module, "PERIOD", 0.01)
    pipeline = SimpleNamespace(recovering=False, lost_samples=0, clock_offset=None)
    link = SimpleNamespace(problems=[], backlog=0, latency=None)
    journal = SimpleNamespace(problems=())
    health = Health(tmp_path / "not" / "yet", pipeline, SimpleNamespace(status=lambda: link), journal)

    async def report(condition):
        async with asyncio.timeout(DEADLINE):
            while not condition(payload := await health.next_report()):
                pass
        return payload

    running = asyncio.create_task(health.run())
    yield SimpleNamespace(
        health=health, pipeline=pipeline, link=link, journal=journal, machine=machine, report=report
    )
    running.cancel()


async def test_the_fields_and_their_types(meter, tmp_path):
    unknown = meter.health.snapshot()
    assert [unknown[key] for key in ("latency", "clock_offset", "cpu_percent")] == [None] * 3
    meter.link.latency, meter.link.backlog, meter.pipeline.clock_offset = 0, 7, -0.002
    await meter.report(lambda report: report["disk_free_bytes"])
    meter.machine.now += 8
    meter.machine.cpu += 2
    report = meter.health.snapshot()
    assert type(report.pop("memory_bytes")) is int
    expected = {"time": 1.8e9, "uptime": 8.0, "cpu_percent": 25.0, "latency": 0.0, "clock_offset": -0.002}
    expected |= {"lost_samples": 0, "backlog": 7, "disk_free_bytes": 10**9, "problems": []}
    assert report == expected
    assert [key for key in report if type(report[key]) is not type(expected[key])] == []
    assert set(meter.machine.asked) == {tmp_path}


async def test_memory_is_the_resident_size_and_unknown_without_proc(meter, monkeypatch, tmp_path):
    monkeypatch.setattr(module, "Path", lambda path: tmp_path / path.removeprefix("/proc/self/"))
    assert meter.health.snapshot()["memory_bytes"] is None
    # By proc(5), in pages: size, resident, shared, text, lib, data and dirty.
    for resident in (9000, 7000):
        (tmp_path / "statm").write_text(f"50000 {resident} 2000 700 0 30000 0\n")
        assert meter.health.snapshot()["memory_bytes"] == resident * mmap.PAGESIZE


async def test_problems_come_and_go(meter):
    machine = meter.machine
    machine.date, machine.free = 86_400.0, 49_000_000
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
    machine.free, machine.date, machine.now = 51_000_000, 1.8e9, machine.now + 59
    report = await meter.report(lambda report: "disk_low" not in report["problems"])
    assert report["problems"] == ["samples_lost"]
    machine.now += 2
    assert (await meter.report(lambda report: not report["problems"]))["lost_samples"] == 500


async def test_reports_go_on_while_the_disk_hangs(meter, monkeypatch):
    await meter.report(lambda report: report["disk_free_bytes"])
    release, asked = threading.Event(), []

    def hang(folder):
        asked.append(folder)
        release.wait(DEADLINE)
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
