"""From the configuration to what DAQmx is asked for."""

import re
import sys

import pytest

from drivers.daqmx.inputs import Input
from drivers.source import SourceError
from service.commissioning.modules import find_modules
from service.config.loading import load_config
from service.errors import InputError
from service.sources.daqmx import inputs
from service.sources.setup import prepare
from tests.drivers.daqmx.server import Server
from tests.support.command import ROOT

CIRCUIT = '[circuits.main]\nnominal_voltage = 127\nchannels = { va = "Mod1/ai0", ia = "Mod2/ai0" }\n'


@pytest.fixture
def load(tmp_path):
    def load(source="", circuits=CIRCUIT):
        path = tmp_path / "meter.toml"
        path.write_text(f'[source]\ndriver = "daqmx"\n{source}\n{circuits}')
        return load_config(path, {})

    return load


@pytest.mark.parametrize(
    ("settings", "kind", "peak"),
    [("", "current", 14), ("range = 30", "current", 30), ('kind = "voltage"', "voltage", 0.5)],
)
def test_kind_and_range_follow_the_role_unless_given(load, settings, kind, peak):
    config = load(f'[source.inputs."mod2/AI0"]\n{settings}')
    expected = [Input("Mod1/ai0", "voltage", 400), Input("Mod2/ai0", kind, peak)]
    assert inputs(config.source, prepare(config).plan) == expected


@pytest.mark.parametrize(
    ("given", "address"), [("crio", "crio:31763"), ("127.0.0.1:5", "127.0.0.1:5"), ("[::1]", "[::1]:31763")]
)
def test_the_port_may_be_left_out(load, given, address):
    assert load(f'server = "{given}"').source.server == address


@pytest.mark.parametrize(
    ("source", "circuits", "words"),
    [
        ('server = "rio://crio/RIO0"', CIRCUIT, "source.server.*host and a port"),
        ('server = "crio:70000"', CIRCUIT, "source.server.*host and a port"),
        ('inputs."Mod2/ai0".range = 0', CIRCUIT, "Mod2/ai0.range"),
        ('inputs."Mod2/ai1".range = 1', CIRCUIT, 'no channel "Mod2/ai1"'),
        ('inputs = { "Mod2/ai0" = {}, "MOD2/ai0" = {} }', CIRCUIT, "twice"),
        ("", CIRCUIT.replace("Mod1/ai0", "Mod1/ai0:2"), "one physical channel"),
        ("", CIRCUIT.replace("Mod1/ai0", "VA"), "one physical channel"),
        ("", CIRCUIT + CIRCUIT.replace("main", "pv").replace("Mod2", "Mod3").replace("Mod1", "Mod2"), "both"),
    ],
)
def test_bad_settings(load, source, circuits, words):
    with pytest.raises((InputError, SourceError), match=words):
        prepare(load(source, circuits))


def test_without_the_package_the_message_says_what_to_install(load, monkeypatch):
    monkeypatch.delitem(sys.modules, "drivers.daqmx.device", raising=False)
    monkeypatch.setitem(sys.modules, "nidaqmx", None)
    with pytest.raises(SourceError, match=r"pip install 'pqmeter\[ni\]'"):
        prepare(load())


def test_the_example_in_the_manual_opens(chassis, cleanup, tmp_path):
    example = re.findall(r"```toml\n(.*?)```", (ROOT / "docs/daqmx.md").read_text(), re.DOTALL)[0]
    (tmp_path / "meter.toml").write_text(example)
    source = prepare(load_config(tmp_path / "meter.toml", {})).source
    cleanup.callback(source.close)
    assert [channel.unit for channel in source.open().channels] == list("VVVAAA")


def test_the_modules_are_listed_here_and_through_a_server(chassis, load):
    with Server() as server:
        for source in ("", f'server = "{server.address}"'):
            assert find_modules(load(source)).listing.splitlines()[1:3] == ["Mod1: NI 9242", "Mod2: NI 9227"]
