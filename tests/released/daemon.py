"""What a checkout's daemon shows to its clients, from one run with a released configuration."""

import json
import time
from contextlib import ExitStack
from http.client import HTTPConnection
from urllib.parse import urlsplit

from prometheus_client.parser import text_string_to_metric_families

from tests.support.mosquitto import Mosquitto
from tests.support.process import Process, write_config
from tests.support.subscriber import Subscriber
from tests.support.waiting import DEADLINE, wait_until

CONFIG = """
[source]
sample_rate = 4000
disturbances = [
    { kind = "dip", time = 0.6, duration = 0.1, level = 50 },
    { kind = "frequency_step", time = 1.5, duration = 0.5, change = 3 },
    { kind = "gap", time = 2.2, duration = 0.05 },
]
[circuits.main]
[circuits."roof.1"]
wiring = "3p3w"
[alarms.deep]
event = "dip"
[home_assistant]
enabled = true
"""
DISCOVERY = "homeassistant/device/pqmeter_plant1/config"
# A parameter that is not read any more would be ignored, so each is also given a value that it must refuse.
ROUTES = """
/
/api/meter
/api/circuits/main/waveform
/api/circuits/main/waveform?cycles=1
/api/circuits/main/waveform?cycles=12
/api/circuits/main/waveform?cycles=x
/api/circuits/main/trend?fields=v_a,p&last=60&points=10
/api/circuits/main/trend?fields=p&from={start}&to={end}&points=1000
/api/circuits/main/trend?fields=p&last=x
/api/circuits/main/trend?fields=p&from=x
/api/circuits/main/trend?fields=p&to=x
/api/circuits/main/trend?fields=p&points=x
/api/circuits/main/events?limit=1
/api/circuits/main/events?limit=200&before=1000
/api/circuits/main/events?limit=x
/api/circuits/main/events?before=x
/api/circuits/nowhere/events
/api/captures/{capture}?circuit=main&points=100
/api/captures/{capture}?points=10000
/api/captures/{capture}?points=x
/api/captures/{capture}?circuit=nowhere
/api/captures/{capture}/download
/healthz
/metrics
"""
STREAM_EVENTS = {"heartbeat", "mode", "health", "power", "harmonics", "event"}


class Listener(Subscriber):
    def discovery(self):
        self._client.subscribe("homeassistant/#", qos=1)
        return self.json(DISCOVERY, 1)[0]


def _request(url, path, body=None):
    connection = HTTPConnection(urlsplit(url).netloc, timeout=DEADLINE)
    headers = {"Connection": "close"} | ({"Content-Type": "application/json"} if body else {})
    connection.request("POST" if body else "GET", path, body, headers)
    return connection.getresponse()


def _fetch(url, path, body=None):
    with _request(url, path, body) as response:
        return response.status, response.headers.get_content_type(), response.read()


def _keys(value, path=""):
    """The paths of a JSON value's keys. Records are left to the schemas."""
    if isinstance(value, list):
        for item in value:
            yield from _keys(item, path)
    elif isinstance(value, dict) and "seq" not in value:
        for name, item in value.items():
            yield path + name
            yield from _keys(item, f"{path}{name}.")


def _answer(subject, status, content_type, body):
    yield subject, f"{status} {content_type}"
    if content_type == "application/json":
        yield f"{subject} has", sorted(set(_keys(json.loads(body))))


def _routes(url, event):
    values = {"capture": event["capture"], "start": event["start"] - 60, "end": event["start"] + 60}
    promises = {}
    for route in ROUTES.split():
        promises.update(_answer(f"GET {route}", *_fetch(url, route.format(**values))))
    for body in ('{"mode": "MO01", "id": "a1", "duration": 600}', '{"mode": "x"}'):
        promises.update(_answer(f"POST /api/mode {body}", *_fetch(url, "/api/mode", body)))
    # A new client gets the latest of everything at once, so the third heartbeat ends the search.
    seen = []
    with _request(url, "/api/stream") as stream:
        for line in stream:
            if line.startswith(b"event:"):
                seen.append(line[6:].strip().decode())
            if set(seen) >= STREAM_EVENTS or seen.count("heartbeat") == 3:
                break
    return promises | {"GET /api/stream has": sorted(set(seen))}


def _health_is_whole(url):
    # The clock's offset takes 10 s, and asking at full speed would cost more than all else here.
    time.sleep(0.3)
    return None not in json.loads(_fetch(url, "/healthz")[2]).values()


def metrics(text):
    promises = {}
    for family in text_string_to_metric_families(text):
        for sample in family.samples:
            promises[f"{sample.name} type"] = family.type
            promises[f"{sample.name} labels"] = sorted(sample.labels)
            for label in sample.labels.keys() - {"meter", "version", "problem"}:
                promises.setdefault(f"{sample.name} {label} has", set()).add(sample.labels[label])
    return {
        key: sorted(value) if isinstance(value, set) else value for key, value in sorted(promises.items())
    }


def _entities(discovery):
    """By unique id, what Home Assistant's history and statistics depend on."""
    keys = ("platform", "state_topic", "command_topic", "unit_of_measurement", "device_class", "state_class")
    promises = {"device has": discovery["device"]["identifiers"], "status": discovery["availability_topic"]}
    for key, entity in discovery["components"].items():
        promises[f"{entity['unique_id']} has"] = [key, *(entity[name] for name in keys if name in entity)]
    return promises


def observe(checkout, folder):
    """Promises by their file's name, and every JSON message with the type of its schema."""
    with ExitStack() as stack:
        broker = stack.enter_context(Mosquitto(folder)).start()
        client = stack.enter_context(Listener(broker.port))
        config = write_config(folder, broker.port, CONFIG)
        meter = stack.enter_context(Process(folder, "run", "--config", config, env={"PYTHONPATH": checkout}))
        url = meter.url
        dip = client.json("main/event", 1, lambda event: event["kind"] == "dip")[0]
        client.json("main/event", 1, lambda event: event["kind"] == "gap")
        for circuit in ("main", "roof.1"):
            client.json(f"{circuit}/harmonics", 1)
            client.json(f"{circuit}/power", 1, lambda record: not record["flags"])
        client.json("health", 1)
        wait_until(lambda: _fetch(url, f"/api/captures/{dip['capture']}")[0] == 200, "the capture's route")

        topics = {}
        for command in ("MO02", "normal", "alarm", '{"mode": "MO01", "id": 1, "duration": 60}', "x"):
            topics[f"mode/set {command} is obeyed"] = client.command(command)["ok"]
        request = {"circuit": "main", "type": "power", "from_seq": 1, "to_seq": 1, "id": "r1"}
        client.publish("backfill/request", json.dumps(request))
        reply = client.json("reply", 1, lambda reply: reply["id"] == "r1")[0]
        topics["backfill/request is obeyed"] = reply["ok"]
        promises = {"routes": _routes(url, dip), "home-assistant": _entities(client.discovery())}
        wait_until(lambda: _health_is_whole(url), "a health report with no null, which /metrics leaves out")
        promises["metrics"] = metrics(_fetch(url, "/metrics")[2].decode())

        late = stack.enter_context(Listener(broker.port))
        late.discovery()
        topics["retained has"] = sorted({message.topic for message in late.messages if message.retain})
        assert meter.stop() == 0
        client.wait_for("status", "offline")

    messages = []
    for message in client.messages:
        if message.topic in ("mode/set", "backfill/request"):
            continue
        levels = message.topic.split("/")
        # On a busy machine any record may come late, and so on its backfill topic.
        if levels[-1] != "backfill" or message.topic == "main/power/backfill":
            topics[f"{message.topic} qos"] = message.qos
        if message.topic in ("status", "mode"):
            topics[f"{message.topic} has"] = sorted(set(client.texts(message.topic)))
        elif message.topic in ("health", "reply"):
            messages.append((message.topic, json.loads(message.text)))
        elif levels[0] in ("main", "roof.1"):
            messages.append((levels[1], json.loads(message.text)))
    return promises | {"topics": dict(sorted(topics.items()))}, messages
