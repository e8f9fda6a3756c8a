from contextlib import closing

import pytest

from dsp import Circuit
from service.core.records import encode
from service.journal.database import Database, Row
from service.journal.history import History
from service.journal.layout import DATABASE
from service.journal.reader import Entry
from service.outputs.web import events, trend
from service.outputs.web.feed import WAITING_EVENTS, BrowserQueue
from tests.support import cloudy


def store(folder, **streams):
    with closing(Database(folder / DATABASE)) as database:
        for type, records in streams.items():
            numbered = [{"seq": seq, "flags": [], **record} for seq, record in enumerate(records, 1)]
            database.store([Row(("main", type), Entry(r["seq"], r["start"], encode(r))) for r in numbered], 0)
        database.summarise()


def power(seconds):
    return [{"start": float(t), "end": t + 1.0, "p": float(t), "v_a": 127.0, "pf": None} for t in seconds]


def test_a_trend_has_means_extremes_and_gaps(tmp_path):
    store(tmp_path, power=power([*range(10), *range(20, 30)]))
    found = trend.read(History(tmp_path), Circuit(), ["p", "pf"], 0, 30, 4)
    assert (found["time"], found["sampled"]) == ([0, 10, 20], False)
    assert found["fields"]["p"] == {"mean": [4.5, None, 24.5], "min": [0, None, 20], "max": [9, None, 29]}
    assert found["fields"]["pf"]["mean"] == [None] * 3


def test_a_sampled_trend_keeps_a_short_dip(tmp_path):
    dip = {"start": 5002.2, "end": 5002.3, "duration": 0.1, "kind": "dip", "state": "ended"}
    store(tmp_path, power=power(range(16_000)), event=[{**dip, "extreme": 60.0, "phases": ["a"]}])
    found = trend.read(History(tmp_path), Circuit(), ["v_a", "p"], 0, 16_000, 161)
    assert found["sampled"]
    assert found["fields"]["p"]["mean"] == pytest.approx([t + 49.5 for t in found["time"]], abs=4)
    assert found["fields"]["v_a"]["min"] == [127] * 50 + [60] + [127] * 109
    assert found["flags"] == [[]] * 50 + [["dip"]] + [[]] * 109


def test_a_long_trend_takes_intervals_and_then_the_open_minutes(tmp_path):
    interval = {"span": "10min", "start": 0.0, "end": 600.0, "p": 5.0, "p_min": 1.0, "p_max": 9.0}
    store(tmp_path, power=power(range(700)), interval=[interval])
    found = trend.read(History(tmp_path), Circuit(), ["p"], 0, 1800, 4)["fields"]["p"]
    assert found == {"mean": [5, 649.5, None], "min": [1, 600, None], "max": [9, 699, None]}


def test_a_trend_takes_both_passes_of_a_time_and_no_interval_that_runs_backwards(tmp_path):
    spans = [(0.0, 300.0, 10.0), (500.0, 400.0, 1e6), (200.0, 600.0, 80.0)]
    store(tmp_path, interval=[{"span": "10min", "start": a, "end": b, "p": p} for a, b, p in spans])
    assert trend.read(History(tmp_path), Circuit(), ["p"], 0, 600, 2)["fields"]["p"]["mean"] == [50]


def test_the_open_minutes_of_a_long_trend_are_read_whole(tmp_path):
    intervals = [
        {"span": "2h", "start": 0.0, "end": 7200.0, "p": 5.0},
        {"span": "10min", "start": 6600.0, "end": 7200.0, "p": 1e6},
        {"span": "10min", "start": 7200.0, "end": 7800.0, "p": 7499.5},
    ]
    store(tmp_path, power=power(range(7800, 8400)), interval=intervals)
    found = trend.read(History(tmp_path), Circuit(), ["p"], -100 * 7200, 8400, 103)
    assert not found["sampled"]
    assert found["fields"]["p"]["mean"][-2:] == [5, (7200 + 8399) / 2]


def test_a_dip_keeps_its_depth_once_its_power_records_are_gone(tmp_path):
    levels = {"v_a": 127.0, "v_a_min": 120.0, "v_b": 127.0, "v_b_min": 100.0}
    dip = {"start": 50.2, "end": 50.3, "duration": 0.1, "kind": "dip", "state": "ended"}
    store(
        tmp_path,
        interval=[{"span": "10min", "start": 0.0, "end": 600.0, **levels}],
        event=[{**dip, "extreme": 60.0, "phases": ["a", "b"]}],
    )
    found = trend.read(History(tmp_path), Circuit(), ["v_a", "v_b"], 0, 600, 2)["fields"]
    assert (found["v_a"]["min"], found["v_b"]["min"], found["v_b"]["mean"]) == ([120], [60], [127])


def test_a_long_trend_of_the_engines_own_records(tmp_path):
    cloudy.check(tmp_path, cloudy.write(tmp_path, 500, 700), 1200, 1200)


def test_an_old_intervals_highest_flicker_is_no_mean(tmp_path):
    records = [{**record, "pinst": 4000.0 if record["start"] == 7 else 0.0} for record in power(range(600))]
    store(tmp_path, power=records, interval=[{"span": "10min", "start": 0.0, "end": 600.0, "pinst": 4000.0}])
    found = trend.read(History(tmp_path), Circuit(), ["pinst"], 0, 600, 2)["fields"]["pinst"]
    assert found == {"mean": [pytest.approx(4000 / 600, rel=1e-4)], "min": [0], "max": [4000]}


def test_the_deepest_dip_and_a_rare_kind_are_found_in_a_storm(tmp_path):
    def event(n, kind="dip", extreme=110.0):
        times = {"start": n / 10, "end": n / 10 + 0.05, "duration": 0.05, "state": "ended"}
        return {**times, "event_id": str(n), "kind": kind, "extreme": extreme, "phases": ["a", "b"]}

    storm = [event(0, "swell", 150.0), *map(event, range(1, 5000)), event(5000, extreme=20.0)]
    store(tmp_path, power=power(range(600)), event=storm)
    assert trend.read(History(tmp_path), Circuit(), ["v_a"], 0, 600, 2)["fields"]["v_a"]["min"] == [20]
    for between in (None, (0, 600)):
        page = events.page(tmp_path, [], "main", 10_000, 5, between, ["swell"])
        assert ([each["event_id"] for each in page["events"]], page["next"]) == (["0"], None)


def test_each_event_is_on_one_page(tmp_path):
    states = [(n, "started") for n in range(6)] + [(n, "ended") for n in range(1, 6)]
    store(tmp_path, event=[{"start": float(n), "event_id": str(n), "state": state} for n, state in states])
    seen, before = [], 100
    while before is not None:
        page = events.page(tmp_path, [], "main", before, 2)
        seen, before = seen + [(int(e["event_id"]), e["state"]) for e in page["events"]], page["next"]
    assert seen == [*reversed(states[6:]), (0, "started")]


async def test_a_browser_that_reads_nothing_holds_a_bounded_backlog():
    queue = BrowserQueue()
    for n in range(1000):
        queue.put("power", b"%d" % n, "main")
        queue.put("event", b"%d" % n, "main")
    messages = await queue.take(0)
    assert (messages[0], len(messages)) == (("power", b"999"), 1 + WAITING_EVENTS)
