import re
import sys
from typing import get_args

import pytest

from dsp.circuit import ROLES
from service.config import load_config
from service.config.models import Role
from service.errors import InputError

EXAMPLE = """
[meter]
id = "usina-são-joão"
nominal_frequency = 60
data_dir = "data"

[source]
driver = "replay"
path = "site.cfg"
loop = true

[circuits.Roof]
wiring = "3p4w"
nominal_voltage = 127
base_period = 1.0
channels = { va = "VA", vb = "VB", vc = "45-Vc_grid", ia = "IA", ib = "Ib", ic = "IC" }

[calibration.IA]
gain = 200.0
offset = 0.0
delay_us = 0.0

[mqtt]
embedded = false
host = "127.0.0.1"
port = 1883

[web]
enabled = true
host = "127.0.0.1"
port = 8080
"""


@pytest.fixture
def load(tmp_path):
    def load(content, **environment):
        path = tmp_path / "meter.toml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_config(path, {f"PQMETER_{name}": value for name, value in environment.items()})

    return load


def test_every_key_is_read_and_paths_start_at_the_file(load, tmp_path):
    config = load(EXAMPLE)
    assert (config.meter.id, config.meter.nominal_frequency) == ("usina-são-joão", 60)
    assert (config.meter.data_dir, config.source.path) == (tmp_path / "data", tmp_path / "site.cfg")
    assert config.circuits["Roof"].channels["ib"] == "Ib"
    assert config.calibration["IA"].gain == 200
    assert config.web.port == 8080


def test_an_empty_file_means_the_simulator_and_an_outside_broker(load, tmp_path):
    config = load("")
    assert config.source.driver == "simulator"
    assert list(config.circuits) == ["main"]
    assert config.circuits["main"].base_period == 1
    assert config.meter.data_dir == tmp_path / "data"
    assert not config.mqtt.embedded


def test_no_file_means_the_embedded_broker_on_loopback():
    mqtt = load_config(None, {}).mqtt
    assert (mqtt.embedded, mqtt.address) == (True, "127.0.0.1:1883")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
def test_a_file_from_notepad_reads_the_same(load, encoding):
    assert load(("\ufeff" + EXAMPLE.replace("\n", "\r\n")).encode(encoding)) == load(EXAMPLE)


def test_an_accent_has_one_spelling_in_topics(load):
    assert load("meter.id = 'sa\u0303o'").meter.id == "s\u00e3o"


@pytest.mark.parametrize("seconds", [0.1, 0.125, 0.175, 0.3, 59.975, 60])
def test_multiples_of_25_ms_are_periods(load, seconds):
    assert load(f"circuits.a.base_period = {seconds}").circuits["a"].base_period == seconds


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("[mqtt]\nprot = 1", "unknown key mqtt.prot; did you mean port?"),
        ("[circuit.main]", "unknown key circuit; did you mean circuits?"),
        ("circuits.a.wirring = '3p4w'", "unknown key circuits.a.wirring; did you mean wiring?"),
        ("source.path = 'a.csv'", "unknown key source.path; the keys here are driver,"),
        ("source.driver = 'replay'", "source.path is missing"),
        ("source.driver = 'scope'", "source.driver = 'scope': should be one of 'simulator', 'replay'"),
        ("mqtt = 1", "mqtt should be a table"),
        ("mqtt.port = 70000", "mqtt.port = 70000"),
        ("mqtt.host = 'mqtt://broker:1883'", "no scheme or port"),
        ("mqtt = {embedded = true, host = '0.0.0.0'}", "only on loopback"),
        ("meter.nominal_frequency = 55", "meter.nominal_frequency = 55: should be 50 or 60"),
        *((f'meter.id = "{name}"', "meter.id") for name in ["", "a/b", "a+", "#", "$SYS", "a b", r"a\n"]),
        ("[circuits.'a/b']", "circuits.a/b: a name goes into MQTT topics"),
        *((f"[circuits.{name}]", "meter's own topics") for name in ["mode", "status", "backfill"]),
        ("".join(f"[circuits.c{n}]\n" for n in range(9)), "at most 8 circuits"),
        *((f"circuits.a.base_period = {bad}", "circuits.a.base_period") for bad in [0.075, 0.11, 61, "nan"]),
        ("circuits.a.nominal_voltage = -127", "circuits.a.nominal_voltage = -127"),
        ("circuits.a.channels = {vx = 'V'}", "circuits.a.channels.vx: should be 'va'"),
        ("calibration.IA.gain = true", "calibration.IA: gain cannot be true"),
        ("calibration.IA.gain = 0", "calibration.IA.gain = 0"),
        ("calibration.IA.gain = 1,5", "decimals with a point"),
        ('source.path = "C:\\Users\\site.cfg"', "single quotes"),
        ("\n[meter\n", "line 2"),
        ("\nid = 'medição'".encode("cp1252"), "line 2: not UTF-8"),
    ],
)
def test_a_mistake_is_named_with_its_file(load, content, message):
    with pytest.raises(InputError, match=re.escape(message)) as caught:
        load(content)
    assert "meter.toml" in str(caught.value)
    assert "\n" not in str(caught.value)


def test_the_environment_overrides_single_keys(load, tmp_path):
    config = load(
        EXAMPLE,
        METER__ID="0042",
        METER__NOMINAL_FREQUENCY="50",
        SOURCE__LOOP="false",
        SOURCE__PATH="other.csv",
        MQTT__PORT="1999",
        CIRCUITS__ROOF__BASE_PERIOD="0.5",
        CIRCUITS__Roof__CHANNELS__IN="In",
        CALIBRATION__IA__OFFSET="0.25",
        CALIBRATION__IB__GAIN="2",
        CALIBRATION__45_VC_GRID__GAIN="3",
        UNRELATED="1",
    )
    assert (config.meter.id, config.meter.nominal_frequency, config.mqtt.port) == ("0042", 50, 1999)
    assert (config.source.loop, config.source.path) == (False, tmp_path / "other.csv")
    (roof,) = config.circuits.values()
    assert (roof.base_period, roof.nominal_voltage) == (0.5, 127)
    assert (roof.channels["in"], roof.channels["va"]) == ("In", "VA")
    calibration = {name: (each.gain, each.offset) for name, each in config.calibration.items()}
    assert calibration == {"IA": (200, 0.25), "Ib": (2, 0), "45-Vc_grid": (3, 0)}


@pytest.mark.parametrize("table", ['{va = "U"}', '{"va": "U"}'])
def test_the_environment_reaches_the_default_circuit_and_takes_tables(load, table):
    assert load("", CIRCUITS__MAIN__CHANNELS=table).circuits["main"].channels == {"va": "U"}


def test_the_environment_keeps_the_case_of_a_simulated_channel(load):
    assert load("", SOURCE__PHASORS__VA="[{rms = 120}]").source.phasors["VA"][0].rms == 120


@pytest.mark.parametrize(
    ("variable", "message"),
    [
        ("MQTT__PORT", "mqtt.port = 'x'"),
        ("MQTT__PROT", "unknown key mqtt.prot"),
        ("MQQT__PORT", "unknown key mqqt"),
        ("METER__ID__X", "meter.id is not a table"),
        ("CIRCUITS__PV__XI", "could mean Pv or pv"),
    ],
)
def test_a_mistake_in_the_environment_names_its_variable(load, variable, message):
    with pytest.raises(InputError, match=f"^PQMETER_{variable}.*{re.escape(message)}"):
        load("meter.id = 'a'\n[circuits.pv]\n[circuits.Pv]", **{variable: "x"})


def test_a_legacy_code_page_is_harmless_in_a_comment(tmp_path):
    path = tmp_path / "meter.toml"
    path.write_bytes('# Medição\r\n[meter]\r\nid = "m1"  # São João\r\n'.encode("cp1252"))
    assert load_config(path, {}).meter.id == "m1"


def test_the_roles_are_the_engines():
    assert set(get_args(Role)) == {role for roles in ROLES.values() for role in roles}


def test_an_installation_without_the_embedded_broker_says_what_to_set(monkeypatch):
    monkeypatch.setitem(sys.modules, "amqtt", None)
    with pytest.raises(InputError, match=r"no embedded broker.*mqtt\.host"):
        load_config(None, {})
    assert not load_config(None, {"PQMETER_MQTT__EMBEDDED": "false"}).mqtt.embedded
