"""Inverters and strings in `pqmeter energy`. Each expected value follows from the powers by hand."""

import csv
import json
from datetime import UTC

import openpyxl
import pytest

from service.energy.records_file import read_file
from service.energy.statement import statement
from service.errors import InputError
from tests.support.profiles import DELTAS, TOTALS, Meter, inverter_records, write_journal
from tests.support.week import write

START = "2026-05-31T00:00+00:00"
NIGHT = [(0.2, -5, 0.5)] * 72
# Six hours of night, six dim, six bright, and six of night. The mean of its efficiencies would be 88.5 %.
DAY = [*NIGHT, *[(1000, 800, 100)] * 72, *[(9000, 8730, 1000)] * 72, *NIGHT]
AC, DC, SUN = 6 * (800 + 8730 - 10), 6 * 10_000.4, 6 * 1101
PLANT = """
[strings.east]
channels = { v = "V", i = "I" }
[inverters.roof]
circuit = "main"
strings = ["east"]
"""


def string_records():
    nulls = dict.fromkeys((*DELTAS[2:], *TOTALS[2:]))
    return [record | nulls for record in Meter("east").run(START, 86_400, 500).records]


def rows(tmp_path, records, by="day", **choice):
    return statement(read_file(write(tmp_path / "r.jsonl", records), **choice), by, UTC)["rows"]


def test_ratios_are_of_energies_and_null_in_the_dark(tmp_path):
    records = inverter_records(START, DAY + NIGHT * 4)
    day, dark = rows(tmp_path, records[::-1] + records[100:120], "month")
    expected = {"yield": AC / 10_000, "irradiation": SUN, "efficiency": 100 * AC / DC}
    expected |= {"performance_ratio": 100 * (AC / 10_000) / (SUN / 1000), "coverage": 100 / 31}
    assert {key: day[key] for key in expected} == pytest.approx(expected)
    assert (dark["ac_energy"], dark["efficiency"], dark["performance_ratio"]) == (-120, None, None)
    hours = rows(tmp_path, records, "hour")
    assert [hours[n]["efficiency"] for n in (5, 6, 12, 18)] == [None, 80, 97, None]


@pytest.mark.parametrize(
    ("powers", "notes"),
    [
        (DAY, []),
        ([(4000, 6000, 800)], ["The efficiency of roof reaches 150.00 %"]),
        # A sensor that dies after five minutes.
        ([(9000, 8000, 1000), (9000, 8000, 0)], ["The performance ratio of roof reaches 160.0 %"]),
    ],
)
@pytest.mark.parametrize("circuit", ["roof", "main"])
def test_impossible_ratios_get_a_note(tmp_path, powers, notes, circuit):
    records = inverter_records(START, powers) + Meter("main").run(START, 600, -500).records
    result = statement(read_file(write(tmp_path / "r.jsonl", records), circuit=circuit), "day", UTC)
    assert [note.partition(". ")[0] for note in result["notes"] if "roof" in note] == notes


def test_a_larger_array_a_late_sensor_and_a_hole(tmp_path):
    before = inverter_records(START, [(5000, 4000, None)] * 12, peak=5000.0)
    after = inverter_records("2026-05-31T12:00+00:00", [(8000, 7500, 1000)] * 12)
    [day] = rows(tmp_path, before + after)
    assert (day["yield"], day["performance_ratio"]) == pytest.approx((0.8 + 0.75, 75))
    assert rows(tmp_path, before + after, "hour")[3]["ac_energy"] is None
    [unrated] = rows(tmp_path, inverter_records(START, [(5000, 4000, None)], peak=None))
    assert [unrated[key] for key in ("yield", "irradiation", "efficiency")] == [None, None, 80]


def test_undated_energy_is_told_and_a_bad_record_is_named(tmp_path):
    records = inverter_records("1970-01-01T00:00+00:00", [(1300, 1200, 500)])
    result = statement(read_file(write(tmp_path / "r.jsonl", records)), "day", UTC)
    assert result["notes"] == ["In no row: 0.100 kWh of roof, measured while the clock was not set."]
    with pytest.raises(InputError, match="ac_energy should be a number"):
        rows(tmp_path, [records[0] | {"ac_energy": "1"}])


def test_a_file_gives_the_circuit_unless_a_string_is_asked_for(tmp_path):
    records = Meter().run(START, 86_400, -100).records + inverter_records(START, DAY) + string_records()
    assert rows(tmp_path, records)[0]["inverters"]["roof"]["ac_energy"] == pytest.approx(AC)
    assert "inverters" not in rows(tmp_path, records, feeds={"roof": "other"})[0]
    [east] = rows(tmp_path, records, circuit="east")
    assert (east["forward"], east["reactive_q1"], "inverters" in east) == (12_000, None, False)


def test_the_command_on_a_journal(tmp_path, pqmeter):
    records = Meter().run(START, 86_400, -100).records + inverter_records(START, DAY) + string_records()
    write_journal(tmp_path / "data", records)
    (tmp_path / "m.toml").write_text(PLANT)

    def energy(*words):
        return pqmeter("energy", "--config", "m.toml", *words).stdout

    table = energy().partition("Inverter roof\n")[2].splitlines()
    assert table[1].split() == ["2026-05-31", "60.002", "57.120", "5.712", "6.606", "95.20", "86.5", "100.0"]
    assert "Generated kWh" in energy("--circuit", "east")
    assert "Generated kWh" in energy("--circuit", "east", "--from", "2026-07-01", "--to", "2026-07-02")
    [row] = json.loads(energy("--circuit", "roof", "--json", "--output", "e.xlsx"))["rows"]
    assert row["yield"] == pytest.approx(5.712)
    cells = dict(zip(*openpyxl.load_workbook(tmp_path / "e.xlsx")["Energy"].values, strict=True))
    assert cells["yield (kWh/kWp)"] == pytest.approx(5.712)
    energy("--output", "e.csv")
    [line] = csv.DictReader((tmp_path / "e.csv").read_text().splitlines())
    assert (line["reverse"], line["inverter_roof_yield"]) == ("2400", "5.712")
