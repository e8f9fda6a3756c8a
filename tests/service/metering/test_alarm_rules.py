"""Hours, problems and the other keys of a rule, as they are configured."""

import re
import tomllib
from datetime import datetime

import pytest

from dsp import Result
from dsp.events.alarms import Alarms
from service.config import Config
from service.config.problems import PROBLEMS
from service.errors import InputError
from service.metering.quality import configured_quality
from service.outputs.table import OUTPUTS
from tests.support.command import ROOT


def rules(text):
    document = tomllib.loads(f"meter.timezone = 'Europe/Berlin'\n[alarms.r]\n{text}")
    return configured_quality(Config.model_validate(document)).rules


@pytest.mark.parametrize(
    ("hours", "start", "length"),
    [
        ("08:00-16:00", "2026-01-10T07:00Z", 8),
        ("8:00 \u2013 16:00", "2026-07-10T06:00Z", 8),
        ("18:30-24:00", "2026-01-10T17:30Z", 5.5),
        ("22:00-06:00", "2026-03-28T21:00Z", 7),
        ("22:00-06:00", "2026-10-24T20:00Z", 9),
    ],
)
def test_hours_go_by_the_wall_clock(hours, start, length):
    first = datetime.fromisoformat(start).timestamp()
    day = [
        Result("power", "main", at, at + 60, (), {"p": 0.0})
        for at in range(int(first) - 7200, int(first) + 50_400, 60)
    ]
    _, ended = Alarms(rules(f"field = 'p'\nabove = -500\nhours = '{hours}'"), ["main"]).observe(day)
    assert (ended.start, ended["duration"]) == (first, length * 3600)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("event = 'dip'\nhours = '8-16'", "hours must be like"),
        ("event = 'dip'\nhours = '08:00-25:00'", "hours must be like"),
        ("event = 'dip'\nhours = '08:00-08:00'", "for the whole day"),
        ("event = 'dip'\nseverity = 'high'", "severity must be"),
        ("event = 'dip'\nproblem = 'disk_low'", "either"),
        ("event = 'dip'\nrecord = 'power'", "`record` goes with"),
        ("problem = 'disk'", "problem must be one of .*disk_low"),
        ("problem = 'disk_low'\nmode = 'MO02'", "takes no"),
        ("problem = 'disk_low'\ncircuits = ['main']", "whole meter"),
        ("field = 'pst'\nabove = 1", "did you mean pst_"),
        ("field = 'pst_a'\nabove = 1\nspan = '2h'", "only over 10min"),
        ("field = 'pst_a'\nabove = 1\nrecord = 'power'", "power record has no"),
        ("field = 'p'\nabove = 1\nspan = '2h'", "needs record"),
        ("field = 'p'\nabove = 1\norder = 5", "goes with a series"),
        ("field = 'p'\nabove = 1\npercent = true", "goes with a group"),
        ("field = 'subgroup_v_a'\nabove = 1\norder = 51", "from 0 to 50"),
        ("field = 'duration'\nabove = 1", "needs its kind"),
    ],
)
def test_a_mistake_is_named(text, message):
    with pytest.raises(InputError, match=rf"\[alarms.r\]: .*{message}"):
        rules(text)


def test_a_rule_can_watch_every_problem_of_the_manual():
    rows = (ROOT / "docs/health.md").read_text().split("## Problems")[1].splitlines()
    listed = {
        word for row in rows if row.startswith("| `") for word in re.findall(r"`(\w+)`", row.split("|")[1])
    }
    assert listed | {f"{name}_{how}" for name in OUTPUTS for how in ("failed", "slow")} == set(PROBLEMS)
