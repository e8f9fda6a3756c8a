"""`[triggers]`, and a circuit's own levels."""

import pytest

from dsp import Thresholds, Triggers
from service.commissioning.starter import starter_configuration
from service.config import load_config
from service.daemon.reloadable import ENGINE, takers
from service.errors import InputError
from service.metering.quality import configured_quality
from service.recordings.options import apply_options


@pytest.fixture
def quality(tmp_path):
    def read(text):
        (tmp_path / "meter.toml").write_text(text)
        return configured_quality(load_config(tmp_path / "meter.toml", {}))

    return read


def test_they_are_on_only_where_they_are_asked_for(quality):
    assert quality("").triggers is quality("[triggers]\nenabled = false").triggers is None
    assert (
        quality("[triggers]").triggers == quality(starter_configuration("simulator")).triggers == Triggers()
    )
    assert configured_quality(load_config(None, {}, demonstration=True)).triggers == Triggers()
    analyzed, _ = apply_options(*[None] * 7)
    assert configured_quality(analyzed).triggers is None
    assert configured_quality(analyzed.with_triggers()).triggers == Triggers()


def test_a_circuit_has_its_own_keys_over_the_meters(quality):
    levels = quality(
        "events = {dip = 85, swell = 115}\ntriggers = {rocof = false, current = 30}\n[circuits]\n"
        "pv = {events = {dip = 80}, triggers = {current = 70}}\nshop.triggers.enabled = false\nrest = {}"
    ).circuit_levels
    assert levels == {
        "pv": (Thresholds(dip=80, swell=115), Triggers(rocof=False, current=70)),
        "shop": (Thresholds(dip=85, swell=115), None),
    }
    assert takers(("circuits", "pv", "triggers", "current")) == takers(("triggers",)) == {ENGINE}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("triggers.transient = true", "should be a number, or false"),
        ("triggers.frequency = 61", "from 0.05 to 10 Hz from nominal"),
        ("triggers.current = 0", "or false"),
        ("circuits.pv.events.dip = 0.9", r"\[circuits.pv.events\]: thresholds must rise"),
        ("alarms.trip.event = 'current'", r"no current events unless \[triggers\]"),
    ],
)
def test_a_mistake_is_named(quality, text, cause):
    with pytest.raises(InputError, match=cause):
        quality(text)
