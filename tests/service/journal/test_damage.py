"""A damaged journal: never an altered record, always a start, and what is sound is kept."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from service.journal import store, upkeep
from service.journal.backup import verify_folder
from service.journal.database import Database
from service.journal.history import History
from tests.support.journal_fuzz import RELEASED, files_of, fuzz, held, period, put_back, run


@pytest.fixture
def data(tmp_path):
    return tmp_path / "data"


def alter(folder, old, new, occurrence=0):
    file = folder / "journal.sqlite"
    parts = file.read_bytes().split(old)
    assert len(parts) > occurrence + 1
    file.write_bytes(old.join(parts[: occurrence + 1]) + new + old.join(parts[occurrence + 1 :]))


def execute(folder, statement):
    with closing(sqlite3.connect(folder / "journal.sqlite")) as connection, connection:
        return connection.execute(statement).fetchall()


def test_a_sample_of_flips_cuts_and_lost_sectors(tmp_path):
    outcomes, failures = fuzz(tmp_path, range(30))
    assert failures == []
    assert outcomes["reported, all kept"]
    assert outcomes["reported, records lost"]


@pytest.mark.parametrize(
    ("old", "new", "occurrence"),
    [
        (b'"p_b"', b'"p_c"', 0),
        (b'"p_b"', b'"p_c"', 2),
        (b'"p_b"', b'#p_b"', 0),
        (b'[["main"', b'[Z"main"', 0),
        (b"CREATE TABLE blocks", b"CREATE TABLE blocjs", 0),
        (b"written INTEGER", b"writtdn INTEGER", 0),
        (b"mainpower", b"mainpowes", 0),
        (b"mainpower", b"m\xe1inpower", 1),
        (b"\x10\x00\x01\x01", b"\x10\x00\x03\x01", 0),
    ],
)
async def test_one_bit_outside_the_records_costs_none(data, old, new, occurrence):
    before, _ = await run(data, [map(period, range(20))])
    alter(data, old, new, occurrence)
    after, problems = await run(data, [[period(20)]])
    assert problems == ("journal_corrupt",)
    assert held(data) == before + after
    assert verify_folder(data).faults == []


async def test_a_flipped_version_is_no_newer_journal(data):
    before, _ = await run(data, [[period(0)]])
    execute(data, "PRAGMA user_version = 7")
    assert (await run(data, []))[1] == ("journal_corrupt",)
    assert (held(data), execute(data, "PRAGMA user_version")) == (before, [(3,)])


@pytest.mark.parametrize("change", ["template = 3 - template", "start = start + 1", "written = 99"])
async def test_a_row_that_points_elsewhere_is_left_out(data, change):
    sent, _ = await run(data, [map(period, range(5))])
    execute(data, f"UPDATE records_1 SET {change} WHERE seq = 3")
    assert held(data) == sent[:2] + sent[3:]
    assert len(list(History(data).rows("main", "power", ["p_a"], 0, 3e9))) == 4
    assert verify_folder(data).faults == ["main/power: 1 damaged, with seq 3"]


async def test_a_wrong_index_of_times_is_found_and_made_again(data, monkeypatch):
    monkeypatch.setattr(upkeep, "START_CHECK", 60)
    sent, _ = await run(data, [map(period, range(1100))])
    await run(data, [[period(1100)]])
    execute(data, "UPDATE blocks SET latest = earliest")
    assert "index of times" in verify_folder(data).faults[0]
    assert (await run(data, []))[1] == ("journal_corrupt",)
    assert next(History(data).by_time("main", "power", 1.8e9 + 500)).payload == sent[500]


async def test_salvage_goes_on_while_measuring_and_across_a_restart(data, monkeypatch):
    before, _ = await run(data, [map(period, range(600))])
    alter(data, b"SQLite format", b"SQLite formal")
    monkeypatch.setattr(upkeep, "START_SALVAGE", 0)
    while not (data / "journal.sqlite.corrupt-1").exists() or list(data.glob("*.salvaging")):
        before += (await run(data, [[period(len(before) + n)] for n in range(30)]))[0]
        assert len(before) < 1000
    assert held(data) == before


@pytest.mark.parametrize("name", ["journal.sqlite-tail", "journal.sqlite"])
async def test_an_emptied_file_after_a_kill_takes_no_total_back(data, name):
    files = {}
    before, _ = await run(data, [[period(n)] for n in range(9)], lambda: files.update(files_of(data)))
    put_back(data, {**files, data / name: b""})
    state, _ = (opened := store.Store(data, store.JournalConfig())).open(["main"])
    opened.close()
    assert state.energy["main"]["energy_forward"] == 1012
    assert state.journal_id != json.loads(before[-1])["journal_id"]
    assert [finding.action for finding in opened.disk.findings] == ["journal_damaged"]


@pytest.mark.parametrize("commits", [0, 1, 2, 99])
async def test_format_1_stays_whole_wherever_its_upgrade_stops(data, monkeypatch, commits):
    """The commit that does not happen is one that a kill, or a full disk, cut short."""
    shutil.copytree(RELEASED, data)
    published = sorted(RELEASED.with_name("journal.jsonl").read_bytes().splitlines())
    size, left = (data / "journal.sqlite").stat().st_size, iter(range(commits))

    def refuse(action, word, *_):
        stop = action == sqlite3.SQLITE_TRANSACTION and word == "COMMIT" and next(left, None) is None
        return sqlite3.SQLITE_DENY if stop else sqlite3.SQLITE_OK

    with closing(Database(data / "journal.sqlite")) as database:
        try:
            for stream in database.spans():
                database._connection.set_authorizer(refuse)
                database.inspect(stream, 0)
        except sqlite3.DatabaseError:
            assert commits < 99
    assert execute(data, "PRAGMA user_version") == [(3 if commits else 1,)]
    assert sorted(held(data)) == published
    monkeypatch.setattr(upkeep, "START_CHECK", 60)
    assert (await run(data, []))[1] == ()
    verdict = verify_folder(data)
    assert (sorted(held(data)), verdict.unsealed, verdict.faults) == (published, 0, [])
    assert (data / "journal.sqlite").stat().st_size < size + 30_000


def test_an_altered_template_of_format_1_gives_no_record(data):
    shutil.copytree(RELEASED, data)
    published = set(held(data))
    alter(data, b'"p_a"', b'"q_a"')
    assert set(held(data)) < published


async def test_a_journal_of_format_2_still_opens(data):
    """The files in format2/ are never made again."""
    shutil.copytree(Path(__file__).with_name("format2"), data)
    assert sorted(held(data)) == sorted((data / "published.jsonl").read_bytes().splitlines())
    [payload], problems = await run(data, [[period(3)]])
    assert (json.loads(payload)["seq"], problems) == (4, ("journal_restored",))
