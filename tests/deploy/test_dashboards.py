"""The files for Node-RED, Telegraf and Grafana name only what a meter really sends."""

import json
import re
from fractions import Fraction
from string import Template

from paho.mqtt.client import topic_matches_sub

from tests.support.command import ROOT
from tests.support.dashboards import TOPICS, point, points, queries, real_messages

FLOW = json.loads((ROOT / "deploy/node-red/flow.json").read_text())


def identity(each):
    return each.name, tuple(sorted(each.tags.items())), each.time


def check_flow(messages):
    settings = {}
    for each in FLOW[0]["env"]:
        settings[each["name"]] = Template(each["value"]).substitute(settings)
    nodes, payloads = {node["id"]: node for node in FLOW}, dict(messages)
    for node in FLOW:
        if node["type"] in ("mqtt in", "mqtt out"):
            payload = payloads[Template(node["topic"]).substitute(settings)]
            if node.get("datatype") == "json":
                code = nodes[node["wires"][0][0]]["func"]
                named = set(re.findall(r"\b(?:record|report|reply)\.(\w+)", code))
                assert named, node["name"]
                assert named <= set(json.loads(payload)), node["name"]


def check_telegraf(messages):
    for pattern in TOPICS:
        assert any(topic_matches_sub(pattern, topic) for topic, _ in messages), pattern
    # The audit trail is no time series, and stays in the journal.
    records = [(topic, text) for topic, text in messages if '"journal_id"' in text and "/audit" not in topic]
    assert len(points(records)) == len(records)
    stored = {}
    for topic, text in records:
        record, made = json.loads(text), point(topic, text)
        assert abs(made.time - Fraction(record["start"]) * 10**9) <= 1
        assert stored.setdefault((record["circuit"], record["type"], record["seq"]), made) == made
    assert len({identity(each) for each in stored.values()}) == len(stored) < len(records)


def check_grafana(messages):
    def without_nulls(text):
        # These take longer to have a value than the meter ran.
        return re.sub(r'("(?:p[sl]t_\w+|clock_offset|latency|disk_free_bytes)"): ?null', r"\1:0.0", text)

    names = {}
    for each in points((topic, without_nulls(text)) for topic, text in messages):
        names.setdefault(each.name, set()).update(each.fields, each.tags, [each.name])
        names[each.name].update(each.tags.values())
    for title, query in queries():
        [measurement] = re.findall(r'FROM "(\w+)"', query)
        named = set(re.findall(r"""["'](\w+)["']""", re.sub(r'AS "[^"]+"|sum\("step"\)', "", query)))
        assert named <= names[measurement], title


def test_the_files_fit_a_meters_messages(tmp_path):
    messages = real_messages(tmp_path)
    check_flow(messages)
    check_telegraf(messages)
    check_grafana(messages)


def test_each_kind_of_value_is_stored():
    record = {"start": 2.25, "flags": ["dip", "gap"], "complete": False, "pf": None, "seq": 7, "span": "2h"}
    made = point("pqmeter/m/c/interval", json.dumps({**record, "group_v_a": [None, 127] + [None] * 9 + [2]}))
    tags = (("circuit", "c"), ("meter", "m"), ("span", "2h"))
    assert identity(made) == ("pqmeter_interval", tags, 2_250_000_000)
    numbers = {"start": 2.25, "flags_count": 2, "seq": 7, "group_v_a_01": 127, "group_v_a_11": 2}
    assert made.fields == {**numbers, "flags": "dip,gap", "complete": False}
    assert {type(made.fields[key]) for key in numbers} == {float}


def test_events_of_one_instant_stay_apart():
    kinds = [("dip", None), ("interruption", None), ("alarm", "low"), ("alarm", "deep")]
    events = [{"start": 1, "kind": k, "rule": r, "state": s} for k, r in kinds for s in ("started", "ended")]
    assert len({identity(point("pqmeter/m/c/event", json.dumps(each))) for each in events}) == 8


def test_a_message_that_is_no_record_is_dropped_and_logged(caplog):
    assert [point("pqmeter/m/c/power", text) for text in ("", "[1]", "{}")] == [None] * 3
    assert caplog.text.count("pqmeter/m/c/power") == 3
