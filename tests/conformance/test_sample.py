"""A seeded sample of the conformance bench, and proof that its judges can fail."""

from dataclasses import replace

import numpy as np
import pytest

from tests.conformance import bench, events, stimuli, values
from tests.conformance.scene import Disturbance, Tone
from tests.conformance.score import Score


@pytest.mark.parametrize("name", bench.sample())
def test_case(name):
    score = Score()
    bench.judge(name, score)
    assert [complaint for _, complaint in score.failures] == []


@pytest.fixture(scope="module")
def measured():
    case = stimuli.plain("3p4w", 50)
    dip = Disturbance(2.3, 2.5, (1, 0.5, 1))
    case = stimuli.vary(case, seconds=4, rate=3200, voltage_tones=[Tone(5, 0.03)], disturbances=[dip])
    return case, case.run(np.random.default_rng(0))


def complaints(case, records):
    score = Score()
    values.check(case, records, score)
    events.check(case, records, score)
    return " ".join(complaint for _, complaint in score.failures)


@pytest.mark.parametrize(
    ("kind", "field", "factor"),
    [
        ("power", "v_c", 1.002),
        ("power", "p", 1.003),
        ("power", "q1_b", 1.01),
        ("power", "thd_v_a", 1.15),
        ("power", "frequency", 1.0003),
        ("power", "energy_forward", 1.05),
        ("harmonics", "subgroup_v_b", 1.06),
        ("harmonics", "rms_v_c", 1.002),
        ("harmonics", "rms_i_b", 1.002),
        ("event", "extreme", 1.005),
        ("event", "duration", 1.2),
    ],
)
def test_a_value_just_out_of_tolerance_fails(measured, kind, field, factor):
    case, records = measured
    wrong = [
        replace(r, values=r.values | {field: np.array(r[field], float) * factor}) if r.type == kind else r
        for r in records
    ]
    assert field in complaints(case, wrong)


def test_a_missing_event_and_a_wrong_flag_fail(measured):
    case, records = measured
    assert complaints(case, records) == ""
    assert "gave 0 events" in complaints(case, [r for r in records if r.type != "event"])
    assert "not ['dip']" in complaints(case, [replace(r, flags=()) for r in records])
    assert "no cause" in complaints(case, [replace(r, flags=("dip",)) for r in records])
