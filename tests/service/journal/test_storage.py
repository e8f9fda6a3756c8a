import os
import sqlite3
from contextlib import closing

import pytest
from hypothesis import given
from hypothesis import strategies as st

from service.config.journal import JournalConfig
from service.core.records import encode
from service.errors import InputError
from service.journal.backlog import MAX_RANGES, Backlog
from service.journal.database import Row
from service.journal.layout import join, split
from service.journal.reader import Entry, Reader
from service.journal.store import Store
from service.journal.write_buffer import WriteBuffer

DAY = 86_400
POWER, EVENT = ("main", "power"), ("main", "event")

values = st.none() | st.floats() | st.integers() | st.text('%b:,[1e-\0\\"nulç')


@given(st.dictionaries(st.text("%:1a"), values | st.lists(values), min_size=1))
def test_any_record_comes_back_byte_for_byte(record):
    payload = encode({"schema": 1, **record})
    assert join(*split(payload)) == payload


@pytest.fixture
def filled(tmp_path, cleanup):
    def fill(batches, **keys):
        """`batches` gives, by running time, each stream's (seq, start)."""
        store = cleanup.enter_context(closing(Store(tmp_path, JournalConfig(**keys))))
        state, _ = store.open(["main"])
        for state.running, batch in batches.items():
            rows = [
                Row(stream, Entry(seq, start, encode({"seq": seq, "x": int.from_bytes(os.urandom(400))})))
                for stream, items in batch.items()
                for seq, start in items
            ]
            assert store.write(rows, state, {}).stored
        store.disk.ledger.merge()
        return store

    return fill


def test_reading_by_time_follows_a_clock_that_stepped(filled, tmp_path):
    starts = {seq: seq % 1500 for seq in range(1, 3500)}
    store = filled({0: {POWER: starts.items()}})
    store.tidy(0)
    reader = Reader(tmp_path)
    for since, until in [(100, 400), (1400, 1401), (-5, 0), (0, 1e9)]:
        found = [entry.seq for entry in reader.by_time(*POWER, since, until)]
        assert found == [seq for seq, start in starts.items() if since <= start < until]
    assert [entry.seq for entry in reader.by_seq(*POWER, 3000, 10**30)] == list(range(3000, 3500))
    assert (reader.streams(), reader.held(*POWER), reader.held(*EVENT)) == ([POWER], (1, 3499), None)


def test_a_reader_creates_nothing_and_skips_a_damaged_record(filled, tmp_path, caplog):
    with pytest.raises(InputError, match="no journal"):
        Reader(tmp_path)
    filled({0: {POWER: [(1, 0), (2, 0), (3, 0)]}}).close()
    with closing(sqlite3.connect(tmp_path / "journal.sqlite")) as connection, connection:
        connection.execute("UPDATE records_1 SET body = substr(body, 1, 50) WHERE seq = 2")
    files = sorted(tmp_path.iterdir())
    assert [entry.seq for entry in Reader(tmp_path).by_seq(*POWER)] == [1, 3]
    assert "seq 2 is damaged" in caplog.text
    assert sorted(tmp_path.iterdir()) == files


def test_records_age_by_running_time_whatever_their_stamps(filled, tmp_path):
    stamps = [4e9, 0, 1.8e9, 0, 4e9]
    store = filled(
        {n * DAY: dict.fromkeys((POWER, EVENT), ((n + 1, stamp),)) for n, stamp in enumerate(stamps)},
        keep_days=1.5,
        keep_days_long=3.5,
    )
    assert store.tidy(4 * DAY) == {POWER: 3, EVENT: 1}
    assert (Reader(tmp_path).held(*POWER), Reader(tmp_path).held(*EVENT)) == ((4, 5), (2, 5))


def test_the_size_limit_takes_old_power_before_older_events(filled, tmp_path):
    store = filled(
        {0: {EVENT: [(1, 0), (2, 0)]}, 9: {POWER: [(n, n) for n in range(1, 3001)]}}, max_size_mb=1
    )
    while store.tidy_in <= 0:
        store.tidy(10)
    first, last = Reader(tmp_path).held(*POWER)
    # A record's random part alone is 400 bytes.
    assert last == 3000
    assert 1000 < last - first < 1e6 / 400
    assert Reader(tmp_path).held(*EVENT) == (1, 2)


def test_memory_for_a_bad_disk_is_bounded_and_keeps_what_matters():
    waiting = WriteBuffer(capacity=30)
    for seq, type in enumerate(["event", "power", "harmonics", "power", "power"]):
        waiting.add(("main", type), Entry(seq, seq, bytes(10)))
    assert sorted(row.entry.seq for row in waiting.oldest(9)) == [0, 3, 4]


@given(st.lists(st.tuples(st.integers(0, 30), st.integers(0, 5))))
def test_the_backlog_is_the_set_of_what_was_not_delivered(deliveries):
    backlog, owed = Backlog(), set()
    for seq, (first, length) in enumerate(deliveries, 1):
        backlog.add(POWER, seq)
        backlog.delivered(*POWER, first, first + length)
        owed = (owed | {seq}) - set(range(first, first + length + 1))
    assert {n for low, high in backlog.ranges().get(POWER, []) for n in range(low, high + 1)} == owed
    assert len(backlog) == len(owed)


def test_a_ragged_backlog_stays_small_and_forgets_nothing():
    backlog = Backlog()
    for seq in range(1, 600):
        backlog.add(POWER, seq)
        if seq % 2 == 0:
            backlog.delivered(*POWER, seq)
    ranges = backlog.ranges()[POWER]
    assert len(ranges) <= MAX_RANGES + 1
    assert {n for low, high in ranges for n in range(low, high + 1)} >= set(range(1, 600, 2))
