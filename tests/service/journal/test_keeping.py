"""The journal in this process. A copy of its folder, taken while it is open, is what a kill leaves."""

import asyncio
import errno
import json
import shutil
import sqlite3
import threading
import time
from contextlib import asynccontextmanager, closing
from pathlib import Path

import pytest

from dsp import Result
from service.config import Config
from service.core.mode import ModeChange, ModeSwitch
from service.core.streams import RECORD_TYPES
from service.daemon.mode_events import ModeEvents
from service.errors import Failure, InputError
from service.journal.database import Database
from service.journal.journal import MAX_READS, Journal
from service.journal.layout import APPLICATION
from service.journal.ledger import Ledger
from service.journal.reader import Reader
from service.journal.state import RESERVE, State, StateFile
from tests.support.waiting import until

POWER, EVENT = ("main", "power"), ("main", "event")
BROKER = {"mqtt": RECORD_TYPES}


def result(n, type="power"):
    return Result(type, "main", n, n + 1, (), {"p": n / 7, "pf": None, "energy_forward": n + 1 / 3})


def configure(folder, **keys):
    return Config.model_validate({"meter": {"data_dir": folder}, "journal": keys})


@asynccontextmanager
async def opened(folder, publish=None, consumers=BROKER, **keys):
    sent = []
    publish = publish or (lambda _, payload: sent.append(payload))
    async with Journal(configure(folder, **keys), publish, consumers) as journal:

        async def put(*results):
            journal.add(results)
            await journal.published()
            return json.loads(sent[-1])

        journal.sent, journal.put = sent, put
        yield journal


def stored(folder, type="power"):
    return [entry.payload for entry in Reader(folder).by_seq("main", type)]


def as_left(folder):
    """Make a copy pass for the folder itself after a power cut, by saving its state where it now is."""
    file = StateFile(folder)
    file.save(file.load())
    return folder


def fail(monkeypatch, owner, name, number):
    def failing(*_):
        raise OSError(number, "as the test wishes")

    monkeypatch.setattr(owner, name, failing)


@pytest.fixture(autouse=True)
def patient(monkeypatch):
    monkeypatch.setattr("service.journal.journal.LONGEST_WAIT", 30)
    monkeypatch.setattr("service.journal.journal.LAST_WRITE", 30)
    monkeypatch.setattr("service.journal.store.RETRY", 0)


@pytest.fixture
def data(tmp_path):
    return tmp_path / "data"


@pytest.fixture
def killed(data, tmp_path):
    return lambda: as_left(shutil.copytree(data, tmp_path / "killed"))


async def test_a_record_is_on_disk_when_it_is_published(data):
    found = []
    async with opened(data, lambda _, payload: found.append(payload in stored(data))) as journal:
        journal.add([result(0), result(1)])
        assert await journal.read(*POWER, 1, 2) == []
        await journal.published()
    assert found == [True, True]


async def test_a_restart_goes_on_with_numbers_totals_and_backlog(data):
    async with opened(data) as journal:
        before = await journal.put(*map(result, range(6)))
        journal.backlogs["mqtt"].delivered(*POWER, 2, 4)
    async with opened(data) as journal:
        assert journal.energy == {"main": {"energy_forward": 5 + 1 / 3}}
        assert journal.backlogs["mqtt"].ranges() == {POWER: [(1, 1), (5, 6)]}
        after = await journal.put(result(6))
    assert (after["seq"], after["journal_id"]) == (7, before["journal_id"])


async def test_each_consumer_has_its_own_backlog(data, killed):
    def owed(journal):
        return {name: backlog.ranges() for name, backlog in journal.backlogs.items()}

    both = {**BROKER, "pager": ["event"]}
    async with opened(data) as journal:
        await journal.put(result(0, "event"))
        journal.set_consumers(both)
        await journal.put(result(1, "event"), result(1))
        await journal.put(result(2, "event"))
        folder = killed()
        journal.backlogs["mqtt"].delivered(*EVENT, 1, 3)
        journal.backlogs["pager"].delivered(*EVENT, 2)
    async with opened(folder, consumers=both) as journal:
        assert owed(journal) == {
            "mqtt": {EVENT: [(1, 1), (2, 2), (3, 3)], POWER: [(1, 1)]},
            "pager": {EVENT: [(2, 2), (3, 3)]},
        }
    async with opened(data, consumers=both) as journal:
        assert owed(journal) == {"mqtt": {POWER: [(1, 1)]}, "pager": {EVENT: [(3, 3)]}}
    async with opened(data) as journal:
        await journal.put(result(3, "event"))
    async with opened(data, consumers=both) as journal:
        assert owed(journal) == {"mqtt": {POWER: [(1, 1)], EVENT: [(4, 4)]}, "pager": {}}


async def test_the_writer_outlives_an_error_in_publishing(data, caplog):
    async with opened(data, lambda *_: 1 / 0) as journal:
        for n in range(3):
            journal.add([result(n)])
            await journal.published()
        assert (len(stored(data)), journal.problems) == (3, ())
    assert caplog.text.count("ZeroDivisionError") == 1


async def test_what_waits_for_a_hung_disk_is_limited(data, monkeypatch):
    monkeypatch.setattr("service.journal.journal.MAX_UNPUBLISHED", 10)
    thaw, store = threading.Event(), Ledger.store
    monkeypatch.setattr(Ledger, "store", lambda *arguments: thaw.wait(30) and store(*arguments))
    async with opened(data) as journal:
        journal.add(map(result, range(11)))
        published = len(journal.sent)
        await asyncio.sleep(0)
        reads = [asyncio.create_task(journal.held(*POWER)) for _ in range(MAX_READS + 9)]
        await asyncio.sleep(0)
        thaw.set()
        answers = await asyncio.gather(*reads, return_exceptions=True)
    assert published == 11
    assert 9 <= sum(isinstance(answer, Failure) for answer in answers) <= 10
    assert stored(data) == journal.sent


async def test_after_a_kill_seq_jumps_and_the_unacknowledged_are_owed(data, killed):
    async with opened(data) as journal:
        for n in range(3):
            before = await journal.put(result(n))
        folder = killed()
    async with opened(folder) as journal:
        assert journal.energy["main"]["energy_forward"] == before["energy_forward"]
        assert len(journal.backlogs["mqtt"]) == 3
        after = await journal.put(result(3))
    assert (after["seq"], after["journal_id"]) == (RESERVE + 1, before["journal_id"])


async def test_a_full_disk_is_reported_served_from_memory_and_made_up_for(data, killed, monkeypatch):
    async with opened(data) as journal:
        with monkeypatch.context() as patch:
            fail(patch, Ledger, "store", errno.ENOSPC)
            last = await journal.put(*map(result, range(250)))
            assert journal.problems == ("disk_full",)
            assert [entry.payload for entry in await journal.read(*POWER, 2, 9, 3)] == journal.sent[1:4]
            assert await journal.held(*POWER) == (1, 250)
            folder = killed()
        await until(lambda: stored(data) == journal.sent and not journal.problems)
    async with opened(folder) as journal:
        assert journal.energy["main"]["energy_forward"] == last["energy_forward"]
        assert (await journal.put(result(250)))["seq"] > 250


async def test_a_hung_disk_holds_nothing_up_and_no_number_is_used_twice(data, killed, monkeypatch):
    monkeypatch.setattr("service.journal.journal.LONGEST_WAIT", 0.02)
    thaw, store = threading.Event(), Ledger.store
    monkeypatch.setattr(Ledger, "store", lambda *arguments: thaw.wait() and store(*arguments))
    async with opened(data) as journal:
        await journal.put(*map(result, range(RESERVE + 5)))
        problems, folder = journal.problems, killed()
        thaw.set()
    assert problems == ("disk_slow",)
    assert stored(data) == journal.sent
    names = {(record["journal_id"], record["seq"]) for record in map(json.loads, journal.sent)}
    async with opened(folder) as journal:
        record = await journal.put(result(0))
    assert (record["journal_id"], record["seq"]) not in names


async def test_a_start_on_a_read_only_disk_takes_a_new_id_and_heals(data, monkeypatch):
    async with opened(data) as journal:
        before = await journal.put(result(0))
    fail(monkeypatch, StateFile, "save", errno.EROFS)
    fail(monkeypatch, Database, "__init__", errno.EROFS)
    async with opened(data) as journal:
        assert journal.energy["main"]["energy_forward"] == before["energy_forward"]
        after = await journal.put(result(1))
        assert journal.problems == ("disk_read_only",)
        with pytest.raises(Failure):
            await journal.read(*POWER, 1, 2)
        monkeypatch.undo()
        await until(lambda: not journal.problems)
    assert after["journal_id"] != before["journal_id"]
    assert list(map(json.loads, stored(data))) == [before, after]


@pytest.mark.parametrize("sound", [0, 4096])
async def test_a_corrupt_journal_is_set_aside(data, sound):
    async with opened(data) as journal:
        before = await journal.put(result(0))
    file = data / "journal.sqlite"
    content = file.read_bytes()
    file.write_bytes(damaged := content[:sound] + b"\xa5" * (len(content) - sound))
    async with opened(data) as journal:
        assert journal.energy["main"]["energy_forward"] == before["energy_forward"]
        after = await journal.put(result(1))
        assert journal.problems == ("journal_corrupt",)
    assert after["journal_id"] != before["journal_id"]
    assert (data / "journal.sqlite.corrupt-1").read_bytes() == damaged
    assert stored(data) == journal.sent


@pytest.mark.parametrize("name", ["journal.sqlite", "journal.state"])
async def test_a_lost_file_changes_the_id(data, name):
    async with opened(data) as journal:
        before = await journal.put(result(0))
    (data / name).unlink()
    async with opened(data) as journal:
        assert journal.energy["main"]["energy_forward"] == before["energy_forward"]
        assert (await journal.put(result(1)))["journal_id"] != before["journal_id"]


async def test_a_newer_journal_is_refused_and_left_alone(data):
    async with opened(data):
        pass
    with closing(sqlite3.connect(data / "journal.sqlite")) as connection:
        connection.execute("PRAGMA user_version = 4")
        connection.execute(f"PRAGMA application_id = {APPLICATION + 4}")
    files = {file: file.read_bytes() for file in data.iterdir()}
    with pytest.raises(Failure, match="newer pqmeter"):
        await Journal(configure(data), print, {}).__aenter__()
    with pytest.raises(Failure, match="newer pqmeter"):
        Reader(data)
    assert {file: file.read_bytes() for file in data.iterdir()} == files


async def test_a_file_is_no_data_dir(data):
    data.touch()
    with pytest.raises(InputError, match="is not a folder"):
        await Journal(configure(data), print, {}).__aenter__()


async def test_only_some_harmonics_are_kept(data):
    async with opened(data, harmonics_every=10) as journal:
        await journal.put(*(result(n, "harmonics") for n in range(25)))
        assert [entry.seq for entry in await journal.read("main", "harmonics", 1, 25)] == [1, 11, 21]
    async with opened(data) as journal:
        assert (await journal.put(result(25, "harmonics")))["seq"] == 26


@pytest.mark.parametrize(("later", "left"), [(40, 60), (101, 0), (-1e9, 100)])
async def test_a_timed_mode_ends_on_time_across_a_restart(data, monkeypatch, later, left):
    now = 1_800_000_000
    monkeypatch.setattr(time, "time", lambda: now)
    details = []
    for first in (True, False):
        async with opened(data, lambda event, _: details.append(event["detail"])) as journal:
            switch = ModeSwitch([journal.keep_mode, ModeEvents(["main"], journal.add).record])
            switch.resume(*(resumed := journal.mode))
            if first:
                switch.set("MO02", 100, "a rule")
            switch.stop_timer()
        now += later
    assert resumed == ("MO02", left)
    assert switch.mode == ("MO02" if left else "MO01")
    ending = [] if left else ["Mode MO01, set by the timer, which ran out while the meter was stopped."]
    assert details == ["Mode MO02 for 100 s, set by a rule.", *ending]


@pytest.mark.parametrize("step", [-120, 3600])
async def test_a_timed_mode_keeps_its_length_across_a_step_and_a_restart(data, monkeypatch, step):
    now = 1_800_000_000
    monkeypatch.setattr(time, "time", lambda: now)
    async with opened(data) as journal:
        journal.keep_mode(ModeChange("MO02", 1000, "an operator", changed=True))
        now += step
        await journal.put(Result("power", "main", now, now + 1, ("clock",), {}))
    now += 400
    async with opened(data) as journal:
        assert journal.mode == ("MO02", pytest.approx(600, abs=30))


def test_a_torn_state_falls_back_on_the_one_before(tmp_path):
    file = StateFile(tmp_path)
    states = [State(seqs={POWER: n}, timer=(1.5, 2.0)) for n in (1, 2)]
    for state in states:
        file.save(state)
    assert StateFile(tmp_path).load() == states[1]
    with (tmp_path / "journal.state").open("r+b") as content:
        content.seek(30)
        content.write(b"torn")
    assert StateFile(tmp_path).load() == states[0]


async def test_a_journal_of_format_1_still_opens(data):
    """The files in format1/ are never made again."""
    shutil.copytree(Path(__file__).with_name("format1"), data)
    published = (data / "published.jsonl").read_bytes().splitlines()
    assert stored(data) + stored(data, "event") == published
    async with opened(data) as journal:
        assert journal.mode == ("MO02", None)
        assert journal.energy == {"main": {"energy_forward": 2 + 1 / 3}}
        assert journal.backlogs["mqtt"].ranges()[POWER] == [(2, 3)]
        record = await journal.put(result(3))
    assert (record["seq"], record["journal_id"]) == (4, json.loads(published[0])["journal_id"])
