"""The daemon's Modbus server, with real clients."""

import json
import math
import signal
import socket
import struct
import time
from contextlib import ExitStack, suppress
from itertools import pairwise
from types import SimpleNamespace

import pytest

from tests.support.modbus import Connection, decode, frame, mbpoll, reading, scan
from tests.support.mosquitto import Mosquitto, free_port
from tests.support.process import Process, write_config
from tests.support.subscriber import Subscriber
from tests.support.waiting import wait_until

# `roof` exports 200 V x 10 A x cos 150° a phase, and absorbs reactive power: quadrant 2.
PLANT = """
[source]
sample_rate = 2000
frequency = 60
[source.phasors]
VA = [{ rms = 200 }]
VB = [{ rms = 200, angle = -120 }]
VC = [{ rms = 200, angle = 120 }]
IA = [{ rms = 10, angle = -150 }]
IB = [{ rms = 10, angle = 90 }]
IC = [{ rms = 10, angle = -30 }]
LOAD = [{ rms = 5, angle = 60 }]
[circuits.roof]
nominal_voltage = 200
base_period = 0.2
[circuits.house]
wiring = "1p2w"
nominal_voltage = 200
channels = { va = "VA", ia = "LOAD" }
[alarms.exporting]
field = "p"
below = -1000
severity = "critical"
[alarms.live]
field = "v_a"
above = 100
"""
MODBUS = """
[modbus]
enabled = true
port = {port}
allow_mode = true
allowed_clients = ["127.0.0.0/30"]
read_only_clients = ["127.0.0.2"]
alarm_bits = {{ exporting = 40 }}
"""
EXPORT = 6000 * math.cos(math.radians(150))


@pytest.fixture(scope="module")
def meter(tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("modbus"), free_port()
    with ExitStack() as stack:
        broker = stack.enter_context(Mosquitto(folder)).start()
        subscriber = stack.enter_context(Subscriber(broker.port))

        def configure(rules="", modbus=""):
            return write_config(folder, broker.port, rules + PLANT + MODBUS.format(port=port) + modbus)

        def reload(**changes):
            done = process.stderr.count("the configuration is reloaded")
            configure(**changes)
            process.process.send_signal(signal.SIGHUP)
            process.wait_for_log("the configuration is reloaded", done + 1)

        process = stack.enter_context(Process(folder, "run", "--config", configure()))
        subscriber.json("house/power", 3)
        yield SimpleNamespace(port=port, process=process, subscriber=subscriber, reload=reload)
        with Connection(port) as frozen:
            frozen.socket.sendall(b"\0")
            assert process.stop() == 0


@pytest.fixture
def client(meter):
    with Connection(meter.port) as connection:
        yield connection


def test_sunspec_s_client_finds_each_circuit(meter):
    roof, house = scan(meter.port), scan(meter.port, 2)
    assert [(each.common[0].SN.value, each.common[0].DA.value) for each in (roof, house)] == [
        ("plant1/roof", 1),
        ("plant1/house", 2),
    ]
    three, one = roof.models[213][0], house.models[211][0]
    found = [
        point.value for point in (three.W, three.VAR, three.A, three.PPV, three.Hz, one.W, one.VAR, one.PF)
    ]
    assert found == pytest.approx([EXPORT, 3000, 30, 200 * 3**0.5, 60, 500, -500 * 3**0.5, 0.5], rel=1e-3)
    assert three.TotVArhImpQ2.value / three.TotWhExp.value == pytest.approx(-3000 / EXPORT, rel=1e-2)
    assert (three.TotWhImp.value, one.AphB.value, one.PPV.value) == (0, None, None)
    assert one.TotVArhExpQ4.value > 0


def test_mbpoll_reads_both_maps(meter):
    for address, table in ((40098, "4:float"), (64, "4:float"), (64, "3:float")):
        assert mbpoll(meter.port, address, "-t", table) == pytest.approx([EXPORT], rel=1e-3)
    assert "Illegal data address" in mbpoll(meter.port, 20_000)
    assert "Illegal function" in mbpoll(meter.port, 0, "-t", "0")


def test_a_read_is_one_record(meter, client):
    seen = {}

    def collect():
        data = client.read(0, 125)
        point = (decode(data, "power", name) for name in ("seq", "end", "energy_reverse"))
        seen.setdefault(next(point), set()).add(tuple(point))
        return len(seen) >= 5

    wait_until(collect, "five records")
    for seq, reads in seen.items():
        (record,) = meter.subscriber.json("roof/power", 1, lambda each, seq=seq: each["seq"] == seq)
        assert reads == {(round(record["end"] * 1000), round(record["energy_reverse"] * 1000))}
    beat = client.point("status", "heartbeat")
    wait_until(lambda: client.point("status", "heartbeat") != beat, "a heartbeat")


def test_only_an_allowed_client_sets_the_mode(meter, client):
    with Connection(meter.port, "127.0.0.2") as reader, Connection(meter.port, "127.0.0.9") as stranger:
        assert reader.ask(struct.pack(">BHH", 6, 2, 2)) == b"\x86\x01"
        assert reader.point("status", "mode") == 1
        assert stranger.response() == b""
    assert mbpoll(meter.port, 2, write=[2]) == []
    wait_until(lambda: client.point("power", "mode") == 2, "a record in MO02")
    meter.process.wait_for_log("MO02, set by Modbus client 127.0.0.1")
    assert client.ask(struct.pack(">BHHBH", 16, 2, 1, 2, 1)) == struct.pack(">BHH", 16, 2, 1)
    assert client.point("status", "mode", unit=255) == 1


@pytest.mark.parametrize(
    ("request_", "unit", "response"),
    [
        ("0300000001", 3, "830b"),
        ("0100000001", 1, "8101"),
        ("0800040000", 1, "8801"),
        ("17000000010002000102 0002", 1, "9701"),
        ("63", 1, "e301"),
        ("8302", 1, "8301"),
        ("0300000000", 1, "8303"),
        ("030000007e", 1, "8303"),
        ("0300", 1, "8303"),
        ("030000000100", 1, "8303"),
        ("03270f0002", 1, "8302"),
        ("039c3f0002", 1, "8302"),
        ("039d050002", 1, "8302"),
        ("03ffff007d", 1, "8302"),
        ("0600030001", 1, "8602"),
        ("0600020003", 1, "8603"),
        ("100002000204 00020002", 1, "9002"),
        ("100002000104 0002", 1, "9003"),
        ("1000", 1, "9003"),
    ],
)
def test_a_bad_request_gets_its_exception(client, request_, unit, response):
    assert client.ask(bytes.fromhex(request_), unit).hex() == response
    assert client.point("status", "mode") == 1


@pytest.mark.parametrize("data", [b"GET / HTTP/1.1\r\n\r\n", bytes(7), b"\0\1\0\0\xff\xff\1", frame(b"")])
def test_what_is_not_modbus_is_hung_up_on(client, data):
    client.socket.sendall(data)
    assert client.response() == b""


def test_frames_may_come_in_pieces_or_together(client):
    client.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    for byte in frame(reading(0, 1)):
        client.socket.sendall(bytes([byte]))
        time.sleep(0.002)
    client.socket.sendall(frame(reading(40_000, 2)) + frame(reading(2, 1)))
    assert [client.response() for _ in range(3)] == [b"\3\2\0\1", b"\3\4SunS", b"\3\2\0\1"]


def test_floods_and_frozen_clients_are_dropped_while_records_go_on(meter, client):
    first = len(meter.subscriber.json("roof/power"))
    with Connection(meter.port) as flood, Connection(meter.port) as frozen:
        frozen.socket.sendall(frame(reading(0, 1))[:9])
        flood.socket.setblocking(False)

        def flooded_out():
            assert client.point("power", "p") == pytest.approx(EXPORT, rel=1e-3)
            try:
                with suppress(BlockingIOError):
                    flood.socket.send(frame(reading(0, 125)) * 1024)
            except ConnectionError:
                return True

        wait_until(flooded_out, "the end of the flood")
        assert frozen.response() == b""
    records = meter.subscriber.json("roof/power")[first:]
    assert len(records) > 10
    assert all(a["end"] == b["start"] and not b["flags"] for a, b in pairwise(records))


def test_a_reload_keeps_values_and_alarm_bits_and_takes_new_limits(meter):
    def alarms():
        with Connection(meter.port) as client:
            names = ("alarms", "alarm_count", "alarm_severity")
            return [[client.point("status", name, unit) for name in names] for unit in (1, 2)]

    raised = [[2**40 + 1, 2, 3], [1, 1, 2]]
    assert alarms() == raised
    meter.reload(
        rules='[alarms.added]\nfield = "p"\nabove = 1e6\n', modbus='model = "integer"\nmax_clients = 3'
    )
    try:
        model = scan(meter.port).models[203][0]
        found = [point.cvalue for point in (model.W, model.VAR, model.PF, model.PhVphB)]
        assert found == pytest.approx([EXPORT, 3000, EXPORT / 60, 200], rel=1e-3)
        assert alarms() == raised
        with ExitStack() as stack:
            clients = [stack.enter_context(Connection(meter.port)) for _ in range(4)]
            assert clients[3].response() == b""
            assert [each.point("status", "mode") for each in clients[:3]] == [1, 1, 1]
    finally:
        meter.reload()


def test_an_acknowledged_alarm_stays_raised(meter, client):
    (alarm,) = [
        each for each in meter.subscriber.json("alarms", 1)[-1]["active"] if each["rule"] == "exporting"
    ]
    assert client.point("status", "alarms_unacknowledged") == 2**40 + 1
    meter.subscriber.publish("alarms/ack", json.dumps({"event_id": alarm["event_id"], "by": "Ana"}))
    wait_until(lambda: client.point("status", "alarms_unacknowledged") == 1, "the acknowledgement")
    assert client.point("status", "alarms") == 2**40 + 1


def test_the_map_is_printed_as_csv(pqmeter):
    lines = pqmeter("schema", "modbus").stdout.splitlines()
    assert lines[0] == "address,registers,type,record,name,unit,values,meaning"
    assert any(line.startswith("64,2,float32,power,p,W,") for line in lines)
