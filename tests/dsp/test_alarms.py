"""What rules can watch, the worst value, and alarms that stand from an earlier stream."""

import numpy as np
import pytest

from dsp import Circuit, Engine, Result, Rule
from dsp.catalog import POINT_TYPES, RECORDS
from dsp.events.alarms import Alarms, Standing


def periods(field, values, type="power", length=1, **fields):
    return [
        Result(type, "main", n * length, (n + 1) * length, (), {field: value, **fields})
        for n, value in enumerate(values)
    ]


def judge(results, **rule):
    point = next((name for name, types in POINT_TYPES.items() if rule.get("record") in types), "power")
    return Alarms([Rule(name="r", **rule)], {"main": point}).observe(results)


def test_a_cleared_alarm_keeps_its_cause_and_worst_value():
    values = [60, 61.5, 60, 60.6, 60.8, 60.7, 59.1, 60.45, 60]
    started, ended = judge(
        periods("frequency", values), field="frequency", above=60.5, below=59.5, raise_after=2
    )
    assert (started["extreme"], ended["extreme"], ended["unit"], ended["outcome"]) == (
        60.8,
        59.1,
        "Hz",
        "cleared",
    )
    assert (
        ended["detail"]
        == "Alarm r cleared, after 5.000 s. Cause: frequency is 60.8, above 60.5. Worst: 59.1 Hz."
    )


@pytest.mark.parametrize("type", [name for name, each in RECORDS.items() if each.measured and each.published])
def test_every_number_of_the_catalogue_can_be_watched(type):
    numbers = [name for name, field in RECORDS[type].fields.items() if field.is_number]
    assert numbers
    for name in numbers:
        others = (
            {"kind": "dip", "detail": "Dip.", "state": "ended"} if "event_id" in RECORDS[type].fields else {}
        )
        subject = {"event": "dip"} if type == "event" else {"record": type}
        (alarm,) = judge(periods(name, [1, 3], type, **others), field=name, above=2, **subject)
        assert (alarm.start, alarm["extreme"]) == (1, 3), name


def test_pst_is_cleared_only_by_a_whole_ten_minutes():
    results = [
        Result("interval", "main", start, end, (), {"span": span, "complete": complete, "pst_a": pst})
        for start, end, span, complete, pst in [
            (6600, 7200, "10min", True, 1.4),
            (0, 7200, "2h", True, None),
            (7200, 7210, "10min", False, 0.1),
            (7800, 8400, "10min", True, 0.3),
        ]
    ]
    _, ended = judge(results, field="pst_a", above=1)
    assert (ended.start, ended.end, ended["extreme"], ended["unit"]) == (6600, 8400, 1.4, None)


@pytest.mark.parametrize("record", [None, "interval"])
def test_one_harmonic_order_in_percent(record):
    wave = 120 * np.pi * np.arange(8 * 3000) / 3000
    volts = 127 * 2**0.5 * (np.sin(wave) + 0.07 * np.sin(5 * wave) + 0.02 * np.sin(7 * wave))
    rules = [
        Rule(name=f"h{n}", field="subgroup_v_a", record=record, order=n, percent=True, above=6)
        for n in (5, 7)
    ]
    rules.append(Rule(name="no such conductor", field="subgroup_v_b", order=5, above=0))
    engine = Engine([Circuit(wiring="1p2w", channels={"va": 0})], 3000, rules=rules)
    started, ended = (each for each in engine.feed([volts]) + engine.finish() if each.get("kind") == "alarm")
    assert (started["rule"], ended["extreme"], ended["unit"]) == ("h5", pytest.approx(7, abs=0.01), "%")


def test_an_outage_from_the_night_raises_its_alarm_when_the_hours_begin():
    outage = {
        "kind": "interruption",
        "state": "started",
        "extreme": 2.0,
        "detail": "Lost.",
        "truncated": False,
    }
    results = [Result("event", "main", 0, 0, (), outage), *periods("p", [0] * 20)]
    _, ended = judge(results, event="interruption", clear_after=60, during=lambda time: 5 <= time < 10)
    assert (ended.start, ended.end, ended["truncated"]) == (5, 10, False)


@pytest.mark.parametrize(("values", "gone"), [([None, 19], False), ([10] * 4, False), ([10] * 5, True)])
def test_a_standing_alarm_goes_on_at_once_or_is_found_gone(values, gone):
    alarms = Alarms(
        [Rule(name="r", field="i_a", above=20, hysteresis=2, raise_after=60, mode="MO02")], ["main"]
    )
    alarms.resume([standing := Standing("r", "main", "old")])
    holds = 19 in values
    assert [each["continues"] for each in alarms.observe(periods("i_a", values))] == ["old"] * holds
    assert (alarms.take_gone(), alarms.holding) == ([standing] * gone, ("r",) * holds)


@pytest.mark.parametrize(
    ("kind", "extremes"),
    [
        ("dip", [90, 40, 80]),
        ("swell", [140, 160, 150]),
        ("frequency", [59.4, 61.5, 60.7]),
        ("phase_jump", [12, -30, 20]),
    ],
)
def test_the_worst_of_several_events(kind, extremes):
    alarms = Alarms([Rule(name="r", event=kind, clear_after=60)], ["main"])
    alarms.observe(periods("extreme", extremes, "event", kind=kind, state="ended", detail="So."))
    assert alarms.close()[0]["extreme"] == extremes[1]


@pytest.mark.parametrize(("since", "lasted"), [(-100, "102.000 s, of which 2.000 s"), (50, "2.000 s")])
def test_an_alarm_that_lasts_through_a_restart_keeps_its_cause_and_its_whole_time(since, lasted):
    alarms = Alarms([Rule(name="r", field="i_a", above=20, hysteresis=2)], ["main"])
    alarms.resume([Standing("r", "main", "old", since, "i_a is 25, above 20")])
    started, ended = alarms.observe(periods("i_a", [19, 10]))
    assert started["detail"] == "Alarm r: i_a is 25, above 20."
    assert ended["detail"] == (
        f"Alarm r cleared, after {lasted} since the restart. Cause: i_a is 25, above 20."
        " Worst since the restart: 19 A."
    )


def test_a_cleared_alarm_names_every_phase_of_the_dip_that_raised_it():
    time = np.arange(4 * 3000) / 3000
    volts = np.array([127 * 2**0.5 * np.sin(120 * np.pi * time - n * 2 * np.pi / 3) for n in range(3)])
    volts[1, 3000:3900] *= 0.5
    volts[[0, 2], 3450:3900] *= 0.5
    volts[0, 6000:6300] *= 0.7
    circuit = Circuit(wiring="3p4w", channels={"va": 0, "vb": 1, "vc": 2}, nominal_voltage=127)
    engine = Engine([circuit], 3000, rules=[Rule(name="r", event="dip", clear_after=60)])
    results = [each for block in np.split(volts, 40, axis=1) for each in engine.feed(block)] + engine.finish()
    started, ended = (each["detail"] for each in results if each.get("kind") == "alarm")
    assert "phase B." in started
    assert "Cause: Dip on phases A, B and C, to 63.5 V" in ended
