"""Each kind of limit, from just inside and just outside. The limits are those of the published tables."""

import math

import pytest

from service.errors import InputError
from service.reports.assessment import as_document
from service.reports.limit_sets import built_in
from service.reports.table import render_table
from tests.support.week import COUNT, dip, ramp, report_of, spectrum, week

CURRENTS = {"demand_current": 100, "rated_current": 100, "isc_il": 30}
EITHER_SIDE = pytest.mark.parametrize(("factor", "verdict"), [(1, "pass"), (1.0001, "fail")])


def check(report, name, phase=None):
    [found] = [check for check in report.checks if (check.name, check.phase) == (name, phase)]
    return found


def failed(report):
    return {(check.name, check.phase) for check in report.checks if check.verdict == "fail"}


def brief(limits, voltage=127.0, wiring="3p4w", **inputs):
    return report_of(week(1, voltage, wiring), limits, voltage, min_values=1, **inputs)


@pytest.mark.parametrize("limits", built_in())
def test_a_clean_plant_passes_and_no_data_does_not(limits):
    assert brief(limits, **CURRENTS).verdict == "pass"
    empty = report_of([], limits, **CURRENTS)
    assert {check.verdict for check in empty.checks} == {empty.verdict} == {"insufficient_data"}
    assert render_table(empty).startswith("Verdict: INSUFFICIENT DATA")


@EITHER_SIDE
def test_percentiles_by_phase(factor, verdict):
    limits = {"dtt_a": 10, "dtt_even_b": 2.5, "dtt_odd_c": 7.5, "dtt_triplen_a": 6.5, "pst_b": 1}
    columns = {field: ramp(limit * factor) for field, limit in limits.items()}
    report = report_of(week(**columns, v_unbalance=ramp(3 * factor)))
    expected = {(field[:-2], field[-1]): limit for field, limit in limits.items()} | {
        ("v_unbalance", None): 3
    }
    for key, limit in expected.items():
        found = check(report, *key)
        assert (found.value, found.limit) == pytest.approx((limit * factor, limit))
        assert found.margin == pytest.approx(100 * (1 - factor), abs=1e-9)
    assert (report.verdict, failed(report)) == (verdict, set(expected) if verdict == "fail" else set())


@pytest.mark.parametrize(("more", "verdict"), [(0, "pass"), (1, "fail")])
def test_prodist_shares(more, verdict):
    records = week(
        v_a=[116.9] * (30 + more) + [117, 133] * 50,
        v_b=[135.1] * (5 + more),
        frequency=[60.11] * (50 + more) + [59.9, 60.1] * 50,
    )
    report = report_of(records)
    expected = {("drp", "a"): 30, ("drc", "b"): 5, ("frequency", None): 50}
    for key, count in expected.items():
        assert check(report, *key).value == pytest.approx(100 * (count + more) / COUNT)
    assert (report.verdict, failed(report)) == (verdict, set(expected) if more else set())


@pytest.mark.parametrize(("more", "verdict"), [(0, "pass"), (1, "fail")])
def test_en50160_shares_and_plt(more, verdict):
    # 0.5 % of 60,480 values is 302.4. Five blocks of two hours are 5.95 % of the week, and four 4.76 %.
    low = [[49.49] * 60] * 5 + [[49.49] * (2 + more) + [49.5] * (58 - more)]
    pst = ([2.3] + [0] * 11) * (4 + more)
    records = week(COUNT, 230, hertz=50, v_c=[206.9] * (50 + more) + [207], frequency_10s=low, pst_a=pst)
    report = report_of(records, "en50160", 230)
    assert report.verdict == verdict
    assert failed(report) == ({("v", "c"), ("frequency_10s", None), ("plt", "a")} if more else set())
    assert check(report, "plt", "a").value == pytest.approx(2.3 / 12 ** (1 / 3) if more else 0.3)


@pytest.mark.parametrize(("pf", "verdict"), [(0.92, "pass"), (0.9199, "fail")])
def test_the_power_factor_of_a_generator_is_judged_only_under_load(pf, verdict):
    night, day = 500, COUNT - 500
    q = [2000] * night + [25_000 * math.sqrt(1 - pf**2)] * day
    records = week(p=[10] * night + [-25_000 * pf] * day, q=q, s=[2000] * night)
    report = report_of(records, group="A")
    assert (report.verdict, check(report, "pf").count) == (verdict, day)
    assert check(report, "pf").value == pytest.approx(pf)
    assert any("2,500 VA" in note for note in report.notes)
    assert check(report_of(records[:1], min_values=1, min_load=0), "pf").verdict == "fail"
    assert check(report_of(records[:1], min_values=1, min_load=2001), "pf").verdict == "insufficient_data"


@EITHER_SIDE
@pytest.mark.parametrize(
    ("limits", "signal", "order", "limit"),
    [("iec61000-2-2", "v", 19, 2.27 * 17 / 19 - 0.27), ("ieee519", "i", 12, 0.875), ("ieee1547", "i", 4, 2)],
)
def test_single_orders(limits, signal, order, limit, factor, verdict):
    # 50 A flows, against a reference of 100 A. Two values in 40 are far out, but within the 99th's limit.
    share = limit * factor * (2 if signal == "i" else 1)
    spectra = [spectrum(50, {order: share * scale}) for scale in (1.4, 1, 1.4)]
    report = report_of(week(40, **{f"subgroup_{signal}_b": spectra}), limits, min_values=40, **CURRENTS)
    key = (f"harmonic_{signal}_{order}", "b")
    assert check(report, *key).value == pytest.approx(limit * factor)
    assert (report.verdict, failed(report)) == (verdict, {key} if verdict == "fail" else set())


@EITHER_SIDE
def test_totals_of_current(factor, verdict):
    def judged(limits, name, count=1, **fields):
        found = check(report_of(week(count, **fields), limits, min_values=1, **CURRENTS), name, "a")
        assert found.value == pytest.approx(found.limit * factor)
        return found.limit, found.verdict

    def amperes(total):
        return [spectrum(100, {5: 0.6 * total * factor, 7: 0.8 * total * factor})]

    assert judged("ieee519", "tdd", subgroup_i_a=amperes(8)) == (8, verdict)
    assert judged("ieee519", "tdd_p99", 50, subgroup_i_a=amperes(12)) == (12, verdict)
    assert judged("nbr16149", "thd_i_rated", subgroup_i_a=amperes(5)) == (5, verdict)
    assert judged("ieee1547", "trd", i_a=[math.hypot(50, 5 * factor)]) == (5, verdict)
    assert judged("ieee1547", "i_dc", i_dc_a=[-0.5 * factor]) == (0.5, verdict)


@pytest.mark.parametrize(
    ("limits", "voltage", "wiring", "inputs", "name", "limit"),
    [
        ("prodist", 2300, "3p3w", {}, "dtt", 10),
        ("prodist", 1330, "3p4w", {}, "dtt", 8),
        ("prodist-2018", 2300, "3p3w", {}, "dtt", 8),
        ("prodist", 39_800, "3p4w", {}, "dtt", 5),
        ("prodist", 7970, "3p4w", {}, "harmonic_v_5", 6),
        ("ons", 69_000, "3p3w", {}, "harmonic_v_27", 0.5),
        ("iec61000-3-6", 13_800, "3p3w", {}, "harmonic_v_20", 0.345),
        ("iec61000-3-6", 138_000, "3p3w", {}, "harmonic_v_27", 0.2),
        ("ieee519", 69_000, "3p3w", {"isc_il": 20}, "tdd", 8),
        ("ieee519", 127, "1p2w", {"isc_il": 19.9}, "tdd", 5),
        ("ieee519", 127, "2p3w", {"isc_il": 2000, "generator": True}, "harmonic_i_2", 1),
        ("ieee519", 138_000, "3p3w", {"isc_il": 1000}, "harmonic_i_35", 0.7),
        ("ieee519", 230_000, "3p3w", {"isc_il": 25}, "tdd", 2.5),
    ],
)
def test_classes_and_rows(limits, voltage, wiring, inputs, name, limit):
    report = brief(limits, voltage, wiring, **inputs)
    assert report.wiring == wiring
    assert next(check.limit for check in report.checks if check.name == name) == pytest.approx(limit)


def test_three_wires_go_by_line_voltages_and_one_phase_has_no_unbalance():
    report = report_of(week(1, 13_800, "3p3w", v_bc=[0.92 * 13_800]), voltage=13_800, min_values=1)
    assert failed(report) == {("drp", "bc")}
    assert brief("prodist", wiring="1p2w").verdict == "pass"


@pytest.mark.parametrize("wiring", ["3p4w", "3p3w", "2p3w", "1p2w"])
def test_records_that_are_all_left_out_still_give_the_wiring(wiring):
    report = report_of([record | {"flags": ["dip"]} for record in week(2, 220, wiring)], "en50160", 220)
    assert (report.verdict, report.wiring) == ("insufficient_data", wiring)


def test_a_voltage_outside_the_tables():
    with pytest.raises(InputError, match=r"13800 V between lines.*up to 1 kV"):
        brief("iec61000-2-2", 13_800, "3p3w")
    report = brief("prodist", 462)
    assert report.verdict == "insufficient_data"
    assert "no voltage bands for 462 V" in check(report, "drp", "a").reason


def test_informative_orders_do_not_decide():
    report = report_of(week(1, subgroup_v_a=[spectrum(127, {15: 1.01})]), min_values=1)
    assert (report.verdict, failed(report)) == ("pass", {("harmonic_v_15", "a")})
    assert {check["verdict"] for check in as_document(report)["checks"]} == {"pass"}


@pytest.mark.parametrize(("flagged", "verdict"), [(98, "pass"), (99, "insufficient_data")])
def test_only_clean_intervals_count_and_each_once(flagged, verdict):
    records = week(flags=[[]] + [["dip"]] * flagged, complete=[False], dtt_a=[99] * 47)
    del records[500]
    report = report_of([*records, records[1], *records[-200:], {**records[0], "span": "2h"}][::-1])
    assert (report.verdict, report.counts.used, report.counts.missing) == (verdict, 1006 - flagged, 1)
    assert report.counts.left_out == {"flagged": flagged, "incomplete": 1, "duplicate": 201}
    assert check(report, "dtt", "a").value == 0.5


def test_nulls_and_missing_inputs_never_pass_but_a_failure_still_fails():
    report = report_of(week(4, dtt_a=[None]), min_values=4)
    assert report.verdict == check(report, "dtt", "a").verdict == "insufficient_data"
    assert any("lowered here to 4" in note for note in report.notes)
    assert report_of(week(4, dtt_a=[None], dtt_b=[11]), min_values=4).verdict == "fail"
    lost = {field: [None] for field in week(1)[0] if field.endswith("_c")}
    assert report_of(week(1, **lost), min_values=1).verdict == "insufficient_data"
    for limits, inputs, needed in (
        ("ieee519", {"generator": True}, "--demand-current"),
        ("ieee519", {"demand_current": 100}, "--isc-il or --generator"),
        ("nbr16149", {"demand_current": 100}, "--rated-current"),
    ):
        report = brief(limits, **inputs)
        assert (report.verdict, report.checks[-1].reason) == ("insufficient_data", f"needs {needed}")


def test_the_data_for_pictures():
    records = week(3, flags=[[], ["dip"]], angle_v_a=[[0] * 51, None, [90] * 51])
    report = report_of([*records, dip(700), dip(700, None, state="started")], "ons")
    assert report.trends[0].phases["a"] == (127, None, 127)
    assert (report.spectra[0].phases["a"][3], report.spectra[0].limits[3]) == pytest.approx((0.4, 5))
    [fifth] = [one for one in report.angles if (one.signal, one.phase, one.order) == ("voltage", "a", 5)]
    assert (fifth.magnitude, fifth.angle, fifth.prevalence) == pytest.approx((0.508, 45, math.sqrt(0.5)))
    assert [(event.duration, event.percent) for event in report.events] == [(0.1, 50)]


def test_the_table_gives_medium_voltages_in_whole_volts():
    text = render_table(report_of(week(1, 13_803, "3p3w"), "en50160", voltage=13_800, min_values=1))
    assert next(line for line in text.splitlines() if "Highest voltage" in line).count("13803") == 3


def test_the_table_is_short_and_hides_no_failure():
    bad = spectrum(127, dict.fromkeys(range(40, 46), 5.1))
    report = report_of(
        week(1, subgroup_v_c=[bad], meter=["[red]\x1b[2J"]), "ieee519", min_values=1, **CURRENTS
    )
    text = render_table(report)
    assert text.startswith("Verdict: FAIL")
    assert [line.split()[3] for line in text.splitlines() if line[:4] == "FAIL"] == [*map(str, range(40, 46))]
    assert "[red] [2J" in text
    assert len(text.splitlines()) < 60
