"""The example's rules on the simulated plant, with its times a hundred times shorter."""

import re

import pytest

from service.config import load_config
from service.errors import InputError
from service.sources.setup import prepare
from tests.support.command import ROOT

EXAMPLE = (ROOT / "deploy/examples/solar-alarms.toml").read_text("utf-8")
NOON = "start = 12"
TRIP = '[[source.disturbances]]\nkind = "trip"\ntime = 1\nduration = {}\n'


def raised(tmp_path, seconds, day, more="", example=EXAMPLE):
    text = re.sub(r"(_after = )(\d+)", lambda found: f"{found[1]}{int(found[2]) / 100}", example)
    text = text.replace("[source.day]", f"[source]\nsample_rate = 2000\n[source.day]\n{day}")
    (file := tmp_path / "meter.toml").write_text(text + more, "utf-8")
    setup = prepare(load_config(file, {}))
    engine = setup.engine(setup.source.info, 1_800_000_000)
    results = [each for block in setup.source.blocks(seconds) for each in engine.feed(block.samples)]
    return [(each["rule"], each["state"]) for each in results if each.get("kind") == "alarm"]


def test_silent_through_a_day_of_clouds_and_its_night(tmp_path):
    assert raised(tmp_path, 80, "length = 100\nstart = 2") == []


def test_silent_in_a_long_twilight_and_through_a_short_trip(tmp_path):
    # About 30 W/m², where a sound inverter is under 92 %, and may be asleep.
    assert raised(tmp_path, 10, "start = 6.2") == []
    assert raised(tmp_path, 10, "start = 6.2", TRIP.format(20)) == []
    assert raised(tmp_path, 10, NOON, TRIP.format(3)) == []


def test_sun_but_no_power(tmp_path):
    events = raised(tmp_path, 13, NOON, TRIP.format(9))
    assert events == [("sun_but_no_power", "started"), ("sun_but_no_power", "ended")]


def test_falling_efficiency(tmp_path):
    assert raised(tmp_path, 9, NOON, "[calibration.IDC]\ngain = 1.07") == [("falling_efficiency", "started")]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('irradiance = "irradiance"', "", "inverter with no `irradiance`"),
        ('"efficiency"', '"thd_v"', "goes with"),
    ],
)
def test_a_rule_that_could_never_see_the_sun_is_refused(tmp_path, old, new, cause):
    with pytest.raises(InputError, match=cause):
        raised(tmp_path, 0, NOON, example=EXAMPLE.replace(old, new))
