import csv
import json
import subprocess
from contextlib import closing

import pytest

from service.cli.export import export
from service.errors import Failure, InputError
from service.export.selection import Selection
from service.journal.database import Database, Row
from service.journal.layout import DATABASE
from service.journal.reader import Entry, Reader

MIDNIGHT = 1_772_323_200  # 2026-03-01


def store(folder, circuit, numbers, offset=0.0, **values):
    rows = []
    for seq in numbers:
        start = MIDNIGHT + seq + offset
        record = {"circuit": circuit, "seq": seq, "start": start, "end": start + 1, **values}
        rows.append(
            Row((circuit, "power"), Entry(seq, start, json.dumps(record, separators=(",", ":")).encode()))
        )
    folder.mkdir(exist_ok=True)
    with closing(Database(folder / DATABASE)) as database:
        database.store(rows, running=0)
        database.summarise()


@pytest.fixture
def data(tmp_path, monkeypatch):
    """The default `data_dir`, with two circuits whose records have different keys."""
    monkeypatch.chdir(tmp_path)
    store(tmp_path / "data", "grid", range(1, 3000), p=-1.5)
    store(tmp_path / "data", "pv", range(1, 3000), offset=0.5, q=2.5)
    return tmp_path / "data"


def test_a_running_meter_reports_health_and_exports_what_it_published(
    broker, start_meter, subscribe, pqmeter, tmp_path
):
    consumer = subscribe(broker.port)
    meter = start_meter("[circuits.main]\nbase_period = 0.1")
    health = consumer.json("health", 1)[0]
    assert health["memory_bytes"] > 10_000_000
    assert 0 < health["uptime"] < health["time"]
    assert health["disk_free_bytes"] > 0

    consumer.json("main/power", 10)
    lines = pqmeter(
        "export", "--config", tmp_path / "plant1.toml", "--json", "--from", "1h"
    ).stdout.splitlines()
    assert set(consumer.texts("main/power")[:5]) <= set(lines)

    spectrum = consumer.json("main/harmonics", 1)[0]
    assert meter.stop() == 0
    export(tmp_path / "plant1.toml", record_type="harmonics", output=tmp_path / "spectra.csv")
    row = next(csv.DictReader((tmp_path / "spectra.csv").read_text().splitlines()))
    assert [float(row[f"subgroup_v_a_{order}"]) for order in range(51)] == spectrum["subgroup_v_a"]


def test_a_range_merges_circuits_and_leaves_the_folder_alone(data, capfd):
    before = {file: file.read_bytes() for file in data.iterdir()}
    export(start="2026-03-01T00:17:03", end=str(MIDNIGHT + 1025))
    rows = csv.DictReader(capfd.readouterr().out.splitlines())
    assert [(row["start_utc"], row["circuit"], row["p"], row["q"]) for row in rows] == [
        ("2026-03-01T00:17:03.000Z", "grid", "-1.5", ""),
        ("2026-03-01T00:17:03.500Z", "pv", "", "2.5"),
        ("2026-03-01T00:17:04.000Z", "grid", "-1.5", ""),
        ("2026-03-01T00:17:04.500Z", "pv", "", "2.5"),
    ]
    assert {file: file.read_bytes() for file in data.iterdir()} == before


def test_one_circuit_to_a_file_named_as_json_lines(data, tmp_path):
    export(circuits=["pv"], output=tmp_path / "pv.jsonl")
    records = map(json.loads, (tmp_path / "pv.jsonl").read_text().splitlines())
    assert [(record["circuit"], record["seq"]) for record in records] == [("pv", n) for n in range(1, 3000)]


def test_records_stored_between_two_readings_are_left_out(data):
    selection = Selection(Reader(data), "power", ["pv"], since=MIDNIGHT + 2998)
    store(data, "pv", [3000], added_later=1)
    assert [entry.seq for entry in selection] == [2998, 2999]


def test_an_empty_range_says_what_there_is(data, capfd):
    export(circuits=["grid"], start="2026-03-02")
    assert tuple(capfd.readouterr()) == (
        "",
        "pqmeter: no power records of grid from 2026-03-02T00:00:00Z; "
        "the journal holds those from 2026-03-01T00:00:01Z to 2026-03-01T00:49:59Z\n",
    )


def test_bad_input_is_named(data, tmp_path):
    (tmp_path / "other.toml").write_text('[meter]\ndata_dir = "elsewhere"')
    for options, message in [
        ({"circuits": ["solar"]}, "no circuit 'solar'; choose from: .*grid, .*pv"),
        (
            {"record_type": "energy"},
            "no type 'energy'; choose from: audit, dc, diagnosis, event, harmonics, interval, power, profile",
        ),
        ({"form": "xlsx"}, "no format 'xlsx'; choose from: csv, jsonl, pqdif"),
        ({"form": "csv", "as_json": True}, "contradicts"),
        ({"as_json": True, "decimal_comma": True}, "is for CSV"),
        ({"output": data / DATABASE}, "journal's file"),
        ({"output": tmp_path / "missing" / "out.csv"}, "cannot write .*out.csv: No such"),
        ({"output": tmp_path}, "Is a directory"),
        ({"config_file": tmp_path / "other.toml"}, "no journal in .*elsewhere"),
    ]:
        with pytest.raises(InputError, match=message):
            export(**options)


def test_a_failed_export_keeps_the_old_file(data, tmp_path, monkeypatch):
    def fail(_payloads, _layout, out, **_):
        out.write("half")
        raise Failure("unreadable")

    monkeypatch.setattr("service.export.spreadsheet.write_csv", fail)
    (tmp_path / "out.csv").write_text("old")
    with pytest.raises(Failure):
        export(output=tmp_path / "out.csv")
    assert [file.read_text() for file in tmp_path.glob("*out.csv*")] == ["old"]


def test_a_closed_pipe_is_no_error(data, spawn):
    command = spawn("export", stdout=subprocess.PIPE)
    with command.process.stdout as pipe:
        assert pipe.readline().startswith(b"start_utc,")
    assert (command.wait(), command.stderr) == (0, "")
