"""Whatever happens to the broker, a consumer that follows `seq` ends with every record."""

import json
import signal
import time
from itertools import pairwise

import pytest
from paho.mqtt import publish

from tests.support.follower import Follower
from tests.support.mosquitto import Mosquitto
from tests.support.process import write_config
from tests.support.waiting import wait_until

CIRCUIT = 'wiring = "1p2w"\nbase_period = 0.1\n'
QUICK = f"[circuits.main]\n{CIRCUIT}"


@pytest.fixture
def follow(cleanup):
    return lambda port: cleanup.enter_context(Follower(port))


def all_so_far(follower, circuit="main"):
    """Every record up to one that began after this call."""
    now = time.time()
    last = follower.json(f"{circuit}/power", 1, lambda record: record["start"] > now)[0]["seq"]
    records = follower.complete(circuit, until=last)
    assert [record["seq"] for record in records] == list(range(1, last + 1))
    return records


def ask(consumer, name, first, last, circuit="main", kind="power"):
    request = {"id": name, "circuit": circuit, "type": kind, "from_seq": first, "to_seq": last}
    consumer.publish("backfill/request", json.dumps(request))
    return consumer.json("reply", 1, lambda reply: reply["id"] == name)[0]


def test_a_broker_that_is_stopped_and_then_killed(broker, start_meter, follow):
    follower = follow(broker.port)
    meter = start_meter(QUICK)
    for outages, number in enumerate((signal.SIGTERM, signal.SIGKILL), 1):
        all_so_far(follower)
        broker.process.send_signal(number)
        broker.process.wait()
        meter.wait_for_log("lost the broker", outages)
        meter.wait_for_backlog(5)
        broker.start()
    assert all(before["end"] == after["start"] for before, after in pairwise(all_so_far(follower)))

    # One that was not there at all has to ask for everything.
    latecomer = follow(broker.port)
    records = all_so_far(latecomer)
    assert records == follower.complete(until=len(records))
    assert ask(latecomer, "held", 2, 3) == {"id": "held", "ok": True, "error": None}
    assert "not there yet" in ask(latecomer, "early", 10**6, 10**6)["error"]
    assert "unknown circuit" in ask(latecomer, "circuit", 1, 2, circuit="+/#")["error"]
    assert "type must be" in ask(latecomer, "type", 1, 2, kind="summary")["error"]
    assert meter.stop() == 0


def test_a_frozen_broker(broker, start_meter, follow):
    follower = follow(broker.port)
    meter = start_meter(QUICK)
    all_so_far(follower)
    broker.process.send_signal(signal.SIGSTOP)
    meter.wait_for_log("lost the broker")
    broker.process.send_signal(signal.SIGCONT)
    assert len(all_so_far(follower)) > 100
    assert follower.on("main/power/backfill")
    follower.wait_for("status", "online")


def test_a_backlog_survives_a_restart_and_comes_unasked(broker, start_meter, subscribe):
    broker.stop()
    meter = start_meter(QUICK)
    meter.wait_for_log("cannot reach")
    meter.wait_for_backlog(10)
    assert meter.stop() == 0
    assert "wait in the journal" in meter.stderr

    consumer = subscribe(broker.start().port)
    meter = start_meter(QUICK)
    owed = consumer.json("main/power", 1)[0]["seq"] - 1
    assert owed > 0
    assert [record["seq"] for record in consumer.json("main/power/backfill", owed)] == list(
        range(1, owed + 1)
    )
    assert meter.stop() == 0
    assert meter.complaints == []


@pytest.mark.parametrize("journal", ["true", "false"])
def test_a_refused_topic_is_reported_once_holds_up_no_other_and_comes_later(
    tmp_path, cleanup, spawn, follow, journal
):
    rights = tmp_path / "acl"
    rights.write_text("topic deny pqmeter/plant1/main/#\ntopic readwrite #\n")
    settings = f"allow_anonymous true\nacl_file {rights}\nlog_type debug"
    broker = cleanup.enter_context(Mosquitto(tmp_path, settings)).start()
    follower = follow(broker.port)
    text = f"{QUICK}[circuits.other]\n{CIRCUIT}[journal]\nenabled = {journal}"
    meter = spawn("run", "--config", write_config(tmp_path, broker.port, text))
    began = time.monotonic()
    follower.json("other/power", 15)
    assert not follower.on("main/power")
    tries = (tmp_path / f"mosquitto-{broker.port}.log").read_text().count("main/power/backfill")
    assert 1 <= tries <= time.monotonic() - began + 10

    rights.write_text("topic readwrite #\n")
    broker.process.send_signal(signal.SIGHUP)
    refused = follower.json("main/power", 1)[0]["seq"] - 1
    late = follower.json("main/power/backfill", refused)
    assert sorted(record["seq"] for record in late) == list(range(1, refused + 1))
    all_so_far(follower)
    assert meter.stderr.count("refused a message on pqmeter/plant1/main/power ") == 1
    assert "lost the broker" not in meter.stderr
    if journal == "false":
        assert ask(follower, "past", 1, 3)["gone"] == [[1, 3]]


def test_a_flood_of_requests_stops_neither_records_nor_an_operator(broker, start_meter, subscribe):
    operator = subscribe(broker.port)
    meter = start_meter(QUICK)
    operator.json("main/power", 1)
    began = time.monotonic()
    request = json.dumps({"circuit": "main", "type": "power", "from_seq": 1, "to_seq": 1})
    flood = [
        ("pqmeter/plant1/backfill/request", text, 0) for text in [request] * 1000 + ["x" * 1_000_000] * 5
    ]
    publish.multiple(flood, "127.0.0.1", broker.port)
    operator.publish("mode/set", '{"mode": "alarm", "id": "urgent"}')
    assert operator.json("reply", 1, lambda reply: reply["id"] == "urgent")[0]["ok"]
    operator.json("main/power", 1, lambda record: record["mode"] == "MO02")
    assert len(operator.on("reply")) <= 101 + 20 * (time.monotonic() - began)
    assert any("ask again" in text or "too many" in text for text in operator.texts("reply"))
    live = [record["seq"] for record in operator.json("main/power")]
    assert live == list(range(live[0], live[-1] + 1))

    def heard_again():
        operator.publish("backfill/request", '{"id": "again"}')
        time.sleep(0.1)
        return operator.json("reply", 0, lambda reply: reply["id"] == "again")

    meter.wait_for_log("a flood on pqmeter/plant1/backfill/request")
    wait_until(heard_again, "a reply after the flood")
