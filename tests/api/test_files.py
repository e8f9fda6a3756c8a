"""Recordings and the journal."""

import json
from datetime import UTC, date, datetime

import numpy as np
import pytest

import pqmeter
from drivers.recordings.comtrade.writer import Layout, Signal, encode_record
from service.core.records import Recorder, encode
from tests.support.command import ROOT, run_command

TWO_CIRCUITS = """
circuits.load.channels = { va = "Va", ia = "Ia" }
circuits.bus.channels = { va = "Va" }
calibration.Ia = { gain = -2, offset = 1 }
"""


def test_analyze_gives_the_commands_records(plant):
    lines = run_command("analyze", "plant.csv", "--json", "--mode=MO02", "--voltage=277", cwd=plant).stdout
    found, recorder = pqmeter.analyze(plant / "plant.csv", mode="MO02", voltage=277), Recorder("meter1")
    records = (*found.results, *found.profiles, found.summary, *found.diagnoses)
    printed = sorted(lines.splitlines(), key=lambda line: '"type":"diagnosis"' in line)
    assert [encode(recorder.record(each)).decode() for each in records] == printed
    assert [event["kind"] for event in found.events] == ["dip"]


def test_several_circuits_and_their_calibration(plant):
    (plant / "two.toml").write_text(TWO_CIRCUITS)
    table = pqmeter.analyze("plant.csv", config="two.toml").table("summary")
    assert table["circuit"].tolist() == ["load", "bus"]
    np.testing.assert_allclose(table["p"], [-2300, np.nan], rtol=1e-6)
    current = pqmeter.read("plant.csv", config="two.toml", circuit="load").signals["ia"]
    assert (current.mean(), current.std()) == pytest.approx((1, 20), rel=1e-6)
    with pytest.raises(ValueError, match="`circuit` should be one of load, bus"):
        pqmeter.read("plant.csv", config="two.toml")


def test_read_fills_a_gap_with_nan_and_needs_no_live_supply(plant):
    rows = (f"{5 + n / 1000:.3f},{n}" for n in range(1000) if not 300 <= n < 400)
    (plant / "ramp.csv").write_text("\n".join(["t,Va", *rows, ""]))
    recording = pqmeter.read("ramp.csv")
    assert (recording.rate, recording.start, recording.channels) == (1000, 5, {"va": "Va"})
    n = np.arange(1000)
    np.testing.assert_array_equal(recording.signals["va"], np.where((n >= 300) & (n < 400), np.nan, n))


def test_read_refuses_a_gap_of_days(plant):
    rows = (f"{n / 5000 + 1e6 * (n >= 2000):.4f},{n}" for n in range(4000))
    (plant / "days.csv").write_text("\n".join(["t,Va", *rows, ""]))
    with pytest.raises(ValueError, match="gaps are too long"):
        pqmeter.read("days.csv")


def test_read_takes_the_skew_out(plant):
    t, skew = np.arange(5000) / 5000, 130e-6
    signals = [Signal("VA", "V", "A", "", 1, 0, 0), Signal("IA", "A", "A", "", 1, 0, skew)]
    samples = np.sin(100 * np.pi * np.array([t, t + skew]))
    header, data = encode_record(Layout("s", "d", signals, 5000, 50), samples, 1.7e9, 1.7e9)
    (plant / "relay.cfg").write_bytes(header)
    (plant / "relay.dat").write_bytes(data)
    recording = pqmeter.read("relay.cfg")
    assert recording.start == 1.7e9
    np.testing.assert_allclose(recording.signals["ia"], np.sin(100 * np.pi * t), atol=2e-4)


@pytest.mark.parametrize("function", [pqmeter.read, pqmeter.analyze])
@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("Va,Ia\n" + "1,2\n3,1\n" * 99, {}, "sample rate with `rate`"),
        (
            "Va 1,Va 2,Ia 1,Ia 2\n" + "1,2,1,2\n" * 999,
            {"rate": 1000},
            'channel={"va": "Va 1", "ia": "Ia 1"}; channel={"ia": ""} leaves',
        ),
        ("", {}, "empty"),
        (None, {"rate": 0}, "`rate` should be a number above 0"),
        (None, {"voltage": float("nan")}, "voltage must be a finite number"),
        (None, {"frequency": 55}, "`frequency` should be 50 or 60"),
        (None, {"wiring": "delta"}, "`wiring` should be one of"),
        (None, {"channel": {"vx": "Va"}}, "channel"),
        (None, {"channel": ["va=U1"]}, 'no channel "U1"'),
    ],
    ids=lambda value: str(value)[:20],
)
def test_errors_name_python_arguments(plant, function, content, options, message):
    if content is not None:
        (plant / "plant.csv").write_text(content)
    with pytest.raises(ValueError, match=r"^[^-]*(-[^-]+)*$") as caught:
        function("plant.csv", **options)
    assert message in str(caught.value)


def test_a_missing_file(plant):
    for call in (pqmeter.read, pqmeter.analyze, pqmeter.records):
        with pytest.raises(FileNotFoundError, match="nothing"):
            call("nothing")


def test_records_are_those_that_were_stored(plant):
    lines = (ROOT / "tests/released/0.1.0/stored/journal.jsonl").read_text().splitlines()
    power = [record for record in map(json.loads, lines) if record["type"] == "power"]
    assert list(pqmeter.records("pqmeter.toml")) == power
    assert (
        list(pqmeter.records("pqmeter.toml", "power", "main", power[1]["start"], power[3]["start"]))
        == power[1:3]
    )
    end = datetime.fromtimestamp(power[2]["start"] + 0.5, UTC)
    assert (
        list(pqmeter.records("pqmeter.toml", circuit=["main"], start=date(2020, 1, 1), end=end)) == power[:3]
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"type": "volts"}, "no type 'volts'"),
        ({"circuit": "pv"}, "no circuit 'pv'"),
        ({"start": float("nan")}, "`start` 'NaN' is not a time"),
        ({"start": 9, "end": 1}, "`start` .* must be before `end`"),
    ],
)
def test_records_checks_its_arguments_at_the_call(plant, options, message):
    with pytest.raises(ValueError, match=message):
        pqmeter.records("pqmeter.toml", **options)


def test_a_damaged_journal(plant):
    (plant / "data/journal.sqlite").write_bytes(b"no database" * 999)
    with pytest.raises(OSError, match="cannot read the journal"):
        pqmeter.records("pqmeter.toml")
