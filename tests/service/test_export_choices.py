"""Which records and fields come out of the journal: by `export`, in Python and on the page."""

import csv
import json

import pytest

import pqmeter
from dsp import Result
from dsp.events.record import Event
from service.cli.export import export
from service.core.audit import Change, audit
from service.core.records import ENVELOPE, Recorder, encode
from service.errors import InputError
from service.outputs.web.events import page
from tests.support.command import run_command
from tests.support.stored import store

T = 1_772_323_200
EVENTS = [
    ("swell", 0, None),
    ("swell", 0, 50),
    ("interruption", 100, None),
    ("rvc", 200, 1),
    ("interruption", 100, 900),
    ("dip", 1500, None),
]


@pytest.fixture
def events(tmp_path, monkeypatch):
    """Fills the default `data_dir`, and gives the events' payloads."""
    monkeypatch.chdir(tmp_path)
    results = [Event(kind, T + start, lasted, "").result("main") for kind, start, lasted in EVENTS]
    for span, seconds in (("10min", 600), ("2h", 7200)):
        values = {"span": span, "p": seconds / 8, "thd_v": 1.5, "thd_i": None, "subgroup_v_a": [0.5, 127.0]}
        results.append(Result("interval", "main", T, T + seconds, (), values))
    results.append(audit("reloaded", "Done.", [Change("events.dip", None, 85.5), Change("a", "=1", ["x"])]))
    records = list(map(Recorder("meter1").record, results))
    store(tmp_path / "data", records)
    return [encode(record) for record in records[: len(EVENTS)]]


@pytest.mark.parametrize(
    ("since", "until", "seqs", "newest_first"),
    [
        (500, 600, [3, 5], [5]),
        (150, 300, [3, 4, 5], [5, 4]),
        (49, 100, [1, 2], [2]),
        (50, 100, [], []),
        (1000, 1500, [], []),
        (2000, 3000, [6], [6]),
    ],
)
def test_events_are_found_by_overlap(events, tmp_path, capfd, since, until, seqs, newest_first):
    since, until = T + since, T + until
    export(record_type="event", start=str(since), end=str(until), as_json=True)
    assert [json.loads(line)["seq"] for line in capfd.readouterr().out.splitlines()] == seqs
    assert [record["seq"] for record in pqmeter.records(None, "event", start=since, end=until)] == seqs
    for folder, recent in ((tmp_path / "data", []), (tmp_path / "data", events), (None, events)):
        found, before = [], 99
        while before:
            answer = page(folder, recent, "main", before, 1, (since, until))
            found, before = found + answer["events"], answer["next"]
        assert [record["seq"] for record in found] == newest_first


def test_fields_and_span(events, tmp_path, capfd):
    done = run_command("export", "--span=2h", "--fields=thd_*, subgroup_v_a_1", "--fields=p,q", cwd=tmp_path)
    (row,) = csv.DictReader(done.stdout.splitlines())
    wanted = {"span": "2h", "thd_v": "1.5", "thd_i": "", "subgroup_v_a_1": "127.0", "p": "900.0", "q": ""}
    assert list(row) == ["start_utc", "end_utc", *ENVELOPE, *wanted]
    assert row.items() >= wanted.items()
    export(record_type="interval", span="10min", fields=["subgroup_v_a"], as_json=True)
    record = json.loads(capfd.readouterr().out)
    assert (record["end"], record["subgroup_v_a"], "p" in record) == (T + 600, [0.5, 127], False)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fields": ["p,frequncy"]}, "no field 'frequncy'; did you mean frequency"),
        ({"fields": ["zz*["]}, "pqmeter schema power"),
        ({"fields": [" ,"]}, "needs names"),
        ({"record_type": "interval", "fields": ["subgroup_v_a_51"]}, "from 0 to 50"),
        ({"record_type": "interval", "span": "1h"}, "choose from: 10min, 2h"),
        ({"span": "2h", "record_type": "power"}, "only interval records"),
    ],
)
def test_a_bad_choice_is_named(events, options, message):
    with pytest.raises(InputError, match=message):
        export(**options)


def test_an_audit_records_changes_take_one_cell(events, capfd):
    export(record_type="audit", circuits=["main"])
    (row,) = csv.DictReader(capfd.readouterr().out.splitlines())
    assert [(each["old"], each["new"]) for each in json.loads(row["changes"])] == [
        (None, 85.5),
        ("=1", ["x"]),
    ]
