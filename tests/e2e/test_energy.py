"""`pqmeter energy` as a process: its table and its files."""

import csv
import json
from datetime import UTC, datetime

import numpy as np
import openpyxl
import pytest

from dsp import measure
from service.core.records import Recorder
from service.energy.records_file import read_file
from service.energy.statement import statement
from service.errors import InputError
from tests.support.command import run_command
from tests.support.profiles import Meter, at, write_journal
from tests.support.week import write

CONFIG = """
[meter]
timezone = "America/Sao_Paulo"
[tariff]
currency = "=1+1"
[tariff.posts]
"=SUM(A1)" = { hours = "18:00-21:00", import_price = 2 }
rest = { import_price = 0.5 }
"""


@pytest.fixture
def energy(tmp_path):
    meter = Meter().run("2026-03-02T00:00-03:00", 86_400, 1200).run("2026-03-04T00:00-03:00", 43_200, -2400)
    write_journal(tmp_path / "data", meter.records)
    (tmp_path / "meter.toml").write_text(CONFIG)
    return lambda *arguments: run_command(
        "energy", "--config", tmp_path / "meter.toml", *arguments, cwd=tmp_path
    )


def test_the_table(energy):
    lines = [line.split() for line in energy().stdout.splitlines()]
    assert lines[3][:6] == ["2026-03-02", "28.800", "0.000", "1.200", "2026-03-02", "00:00"]
    assert lines[4][:8] == ["2026-03-03", *"------", "0.0"]
    assert ["Total", "=SUM(A1)", "3.600"] in [line[:3] for line in lines]


def test_a_meter_that_has_just_started_says_when_its_energy_comes(energy):
    assert "at the end of each five minutes" in energy("--from", "1min").stdout


@pytest.mark.parametrize(("month", "noted"), [("2026-03", True), ("2026-04", False)])
def test_energy_under_a_former_name_is_noted(energy, tmp_path, month, noted):
    (tmp_path / "meter.toml").write_text(CONFIG + '[circuits.roof]\n[journal]\nrenamed = { main = "roof" }')
    notes = json.loads(energy("--circuit", "roof", "--from", month, "--json").stdout)["notes"]
    assert any("--circuit main" in note for note in notes) == noted


def test_the_workbook_has_dates_numbers_and_text(energy, tmp_path):
    assert energy("--output", "e.xlsx").returncode == 0
    book = openpyxl.load_workbook(tmp_path / "e.xlsx")
    headings, *rows = book["Energy"].values
    first, hole, last = (dict(zip(headings, row, strict=True)) for row in rows)
    assert (first["start"], first["utc_offset"], first["forward (Wh)"]) == (
        datetime(2026, 3, 2),
        "-03:00",
        28_800,
    )
    assert first["post_=SUM(A1)_demand_forward_at"] == datetime(2026, 3, 2, 18)
    assert first["import_cost (=1+1)"] == pytest.approx(3.6 * 2 + 25.2 * 0.5)
    assert (hole["forward (Wh)"], hole["coverage (%)"], last["coverage (%)"]) == (None, 0, 50)
    assert ("currency", "=1+1") in book["About"].values
    assert "f" not in {cell.data_type for sheet in book for row in sheet for cell in row}


def test_csv_and_json_of_a_range_typed_in_the_meters_zone(energy, tmp_path):
    done = energy(
        "--from", "2026-03-02", "--to", "2026-03-04", "--json", "--output", "e.csv", "--decimal-comma"
    )
    assert [row["forward"] for row in json.loads(done.stdout)["rows"]] == [28_800, None]
    rows = csv.DictReader((tmp_path / "e.csv").read_text("utf-8-sig").splitlines(), delimiter=";")
    assert [(row["start"], row["import_cost"], row["coverage"]) for row in rows] == [
        ("2026-03-02T00:00:00-03:00", "19,8", "100"),
        ("2026-03-03T00:00:00-03:00", "", "0"),
    ]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"delta_forward": "1,5"}, "line 2: delta_forward should be a number"),
        ({"delta_q1": float("nan")}, "line 2: delta_q1 should be a number"),
        ({"delta_reverse": -1.0}, "line 2: delta_reverse should not be negative"),
        ({"start": 1.8e12, "end": 1.8e12}, "line 2: start should be a time in Unix seconds"),
        ({"end": 1.9e9}, "line 2: end should be within 300 s"),
        ({"schema": 2}, "reads only 1"),
        ({"circuit": "roof"}, "choose with --circuit: main, roof"),
    ],
)
def test_a_bad_record_is_named(tmp_path, change, message):
    first, second = Meter().run("2026-03-02T00:00Z", 600, 1200).records
    with pytest.raises(InputError, match=message):
        read_file(write(tmp_path / "r.jsonl", [first, second | change]))


def test_a_record_of_an_unknown_type_is_not_left_out_silently(tmp_path):
    first, second = Meter().run("2026-03-02T00:00Z", 600, 1200).records
    [note] = read_file(write(tmp_path / "r.jsonl", [first, second | {"type": "Profile"}])).notes
    assert "'Profile'" in note
    assert "line 2" in note


@pytest.mark.parametrize(
    ("types", "demand"), [(("profile", "interval"), pytest.approx(1150, rel=2e-4)), (("interval",), None)]
)
def test_the_engines_own_records_give_the_closed_form(tmp_path, engine_records, types, demand):
    """230 V and 10 A, lagging by 60°, are 1,150 W and 1,992 var."""
    path = write(tmp_path / "r.jsonl", [record for record in engine_records if record["type"] in types])
    before, after = statement(read_file(path), "hour", UTC)["rows"]
    assert [before["forward"], after["forward"]] == pytest.approx([1150 / 120, 1150 / 4], abs=0.1)
    assert after["reactive_q1"] == pytest.approx(1150 * 3**0.5 / 4, abs=0.2)
    assert [before["demand_forward"], after["demand_forward"]] == [None, demand]
    assert after["coverage"] == pytest.approx(25, abs=0.01)


@pytest.fixture(scope="module")
def engine_records():
    angle = 2 * np.pi * 50 * np.arange(930 * 1000) / 1000
    signals = {"va": 230 * 2**0.5 * np.sin(angle), "ia": 10 * 2**0.5 * np.sin(angle - np.pi / 3)}
    found = measure(
        signals, 1000, nominal_voltage=230, nominal_frequency=50, start=at("2026-03-02T11:59:30Z")
    )
    intervals = [result for result in found.results if result.type == "interval"]
    return list(map(Recorder("plant1").record, [*found.profiles, *intervals]))
