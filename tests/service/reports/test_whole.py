"""What a report says beyond its checks: events in classes, compensation, weeks, and the time not measured."""

import math
from zoneinfo import ZoneInfo

import pytest

from service.cli.report import parse_charge
from service.errors import InputError
from service.reports.assessment import as_document
from service.reports.findings import summary
from service.reports.html import render_html
from service.reports.limit_sets import load_limits
from service.reports.model import Interruptions, Stretch
from service.reports.quantities import Inputs
from service.reports.sources import Collector
from service.reports.table import render_table
from service.reports.weeks import assess_range
from service.times import ZONE
from tests.service.reports.test_verdicts import brief, check, failed
from tests.support.week import START, Grid, dip, report_of, spectrum, week

WEEK = 604_800
OWN = 'format = 1\ntitle = "Ours"\nsource = "Clause 4"\nextends = "prodist"\n'
WEIGHTS = """
[impact_factor]
base = 2
regions = [
    { voltage = [0.4, 0.7], seconds = [0, 0.6], weight = 0.5 },
    { voltage = [0, 0.9], seconds = [0, 180], weight = 0.25 },
]
"""


def light(count, **columns):
    """With only the fields of the voltage, since many weeks are slow to judge."""
    keys = ("type", "span", "start", "end", "complete", "flags", "meter", "circuit", "v_a")
    return [{key: one[key] for key in keys} for one in week(count, **columns)]


@pytest.fixture
def own(tmp_path):
    def write(text):
        (path := tmp_path / "own.toml").write_text(text)
        return path

    return write


@pytest.fixture
def voltage_only(own):
    table = "[[table]]\nvoltage_bands = { adequate = [117, 133], critical = [110, 135] }"
    return own(OWN.replace('extends = "prodist"', "valid_readings = 1008") + table)


def test_prodist_counts_each_variation_once_and_names_the_outage():
    grid = Grid().vary(100, 3, 0.5, "a").vary(700, 3.1, 0.1, "b").vary(1300, 1, 0.09, "c").vary(1900, 0.2, 0)
    grid.vary(2500, 179, 0).vary(3100, 0.1, 1.2).vary(3700, 180, 1.2).vary(6000, 7200, 0)
    report = report_of([*grid.records(count=30), dip(15_000, 2, truncated=True)])
    [table] = report.event_tables
    assert report.limits.voltage_class == "up to 2.3 kV"
    assert (table.counts, table.unclassified) == (((2, 1, 1), (1, 1, 0), (1, 0, 1)), 1)
    assert report.interruptions == Interruptions(2, 1, 0, pytest.approx(7379.2), 7200)
    for text in (" ".join(render_table(report).split()), render_html(report)):
        assert "2 short and 1 long" in text
        assert "(VTCD)" in text
        assert "fewer than the 1,008" in text


def test_en50160_tables_at_their_boundaries():
    grid = Grid(230, hertz=50)
    steps = [(0.2, 0.8), (0.21, 0.79), (1, 0.4), (5, 0.05), (60, 0.04), (61, 0.5), (0.5, 1.2), (6, 1.19)]
    for slot, (seconds, level) in enumerate(steps):
        grid.vary(600 * slot + 9, seconds, level, "a")
    report = report_of(grid.vary(6000, 1, 0).records(count=12), "en50160", 230)
    dips, swells = report.event_tables
    assert dips.counts == tuple(tuple(int(row == column) for column in range(5)) for row in range(5))
    assert (dips.unclassified, swells.counts, report.interruptions.short) == (1, ((1, 0, 0), (0, 0, 1)), 1)


def test_flags_with_no_event_records_are_not_taken_for_a_quiet_week():
    assert "flagged 1 of the intervals" in " ".join(report_of(week(3, flags=[["dip"]])).notes)


@pytest.mark.parametrize(("percents", "thd"), [({5: 3, 40: 4, 41: 9}, 5), ({39: 8.1}, 8.1)])
def test_en50160_takes_thd_to_order_40_and_36_kv(percents, thd):
    fields = {"subgroup_v_ab": [spectrum(36e3, percents)], "thds_v_ab": [math.hypot(*percents.values())]}
    report = report_of(week(1, 36e3, "3p3w", **fields), "en50160", 36e3, min_values=1)
    assert check(report, "thd_v", "ab").value == pytest.approx(thd)


def test_ieee519_2022_halves_only_the_low_even_orders():
    report = brief("ieee519-2022", demand_current=100, isc_il=30)
    assert [check(report, f"harmonic_i_{h}", "a").limit for h in (2, 5, 6, 8, 12)] == [3.5, 7, 3.5, 7, 3.5]
    assert [check(report, name, "a").unverified for name in ("tdd", "tdd_p99")] == [False, True]
    assert "IEEE 2800" in render_html(report)


@pytest.mark.parametrize(
    ("volts", "wiring", "precarious", "critical", "k", "unverified"),
    [
        (127, "3p4w", 116, 109, 7, False),
        (240, "3p4w", 220, 255, 7, True),
        (13_800, "3p3w", 12_800, 12_400, 5, True),
        (138_000, "3p3w", 145_000, 147_700, 3, True),
    ],
)
def test_bands_and_compensation(volts, wiring, precarious, critical, k, unverified):
    x, y = ("ab", "bc") if wiring == "3p3w" else "ab"
    records = week(100, volts, wiring, **{f"v_{x}": [precarious] * 10, f"v_{y}": [critical] * 2})
    report = report_of(records, "prodist", volts, min_values=100, charge=2000)
    assert report.compensation.amount == pytest.approx(20 * (7 * 3 + 1.5 * k))
    assert check(report, "drp", x).unverified == unverified
    assert ("† Unverified" in render_table(report)) == ("† Unverified" in render_html(report)) == unverified


def test_compensation_is_nothing_within_the_limits_and_unknown_without_data():
    assert report_of(week(100, v_a=[116] * 3), min_values=100, charge=50).compensation.amount == 0
    assert report_of(week(100, v_a=[100] * 50), charge=50).compensation is None


@pytest.mark.parametrize("volts", [800, 220])
def test_a_limit_file_adds_bands_or_replaces_them(own, volts):
    bands = "voltage_bands = { adequate = [0.98, 1.02], critical = [0.9, 1.06], per_unit = true }"
    path = own(OWN.replace("prodist", "PRODIST") + f"[[table]]\nnominal_voltage = {volts}\n{bands}")
    report = report_of(week(1, volts, "3p3w", v_ab=[0.97 * volts]), path, volts, min_values=1)
    assert failed(report) == {("drp", "ab")}
    assert (check(report, "dtt", "ab").limit, report.compensation.percent) == (10, 291)
    assert check(report, "drc", "ab").verdict == "pass"


@pytest.mark.parametrize(
    ("volts", "group", "verdict"),
    [(220, None, "pass"), (220, "A", "fail"), (2300, None, "fail"), (13_800, "B", "pass")],
)
def test_the_power_factor_binds_only_group_a(volts, group, verdict):
    report = report_of(week(1, volts, "3p3w", q=[24_000]), "prodist", volts, min_values=1, group=group)
    assert (report.verdict, check(report, "pf").value) == (verdict, pytest.approx(0.5**0.5))


@pytest.mark.parametrize(
    ("days", "last", "value", "verdict"),
    [
        (31, 29, 1.125, "fail"),
        (31, 30.5, 1, "pass"),
        (2, None, 1, "insufficient_data"),
        (2, 1, 1.125, "fail"),
    ],
)
def test_the_impact_factor_of_the_worst_30_days(own, days, last, value, verdict):
    path = own(OWN.replace('extends = "prodist"\n', "") + WEIGHTS + "[[table]]\nalways.v.range = [1, 200]")
    events = [dip(1000 * n) for n in range(4)] + ([dip(86_400 * last, 2)] if last else [])
    found = check(report_of(light(144 * days) + events, path), "impact_factor")
    assert (found.value, found.verdict) == (value, verdict)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (OWN.replace('"prodist"', '"own.toml"'), "extends should be one of"),
        (OWN + WEIGHTS.replace("0.4, 0.7", "40, 70"), "not in percent"),
        (OWN.replace("extends", "#"), "table is missing"),
    ],
)
def test_mistakes_in_the_added_keys(own, text, message):
    with pytest.raises(InputError, match=message):
        load_limits(str(own(text)))


def test_a_bad_week_is_not_diluted_by_good_ones(voltage_only):
    records = light(3 * 1008, v_a=[127] * 1008 + [116] * 31)
    assert report_of(records, voltage_only, one_period=True).verdict == "pass"
    report = report_of(records, voltage_only)
    weeks = [(one["start"] - START, one["verdict"]) for one in as_document(report)["weeks"]]
    assert weeks == [(0, "pass"), (WEEK, "fail"), (2 * WEEK, "pass")]
    worst = check(report, "drp", "a")
    assert (report.verdict, worst.week, worst.value) == ("fail", 2, pytest.approx(3100 / 1008))
    assert "week 2" in render_table(report)
    assert "Week 2: 2026-03-09 00:00 to 2026-03-16 00:00" in render_html(report)


def test_days_left_over_are_judged_and_missing_weeks_are_undecided(voltage_only):
    report = report_of(light(1440, v_a=[127] * 1400 + [116] * 31), voltage_only)
    assert [(one.start - START, one.verdict) for one in report.weeks] == [(0, "pass"), (259_200, "fail")]
    records = light(4 * 1008)
    report = report_of(records[:1008] + records[-1008:], voltage_only)
    assert [one.verdict for one in report.weeks] == ["pass", "insufficient_data", "pass"]
    assert report.not_measured == (Stretch(START + WEEK, START + 3 * WEEK),)


def test_a_range_wider_than_the_data_has_the_weeks_of_the_data(voltage_only):
    collector = Collector(None, None, START - 1e6, START + 5 * WEEK)
    for record in light(2016, v_a=[116] * 31):
        collector.add(record, "")
    report = assess_range(collector.stream(), *load_limits(str(voltage_only)), Inputs(127))
    assert [(one.counts.used, one.verdict) for one in report.weeks] == [(1008, "fail"), (1008, "pass")]
    assert len(report.not_measured) == 2


def test_weeks_follow_the_local_clock(voltage_only):
    token = ZONE.set(ZoneInfo("America/New_York"))
    try:
        assert [one.counts.used for one in report_of(light(2010), voltage_only).weeks] == [1002, 1008]
    finally:
        ZONE.reset(token)


@pytest.mark.parametrize(("read_on", "used", "slots"), [(False, 998, 1008), (True, 1008, 1018)])
def test_reading_on(voltage_only, read_on, used, slots):
    collector = Collector(None, None, START, None)
    for record in light(1300, flags=[["gap"]] * 10):
        collector.add(record, "")
    inputs = Inputs(127, read_on=read_on)
    report = assess_range(collector.stream(), *load_limits(str(voltage_only)), inputs, until=START + WEEK)
    assert (report.counts.used, report.end) == (used, START + 600 * slots)
    assert ("1,008" in " ".join(report.not_assessed)) != read_on


def test_the_period_ends_with_the_data_and_holes_are_listed():
    records = week(6)
    records[1] |= {"complete": False, "end": START + 700}
    records[5] |= {"complete": False, "end": START + 3020}
    del records[2]
    report = report_of([*records, dip(2000, 2.5, None, kind="gap")])
    assert (report.end, report.events) == (START + 3020, ())
    assert report.not_measured == (Stretch(START + 700, START + 1800), Stretch(START + 2000, START + 2002.5))


def test_an_event_has_its_diagnosis_and_its_curve():
    found = {"origin": "upstream", "tripped": True, "ride_through": "required", "curve": "the ITIC curve"}
    page = render_html(report_of([dip(100) | {"type": "diagnosis", **found}, *week(2), dip(100), dip(900)]))
    assert page.count("From upstream. The site tripped. Ride-through was required.") == 1
    assert "the ITIC curve †" in page
    assert "With a trip: 1, of which 1 where" in page


def test_the_head_counts_an_outage_and_a_split_dip_once():
    split = [dip(15_000, 2, truncated=True), dip(15_010, 2)]
    records = Grid().vary(100, 1, 0.5, "a").vary(6000, 7200, 0).records(count=30)
    assert dict(summary(report_of(records + split)))["Events"] == "2 dips, 1 interruption"


@pytest.mark.parametrize("seconds", [2, 240])
@pytest.mark.parametrize("truncated", [False, True])
def test_an_outage_that_stopped_the_meter_has_only_a_least_duration(seconds, truncated):
    report = report_of([*week(1), dip(300, seconds, 0, kind="interruption", truncated=truncated)])
    assert dict(summary(report))["Interruptions"].count("at least") == 2 * truncated


@pytest.mark.parametrize(("count", "weeks"), [(1100, 2), (1018, 0)])
def test_readings_given_to_read_on_do_not_dilute_the_week(voltage_only, count, weeks):
    records = light(count, flags=[[]] * 200 + [["gap"]] * 10, v_a=[127] * 300 + [116] * 31)
    report = report_of(records, voltage_only, read_on=True)
    assert check(report, "drp", "a").value == pytest.approx(3100 / 1008)
    assert (report.verdict, len(report.weeks)) == ("fail", weeks)


@pytest.mark.parametrize("text", ["1830.50", "1830,5", "1.830,50", "1,830.50", "1830.500", "1.8305e3"])
def test_a_charge_as_on_a_bill(text):
    assert parse_charge(text) == 1830.5


@pytest.mark.parametrize("text", ["1.830", "18,300", "1.83,50", "R$ 5", ""])
def test_a_charge_that_could_be_misread_is_refused(text):
    with pytest.raises(InputError, match=r"ambiguous|such as"):
        parse_charge(text)
