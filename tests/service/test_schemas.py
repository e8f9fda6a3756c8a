import json

import numpy as np
import pytest
from jsonschema import Draft202012Validator
from typer.testing import CliRunner

from service.cli.app import build_app
from service.schemas import TYPES, schema_text
from tests.support.schemas import FOLDER, faults, published

RATE = 2000
CASES = {
    "3p4w": ("3p4w", "va vb vc vn ia ib ic"),
    "3p3w": ("3p3w", "vab vbc ia ic"),
    "2p3w": ("2p3w", "va vb ia ib"),
    "1p2w": ("1p2w", "va ia"),
    "no currents": ("3p4w", "va vb vc"),
    "dead bus": ("1p2w", "va ia"),
}


def analyze(folder, case):
    """0.9 s at 50 Hz with a dip, or of nothing at all."""
    wiring, roles = CASES[case][0], CASES[case][1].split()
    time = np.arange(round(0.9 * RATE)) / RATE
    level = np.where((time > 0.4) & (time < 0.5), 0.5, 1) * (case != "dead bus")
    columns = [
        level
        * {"v": 325, "i": 14}[role[0]]
        * (0.01 if role == "vn" else 1)
        * np.sin(2 * np.pi * (50 * time - "abcn".index(role[1]) / 3))
        for role in roles
    ]
    path, config = folder / "site.csv", folder / "site.toml"
    header = ",".join(["time", *roles])
    np.savetxt(path, np.column_stack([time, *columns]), "%.9g", ",", header=header, comments="")
    config.write_text('[alarms.deep]\nevent = "dip"\nbelow = 200')
    options = ["--wiring", wiring, "--voltage", "230", "--frequency", "50", "--config", str(config)]
    options += [f"--channel={role}={role}" for role in roles]
    done = CliRunner().invoke(build_app(), ["analyze", str(path), "--json", *options], catch_exceptions=False)
    return [json.loads(line) for line in done.stdout.splitlines() if line.startswith("{")]


@pytest.mark.parametrize("kind", TYPES)
def test_the_committed_schemas_are_current(kind):
    assert (FOLDER / f"{kind}.json").read_text() == schema_text(kind), "run `make schemas`"
    Draft202012Validator.check_schema(published(kind))


def test_the_command_prints_a_schema_or_lists_the_types(pqmeter):
    assert json.loads(pqmeter("schema", "event").stdout) == published("event")
    done = pqmeter("schema", "powr")
    assert (done.returncode, done.stdout) == (2, "")
    assert all(path.stem in done.stderr for path in FOLDER.iterdir())


@pytest.mark.parametrize("case", CASES)
def test_analyze_gives_just_the_fields_of_the_schemas(tmp_path, case):
    records = analyze(tmp_path, case)
    assert {record["type"] for record in records} >= {"power", "summary", "harmonics", "interval"}
    if case != "dead bus":
        assert {record.get("kind") for record in records} >= {"dip", "alarm"}
    assert [fault for record in records for fault in faults(record)] == []


def test_a_new_field_is_allowed_but_a_missing_or_wrong_one_is_not(tmp_path):
    record = next(each for each in analyze(tmp_path, "1p2w") if each["type"] == "interval")
    validator = Draft202012Validator(published("interval"))
    assert validator.is_valid(record | {"later": 1})
    assert faults(record | {"later": 1})
    for name in ("p", "pst_b", "angle_i_a"):
        assert not validator.is_valid({key: value for key, value in record.items() if key != name}), name
    for wrong in ({"p": "1"}, {"pf": 1.5}, {"group_v_a": [0.0] * 50}):
        assert not validator.is_valid(record | wrong), wrong


def test_units_are_those_of_ieee_1459():
    units = {
        "V": "v_ab v1_a v_dc_a v_effective v_a_min inter_subgroup_v_a",
        "A": "i_n i1_b group_i_a",
        "W": "p ph_a p1_positive p_max",
        "var": "q1 n_a di_a dv_effective dh_c",
        "VA": "s sn_a sh_a s1_unbalance s_vector",
        "%": "thd_v thds_i_n tidg_v_a v_unbalance i_zero_sequence dtt_odd_ab",
        "1": "pf pf1_a pst_a pinst prevalence_v_a",
        "deg": "v1_angle_a angle_i_a",
        "Hz": "frequency_10s",
        "Wh": "energy_reverse",
        "varh": "reactive_energy_q3",
    }
    fields = published("interval")["properties"]
    for unit, names in units.items():
        assert {name: fields[name]["unit"] for name in names.split()} == dict.fromkeys(names.split(), unit)
