import json
import sys
from functools import cache

import numpy as np
import pytest

import dsp
from service.cli.study.responsibility import responsibility
from service.core.records import Recorder
from service.errors import Failure, InputError
from service.studies.phasors import parse_impedance, parse_phasor
from service.studies.responsibility import by_filter
from tests.dsp.waves import angle_of, synthesise, table
from tests.support.stored import store

RATE, MIDNIGHT = 3000, 1_772_323_200
# Orders 5 and 3 are published examples. No filter takes order 7, and only the supplier has order 11.
SITE = table(
    v={1: (127, 0), 3: (1.510, 7.9), 5: (3.66, 10)},
    up={1: (90, -20), 3: (3.0165, -176.2), 5: (26.66, 27.8), 7: (4, 50), 11: (2, 0)},
    down={1: (90, -30), 3: (5.63013, 137.7), 5: (21.57, -70.4), 7: (4.02, 50)},
    bench={1: (2, 0), 3: (0.300190, 145.3)},
)
CONFIG = "".join(
    f'[circuits.{name}]\nchannels = {{ va = "v", ia = "{name}" }}\n' for name in ("up", "down", "bench")
)
SIDES = {"upstream": "up", "downstream": "down"}


def waves(lag=0.0, hertz=60):
    angle = angle_of(hertz, 6.1, RATE)
    made = synthesise(SITE, angle)
    # Half a hertz off order 13, so that its angle turns.
    made["up"] += 3 * np.sin((13 + 0.5 / hertz) * angle)
    return made | {"other": synthesise(SITE, angle - np.radians(lag))["v"]}


@cache
def results(lag=0.0, hertz=60, gain=1):
    made = waves(lag, hertz)
    circuits = [
        dsp.Circuit(name=name, wiring="1p2w", channels={"va": row, "ia": row + 1})
        for name, row in (("up", 0), ("down", 2))
    ]
    engine = dsp.Engine(circuits, RATE, start=MIDNIGHT, nominal_frequency=hertz)
    return engine.feed([made["v"], made["up"], made["other"], gain * made["down"]]) + engine.finish()


def records(**options):
    return [Recorder("m").record(each) for each in results(**options) if each.type == "harmonics"]


@pytest.fixture
def study(capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*file, **options):
        responsibility(*file, **{"as_json": True, **options})
        out = capfd.readouterr().out
        return json.loads(out) if options.get("as_json", True) else out

    return run


@pytest.fixture
def config(tmp_path):
    (tmp_path / "site.toml").write_text(CONFIG)
    return tmp_path / "site.toml"


@pytest.fixture
def recording(tmp_path):
    made = waves()
    path = tmp_path / "site.csv"
    np.savetxt(path, np.array(list(made.values())).T, "%.7f", ",", header=",".join(made), comments="")
    return path


def test_typed_phasors_from_the_command_line(pqmeter):
    done = pqmeter(
        "study", "responsibility", "--upstream", "26.66@27.8", "--downstream", "21.57∠-70.4", "--json"
    )
    found = json.loads(done.stdout)
    assert (found["supplier_share"], found["consumer_share"]) == pytest.approx((59.2, 40.8), abs=0.05)
    assert (found["supplier_projection"], found["consumer_projection"]) == pytest.approx(
        (21.66, 14.95), abs=0.005
    )


def test_the_table_names_who_reduces_and_the_conditions(study):
    text = study(upstream="301.650@-176.2", downstream="563.013@137.7", as_json=False)
    assert "The supplier reduces the distortion" in text
    assert "11.8" in text
    assert "It holds only" in text


def test_the_classical_method_and_its_plot(study, tmp_path):
    impedances = {"zs": "0.344+12.098j", "zc": "44.329 + j156.014"}
    found = study(supplier="29.09@29.2", consumer="21.68@109.2", plot=tmp_path / "a.SVG", **impedances)
    assert found["supplier_share"] == pytest.approx(62.25, abs=0.005)
    assert "Voltage" in (tmp_path / "a.SVG").read_text()
    found = study(volts="1.510@7.9", amperes="0.300190@145.3", zs="11.943@78.9", zc="96.303@14.3")
    assert found["supplier_share"] == pytest.approx(33.3, abs=0.05)
    assert found["current"]["total_rms"] == pytest.approx(0.300190)


def test_no_filter_current_is_null(study):
    found = study(upstream="5@10", downstream="5@370")
    assert [found[key] for key in ("supplier_share", "consumer_projection", "total_angle")] == [None] * 3


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2 ∠ −90°", -2j),
        ("1e1@180", -10),
        ("-3-4j", -3 - 4j),
        ("12j", 12j),
        ("-j.5", -0.5j),
        ("1e-1+j2", 0.1 + 2j),
    ],
)
def test_forms_of_a_phasor(text, value):
    assert parse_phasor("--x", text) == pytest.approx(value)


@pytest.mark.parametrize(
    "text", ["", "26.66", "26,66@27,8", "1@", "-1@0", "nan@0", "1@2@3", "1@1e999", "1e999@0"]
)
def test_a_malformed_phasor_is_named(text):
    with pytest.raises(InputError, match=f"--x '{text}' is (not a phasor; write RMS@DEGREES|out of range)"):
        parse_phasor("--x", text)


def test_a_bare_impedance_is_a_resistance():
    assert parse_impedance("--x", "4.5") == 4.5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"upstream": "1@0"}, "--upstream: give --upstream and --downstream"),
        ({"upstream": "1@0", "downstream": "x"}, "--downstream 'x' is not a phasor"),
        ({"upstream": "1@0", "downstream": "2@0", "start": "1h"}, "typed phasors take no"),
        ({"zs": "0", "zc": "1", "volts": "1@0", "amperes": "1@0"}, "neither impedance may be zero"),
        ({"zs": "2j", "zc": "-2j", "supplier": "1@0", "consumer": "1@0"}, "resonance"),
        ({"zs": "1", "zc": "2"}, "impedances hold at one order"),
        ({"zs": "1", "zc": "2", "order": [51]}, "from 2 to 50"),
    ],
)
def test_bad_options(study, options, message):
    with pytest.raises(InputError, match=message):
        study(**options)


def test_a_plot_that_cannot_be_made_is_refused_before_the_work(study, tmp_path, monkeypatch):
    missing = tmp_path / "missing.csv"
    with pytest.raises(InputError, match=r"\.png, \.svg, \.pdf"):
        study(missing, plot=tmp_path / "a.bmp", **SIDES)
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(Failure, match="extra `plots`"):
        study(missing, plot=tmp_path / "a.png", **SIDES)


def test_a_recording_by_order(study, recording, config):
    found = study(recording, config_file=config, rate=RATE, **SIDES)
    rows = {row["order"]: row for row in found["by_order"]}
    assert (found["common_voltage"], found["notes"]) == (True, [])
    assert [rows[order]["supplier_share"] for order in (3, 5, 11)] == pytest.approx(
        [11.8, 59.2, 100], abs=0.05
    )
    assert (rows[3]["supplier_reduces"], rows[5]["supplier_reduces"]) == (True, False)
    assert rows[11]["consumer_reduces"] is False
    assert rows[5]["filter_impedance"] == pytest.approx(3.66 / (21.66 + 14.95), rel=1e-3)
    assert [(rows[order]["status"], rows[order]["supplier_share"]) for order in (7, 13, 40)] == [
        ("no_filter_current", None),
        ("unsteady", None),
        ("absent", None),
    ]

    impedances = {"zs": "11.943@78.9", "zc": "96.303@14.3", "order": [3]}
    (row,) = study(recording, config_file=config, rate=RATE, circuit="bench", **impedances)["by_order"]
    assert row["supplier_share"] == pytest.approx(33.3, abs=0.05)
    with pytest.raises(InputError, match="no circuit 'pv'; choose from: up, down, bench"):
        study(recording, config_file=config, rate=RATE, upstream="up", downstream="pv")


def test_the_journal_pairs_by_time_and_counts_what_it_leaves_out(study, config, tmp_path):
    recorder, records = Recorder("m"), []
    for result in results(hertz=50):
        record = recorder.record(result)
        if (record["circuit"], record["type"], record["seq"]) == ("up", "harmonics", 1):
            record["flags"] = ["dip"]
        records.append(record)
    store(tmp_path / "data", records)

    found = study(config_file=config, order=[5], **SIDES)
    assert found["by_order"][0]["supplier_share"] == pytest.approx(59.2, abs=0.05)
    assert (found["records_used"], found["records_left_out"]) == (3, 1)
    assert found["notes"] == ["Records left out because the other circuit has none of that time: 1."]
    text = study(config_file=config, keep_flagged=True, as_json=False, **SIDES)
    assert "Records used: 4, with flagged ones (dip)." in text
    assert "supplier reduces" in text
    with pytest.raises(InputError, match="every harmonics record of up is flagged"):
        study(config_file=config, end=str(MIDNIGHT + 1), **SIDES)
    with pytest.raises(InputError, match=r"of up from 2027-01-01.* holds those from 2026-03-01"):
        study(config_file=config, start="2027-01-01", **SIDES)


@pytest.mark.parametrize("hertz", [50, 60])
def test_another_sensor_on_the_same_bus_is_turned_onto_one_reference(hertz):
    found = by_filter(records(lag=3, hertz=hertz), "up", "down", [5], hertz // 5)
    assert found.findings[0].splits[0].shares[0] == pytest.approx(59.2, abs=0.1)
    assert not found.common_voltage
    assert "3.00° apart" in found.notes[0]


def test_circuits_on_different_phases_are_refused():
    with pytest.raises(InputError, match=r"do not share phase A's voltage .*120\.0° apart"):
        by_filter(records(lag=120), "up", "down", [5], 12)


def test_a_reversed_sensor_is_pointed_out():
    assert "seem reversed" in by_filter(records(gain=-1), "up", "down", [5], 12).notes[0]


def test_projections_are_averaged_as_the_angles_drift():
    turned = records()
    for record in turned:
        record["angle_i_a"][5] += 150 if record["start"] > MIDNIGHT + 1 else 0
    split = by_filter(turned, "up", "down", [5], 12).findings[0].splits[0]
    assert split.projections == pytest.approx((21.66, 14.95), abs=0.005)
    assert abs(split.supplier) == pytest.approx(26.66, abs=0.005)
