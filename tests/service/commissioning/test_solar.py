"""`check` on the simulated solar side, with sensors that are turned round or have the wrong gain."""

import re

import pytest

from service.commissioning.solar import diagnose_solar
from service.config import load_config
from service.sources.setup import prepare

PLANT = """
[source]
sample_rate = 3000
[strings.east]
channels = { v = "V", i = "I" }
[signals.sun]
channel = "G"
[inverters.roof]
circuit = "main"
strings = ["east"]
peak_power = 12000
irradiance = "sun"
"""
NIGHT = "[source.day]\nstart = 0\n"


def gains(**by_channel):
    return "".join(f"[calibration.{name}]\ngain = {gain}\n" for name, gain in by_channel.items())


def findings(tmp_path, text, plant=PLANT):
    (file := tmp_path / "meter.toml").write_text(plant + text)
    setup = prepare(load_config(file, {}))
    engine = setup.engine(setup.source.info, 1_800_000_000.3)
    results = [each for block in setup.source.blocks(1) for each in engine.feed(block.samples)]
    sections = diagnose_solar(setup.plan, results + engine.finish())
    return [(name, each) for name, _, found in sections for each in found]


@pytest.mark.parametrize(
    ("text", "problems"),
    [
        ("", []),
        (gains(I=-1), ["east: .* reversed: its current .*calibration.I.gain = 1\\."]),
        (gains(V=-1), ["east: .* reversed: its voltage .*calibration.V.gain = 1\\."]),
        (gains(V=-1, I=-1), ["east: .* its voltage", "east: .* its current"]),
        (gains(V=1e-3), ["east: .* no voltage under"]),
        (gains(I=0.94), ["roof: The efficiency is over 100 %: 10[23]"]),
        (gains(I=1e-3), ["roof: .* over 100 %, with almost no DC"]),
        (gains(IA=-1, IB=-1, IC=-1), ["roof: .* circuit main imports"]),
        (gains(G=-1), ["sun: The irradiance is negative"]),
        (gains(G=10), ["sun: .* more than the sun gives"]),
    ],
)
def test_each_mistake_is_named_once(tmp_path, text, problems):
    found = [f"{name}: {each.text} {each.remedy}" for name, each in findings(tmp_path, text) if each.remedy]
    assert len(found) == len(problems), found
    assert all(re.match(wanted, one, re.DOTALL) for wanted, one in zip(problems, found, strict=True)), found


@pytest.mark.parametrize(("text", "warned"), [("", False), (gains(I=2, G=2), True), (gains(G=0.5), True)])
def test_unlikely_ratios_are_warnings(tmp_path, text, warned):
    assert any(each.warning for _, each in findings(tmp_path, text)) == warned


@pytest.mark.parametrize(("sensor", "why"), [(1, "under"), (1e-3, "while another has")])
def test_an_open_string_beside_a_working_one_is_a_warning(tmp_path, sensor, why):
    west = '[strings.west]\nchannels = { v = "V2", i = "I2" }\n'
    plant = PLANT.replace('["east"]', '["east", "west"]')
    found = findings(tmp_path, west + gains(I2=1e-3, G=sensor), plant)
    [(name, finding)] = [(name, each) for name, each in found if each.kind == "idle"]
    assert (name, finding.warning) == ("west", True)
    assert why in finding.text


def test_in_the_dark_offsets_are_no_mistake(tmp_path):
    offsets = "[calibration]\nV = { offset = -2 }\nI = { offset = -0.1 }\nG = { offset = -4 }\n"
    found = findings(tmp_path, NIGHT + offsets)
    assert [(name, bool(each.unjudged), each.remedy) for name, each in found] == [
        (name, True, "") for name in ("east", "sun", "roof")
    ]


def test_the_command_needs_no_circuit(tmp_path, pqmeter, broker):
    text = f"[mqtt]\nport = {broker.port}\n{PLANT.partition('[signals')[0]}{gains(I=-1)}"
    (tmp_path / "pqmeter.toml").write_text(text)
    done = pqmeter("check")
    assert done.returncode == 1
    assert re.search(r"String east: 5\d\d.* V, -.* A, -\d+ W\n  PROBLEM  The string is reversed", done.stdout)
