import json
import signal

import pytest
from jsonschema import Draft202012Validator

from dsp import Circuit
from service.config import Config, MqttConfig
from service.daemon.settings import config_hash, settings_of
from service.outputs.mqtt.home_assistant.device import discovery_message
from service.outputs.mqtt.thinning import Thinning
from tests.support.process import write_config
from tests.support.schemas import published

ENVELOPE = {"schema", "type", "meter", "circuit", "journal_id", "seq", "start", "end", "flags", "mode"}
METER = 'timezone = "America/Recife"\n[source]\nsample_rate = 2000\n[circuits.main]\nbase_period = 0.5\n'


def test_a_thin_meter_keeps_whole_records_and_its_info_follows_a_reload(
    tmp_path, broker, spawn, subscribe, pqmeter
):
    heard, config = subscribe(broker.port), write_config(tmp_path, broker.port, METER)
    env = {"PQMETER_MQTT__FIELDS": "headline", "PQMETER_MQTT__HARMONICS_EVERY": 0}
    meter = spawn("run", "--config", config, env=env)
    live = heard.json("main/power", 8)[-1]
    assert set(live) == ENVELOPE | {"p", "q", "s", "pf", "thd_v", "thd_i"}
    Draft202012Validator(published("live_power")).validate(live)

    def asked(kind, seq):
        request = {"circuit": "main", "type": kind, "from_seq": seq, "to_seq": seq}
        heard.publish("backfill/request", json.dumps(request))
        whole = heard.json(f"main/{kind}/backfill", 1, lambda record: record["seq"] == seq)[0]
        Draft202012Validator(published(kind)).validate(whole)
        return whole

    assert live.items() < asked("power", live["seq"]).items()
    assert not heard.on("main/harmonics/backfill")
    asked("harmonics", 1)
    assert not heard.on("main/harmonics")

    before = heard.json("info", 1)[0]
    Draft202012Validator(published("info")).validate(before)
    assert (before["circuits"], before["timezone"]) == (["main"], "America/Recife")
    write_config(tmp_path, broker.port, f'{METER}[alarms.high]\nfield = "v_a"\nabove = 999')
    meter.process.send_signal(signal.SIGHUP)
    after = heard.json("info", 2)[1]
    assert {key for key in before if before[key] != after[key]} == {"config_hash"}
    assert meter.stop() == 0
    (found,) = json.loads(pqmeter("fleet", "--config", config, "--json").stdout)["meters"]
    assert found.items() >= {**after, "meter": "plant1", "status": "offline", "mode": "MO01"}.items()


def test_odd_messages_of_other_meters_stay_text(tmp_path, broker, subscribe, pqmeter):
    alarm = {"rule": "[red]hot[/x]\x1b[2J", "circuit": "pv", "severity": "critical", "value": 10**400}
    messages = {
        "good": {"status": "online", "mode": "MO02", "health": '{"problems": ["disk_low"]}'},
        "marked": {"info": '{"version": "[/b]\\n\\u009b1"}', "alarms": json.dumps({"active": [alarm, 7]})},
        "broken": {"status": b"\xff", "info": "[" * 50_000, "alarms": '{"active": 3}', "mode": "MO03"},
        "odd": {"info": '{"version": 1, "started": NaN, "circuits": [{}]}', "health": '{"problems": "x"}'},
    }
    for name, topics in messages.items():
        client = subscribe(broker.port, name)
        for topic, payload in topics.items():
            client.publish(topic, payload, retain=True)
    config = write_config(tmp_path, broker.port)
    lines = pqmeter("fleet", "--config", config).stdout.splitlines()
    assert [" ".join(line.split()) for line in lines[1:]] == [
        "broken - - - - -",
        "good online - MO02 disk_low -",
        "marked - [/b]1 - - [red]hot[/x][2J on pv (critical), - (-)",
        "odd - - - - -",
    ]
    meters = json.loads(pqmeter("fleet", "--config", config, "--json").stdout)["meters"]
    assert meters[2]["alarms"][0].items() >= (alarm | {"value": None}).items()
    assert set(meters[3].values()) == {"odd", None}
    broker.stop()
    done = pqmeter("fleet", "--config", config)
    assert done.returncode == 1
    assert "cannot use the broker" in done.stderr


def test_the_hash_says_nothing_of_a_secret():
    def hashed(salt="", **mqtt):
        return config_hash(settings_of(Config.model_validate({"mqtt": {"username": "u", **mqtt}}), salt))

    assert hashed(password="one") == hashed("salt", password="two") != hashed(password="one", port=1)


def test_each_circuit_sends_one_harmonics_record_in_each_period():
    thinning = Thinning(MqttConfig(harmonics_every=60))
    records = [
        {"type": "harmonics", "circuit": name, "start": start, "end": start + 3}
        for start in range(30, 150, 3)
        for name in "ab"
    ]
    assert [each["start"] for each in records if thinning.live_payload(each, b"{}")] == [
        30,
        30,
        60,
        60,
        120,
        120,
    ]


@pytest.mark.parametrize(("fields", "cause"), [(["thd_V"], "mean thd_v"), ([], "a list"), ("p,q", "a list")])
def test_bad_fields_are_refused(fields, cause):
    with pytest.raises(ValueError, match=cause):
        MqttConfig(fields=fields)


def test_home_assistant_gets_only_sensors_that_will_have_values():
    fields = MqttConfig(fields=["headline", "v_a"]).fields
    sensors = discovery_message("m", [Circuit()], fields)["components"]
    assert sensors["main_p"]["state_topic"] == sensors["main_v_a"]["state_topic"] == "pqmeter/m/main/power"
    assert "main_v_b" not in sensors
    assert sensors["main_energy_reverse"]["state_topic"] == "pqmeter/m/main/profile"
    assert sensors["main_energy_reverse"]["expire_after"] > 300
