"""A meter's real messages, and Telegraf's script run on them as Python."""

import json
import logging
import time
import tomllib
from types import SimpleNamespace

from paho.mqtt.client import topic_matches_sub

from tests.support.command import ROOT
from tests.support.mosquitto import Mosquitto
from tests.support.process import Process, write_config
from tests.support.subscriber import Subscriber

SCRIPT = (ROOT / "deploy/telegraf/pqmeter.star").read_text()
TELEGRAF = tomllib.loads((ROOT / "deploy/telegraf/pqmeter.conf").read_text())
TOPICS = TELEGRAF["inputs"]["mqtt_consumer"][0]["topics"]
DASHBOARD = json.loads((ROOT / "deploy/grafana/pqmeter.json").read_text())
PLANT = """
[web]
enabled = false
[source]
sample_rate = 8000
disturbances = [{ kind = "dip", time = 0.6, duration = 0.8, level = 70, phases = ["a", "c"] }]
[circuits.main]
[circuits.delta]
wiring = "3p3w"
[strings.east]
channels = { v = "east_v", i = "east_i" }
[signals.sun]
channel = "sun"
unit = "W/m²"
[inverters.roof]
circuit = "main"
strings = ["east"]
peak_power = 12000
irradiance = "sun"
"""


def real_messages(folder, meanwhile=lambda: None):
    """The (topic, payload) of everything said on a broker in one life of `meter1`."""
    with Mosquitto(folder) as broker, Subscriber(broker.start().port, "meter1") as subscriber:
        with Process(folder, "run", "--config", write_config(folder, broker.port, PLANT, "meter1")) as meter:
            subscriber.json("main/harmonics", 1)
            subscriber.json("health", 1)
            meanwhile()
            subscriber.command("MO02")
            request = {"circuit": "main", "type": "power", "from_seq": 1, "to_seq": 2}
            subscriber.publish("backfill/request", json.dumps(request))
            subscriber.json("main/power/backfill", 2)
            assert meter.stop() == 0
        subscriber.wait_for("status", "offline")
        return [(f"pqmeter/meter1/{each.topic}", each.text) for each in subscriber.messages]


def _catch(function):
    try:
        function()
    except Exception as error:
        return str(error)
    return None


_script = {
    "load": lambda *_: None,
    "json": SimpleNamespace(decode=json.loads),
    "log": SimpleNamespace(warn=logging.getLogger(__name__).warning),
    "catch": _catch,
}
exec(SCRIPT, _script)


def point(topic, payload):
    """What the script makes of a message, or None if it drops it."""
    tags = {"topic": topic, "host": "collector"}
    metric = SimpleNamespace(name="pqmeter", tags=tags, fields={"value": payload}, time=time.time_ns())
    return _script["apply"](metric)


def points(messages):
    """The points of the messages that Telegraf subscribes to."""
    return [point(*each) for each in messages if any(topic_matches_sub(t, each[0]) for t in TOPICS)]


def queries():
    """The (title, InfluxQL) of every variable, annotation and panel."""
    lists = DASHBOARD["templating"]["list"] + DASHBOARD["annotations"]["list"]
    found = [(each["name"], each["query"]) for each in lists if "datasource" in each]
    panels = DASHBOARD["panels"]
    return found + [(panel["title"], each["query"]) for panel in panels for each in panel.get("targets", ())]
