"""What a flag may hide from a report, and what it may not."""

import json
import math

import numpy as np
import pytest

import dsp
from service.core.records import Recorder, encode
from service.reports.assessment import assess
from service.reports.limit_sets import built_in, load_limits
from service.reports.quantities import Inputs
from service.reports.sources import Collector
from tests.conformance import reports
from tests.service.reports.test_verdicts import CURRENTS, check, failed
from tests.support.week import START, Grid, dip, report_of, spectrum, week

EVENTS = pytest.mark.parametrize("events", [True, False])


def hours(grid, limits, events=True, count=24, **inputs):
    """The report of the week's first intervals."""
    records = grid.records(events, count)
    return report_of(records, limits, grid.voltage, min_values=count // 2, **inputs)


@pytest.mark.parametrize(("limits", "events", "name"), [("prodist", True, "drc"), ("en50160", False, "v")])
def test_a_week_with_a_swell_each_noon_fails(limits, events, name):
    grid = Grid(13_800, "3p3w")
    for day in range(7):
        grid.vary(86_400 * day + 39_600, 7200, 1.11)
    report = report_of(grid.records(events), limits, 13_800)
    assert (report.verdict, report.counts.used, report.counts.lasting) == ("fail", 1008, 84)
    assert check(report, name, "bc").value == pytest.approx(100 * 2 / 24)


@EVENTS
@pytest.mark.parametrize(("limits", "short"), [("prodist", 180), ("prodist-2018", 180), ("en50160", 60)])
@pytest.mark.parametrize("level", [0.3, 0.85, 1.3])
def test_only_a_short_variation_is_excused(limits, short, level, events):
    brief = hours(Grid().vary(1300, short - 1, level, "c"), limits, events)
    assert (brief.verdict, brief.counts.left_out) == ("pass", {"flagged": 1})
    lasting = hours(Grid().vary(1300, short + 1, level, "c"), limits, events)
    assert (lasting.counts.lasting, lasting.counts.left_out) == (1, {})


@EVENTS
@pytest.mark.parametrize(
    ("limits", "seconds", "period", "level", "name"),
    [
        *(("prodist", 170, 200, level, "drc") for level in (1.09, 1.11, 1.2, 0.8)),
        ("en50160", 55, 60, 1.2, "v_highest"),
        ("en50160", 55, 60, 0.7, "v_lowest"),
    ],
)
def test_short_variations_that_add_up_are_judged(limits, seconds, period, level, name, events):
    grid = Grid(13_800, "3p3w")
    for start in range(1202, 2400, period):
        grid.vary(start, seconds, level)
    report = hours(grid, limits, events)
    assert (report.counts.left_out, check(report, name, "ab").verdict) == ({}, "fail")
    if name != "drc":
        rms = math.sqrt(1 + seconds / period * (level**2 - 1))
        assert check(report, name, "ab").value == pytest.approx(13_800 * rms)


@EVENTS
@pytest.mark.parametrize(("usual", "mild", "worse"), [(1.04, 1.099, 1.3), (0.935, 0.901, 0.5)])
def test_a_short_variation_is_excused_only_for_what_lies_past_its_threshold(usual, mild, worse, events):
    grids = (Grid(13_800, "3p3w").vary(1200, 600, usual).vary(1300, 170, level) for level in (mild, worse))
    assert [hours(grid, "prodist", events).verdict for grid in grids] == ["fail", "insufficient_data"]


def test_short_interruptions_that_add_up_do_not_pass():
    grid = Grid().vary(1210, 170, 0).vary(1410, 170, 0).vary(1610, 170, 0)
    assert hours(grid, "prodist").verdict == "insufficient_data"


@EVENTS
def test_the_ends_of_a_lasting_dip_are_judged_too(events):
    report = hours(Grid().vary(1190, 1220, 108 / 127, "b"), "prodist", events)
    assert (report.counts.lasting, failed(report) - {("pst", x) for x in "abc"}) == (4, {("drc", "b")})


def test_a_lasting_dip_shows_in_records_with_no_extremes_and_between_its_thresholds():
    for volts, name in ((108, "drc"), (116, "drp")):
        report = report_of(week(9, v_a=[volts], flags=[["dip"]]), min_values=9)
        assert failed(report) == {(name, "a")}


@pytest.mark.parametrize("limits", built_in())
def test_every_set_judges_distortion_under_a_lasting_swell(limits):
    grid = Grid().vary(600, 3000, 1.12)
    grid.fields[2] = {"dtt_a": 20, "thds_v_a": 20, "subgroup_i_a": spectrum(50, {5: 30})}
    report = hours(grid, limits, False, 12, **CURRENTS)
    assert failed(report) & {("dtt", "a"), ("thd_v", "a"), ("harmonic_i_5", "a")}


@pytest.mark.parametrize(
    ("events", "lasting"),
    [
        ([dip(-5000, 5700)], 2),
        ([dip(-5000, 5)], 0),
        ([dip(-5000, None, state="started")], 3),
        ([dip(1750, None, state="started")], 0),
        ([dip(500, 200)], 2),
        ([dip(500, 120, truncated=True)], 0),
        ([dip(500, 120, truncated=True), dip(625, 120)], 2),
        ([dip(500, 120), dip(625, 120)], 0),
    ],
)
def test_events_that_are_open_cut_off_or_older_than_the_range(events, lasting):
    collector = Collector(None, None, START, None)
    for record in week(3, flags=[["dip"]] * 3) + events:
        collector.add(record, "a test's record")
    report = assess(collector.stream(), *load_limits("prodist"), Inputs(127))
    assert report.counts.lasting == lasting
    assert all(event.start >= START for event in report.events)


@EVENTS
@pytest.mark.parametrize("limits", ["prodist", "en50160"])
def test_dips_and_an_outage_leave_a_good_supply_passing(limits, events):
    grid = Grid().vary(3333, 1500, 0).vary(9000, 170, 0).vary(100, 0.1, 0.5).vary(7790, 20, 0.2, "a")
    report = hours(grid, limits, events, 144)
    assert (report.verdict, report.counts.lasting) == ("pass", 0)
    assert any("Long interruptions touched 4 " in note for note in report.notes)


@pytest.mark.parametrize(
    ("voltage", "level", "count", "names"),
    [
        (230, 1.101, 1, {"v_highest"}),
        (230, 0.849, 1, {"v_lowest"}),
        (230, 0.85, 7, set()),
        (7967, 1.15, 1, set()),
        (7967, 1.151, 1, {"v_highest"}),
        (7967, 0.88, 2, {"v"}),
    ],
)
def test_en50160_by_voltage_class(voltage, level, count, names):
    report = report_of(week(144, voltage, v_a=[level * voltage] * count), "en50160", voltage, min_values=144)
    assert failed(report) == {(name, "a") for name in names}


@pytest.mark.parametrize("start", [1300, 1192.5, 1198])
@pytest.mark.parametrize(
    ("limits", "hertz", "seconds", "name"),
    [
        ("en50160", 46, 15, "frequency_below_47"),
        ("en50160", 52.1, 11, "frequency_above_52"),
        ("en50160", 46, 5, None),
        ("prodist", 56, 1, "frequency_lowest"),
        ("prodist", 66.1, 1, "frequency_highest"),
        ("prodist", 62.1, 31, "frequency_above_62"),
        ("prodist", 62.1, 28, None),
        ("prodist", 64, 11, "frequency_above_63.5"),
        ("prodist-2018", 58.4, 11, "frequency_below_58.5"),
        ("prodist-2018", 58.4, 9, None),
        ("prodist", 57, 6, "frequency_below_57.5"),
        ("prodist", 57, 4, None),
    ],
)
def test_the_frequency_wherever_it_falls_and_whatever_the_flags(limits, hertz, seconds, name, start):
    grid = Grid(hertz=50 if limits == "en50160" else 60).drift(start, seconds, hertz)
    grid.fields[1] = grid.fields[2] = {"flags": ["dip", "unsynced"]}
    report = hours(grid, limits, count=8)
    ends = [one for one in report.checks if "share" not in one.statistic and "frequency" in one.name]
    if name is None:
        assert {one.verdict for one in ends} == {"pass"}
    else:
        found = check(report, name)
        assert (found.verdict, found.value) == (
            "fail",
            pytest.approx(seconds if found.unit == "s" else hertz),
        )


def test_a_frequency_that_the_records_cannot_settle_does_not_pass():
    for grid in (Grid().drift(1300, 15, 35), Grid().drift(1294, 12, 58.4).drift(1299, 1, 57.6)):
        assert hours(grid, "prodist").verdict == "insufficient_data"


@pytest.mark.parametrize(
    ("flags", "verdict"), [(["gap"], "pass"), (["gap", "unsynced"], "insufficient_data")]
)
def test_a_gap_does_not_hide_a_loss_of_lock(flags, verdict):
    grid = Grid()
    grid.fields[2] = {"flags": flags, "frequency_10s": [60] * 30 + [None] + [60] * 29}
    assert check(hours(grid, "prodist"), "frequency_above_62").verdict == verdict


@pytest.mark.parametrize(("start", "verdict"), [(1302, "pass"), (1720, "insufficient_data")])
def test_an_interruption_excuses_only_the_frequency_beside_it(start, verdict):
    grid = Grid().drift(1302, 15, 35)
    grid.vary(start, 15, 0)
    assert check(hours(grid, "prodist"), "frequency_above_62").verdict == verdict


def test_a_step_of_the_clock():
    """It steps back by 120 s at 00:15, in the middle of 40 s at 62.5 Hz."""
    first, second, third = week(3)
    split = {"complete": False, "flags": ["clock"]}
    before = second | split | {"end": START + 900, "frequency_10s": [60] * 28 + [62.5] * 2 + [None] * 30}
    after = second | split | {"start": START + 780, "frequency_10s": [None] * 18 + [62.5] * 2 + [60] * 40}
    report = report_of([first, before, after | {"seq": 2}, third | {"seq": 3}], min_values=2)
    assert (report.counts.used, report.counts.left_out, report.counts.missing) == (2, {"incomplete": 2}, 0)
    assert (report.verdict, check(report, "frequency_above_62").value) == ("fail", 40)


def test_a_time_that_repeats_hides_nothing():
    records = week(3)
    report = report_of([*records, records[1] | {"dtt_a": 11, "seq": 3}], min_values=3)
    assert (report.verdict, report.counts.left_out) == ("insufficient_data", {"duplicate": 1})


def test_the_power_factor_goes_by_p_and_q_and_a_moving_minimum_load_excuses_nothing():
    assert report_of(week(4, s=[9e5], pf=[0.84] * 4), min_values=4, group="A").verdict == "pass"
    poor = {"p": [2400] * 4, "q": [1800] * 4}
    assert report_of(week(40, **poor), min_values=40, group="A").verdict == "fail"
    poor["q"].append(50_000)
    assert "--min-load" in check(report_of(week(40, **poor), min_values=40, group="A"), "pf").reason


def test_records_of_the_engine():
    """A swell of 111 % that is open at both ends, and 15 s at 46 Hz across a tick."""
    rate = 400
    time = np.arange(-5 * rate, 615 * rate) / rate
    angle = 2 * np.pi * np.cumsum(np.where(abs(time - 600) < 7.5, 46, 50)) / rate
    signals = {"va": 1.11 * 220 * math.sqrt(2) * np.sin(angle)}
    measured = dsp.measure(
        signals, rate, nominal_voltage=220, nominal_frequency=50, start=START - 5, base_period=10
    )
    recorder = Recorder("plant1")
    records = [json.loads(encode(recorder.record(one))) for one in measured.intervals + measured.events]
    for chosen in (records, [one for one in records if one["type"] == "interval"]):
        report = report_of(chosen, "en50160", 220, min_values=1)
        assert failed(report) >= {("v", "a"), ("v_highest", "a"), ("frequency_below_47", None)}
        assert check(report, "v_highest", "a").value == pytest.approx(1.11 * 220, rel=1e-3)
        assert check(report, "frequency_below_47").value == pytest.approx(15, abs=0.5)
        assert check(report_of(chosen, "prodist", 220, min_values=1), "drc", "a").value == 100


def test_worse_never_passes_and_every_form_lists_what_was_not_assessed():
    assert reports.check(0) == []


@pytest.mark.parametrize(
    ("usual", "kind", "level"),
    [(0.85, "dip", 0.5), (0.85, "swell", 0.97), (0.85, "swell", 1.2), (0.905, "swell", 1.02)],
)
def test_a_low_voltage_that_a_sliding_reference_follows_is_still_judged(usual, kind, level):
    """A low hour has no flag of its own, and a brief event must not excuse its interval."""
    records = Grid().vary(1200, 3600, usual).vary(2500, 0.2, level).records(False, 24)
    for slot, record in enumerate(records):
        record["flags"] = [kind] * (slot == 4)
    report = report_of(
        [*records, dip(2500, 0.2, 127 * level, kind=kind, reference=127 * usual)], min_values=12
    )
    assert (report.verdict, report.counts.left_out) == ("fail", {})
    assert check(report, "drc" if usual < 0.866 else "drp", "a").value == pytest.approx(100 * 6 / 24)
