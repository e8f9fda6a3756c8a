"""The tail and the bundles: what is durable outside the database, and how it gets there."""

import errno
import io
import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path
from unittest.mock import patch

import pytest

from service.config.journal import JournalConfig
from service.core.records import encode
from service.errors import Failure
from service.journal import backup, tail
from service.journal.database import Row
from service.journal.history import History
from service.journal.ledger import Ledger
from service.journal.reader import Entry
from service.journal.store import Store
from service.journal.witness import Witness
from tests.support.journal_fuzz import (
    FULL_SIZE,
    files_of,
    held,
    identity,
    killed_in_a_merge,
    period,
    put_back,
    run,
)

POWER, TAIL, BLOCK = ("main", "power"), "journal.sqlite-tail", 4096


@pytest.fixture
def data(tmp_path):
    return tmp_path / "data"


@pytest.fixture
def store(data, cleanup):
    """`add` commits each record by itself, and gives all so far."""
    store, payloads = cleanup.enter_context(closing(Store(data, JournalConfig()))), []
    state, _ = store.open(["main"])

    def add(count):
        for seq in range(len(payloads) + 1, len(payloads) + count + 1):
            record = {"seq": seq, "start": seq, "end": seq + 1, "flags": []}
            payloads.append(encode(record | period(seq, padding=FULL_SIZE).values))
            assert store.write([Row(POWER, Entry(seq, seq, payloads[-1]))], state, {}).stored
        return payloads

    store.add = add
    return store


async def killed(data, count=8):
    """After one record and a clean stop. Gives the files, and all that was published."""
    files = {}
    first, _ = await run(data, [[period(0)]])
    sent, _ = await run(data, [[period(n + 1)] for n in range(count)], lambda: files.update(files_of(data)))
    return files, first + sent


def test_a_commit_writes_one_block_and_a_full_tail_is_used_again(data, store):
    database = (data / "journal.sqlite").read_bytes()
    store.add(384)
    assert ((data / TAIL).stat().st_size, (data / "journal.sqlite").read_bytes()) == (384 * BLOCK, database)
    store.tidy(0)
    assert store.add(3) == held(data)
    assert (data / TAIL).stat().st_size == 384 * BLOCK


def test_every_way_of_reading_joins_the_database_and_the_tail(data, store):
    store.add(50)
    store.disk.ledger.merge()
    payloads, reader = store.add(10), History(data)
    for entries in (
        reader.by_seq(*POWER, 46, 55),
        reader.by_time(*POWER, 46, 56),
        reader.newest(*POWER, 56, 10),
        store.query(lambda ledger: ledger.read(POWER, 46, 99, 10)),
    ):
        assert [entry.payload for entry in entries] == payloads[45:55]
    assert [entry.seq for entry in reader.newest(*POWER, 99, 2)] == [59, 60]
    assert [row["start"] for row, _ in reader.rows(*POWER, ["p_a"], 46, 56)] == list(range(46, 56))
    assert [row["start"] for row, _ in reader.rows(*POWER, ["p_a"], 51, 99, spacing=4)] == [51, 55, 59, 60]
    assert reader.held(*POWER) == store.query(lambda ledger: ledger.held(POWER)) == (1, 60)
    assert backup.verify_folder(data).sound == {POWER: 60}
    for change in (lambda: None, store.disk.ledger.merge):
        change()
        assert store.add(2) == [entry.payload for entry in reader.by_seq(*POWER)]


def test_a_reader_that_is_overtaken_by_a_merge_gets_each_record_once(data, store):
    store.add(5)
    store.disk.ledger.merge()
    before, entries = list(store.add(5)), History(data).by_time(*POWER)
    first = next(entries)
    store.disk.ledger.merge()
    store.add(5)
    assert [entry.payload for entry in (first, *entries)] == before


def test_a_reader_that_holds_the_database_holds_up_no_record(data, store, monkeypatch):
    monkeypatch.setattr("service.journal.tail.SIZE", 2 * BLOCK)
    monkeypatch.setattr("service.journal.ledger._BUSY_RETRY", 0)
    with closing(sqlite3.connect(data / "journal.sqlite")) as slow:
        slow.execute("BEGIN")
        slow.execute("SELECT * FROM notes").fetchall()
        store.add(3)
        store.tidy(0)
        assert (store.add(3), store.disk.problem) == (held(data), None)
    store.tidy(0)
    assert (store.add(0), (data / TAIL).stat().st_size) == (held(data), 0)


async def test_a_torn_frame_costs_only_the_record_that_was_not_yet_published(data):
    files, sent = await killed(data)
    put_back(data, {**files, data / TAIL: files[data / TAIL][: -BLOCK + 100]})
    Witness(data).path.unlink()
    [later], problems = await run(data, [[period(9)]])
    assert (held(data), problems) == ([*sent[:-1], later], ())
    assert identity(later) == (*identity(sent[0])[:3], 1002)


@pytest.mark.parametrize("frame", [0, 4])
async def test_a_damaged_frame_is_reported_and_those_behind_it_are_kept(data, tmp_path, frame, caplog):
    files, sent = await killed(data)
    content = bytearray(files[data / TAIL])
    content[frame * BLOCK + 50] ^= 1
    put_back(data, {**files, data / TAIL: bytes(content)})
    Witness(data).path.unlink()
    assert len(held(data)) == len(sent) - 1
    assert caplog.text.count("tail is damaged") == 1
    for verdict in (backup.verify_folder(data), backup.back_up(data, tmp_path / "backup")):
        assert verdict.faults == ["the tail is broken, and records may be lost"]
    assert (await run(data, []))[1] == ("journal_corrupt",)
    assert held(data) == sent[: frame + 1] + sent[frame + 2 :]


async def test_verify_names_the_records_that_a_cut_tail_lacks(data):
    files, _ = await killed(data)
    put_back(data, {**files, data / TAIL: files[data / TAIL][: 3 * BLOCK]})
    assert backup.verify_folder(data).faults == [
        "main/power: the newest records, up to seq 9, cannot be read"
    ]


async def test_a_tail_that_is_lost_with_the_witness_is_reported_and_changes_the_id(data):
    files, sent = await killed(data)
    del files[data / TAIL]
    put_back(data, files)
    Witness(data).path.unlink()
    assert backup.verify_folder(data).faults == ["the tail is missing, and records may be lost"]
    [later], problems = await run(data, [[period(9)]])
    assert (problems, identity(later)[0] != identity(sent[0])[0]) == (("journal_corrupt",), True)
    # After a clean stop it holds nothing.
    (data / TAIL).unlink()
    assert (backup.verify_folder(data).faults, (await run(data, []))[1]) == ([], ())


def test_a_tail_that_is_deleted_under_a_running_meter_loses_nothing(data, store):
    store.add(3)
    (data / TAIL).unlink()
    assert store.add(1) == held(data)
    assert backup.verify_folder(data).faults == []


def test_a_reader_that_is_overtaken_within_the_tail_skips_no_frame(data, store):
    store.add(8)
    store.disk.ledger.merge()
    store.add(2)

    class Overtaken(io.FileIO):
        def seek(self, at):
            if at == 3 * BLOCK and len(store.add(0)) == 10:
                store.add(2)
            return super().seek(at)

    with Overtaken(data / TAIL) as file:
        found = tail.parse(file, store.disk.ledger.tail.mark)
    assert ([each.row.seq for each in found.rows], found.broken) == ([9, 10, 11, 12], False)


@pytest.mark.parametrize("commit_every", [0, 900])
def test_a_frame_that_is_there_though_its_sync_failed_is_stored_once(data, cleanup, commit_every):
    """As when an error makes the file system read-only for a while."""
    records = [encode(period(seq, padding=FULL_SIZE).values) for seq in range(10)]
    rows = [Row(POWER, Entry(seq, seq, payload)) for seq, payload in enumerate(records, 1)]
    ledger = cleanup.enter_context(closing(Ledger(data.with_name("journal.sqlite"), commit_every)))
    ledger.open()
    with patch("os.fdatasync", side_effect=OSError(errno.EROFS, "")), pytest.raises(OSError, match="30"):
        ledger._append(ledger.store(rows, 0, {}) or ledger.waiting, {})
    ledger.close()
    ledger.open()
    assert [entry.payload for entry in ledger.read(POWER, 1, 99, 99)] == records
    ledger.store([] if commit_every else rows, 0, {})
    assert held(data.parent) == records
    ledger.settle(stopping=True)
    assert held(data.parent) == records


@pytest.mark.parametrize("read_first", [False, True])
async def test_a_kill_within_a_merge_loses_nothing(data, read_first):
    files, sent = await killed_in_a_merge(data, [[period(n, padding=FULL_SIZE) for n in range(90)]])
    assert any(files[data / "journal.sqlite-journal"][:8]), "there is nothing to roll back"
    put_back(data, files)
    assert not read_first or held(data) == sent
    [later], problems = await run(data, [[period(90)]])
    assert (held(data), problems, identity(later)[0]) == ([*sent, later], (), identity(sent[0])[0])


async def test_a_kill_within_a_merge_is_no_damage_to_one_who_may_only_read(data, tmp_path, monkeypatch):
    files, _ = await killed_in_a_merge(data, [[period(n, padding=FULL_SIZE) for n in range(90)]])
    put_back(data, files)
    monkeypatch.setattr(
        "service.journal.reader.connect_read_only",
        lambda path: sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True),
    )
    for command in (held, backup.verify_folder, lambda data: backup.back_up(data, tmp_path / "backup")):
        with pytest.raises(Failure, match="a commit was cut short"):
            command(data)


async def test_a_tail_that_the_database_has_taken_is_not_taken_again(data, tmp_path):
    """As after a kill that follows a merge, or when an old tail is left beside a restored backup."""
    await run(data, [[period(-1)]])
    backup.back_up(data, tmp_path / "backup")
    before = held(data)
    files, sent = await killed(data)
    (data / TAIL).write_bytes(files[data / TAIL])
    assert held(data) == before + sent
    backup.restore(tmp_path / "backup", data)
    (data / TAIL).write_bytes(files[data / TAIL])
    assert held(data) == before
    assert (await run(data, []))[1] == ("journal_restored",)
    assert held(data) == before


@pytest.mark.parametrize("place", [3, -1])
async def test_a_damaged_record_takes_no_other_of_its_bundle(data, place):
    sent, _ = await run(data, [[period(n, padding=FULL_SIZE) for n in range(20)]])
    with closing(sqlite3.connect(data / "journal.sqlite")) as connection, connection:
        [[body]] = connection.execute("SELECT body FROM records_1 WHERE length(body) > 3")
        body = bytearray(body)
        body[int((place + 0.5) * len(body) / 20)] ^= 1
        connection.execute("UPDATE records_1 SET body = ? WHERE seq = 20", (body,))
    del sent[place]
    assert (await run(data, []))[1] == ("journal_corrupt",)
    assert (held(data), backup.verify_folder(data).faults) == (sent, [])


async def test_a_journal_of_format_3_still_opens(data):
    """The files in format3/, which a kill left, have a bundle and a tail. They are never made again."""
    shutil.copytree(Path(__file__).with_name("format3"), data)
    published = (data / "published.jsonl").read_bytes().splitlines()
    assert sorted(held(data)) == sorted(published)
    [payload], _ = await run(data, [[period(99)]])
    assert json.loads(payload)["seq"] > 1000
    assert sorted(held(data)) == sorted([*published, payload])
