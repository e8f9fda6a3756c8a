"""The guards fail when a promise is broken, and let additions pass."""

import json
from copy import deepcopy

import pytest

from tests.released import build, daemon, freeze
from tests.released.promises import RELEASES, broken, load
from tests.released.test_promises import faults, schemas_of

FIRST = RELEASES[0]
FILES = "command-line configuration health home-assistant metrics python routes stored topics"


@pytest.mark.parametrize("name", FILES.split())
def test_a_build_that_offers_nothing_breaks_every_promise(name):
    released = load(FIRST / f"{name}.json")
    assert len(broken(released, {})) == len(released) > 0
    assert broken(released, released | {"something new": 1}) == []


@pytest.mark.parametrize(
    ("name", "subject", "allowed", "refused"),
    [
        ("command-line", "pqmeter export --format has", ["csv", "pqdif", "jsonl"], ["csv", "pqdif"]),
        ("command-line", "pqmeter analyze --json", "is a switch", "takes a value"),
        ("command-line", "pqmeter run needs", [], ["--config"]),
        ("configuration", "config.events.dip default", 90, 85),
        ("configuration", "config.circuits.*.base_period minimum", 0.05, 0.2),
        ("configuration", "config.circuits.*.base_period maximum", 600, 10),
        ("python", "measure() order", ["signals", "rate", "wiring"], ["rate", "signals"]),
        ("python", "measure() needs", ["signals"], ["signals", "rate", "wiring"]),
        ("python", "Measurement() order", ["summary", "results", "x"], ["summary", "x", "results"]),
    ],
)
def test_a_promise_may_widen_but_not_narrow(name, subject, allowed, refused):
    released = load(FIRST / f"{name}.json")
    assert broken(released, released | {subject: allowed}) == []
    assert len(broken(released, released | {subject: refused})) == 1


@pytest.mark.parametrize(
    ("change", "breaks"),
    [
        (lambda event: event["properties"].pop("extreme"), True),
        (lambda event: event["required"].remove("extreme"), True),
        (lambda event: event["properties"]["extreme"].update(unit="kV"), True),
        (lambda event: event["properties"]["detail"].update(type=["string", "null"]), True),
        (lambda event: event["properties"]["flags"]["items"]["enum"].append("late"), True),
        (lambda event: event["properties"]["kind"]["enum"].remove("rvc"), True),
        (lambda event: event["properties"]["kind"]["enum"].append("transient"), False),
        (lambda event: event["properties"].update(extreme_a={"type": "number"}), False),
    ],
)
def test_a_changed_schema(change, breaks):
    released = {"event": schemas_of(FIRST)["event"]}
    changed = deepcopy(released)
    change(changed["event"])
    assert bool(broken(build.fields(released), build.fields(changed))) == breaks


def test_a_record_may_gain_a_field_but_no_flag_or_kind():
    event = json.loads((FIRST / "stored" / "journal.jsonl").read_bytes().splitlines()[-1])
    assert not faults(FIRST, [("event", event | {"later": 1})])
    assert faults(FIRST, [("event", event | {"flags": ["late"]})])
    assert faults(FIRST, [("event", event | {"kind": "transient"})])
    assert faults(FIRST, [("event", {key: event[key] for key in event if key != "extreme"})])


@pytest.mark.parametrize(
    ("old", "new"), [("volts", "v"), ("gauge", "untyped"), ('"a"', '"A"'), ("phase=", 'bus="1",phase=')]
)
def test_a_changed_metric(old, new):
    text = '# TYPE pqmeter_volts gauge\npqmeter_volts{phase="a"} 230\n'
    assert broken(daemon.metrics(text), daemon.metrics(text.replace(old, new)))


def test_a_release_is_not_frozen_again(tmp_path):
    (tmp_path / "pyproject.toml").write_text(f'[project]\nversion = "{FIRST.name}"')
    with pytest.raises(SystemExit, match="frozen already"):
        freeze.freeze(tmp_path)
