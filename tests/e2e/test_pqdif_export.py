"""From a scripted dip in a running meter to a PQDIF file, and back to the same dip."""

import pytest

import pqmeter as library
from drivers.recordings.pqdif.observations import read_observations
from tests.e2e.test_event_captures import DIP


def test_a_meters_dip_is_exported_with_its_trace_and_waveform(
    tmp_path, broker, subscribe, start_meter, pqmeter
):
    consumer, meter = subscribe(broker.port), start_meter(DIP)
    (diagnosis,) = consumer.json("main/diagnosis", 1, lambda record: record["kind"] == "dip")
    assert meter.stop() == 0
    done = pqmeter("export", "--config", "plant1.toml", "--output", "plant.pqd")
    assert (done.returncode, done.stderr) == (0, "")

    observations = list(read_observations(tmp_path / "plant.pqd"))
    assert observations[0].name == "main: 10min trends, flagged"
    (dip,) = (each for each in observations if each.name.startswith("main: dip."))
    trace = next(each for each in dip.channels if each.name == "trace_v_b").series[1].values()
    assert trace.min() / trace[0] == pytest.approx(0.6, abs=0.01)
    measured = library.analyze(tmp_path / "plant.pqd", observation=dip.number, voltage=127)
    (again,) = (each for each in measured.events if each["state"] == "ended")
    assert (again["kind"], again["phases"]) == ("dip", ["b"])
    assert again.start == pytest.approx(diagnosis["start"], abs=1 / 60)
