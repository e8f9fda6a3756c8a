"""The page's server, as other programs meet it."""

import io
import json
import zipfile
from urllib.error import HTTPError
from urllib.request import ProxyHandler, Request, build_opener

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.support.waiting import DEADLINE, wait_until

TOKEN = "a-token-for-this-test"
JSON = {"Content-Type": "application/json", "Authorization": f"Bearer {TOKEN}"}
open_url = build_opener(ProxyHandler({})).open


def test_the_api_serves_what_is_measured_and_guards_the_mode(broker, subscribe, spawn):
    def ask(path, body=None, headers=None):
        try:
            response = open_url(Request(meter.url + path, body, headers or {}), timeout=DEADLINE)
        except HTTPError as error:
            response = error
        with response:
            assert "frame-ancestors 'none'" in response.headers["Content-Security-Policy"]
            return response.status, response.read()

    consumer = subscribe(broker.port, "meter1")
    env = {"MQTT__EMBEDDED": "false", "MQTT__PORT": broker.port, "WEB__TOKEN": TOKEN}
    meter = spawn("run", env={"PYTHONPROFILEIMPORTTIME": 1, **{f"PQMETER_{k}": v for k, v in env.items()}})
    consumer.json("main/power", 2)
    assert not [name for name in ("starlette", "uvicorn", "prometheus") if name in meter.stderr]
    assert ask("healthz")[0] == 200

    command = b'{"mode": "MO02"}'
    for status, body, headers in [
        (401, command, {"Authorization": "Bearer wrong"}),
        (403, command, {"Origin": "http://elsewhere.test"}),
        (403, command, {"Host": "rebound.test"}),
        (415, command, {"Content-Type": "text/plain"}),
        (413, command + b" " * 2000, {}),
        (400, b'{"mode": "MO02", "duration": -1}', {}),
    ]:
        assert ask("api/mode", body, {**JSON, **headers})[0] == status
    for query in ("fields=flags", "fields=p&last=nan", "fields=p&points=99999", "fields=p&from=9&to=1"):
        assert ask(f"api/circuits/main/trend?{query}")[0] == 400
    assert json.loads(ask("api/meter")[1])["mode"] == "MO01"
    assert ask("api/mode", command, JSON)[0] == 200
    (event,) = consumer.json("main/event", 1, lambda event: event["kind"] == "mode")
    assert event["detail"] == "Mode MO02, set by a web command from 127.0.0.1."
    assert event in json.loads(ask("api/circuits/main/events")[1])["events"]
    for bound, found in (("from", True), ("to", False)):
        answer = ask(f"api/circuits/main/events?{bound}={event['start'] - 1}")
        assert (event in json.loads(answer[1])["events"]) == found
    assert ask("api/circuits/main/events?from=2&to=1")[0] == 400

    signals = json.loads(ask("api/circuits/main/waveform")[1])["signals"]
    assert np.std(signals["v_a"]) == pytest.approx(127, rel=0.05)
    assert abs(signals["v_a"][0]) < 15 < signals["v_a"][20]
    samples = [s for f in text_string_to_metric_families(ask("metrics")[1].decode()) for s in f.samples]
    (p,) = [sample.value for sample in samples if sample.name == "pqmeter_active_power_watts"]
    consumer.json("main/power", 1, lambda record: record["p"] == p)

    capture = f"api/captures/{event['capture']}"
    wait_until(lambda: ask(capture)[0] == 200, "the capture")
    assert len(json.loads(ask(f"{capture}?points=100")[1])["channels"][0]["values"]) <= 100
    assert len(zipfile.ZipFile(io.BytesIO(ask(f"{capture}/download")[1])).namelist()) == 2

    with open_url(f"{meter.url}api/stream", timeout=DEADLINE) as stream:
        next(line for line in stream if line == b"event: power\n")
        record = json.loads(stream.readline().removeprefix(b"data: "))
        consumer.json("main/power", 1, lambda published: published == record)
        assert meter.stop() == 0
    assert TOKEN not in meter.stderr
    assert "ERROR" not in meter.stderr


def test_a_port_in_use_is_one_message(broker, pqmeter):
    done = pqmeter("run", env={"PQMETER_MQTT__EMBEDDED": "false", "PQMETER_WEB__PORT": broker.port})
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)
    assert "already in use" in done.stderr
