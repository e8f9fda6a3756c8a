import json
import signal
import socket
import urllib.request
from itertools import pairwise
from pathlib import Path

from tests.support.mosquitto import free_port
from tests.support.schemas import faults
from tests.support.waiting import wait_until

PLANT = """
[source]
sample_rate = 4000
[circuits.audit]
base_period = 0.2
[alarms.kept]
field = "v_a"
above = 1
[alarms.gone]
field = "v_b"
above = 1
"""
TOKEN = "correct-horse-battery"


def edit(file, old, new):
    assert old in file.read_text()
    file.write_text(file.read_text().replace(old, new))


def problems(url):
    with urllib.request.urlopen(f"{url}healthz") as answer:
        return {"restart_needed", "reload_refused"} & set(json.load(answer)["problems"])


def changes(record):
    return {each["key"]: (each["old"], each["new"], each["applied"]) for each in record["changes"]}


def audits(consumer, count):
    """A record that waited for an output that was being rebuilt may come late, or twice."""

    def found():
        records = {each["seq"]: each for each in consumer.json("audit") + consumer.json("audit/backfill")}
        return [records[seq] for seq in sorted(records)] if len(records) >= count else None

    return wait_until(found, f"{count} audit records")


def test_a_meter_through_reloads_good_and_bad(broker, subscribe, start_meter, pqmeter, tmp_path, cleanup):
    consumer, file, token = subscribe(broker.port), tmp_path / "plant1.toml", tmp_path / "token"
    token.write_text(TOKEN)
    meter = start_meter(f'{PLANT}[web]\nport = {free_port()}\ntoken_file = "token"')
    consumer.json("audit/event", 2, lambda event: event["kind"] == "alarm")

    def reload():
        count = len(audits(consumer, 1))
        meter.process.send_signal(signal.SIGHUP)
        return audits(consumer, count + 1)[count]

    edit(file, "[alarms.gone]", "[events]\ndip = 85\n[alarms.new]")
    edit(file, "[mqtt]", "[mqtt]\nbackfill_rate = 50")
    edit(file, "base_period = 0.2", "base_period = 0.4")
    record = reload()
    assert record["action"] == "reloaded"
    assert changes(record) == {
        "events.dip": (None, 85, True),
        "alarms.gone.field": ("v_b", None, True),
        "alarms.gone.above": (1, None, True),
        "alarms.new.field": (None, "v_b", True),
        "alarms.new.above": (None, 1, True),
        "mqtt.backfill_rate": (100, 50, True),
        "circuits.audit.base_period": (0.2, 0.4, False),
    }
    meter.wait_for_log("a restart is needed for circuits.audit.base_period")
    assert problems(meter.url) == {"restart_needed"}

    good = file.read_text()
    taken = cleanup.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1]
    for old, new, cause in [
        ("[alarms.kept]", "[alarms.other", "not valid TOML"),
        ("dip = 85", "dip = 185", "thresholds must rise"),
        ("[mqtt]", f'[mqtt]\npasword = "{TOKEN}"', "unknown key mqtt.pasword"),
        ("[source]", "[calibration.nowhere]\ngain = 2\n[source]", "calibration.nowhere"),
        ("[mqtt]", '[mqtt]\nusername = "u"\npassword_file = "missing"', "cannot read mqtt.password_file"),
        (f"port = {broker.port}", f"port = {taken}\nembedded = true", "already in use"),
    ]:
        file.write_text(good.replace(old, new).replace("alarms.new", "alarms.never"))
        record = reload()
        assert (record["action"], record["changes"]) == ("reload_refused", [])
        assert cause in record["detail"]
    file.write_text(good)
    token.write_text("short")
    assert "web.token_file ***: the token should be" in reload()["detail"]
    assert problems(meter.url) == {"restart_needed", "reload_refused"}

    token.write_text(TOKEN[::-1])
    edit(file, "base_period = 0.4", "base_period = 0.2")
    assert list(changes(reload())) == ["web.token_file"]
    assert problems(meter.url) == set()
    assert meter.stop() == 0

    def stored(kind):
        return list(
            map(json.loads, pqmeter("export", "--config", file, "--type", kind, "--json").stdout.splitlines())
        )

    periods = stored("power")
    assert all(earlier["end"] == later["start"] for earlier, later in pairwise(periods))
    sent = consumer.json("audit/power") + consumer.json("audit/power/backfill")
    assert {each["seq"] for each in sent} == {each["seq"] for each in periods}
    assert [(each["rule"], each["state"]) for each in stored("event") if each["kind"] == "alarm"] == [
        ("kept", "started"),
        ("gone", "started"),
        ("gone", "ended"),
        ("new", "started"),
        ("kept", "ended"),
        ("new", "ended"),
    ]

    # A change while it is stopped, and signals all through its start.
    count = len(audits(consumer, 11))
    meter = start_meter(
        PLANT.replace("4000", "4000\n[calibration.va]\ngain = 2")
        + f'[web]\nport = {free_port()}\ntoken = "{TOKEN}"'
    )
    wait_until(lambda: hangup_is_harmless(meter.process.pid), "the start of the command")
    wait_until(lambda: meter.process.send_signal(signal.SIGHUP) or "is running" in meter.stderr, "the start")
    started = audits(consumer, count + 2)[count]
    assert "good order" not in started["detail"]
    assert (
        changes(started).items()
        >= {
            "calibration.va.gain": (None, 2, True),
            "events.dip": (85, None, True),
            "web.token": (None, "***", True),
        }.items()
    )
    consumer.publish("backfill/request", json.dumps({"type": "audit", "from_seq": 1, "to_seq": 2}))
    assert consumer.json("reply", 1)[0]["ok"]
    assert {1, 2} <= {each["seq"] for each in consumer.json("audit/backfill")}
    assert meter.stop() == 0

    trail = stored("audit")
    actions = ["started", "reloaded", *["reload_refused"] * 7, "reloaded", "stopped", "started", "reloaded"]
    assert [each["action"] for each in trail[:13]] == actions
    assert [fault for record in trail for fault in faults(record)] == []
    assert TOKEN not in json.dumps(trail) + meter.stderr + (tmp_path / "data" / "last-run.json").read_text()


def hangup_is_harmless(pid):
    with Path(f"/proc/{pid}/status").open() as status:
        return any(int(line.split()[1], 16) & 1 for line in status if line.startswith(("SigIgn", "SigCgt")))
