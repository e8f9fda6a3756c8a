import dataclasses
import subprocess
import sys

import pytest

from dsp import HarmonicOptions, Rule, Thresholds, Triggers
from service.commissioning.starter import starter_configuration
from service.config import load_config
from service.config.alarms import AlarmConfig
from service.config.quality import EventsConfig, HarmonicsConfig
from service.errors import InputError
from service.metering.quality import QualitySettings
from service.sources.setup import prepare
from tests.support.command import ROOT, environment

EXAMPLE = ROOT / "deploy/examples/pv-alarms.toml"
DIP = '[[source.disturbances]]\nkind = "dip"\ntime = 1\nduration = 0.3\nlevel = 85\n'


@pytest.fixture
def configured(tmp_path):
    def setup(text, variables=None):
        (tmp_path / "meter.toml").write_text(text, encoding="utf-8")
        return prepare(load_config(tmp_path / "meter.toml", variables or {}))

    return setup


def measure(setup, seconds=2):
    engine = setup.engine(setup.source.info, 0.0)
    results = [each for block in setup.source.blocks(seconds) for each in engine.feed(block.samples)]
    return results + engine.finish()


@pytest.mark.parametrize(
    ("table", "options"),
    [(EventsConfig, Thresholds), (HarmonicsConfig, HarmonicOptions), (AlarmConfig, Rule)],
)
def test_every_option_of_the_engine_has_a_key(table, options):
    assert {{"hours": "during"}.get(key, key) for key in table.model_fields} == {
        field.name for field in dataclasses.fields(options)
    } - {"name"}


@pytest.mark.parametrize("driver", ["simulator", "daqmx"])
def test_the_tables_reach_the_plan(configured, driver):
    text = "[events]\nhysteresis = 0\n[harmonics]\nsmoothing = true\n[alarms.hot]\nfield = 'i_a'\nabove = 5"
    variables = {"PQMETER_FLICKER__LAMP": "230", "PQMETER_ALARMS__HOT__ABOVE": "0"}
    assert configured(starter_configuration(driver) + text, variables).plan.quality == QualitySettings(
        Thresholds(hysteresis=0),
        HarmonicOptions(smoothing=True),
        230,
        [Rule(name="hot", field="i_a", above=0)],
        Triggers(),
    )


def test_the_engine_goes_by_them(configured):
    results = measure(configured(f"{DIP}[events]\ndip = 80\n[harmonics]\nspan = 'window'"))
    assert not any("dip" in result.flags for result in results)
    assert {result["windows"] for result in results if result.type == "harmonics"} == {1}


def test_the_example_rules_tell_of_a_dip_and_nothing_else(configured):
    results = measure(configured(EXAMPLE.read_text() + DIP))
    assert {result["rule"] for result in results if result.type == "event"} == {None, "voltage_dip"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[events]\ndip = 0.9", r"\[events\]: thresholds must rise"),
        ("[events]\nsag = 90", "unknown key events.sag"),
        ("[harmonics]\nspan = '3s'", r"\[harmonics\]: span must be one of window"),
        ("[flicker]\nlamp = 127", r"\[flicker\]: lamp must be one of 120, 230"),
        ("[alarms.x]\nfield = 'thdv'\nabove = 8", r"\[alarms.x\]: .*'thdv'; did you mean thd_v"),
        ("[alarms.x]\nfield = 'p'\nabove = nan", "alarms.x.above = nan"),
        ("[alarms.x]\nfield = 'p'\nabov = 1", "alarms.x.abov; did you mean above"),
        ("[alarms.x]\nevent = 'dip'\ncircuits = ['pv']", r"\[alarms.x\]: no circuit 'pv' among main"),
        ("[alarms.x]\nevent = 'dip'\ncircuits = []", "alarms.x.circuits"),
        ('[alarms."a\\nb"]\nevent = "dip"', "printable"),
    ],
)
def test_a_mistake_is_named(configured, text, message):
    with pytest.raises(InputError, match=message):
        configured(text)


def test_loading_rules_needs_no_numpy():
    script = (
        "import pathlib, sys, service.config as c;"
        "print(len(c.load_config(pathlib.Path(sys.argv[1])).alarms) > 0, 'numpy' in sys.modules)"
    )
    output = subprocess.check_output([sys.executable, "-c", script, EXAMPLE], env=environment(), text=True)
    assert output == "True False\n"


def test_the_rest_of_class_a_is_configured(configured):
    text = "[harmonics]\nhigh_bands = true\n[signalling]\nfrequency = 300\nthreshold = 0.1\n"
    results = measure(configured(f'{text}[events]\nreference = "sliding"\n{DIP}'))
    record = next(each for each in results if each.type == "harmonics")
    assert len(record["band_i_a"]) == 35
    # A carrier on the fifth harmonic reads that harmonic.
    assert record["signalling_a"] == pytest.approx(record["subgroup_v_a"][5], abs=0.1)
    assert next(each for each in results if each.get("kind") == "dip" and each["duration"])["reference"] > 0


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[signalling]\nfrequency = 5000", r"\[signalling\]: frequency must be from"),
        ("[signalling]\nthreshold = 1", "frequency"),
        ('[alarms.x]\nevent = "signalling"', r"without \[signalling\]"),
        (
            '[alarms.x]\nrecord = "harmonics"\nfield = "signalling_a"\nabove = 1',
            "without signalling.frequency",
        ),
    ],
)
def test_signalling_that_cannot_work_is_refused(configured, text, words):
    with pytest.raises(InputError, match=words):
        configured(text)
