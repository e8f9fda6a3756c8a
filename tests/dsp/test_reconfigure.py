"""New thresholds and rules in the middle of a stream."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from dsp import Circuit, Engine, Rule, Thresholds

RATE = 2000
LOW = Rule(name="low", field="v_a", below=220, mode="MO02")
SAG = Rule(name="sag", event="dip")


def run(before, after, level=87, thresholds=None):
    """The voltage is at `level` percent from 2 to 8 s of 11, and the change comes at 5.5 s."""
    time = np.arange(11 * RATE) / RATE
    volts = 230 * 2**0.5 * np.sin(2 * np.pi * 50 * time) * np.where((time >= 2) & (time < 8), level / 100, 1)
    circuit = Circuit(wiring="1p2w", channels={"va": 0}, nominal_voltage=230)
    engine = Engine([circuit], RATE, nominal_frequency=50, rules=before)
    results = engine.feed([volts[: len(time) // 2]])
    if after is not None:
        results += engine.reconfigure(thresholds=thresholds or Thresholds(), rules=after)
    return results + engine.feed([volts[len(time) // 2 :]]) + engine.finish()


def spans(results, kind):
    events = [each for each in results if each.get("kind") == kind]
    assert [each["state"] for each in events] == ["started", "ended"] * (len(events) // 2)
    assert len({each["event_id"] for each in events}) == len(events) // 2
    return [pytest.approx((each.start, each.end), abs=0.04) for each in events[1::2]]


def test_the_same_settings_change_no_result():
    rules = [LOW, SAG, replace(LOW, name="slow", raise_after=5)]
    assert run(rules, list(map(replace, rules))) == run(rules, None)


def test_a_removed_rule_ends_its_alarm_and_lets_go_of_the_mode():
    results = run([LOW], [])
    assert spans(results, "alarm") == [(2, 5.25)]
    assert "its rule was removed" in [each for each in results if each.get("rule")][-1]["detail"]
    periods = [each for each in results if each.type == "power"]
    assert {each["mode"] for each in periods if each.start > 6} == {"MO01"}
    assert all(earlier.end == later.start for earlier, later in pairwise(periods))


@pytest.mark.parametrize(
    ("before", "after", "expected"),
    [
        (LOW, replace(LOW, below=210), [(2, 8.25)]),
        (LOW, replace(LOW, below=190), [(2, 5.5)]),
        (LOW, replace(LOW, field="frequency", below=45), [(2, 5.25)]),
        (replace(LOW, below=190), replace(LOW, mode=None), [(5, 9)]),
        (replace(LOW, raise_after=5), replace(LOW, raise_after=5, below=210), []),
        (SAG, replace(SAG, below=100), [(2, 9)]),
    ],
)
def test_a_changed_rule(before, after, expected):
    assert spans(run([before], [after]), "alarm") == expected


@pytest.mark.parametrize(("level", "dip", "expected"), [(87, 89, (2, 8)), (87, 80, (2, 5)), (93, 95, (5, 8))])
def test_a_new_threshold_counts_from_the_running_period(level, dip, expected):
    assert spans(run([], [], level, Thresholds(dip=dip)), "dip") == [expected]
