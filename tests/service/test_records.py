import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dsp import Result
from service.core.records import Recorder, encode


def result(kind="power", circuit="main", **values):
    return Result(type=kind, circuit=circuit, start=0, end=1797865200.0166667, flags=("gap",), values=values)


def test_a_record_keeps_types_and_precision():
    record = Recorder("plant1").record(result(cycles=60, p=1200.0, pf=None, energy_forward=1e9 + 1 / 3))
    decoded = json.loads(encode(record))
    assert decoded == {
        "schema": 1,
        "type": "power",
        "meter": "plant1",
        "circuit": "main",
        "journal_id": None,
        "seq": 1,
        "start": 0,
        "end": 1797865200.0166667,
        "flags": ["gap"],
        "cycles": 60,
        "p": 1200,
        "pf": None,
        "energy_forward": 1e9 + 1 / 3,
    }
    assert [type(decoded[key]) for key in ("start", "p", "cycles")] == [float, float, int]


def test_seq_counts_within_a_circuit_and_type():
    recorder = Recorder("plant1", "abc")
    streams = [("power", "a"), ("power", "b"), ("harmonics", "a"), ("power", "a")]
    assert [recorder.record(result(*stream))["seq"] for stream in streams] == [1, 1, 1, 2]


def test_nan_never_reaches_a_consumer():
    assert encode({"p": float("nan"), "group": [float("inf")]}) == b'{"p":null,"group":[null]}'


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False, width=32) | st.none(), min_size=1))
def test_numbers_keep_eight_digits(numbers):
    record = Recorder("plant1").record(result(p=numbers[0], group=numbers))
    for given_number, kept in zip([numbers[0], *numbers], [record["p"], *record["group"]], strict=True):
        assert kept == (None if given_number is None else pytest.approx(given_number, rel=5.0001e-8, abs=0))
        assert kept is None or kept == float(f"{kept:.8g}")


def test_rounding_spares_times_text_and_the_range_of_angles():
    spared = {
        "duration": 1 / 3,
        "phases": ["a"],
        "reactive_energy_q4": 1 / 3,
        "cycles": 123456789,
        "q": -180.0,
    }
    record = Recorder("plant1").record(
        result(**spared, v1_angle_a=-179.999999999, angle_v_a=[-179.999999999])
    )
    assert {name: record[name] for name in spared} == spared
    assert (record["v1_angle_a"], record["angle_v_a"]) == (180, [180])
