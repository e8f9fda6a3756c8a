"""Profiles across restarts. A copy of the folder, taken while it is open, is what a kill leaves."""

import json
import math
import shutil
from contextlib import asynccontextmanager, closing
from pathlib import Path

import pytest

from dsp import Result
from dsp.catalog import DELTAS
from service.config import Config
from service.core.records import Recorder, encode
from service.journal.database import Database, Row
from service.journal.journal import Journal
from service.journal.reader import Entry, Reader
from tests.support.swinging import ONE_CYCLE, TICK, engine, net, net_energy, samples


@pytest.fixture(autouse=True)
def patient(monkeypatch):
    monkeypatch.setattr("service.journal.journal.LONGEST_WAIT", 30)
    monkeypatch.setattr("service.journal.journal.LAST_WRITE", 30)


@asynccontextmanager
async def started(folder):
    async with Journal(
        Config.model_validate({"meter": {"data_dir": folder}}), lambda *_: None, {}
    ) as journal:
        journal.open_books()
        yield journal


async def put(journal, results):
    journal.add(results)
    await journal.published()


async def run(folder, start, seconds, period=1.0, *, killed=False, step=None, stale_state=False):
    """Gives the folder that the next start finds."""
    copy = folder.with_name(f"{folder.name}+")
    async with started(folder) as journal:
        meter = engine(start, period, energy=journal.energy)
        await put(journal, meter.feed(samples(0, 2.5)))
        early = (folder / "journal.state").read_bytes()
        await put(journal, (meter.step_time(step) if step else []) + meter.feed(samples(2.5, seconds)))
        if killed:
            shutil.copytree(folder, copy)
            if stale_state:
                (copy / "journal.state").write_bytes(early)
        await put(journal, meter.finish())
    return copy if killed else folder


def stored(folder, type="profile"):
    return [json.loads(entry.payload) for entry in Reader(folder).by_seq("main", type)]


def check_sums(folder, before=None):
    found, last = stored(folder), stored(folder, "power")[-1]
    for total, delta in DELTAS.items():
        gained = last[total] - (before or {}).get(total, 0)
        assert math.fsum(each[delta] for each in found) == pytest.approx(gained, rel=1e-15, abs=0)
    return found


@pytest.mark.parametrize("state", ["kept", "stale", "lost"])
@pytest.mark.parametrize("period", [1.0, 1.75])
async def test_what_a_kill_left_open_is_booked_where_it_flowed(tmp_path, period, state):
    folder = await run(tmp_path / "data", TICK - 4, 9.5, period, killed=True, stale_state=state == "stale")
    lasted = stored(folder, "power")[-1]["end"] - (TICK - 4)
    if state == "lost":
        (folder / "journal.state").unlink()
    await run(folder, TICK + 86_410, 3)
    first, left_open, after = check_sums(folder)
    assert (first["end"], left_open["start"], left_open["end"]) == (TICK, TICK, TICK - 4 + lasted)
    assert left_open["measured"] == pytest.approx(lasted - 4, abs=0.02)
    assert [net(left_open), net(after)] == pytest.approx(
        [net_energy(4, lasted), net_energy(0, 3)], abs=2 * ONE_CYCLE
    )


async def test_stops_kills_and_a_step_back_in_one_five_minutes(tmp_path):
    folder = await run(tmp_path / "data", TICK + 10, 4.5, killed=True)
    folder = await run(folder, TICK + 20, 3)
    folder = await run(folder, TICK + 100, 6, killed=True, step=-50, stale_state=True)
    async with started(folder):
        pass
    await run(folder, TICK + 200, 3)
    found = check_sums(folder)
    assert [each["start"] - TICK for each in found] == pytest.approx([10, 20, 100, 52.5, 200], abs=0.1)
    assert [each["measured"] for each in found] == pytest.approx([4, 3, 2.5, 2.5, 3], abs=0.1)
    assert ["clock" in each["flags"] for each in found] == [False, False, True, True, False]


async def test_totals_from_before_there_were_profiles_are_no_delta(tmp_path):
    folder = shutil.copytree(Path(__file__).parent / "format1", tmp_path / "data")
    async with started(folder) as journal:
        before = journal.energy["main"]
    assert max(before.values()) > 0
    folder = await run(await run(folder, TICK + 10, 3.5, killed=True), TICK + 1000, 3)
    found = check_sums(folder, before)
    assert list(map(net, found)) == pytest.approx([net_energy(0, 3)] * 2, abs=2 * ONE_CYCLE)


async def test_a_kill_while_the_disk_is_full_keeps_the_open_profile(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(Database, "store", full)
        folder = await run(tmp_path / "data", TICK + 10, 4.5, killed=True)
    await run(folder, TICK + 1000, 3)
    assert [each["measured"] for each in check_sums(folder)] == pytest.approx([4, 3], abs=0.05)


def test_profiles_outlast_everything_else(tmp_path):
    recorder, types = Recorder("meter1"), ("profile", "audit", "event", "interval", "power")
    with closing(Database(tmp_path / "journal.sqlite")) as database:

        def fill():
            for written, type in enumerate(types):
                records = [recorder.record(Result(type, "main", n, n + 1, (), {})) for n in range(3)]
                rows = [Row(("main", type), Entry(each["seq"], 0, encode(each))) for each in records]
                database.store(rows, 0 if type == "event" else written)

        fill()
        assert [type for gone in iter(database.shrink, {}) for _, type in gone] == list(reversed(types))
        fill()
        assert {type for _, type in database.expire(10, 10, 0)} == set(types) - {"profile", "audit"}
        assert list(database.expire(10, 10, 10)) == [("main", "profile"), ("main", "audit")]
