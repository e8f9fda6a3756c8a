"""The list of active alarms, through acknowledgements, a kill, a stop and a reload."""

import json
import signal
import urllib.error
import urllib.request

import pytest

from tests.support.mosquitto import free_port
from tests.support.schemas import faults
from tests.support.waiting import wait_until

PLANT = """
[source]
sample_rate = 2000
[circuits.main]
base_period = 0.2
[alarms.lasting]
field = "v_a"
above = 1
severity = "critical"
[alarms.passing]
field = "v_b"
above = 2
[alarms.removed]
field = "v_c"
above = 3
[alarms.bad_file]
problem = "reload_refused"
"""


def listed(consumer, *rules):
    def found():
        active = {each["rule"]: each for each in consumer.json("alarms", 1)[-1]["active"]}
        return active if set(active) == set(rules) else None

    return wait_until(found, lambda: f"{rules} in {consumer.texts('alarms')[-1]}")


def acknowledge(consumer, **command):
    before = len(consumer.on("reply"))
    consumer.publish("alarms/ack", json.dumps(command))
    return consumer.json("reply", before + 1)[before]


def post(url, **command):
    headers = {"Content-Type": "application/json"}
    request = urllib.request.Request(f"{url}api/alarms/ack", json.dumps(command).encode(), headers)
    try:
        with urllib.request.urlopen(request) as answer:
            return answer.status
    except urllib.error.HTTPError as refusal:
        with refusal:
            return refusal.code


def get(url):
    with urllib.request.urlopen(url) as answer:
        return answer.read().decode()


def test_an_alarm_stays_the_same_until_it_clears(broker, subscribe, start_meter, tmp_path):
    consumer, file, plant = (
        subscribe(broker.port),
        tmp_path / "plant1.toml",
        f"{PLANT}[web]\nport = {free_port()}\n",
    )
    meter = start_meter(plant)
    first = listed(consumer, "lasting", "passing", "removed")
    lasting, passing = first["lasting"]["event_id"], first["passing"]["event_id"]
    assert (next(iter(first)), first["lasting"]["value"]) == ("lasting", pytest.approx(127, rel=0.05))
    assert "main, critical: Alarm lasting: v_a is" in meter.stderr
    assert acknowledge(consumer, event_id="other", id=1) == {
        "id": 1,
        "ok": False,
        "error": "no active alarm has that event_id",
    }
    assert "by must be" in acknowledge(consumer, event_id=lasting, by="a\nb")["error"]
    assert [post(meter.url, event_id=each) for each in (5, "other", first["removed"]["event_id"])] == [
        400,
        404,
        200,
    ]
    assert acknowledge(consumer, event_id=lasting, by="Ana")["ok"]
    meter.stop(signal.SIGKILL)
    acknowledged = listed(consumer, *first)["lasting"]
    assert acknowledged["acknowledged"]["by"] == "Ana"

    consumer.publish("alarms/ack", json.dumps({"event_id": passing}), retain=True)
    plant = plant.replace("above = 2", "above = 200") + 'token = "correct-horse-battery"\n'
    meter = start_meter(plant.replace('field = "v_c"', 'field = "frequency"\nraise_after = 600'))
    later = consumer.json("main/event", 1, lambda event: event["continues"] == lasting)[0]
    assert acknowledge(consumer, event_id=later["event_id"], by="Bia")["ok"]
    assert post(meter.url, event_id=passing) == 401
    file.write_text(file.read_text() + "not toml")
    meter.process.send_signal(signal.SIGHUP)
    second = listed(consumer, "lasting", "bad_file")
    assert (second["lasting"], second["bad_file"]["circuit"]) == (acknowledged, "")
    assert json.loads(get(f"{meter.url}api/alarms"))["active"] == list(second.values())
    labels = 'circuit="main",meter="plant1",rule="lasting",severity="critical"'
    assert f"pqmeter_alarm_acknowledged{{{labels}}} 1.0" in get(f"{meter.url}metrics")
    assert meter.stop() == 0
    assert "ignored a retained command" in meter.stderr
    assert "Alarm passing cleared: it was gone after the restart. Cause: v_b is" in meter.stderr
    assert listed(subscribe(broker.port), *second) == second

    meter = start_meter(plant.replace("above = 3", "above = 3\nseverity = 'info'"))
    assert listed(consumer, "lasting", "bad_file", "removed")["lasting"] == acknowledged
    file.write_text(
        file.read_text().replace("critical", "info").replace("above = 3", "above = 3\nrecord = 'interval'")
    )
    file.write_text(file.read_text().replace("reload_refused", "disk_low"))
    meter.process.send_signal(signal.SIGHUP)
    assert listed(consumer, "lasting")["lasting"] == acknowledged | {"severity": "info"}
    assert meter.stop() == 0

    audits = {each["seq"]: each for each in consumer.json("audit") + consumer.json("audit/backfill")}
    by = [each["by"] for _, each in sorted(audits.items()) if each["action"] == "acknowledged"]
    assert by == ["a web command from 127.0.0.1", "Ana"]
    assert not [fault for message in consumer.json("alarms") for fault in faults(message, "alarms")]
