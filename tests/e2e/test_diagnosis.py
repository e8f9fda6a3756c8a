"""Diagnoses from the daemon, and of real faults."""

import json
from urllib.request import ProxyHandler, build_opener

import pytest

import pqmeter as library
from tests.support.schemas import faults

PLANT = """
[triggers]
ride_through = "ieee1547-ii"
[source]
sample_rate = 4000
disturbances = [
    { kind = "grid_fault", time = 1.3, duration = 0.15, level = 76, angle = -8 },
    { kind = "trip", time = 1.4, duration = 600 },
]
"""


def test_a_trip_is_explained_published_served_and_stored(broker, subscribe, start_meter, pqmeter, tmp_path):
    consumer, meter = subscribe(broker.port), start_meter(PLANT)
    [found] = consumer.json("main/diagnosis", 1, lambda record: record["kind"] == "dip")
    assert faults(found) == []
    assert found["detail"].endswith(
        "from the grid. The plant tripped, though IEEE 1547 category II requires it to ride through."
    )
    assert found["phase_jump"] == pytest.approx(-8, abs=0.5)

    def served(meter, event_id):
        url = f"{meter.url}api/circuits/main/diagnosis?event_id={event_id}"
        with build_opener(ProxyHandler({})).open(url, timeout=30) as response:
            return json.load(response)

    assert served(meter, found["event_id"])["diagnosis"] == found
    assert meter.stop() == 0
    meter = start_meter('[triggers]\nride_through = "itic"')
    answer = served(meter, found["event_id"])
    assert (answer["diagnosis"], answer["curve"]["unverified"]) == (found, ["low"])
    assert served(meter, "nothing")["diagnosis"] is None
    request = {"circuit": "main", "type": "diagnosis", "from_seq": found["seq"], "to_seq": found["seq"]}
    consumer.json("main/power", 1, lambda record: record["start"] > found["end"] + 3)
    consumer.publish("backfill/request", json.dumps(request))
    assert consumer.json("main/diagnosis/backfill", 1, lambda record: record == found)
    [config] = tmp_path.glob("plant1.toml")
    exported = pqmeter("export", "--config", config, "--type", "diagnosis", "--format", "jsonl").stdout
    assert found in map(json.loads, exported.splitlines())
    assert found["detail"] in pqmeter("export", "--config", config, "--type", "diagnosis").stdout


@pytest.mark.parametrize(
    ("file", "channel", "origins"),
    [
        # A short circuit at a generator's terminals, and two faults on the lines that the CTs look into.
        ("usp-converter/short-circuit.csv", {"ia": "9-IGERAT"}, ["downstream"]),
        ("line-275kv/test1.cfg", {"ia": "LINE SUM ILA"}, ["downstream"]),
        ("wisp/3.cfg", {}, ["downstream"]),
        # −V0/I0 is near −100° in both, so this line feeds a fault behind its CTs.
        ("recorder-220kv/xtz.cfg", {"va": "220kV母线I_Ua", "ia": "220kVxyx_213开关_Ia"}, ["upstream"] * 2),
    ],
)
def test_real_faults(recordings, file, channel, origins):
    found = library.analyze(recordings / file, channel=channel).diagnoses
    assert [each["origin"] for each in found if each["kind"] == "dip"] == origins
    assert not any(each["tripped"] for each in found)
