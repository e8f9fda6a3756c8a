"""Files of records and of limits."""

import json
import re

import pytest

from service.errors import InputError
from service.reports.limit_sets import load_limits
from service.reports.sources import Collector
from tests.support.week import report_of, week, write

HEAD = 'format = 1\ntitle = "Contract"\nsource = "Clause 4"\n[[table]]\n'


def read(path, meter=None, circuit=None):
    collector = Collector(meter, circuit, None, None)
    collector.read_file(path, lambda done: None)
    return collector.stream(), collector.notes


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_marks_other_types_and_a_cut_line(tmp_path, encoding):
    lines = [json.dumps(record) for record in [{"type": "power"}, {"uptime": 1, "type": "x"}, *week(3)]]
    (path := tmp_path / "week.jsonl").write_bytes("\r\n\r\n".join(lines)[:-40].encode(encoding))
    stream, notes = read(path)
    assert len(stream.starts) == 2
    assert "cut off" in notes[0]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('{"type": "inter', "line 2 is not JSON"),
        ("start,end", "line 2 is not a record"),
        ({"v_a": "127"}, "line 2: v_a should be a number or null, not '127'"),
        ({"subgroup_v_a": 1}, "subgroup_v_a should be a list"),
        ({"flags": None}, "flags should be a list"),
        ({"complete": "false"}, "complete should be true or false"),
        ({"start": 1.8e12}, "start should be a time in Unix seconds"),
        ({"schema": 2}, "schema is 2"),
    ],
)
def test_a_bad_line_is_named(tmp_path, line, message):
    first, second, third = week(3)
    middle = line if isinstance(line, str) else json.dumps(second | line)
    (path := tmp_path / "week.jsonl").write_text(f"{json.dumps(first)}\n{middle}\n{json.dumps(third)}\n")
    with pytest.raises(InputError, match=re.escape(message)):
        read(path)


def test_circuits_and_meters_are_never_mixed(tmp_path):
    path = write(tmp_path / "week.jsonl", week(4, circuit=["pv", "pv"], meter=["other"]))
    for arguments, message in (
        ((), "--meter: other, plant1"),
        (("plant1",), "--circuit: main, pv"),
        (("plant1", "grid"), "'grid'; choose from: main, pv"),
    ):
        with pytest.raises(InputError, match=message):
            read(path, *arguments)
    assert len(read(path, None, "main")[0].starts) == 2
    assert read(path, "other")[0].circuit == "pv"


def test_a_users_limits_need_only_their_own_fields(tmp_path):
    (path := tmp_path / "ons.toml").write_text(HEAD + "percentile = 50\nmax = { thd_v = 2 }", "utf-16")
    keys = ("type", "span", "start", "complete", "flags", "thd_v_a")
    report = report_of(
        [{key: one[key] for key in keys} for one in week(3, thd_v_a=[1, 9, 2])], path, min_values=3
    )
    assert (report.verdict, report.limits.name) == ("pass", "ons.toml")
    assert [(check.value, check.statistic) for check in report.checks] == [(2, "50th percentile")]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEAD, "table[1]: should have one of max"),
        (HEAD + "maxi = 1", "unknown key table[1].maxi"),
        (HEAD + "max.thd = 1", "table[1].max.thd: should be 'thd_v'"),
        (HEAD + "max.dtt = true", "table[1].max.dtt: should be a valid number"),
        (HEAD + "max.dtt = nan", "table[1].max.dtt: should be"),
        (HEAD + "voltage_orders.51 = 1", "voltage_orders.51: should name orders from 2 to 50"),
        (HEAD + "voltage_orders.5 = -1", 'voltage_orders: "5" should be above 0'),
        (HEAD + "within.v.range = [2, 1]", "within.v.range: should be [low, high]"),
        (HEAD + "always.pst.range = [1, 2]", "table[1].always.pst: should be 'v'"),
        (HEAD + "frequency_time = [{ seconds = 5 }]", "frequency_time[1]: should have either above or below"),
        (HEAD.replace("format = 1", "format = 2"), "reads only format = 1"),
        (HEAD.replace("source", "#"), "source is missing"),
    ],
)
def test_a_malformed_limit_file_names_the_key(tmp_path, text, message):
    (path := tmp_path / "own.toml").write_text(text)
    with pytest.raises(InputError, match=re.escape(message)):
        load_limits(str(path))
