"""The daemon as a process, against Mosquitto."""

import math
import signal
import socket
import time
from itertools import pairwise

import pytest

from service.outputs.mqtt.outbox import LATE_AFTER
from tests.support.mosquitto import free_port
from tests.support.waiting import wait_until

QUICK = "[circuits.main]\nbase_period = 0.2"
EXACT = """
[source]
frequency = 60
phasors.VA = [{ rms = 120 }]
phasors.IA = [{ rms = 10, angle = -30 }]
[circuits.main]
wiring = "1p2w"
"""


def assert_tiled(records):
    for before, after in pairwise(records):
        assert (after["seq"], after["start"]) == (before["seq"] + 1, before["end"])


def test_one_record_a_second_in_mo01_and_four_in_mo02(broker, subscribe, start_meter):
    consumer, before = subscribe(broker.port), time.time()
    start_meter(EXACT)
    normal = consumer.json("main/power", 4)[1:4]
    assert consumer.command("alarm") == {"id": None, "ok": True, "error": None}
    assert consumer.texts("mode") == ["MO01", "MO02"]
    alarm = consumer.json("main/power", 9, lambda record: record["mode"] == "MO02")[1:9]

    for records, period in [(normal, 1), (alarm, 0.25)]:
        for record in records:
            assert record["cycles"] == 60 * period
            assert record["end"] - record["start"] == pytest.approx(period, abs=1e-5)
            assert abs(math.remainder(record["end"], period)) <= 1 / 120 + 1e-5
            assert record["p"] == pytest.approx(1200 * math.cos(math.radians(30)), rel=2e-5)
            assert record["q"] == pytest.approx(600, rel=2e-5)
            assert (record["meter"], record["flags"]) == ("plant1", [])
    assert_tiled(consumer.json("main/power"))
    last = consumer.on("main/power")[-1]
    assert last.qos == 1
    assert before < normal[0]["start"] < alarm[-1]["end"] <= last.arrived
    assert consumer.json("main/harmonics", 1)[0]["subgroup_v_a"][1] == pytest.approx(120, rel=1e-4)


def test_a_timed_alarm_ends_by_itself(broker, subscribe, start_meter):
    consumer = subscribe(broker.port)
    start_meter(QUICK)
    consumer.wait_for("status", "online")
    assert consumer.command({"mode": "MO02", "id": "a1", "duration": 1})["id"] == "a1"
    consumer.wait_for("mode", "MO01")
    assert consumer.texts("mode") == ["MO01", "MO02", "MO01"]
    entered, left = consumer.json("main/event", 2, lambda event: event["kind"] == "mode")
    assert left["end"] - entered["start"] >= 0.99
    assert consumer.json("main/power", 1, lambda r: r["start"] > left["end"] and r["mode"] == "MO01")


def test_junk_and_retained_commands_change_nothing(broker, subscribe, start_meter):
    consumer = subscribe(broker.port)
    consumer.publish("mode/set", "MO02", retain=True)
    meter = start_meter(QUICK)
    consumer.wait_for("status", "online")
    consumer.publish("mode/set", "alarm", retain=True)
    junk = ["MO03", "", b"\xff\x00", '{"mode":', "MO02" * 100_000, {"mode": "MO02", "duration": -1, "id": 5}]
    replies = [consumer.command(payload) for payload in junk]

    assert all(reply["ok"] is False and reply["error"] for reply in replies)
    assert replies[-1]["id"] == 5
    now = time.time()
    consumer.json("main/power", 1, lambda record: record["start"] > now)
    assert {record["mode"] for record in consumer.json("main/power")} == {"MO01"}
    assert consumer.texts("mode") == ["MO01"]
    assert len(consumer.on("reply")) == len(junk)
    assert meter.stderr.count("ignored a retained command") == 2


def test_the_will_says_offline_and_with_no_journal_a_new_start_has_a_new_id(broker, subscribe, start_meter):
    consumer = subscribe(broker.port)
    meter = start_meter(f"{QUICK}\n[journal]\nenabled = false")
    first = consumer.json("main/power", 1)[0]["journal_id"]
    newcomer = subscribe(broker.port)
    newcomer.wait_for("status", "online")
    newcomer.wait_for("mode", "MO01")
    meter.stop(signal.SIGKILL)
    consumer.wait_for("status", "offline")
    subscribe(broker.port).wait_for("status", "offline")

    consumer = subscribe(broker.port)
    start_meter(f"{QUICK}\n[journal]\nenabled = false")
    # What is measured before the meter has connected comes as backfill.
    restarted = wait_until(lambda: [r for r in consumer.records("main/power") if r["seq"] == 1], "record 1")
    assert restarted[0]["journal_id"] != first


def test_commands_are_heard_after_a_broker_restart(broker, subscribe, start_meter):
    meter = start_meter(QUICK)
    consumer = subscribe(broker.port)
    consumer.wait_for("status", "online")
    assert consumer.command("MO02")["ok"]
    broker.stop()
    meter.wait_for_log("lost the broker")
    consumer = subscribe(broker.start().port)
    consumer.wait_for("status", "online")
    consumer.wait_for("mode", "MO02")
    assert consumer.command("MO01")["ok"]
    assert consumer.json("main/power", 1, lambda record: record["mode"] == "MO01")
    assert meter.stop() == 0


def test_it_starts_with_no_broker_and_sends_what_it_held_as_backfill(broker, subscribe, start_meter):
    broker.stop()
    meter = start_meter(QUICK)
    meter.wait_for_log(f"cannot reach the broker at 127.0.0.1:{broker.port}")
    meter.wait_for_backlog(5)
    # Held still until those records count as late, and so that the consumer is there first.
    meter.process.send_signal(signal.SIGSTOP)
    time.sleep(LATE_AFTER)
    consumer = subscribe(broker.start().port)
    meter.process.send_signal(signal.SIGCONT)
    consumer.json("main/power", 1)
    assert meter.stop() == 0
    consumer.wait_for("status", "offline")

    late = consumer.json("main/power/backfill", 1)
    assert late[0]["seq"] == 1
    assert_tiled(consumer.records("main/power"))
    assert meter.stderr.count("cannot reach") == 1


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_ends_the_period_says_offline_and_exits_with_0(broker, subscribe, start_meter, number):
    consumer = subscribe(broker.port)
    meter = start_meter(f"{QUICK}\n[circuits.slow]\nbase_period = 60")
    consumer.json("main/power", 3)
    assert meter.stop(number) == 0
    consumer.wait_for("status", "offline")
    assert consumer.messages[-1].topic == "status"
    slow, main = consumer.json("slow/power", 1), consumer.json("main/power")
    assert slow[-1]["end"] == pytest.approx(main[-1]["end"], abs=0.02)
    assert meter.complaints == []
    assert meter.stdout == ""


@pytest.mark.parametrize("fault", [signal.SIGKILL, signal.SIGSTOP])
def test_it_stops_cleanly_when_the_broker_is_dead_or_frozen(broker, subscribe, start_meter, fault):
    consumer = subscribe(broker.port)
    meter = start_meter(QUICK)
    consumer.json("main/power", 1)
    broker.process.send_signal(fault)
    assert meter.stop() == 0
    assert "records did not reach the broker" in meter.stderr


def test_a_broker_that_refuses_the_meter_is_reported(broker, start_meter):
    broker.stop()
    broker.settings = "allow_anonymous false"
    broker.start()
    meter = start_meter()
    meter.wait_for_log("Not authorized")
    assert meter.stop() == 0


def test_a_real_recording_is_replayed_to_its_end(broker, subscribe, start_meter, recordings):
    consumer = subscribe(broker.port)
    before = time.time()
    meter = start_meter(
        f"""
        [source]
        driver = "replay"
        path = '{recordings / "usp-converter" / "converter.csv"}'
        [circuits.main.channels]
        va = "45-Va_grid"
        vb = "48-Vb_grid"
        vc = "51-Vc_grid"
        ia = "20-Ia_grid"
        ib = "22-Ib_grid"
        ic = "24-Ic_grid"
        """
    )
    assert meter.wait() == 0
    consumer.wait_for("status", "offline")
    records = consumer.records("main/power")
    assert_tiled(records)
    assert before < records[0]["start"] < records[-1]["end"] < time.time()
    cycles = sum(record["cycles"] for record in records)
    assert 67 <= cycles <= 69
    # The mean of the authors' own power column.
    assert sum(record["p"] * record["cycles"] for record in records) / cycles == pytest.approx(
        -721.4, rel=5e-3
    )
    assert {message.topic.removesuffix("/backfill") for message in consumer.messages} - {"health"} == {
        "alarms",
        "audit",
        "info",
        "main/profile",
        "status",
        "mode",
        "main/power",
        "main/harmonics",
        "main/interval",
    }


def test_with_no_configuration_it_brings_its_own_broker(spawn, subscribe, pqmeter):
    port = free_port()
    env = {"PQMETER_MQTT__PORT": port}
    meter = spawn("run", env=env)
    meter.wait_for_log("connected")
    assert f"mosquitto_sub -h 127.0.0.1 -p {port} -v -t 'pqmeter/meter1/#'" in meter.stderr
    assert f"PQMETER_MQTT__PORT={port} pqmeter watch" in meter.stderr
    consumer = subscribe(port, "meter1")
    assert consumer.json("main/power", 2)[1]["v_a"] == pytest.approx(127, rel=0.05)
    consumer.publish("mode/set", "MO02", retain=True)
    assert not consumer.command("junk")["ok"]
    assert set(consumer.texts("mode")) == {"MO01"}
    assert pqmeter("mode", "MO02", env=env).stdout == "MO02\n"
    assert consumer.json("main/power", 1, lambda record: record["mode"] == "MO02")
    # amqtt knows only MQTT 3.1.1, which a client that takes it for an outside broker has to find out.
    assert pqmeter("mode", env={**env, "PQMETER_MQTT__EMBEDDED": "false"}).stdout == "MO02\n"
    with socket.create_connection(("127.0.0.1", port)):  # a client that never speaks
        assert consumer.command("MO01")["ok"]
        assert meter.stop() == 0
    consumer.wait_for("status", "offline")
    assert "ERROR" not in meter.stderr
