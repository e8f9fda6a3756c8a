"""The stored list of alarms."""

import json
from types import SimpleNamespace

import pytest

from dsp import Rule
from service.core.alarms import ActiveAlarms
from service.core.commands import AckCommand
from service.daemon.alarm_keeper import AlarmKeeper

FORMAT_1 = """{"format": 1, "watches": {"high": "power v_a"}, "active": [{"event_id": "main-alarm-high-5000",
"rule": "high", "circuit": "main", "severity": "warning", "since": 5.0, "value": 140.5, "unit": "V",
"detail": "Alarm high: v_a is 140.5, above 133.", "acknowledged": {"by": "João", "time": 9.0}}]}"""


def keeper(folder, field="v_a", circuit="main"):
    rules = [Rule(name="high", field=field, above=133)]
    plan = SimpleNamespace(points={circuit: "power"}, quality=SimpleNamespace(rules=rules))
    return (alarms := ActiveAlarms(list)), AlarmKeeper(alarms, plan, list, folder)


@pytest.mark.parametrize(("change", "count"), [({}, 1), ({"field": "v_b"}, 0), ({"circuit": "roof"}, 0)])
async def test_format_1_is_read_and_stands_while_its_rule_does(tmp_path, change, count):
    (tmp_path / "alarms.json").write_text(FORMAT_1, encoding="utf-8")
    alarms, kept = keeper(tmp_path, **change)
    async with kept:
        assert alarms.message()["active"] == json.loads(FORMAT_1)["active"]
        assert len(kept.standing()) == count


@pytest.mark.parametrize(
    "text",
    ["", "\0" * 99, "[]", FORMAT_1[:90], FORMAT_1.replace('t": 1', 't": 2'), FORMAT_1.replace("5.0", "NaN")],
)
async def test_a_file_that_cannot_be_used_does_not_stop_the_meter(tmp_path, caplog, text):
    (tmp_path / "alarms.json").write_text(text, encoding="utf-8")
    alarms, kept = keeper(tmp_path)
    async with kept:
        assert alarms.active == []
    assert "are raised anew" in caplog.text


async def test_an_alarm_is_acknowledged_on_a_failing_disk(tmp_path, caplog):
    stored = json.loads(FORMAT_1)
    stored["active"][0]["acknowledged"] = None
    (tmp_path / "alarms.json").write_text(json.dumps(stored))
    (tmp_path / "alarms.json.part").mkdir()
    alarms, kept = keeper(tmp_path)
    async with kept:
        alarms.acknowledge(AckCommand("main-alarm-high-5000", "Ana"), "a test")
    assert alarms.active[0].acknowledged.by == "Ana"
    assert "may forget acknowledgements" in caplog.text
