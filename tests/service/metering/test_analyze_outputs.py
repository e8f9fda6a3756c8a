"""A stretch of a recording, its figure and its CSV."""

import csv
import io
import json

import numpy as np
import pytest

import pqmeter
from service.cli.analyze import analyze
from service.config import load_config
from service.errors import InputError
from service.recordings.analysis import Analysis
from service.recordings.traces import Findings, noted, trace

approx = pytest.approx
RATE = 2000


def write(path, seconds=2.0, lost=(0, 0), hertz=50):
    """From -0.5 s on its own axis: 230 V with 3 % of order 5, and a dip to half from 1 to 1.5 s in."""
    t = np.arange(round(seconds * RATE)) / RATE
    angle = 2 * np.pi * hertz * t + 0.4
    volts = 230 * 2**0.5 * (np.sin(angle) + 0.03 * np.sin(5 * angle)) * np.where((t >= 1) & (t < 1.5), 0.5, 1)
    rows = np.column_stack([t - 0.5, volts, 10 * 2**0.5 * np.sin(angle - np.pi / 3)])
    np.savetxt(path, rows[(t < lost[0]) | (t >= lost[1])], "%.9g", ",", header="t,Va,Ia", comments="")
    return path


@pytest.fixture
def fault(tmp_path):
    return write(tmp_path / "fault.csv")


def traces_of(path, config=None):
    analysis = Analysis(path, load_config(config, environment={}), {}, None)
    findings = [Findings(each) for each in analysis.plan.circuits]
    list(noted(analysis.results("MO01", lambda done: None), findings))
    return trace(analysis, findings, lambda done: None)[0]


def test_the_stretch_before_a_fault_keeps_its_times(fault):
    found = pqmeter.analyze(fault, start=0.3, end=0.95)
    assert (found.summary["thd_v_a"], found.summary["p"]) == approx((3, 1150), rel=1e-3)
    assert -0.2 <= found.summary.start < found.summary.end <= 0.45
    assert found.events == []


def test_a_stretch_within_a_dip_is_a_dip(fault):
    (dip,) = pqmeter.analyze(fault, start=1.1, end=1.4).events
    assert (dip["kind"], dip["extreme"]) == ("dip", approx(115, rel=2e-3))


def test_read_gives_the_samples_of_the_stretch(tmp_path):
    path = write(tmp_path / "gap.csv", lost=(0.5, 0.6))
    whole, part = pqmeter.read(path), pqmeter.read(path, start=0.55, end=0.7)
    assert part.start == approx(0.05)
    np.testing.assert_array_equal(part.signals["va"], whole.signals["va"][1100:1400])
    assert pqmeter.analyze(path, start=0.55, end=0.95).summary["p"] == approx(1150, rel=1e-3)
    with pytest.raises(ValueError, match="no samples between `start` and `end`"):
        pqmeter.analyze(path, start=0.51, end=0.59)


def test_an_end_past_the_recording_gets_a_note(fault, caplog):
    assert len(pqmeter.read(fault, start=1.5, end=9).signals["va"]) == 1000
    assert "ends at 2 s" in caplog.text


@pytest.mark.parametrize(("name", "end"), [("line-275kv/test1.cfg", 0.23), ("wisp/3.cfg", 0.2)])
def test_a_real_fault_has_a_clean_supply_before_it(recordings, name, end):
    # A transmission grid is planned for under 3 %.
    assert pqmeter.analyze(recordings / name, channel="ia=", end=end).summary["thd_v_a"] < 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": 1, "end": 1}, "range is empty"),
        ({"end": 0}, "range is empty"),
        ({"start": -0.1}, "--from should be seconds from the first sample"),
        ({"end": float("nan")}, "--to should be seconds"),
        ({"start": 2}, "outside the recording, which lasts 2 s"),
        ({"start": 1, "end": 1.005}, "no whole cycle.*widen"),
        ({"record_type": "event"}, "add --csv"),
        ({"as_csv": True, "as_json": True}, "do not go with --json"),
        ({"as_csv": True, "record_type": "powr"}, "choose from: power"),
    ],
)
def test_bad_options(fault, options, message):
    with pytest.raises(InputError, match=message):
        analyze([fault], **options)


def test_the_recording_is_never_written_over(fault):
    with pytest.raises(InputError, match="being read"):
        analyze([fault], output=fault)


def test_csv_has_the_numbers_of_the_json_and_text_stays_text(fault, tmp_path, capfd):
    (config := tmp_path / "site.toml").write_text("[circuits.1-2]\n")
    analyze([fault], config, as_json=True)
    power = [each for each in map(json.loads, capfd.readouterr().out.splitlines()) if each["type"] == "power"]
    analyze([fault], config, as_csv=True)
    rows = list(csv.DictReader(io.StringIO(capfd.readouterr().out)))
    assert [(float(row["start"]), float(row["p"])) for row in rows] == [(r["start"], r["p"]) for r in power]
    assert rows[0]["circuit"] == "'1-2"
    assert "start_utc" not in rows[0]

    analyze(
        [fault], end=1, output=tmp_path / "a.csv", record_type="summary", fields=["p"], decimal_comma=True
    )
    (row,) = csv.DictReader(io.StringIO((tmp_path / "a.csv").read_text("utf-8-sig")), delimiter=";")
    assert float(row["p"].replace(",", ".")) == approx(1150, rel=1e-3)


def test_traces_are_calibrated_and_show_the_first_event_and_a_gap(tmp_path):
    (config := tmp_path / "site.toml").write_text("calibration.Ia.gain = 2\n")
    traces = traces_of(write(tmp_path / "long.csv", 40, lost=(20, 21), hertz=49.7), config)
    assert traces.lowest.shape[1] <= 1501
    assert np.nanmin(traces.lowest, axis=1) == approx([115, 20], rel=3e-3)
    assert np.nanmax(traces.highest, axis=1) == approx([230, 20], rel=3e-3)
    dark = traces.rms_times[:-3][np.isnan(traces.lowest[0, :-3])]
    assert (dark.min(), dark.max()) == approx((20, 21), abs=0.05)
    assert traces.wave_times[0, 0] < 0.96 < 1.1 < traces.wave_times[0, -1] < 1.2
    orders = traces.findings.subgroups()["va"]
    assert orders[5] / orders[1] == approx(0.03, rel=0.01)


def test_a_recording_shorter_than_a_window_has_a_spectrum(tmp_path):
    orders = traces_of(write(tmp_path / "short.csv", 0.09, hertz=49.7)).fitted_orders()["va"]
    assert orders[1:7] == approx([230, 0, 0, 0, 6.9, 0], abs=0.05)


def test_the_figure_has_each_circuits_panels(fault, tmp_path):
    (config := tmp_path / "two.toml").write_text(
        'circuits.load.channels = { va = "Va", ia = "Ia" }\ncircuits.bus.channels = { va = "Va" }\n'
    )
    analyze([fault], config, start=0.1, end=0.9, plot_file=tmp_path / "a.svg")
    drawn = (tmp_path / "a.svg").read_text()
    titles = (
        "Voltage waveforms",
        "Current RMS",
        "Voltage spectrum",
        "Fundamental phasors",
        "Ia 10 A, -60.0°",
    )
    assert [drawn.count(title) for title in titles] == [2, 1, 2, 2, 1]


def test_three_wires_have_one_spectrum_for_each_pair_of_lines(tmp_path):
    t = np.arange(RATE) / RATE
    rows = np.column_stack([t, *(325 * np.sin(2 * np.pi * (50 * t - n / 3)) for n in range(3))])
    np.savetxt(path := tmp_path / "delta.csv", rows, "%.9g", ",", header="t,Va,Vb,Vc", comments="")
    analyze([path], wiring="3p3w", plot_file=tmp_path / "a.svg")
    drawn = (tmp_path / "a.svg").read_text()
    assert [drawn.count(f"<!-- {name} -->") for name in ("Va", "Vab", "Vbc", "Vca")] == [1, 1, 1, 1]
