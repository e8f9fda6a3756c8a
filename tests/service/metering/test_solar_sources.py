"""Each source's plan has the solar side."""

import re
import tomllib

import pytest

from drivers.source import Channel, StreamInfo
from service.captures.signals import layout_of
from service.config import Config
from service.errors import InputError
from service.sources.daqmx import inputs
from service.sources.hardware import configured_plan
from service.sources.setup import prepare

TABLES = """
[strings.east]
channels = { v = "VDC", i = "IDC" }
[signals.sun]
channel = "G"
unit = "W/m²"
"""
SOURCES = {
    "fpga": 'bitfile = "a.lvbitx"\nsample_rate = 1000\nframe = ["G", "IDC", "VDC"]',
    "pipe": 'command = ["true"]\nsample_rate = 1000\nsample_type = "int16"\nframe = ["G", "IDC", "VDC"]',
    "replay": 'path = "dc.csv"',
}


def configured(driver, folder, tables=TABLES):
    (folder / "dc.csv").write_text("time,G,IDC,VDC\n" + "".join(f"{n / 1000},800,8,500\n" for n in range(99)))
    (folder / "a.lvbitx").touch()
    document = tomllib.loads(f'[source]\ndriver = "{driver}"\n{SOURCES.get(driver, "")}\n{tables}')
    return Config.model_validate(document, context={"folder": folder})


@pytest.mark.parametrize("driver", SOURCES)
def test_channels_are_found_or_the_choices_listed(driver, tmp_path):
    plan = prepare(configured(driver, tmp_path)).plan
    (string,), (signal,) = plan.solar.strings, plan.solar.signals
    assert [plan.channels[row] for row in (*string.channels.values(), signal.channel)] == ["VDC", "IDC", "G"]
    assert plan.circuits == []
    with pytest.raises(
        InputError, match=r'signals\.sun\.channel: there is no channel "H". .* "G", "IDC", "VDC"'
    ):
        prepare(configured(driver, tmp_path, TABLES.replace('"G"', '"H"')))


def test_daqmx_and_captures_know_what_each_channel_is(tmp_path):
    config = configured("daqmx", tmp_path, re.sub(r'"(VDC|IDC|G)"', r'"\1/ai0"', TABLES))
    plan = configured_plan(config)
    assert [each.kind for each in inputs(config.source, plan)] == ["voltage", "current", "voltage"]
    layout = layout_of("m", plan, StreamInfo(1000, tuple(Channel(name, "V") for name in plan.channels)))
    assert [each.unit for each in layout.signals] == ["V", "A", "W/m²"]


def test_names_must_fit_the_journal_s_state(tmp_path):
    tables = [
        f'[signals.{n:064}]\nchannel = "G"\n[strings.s{n:063}]\nchannels = {{ v = "V", i = "I" }}'
        for n in range(11)
    ]
    with pytest.raises(ValueError, match="1280 characters in all"):
        configured("daqmx", tmp_path, "\n".join(tables))
