"""The report's page and figure, made from reports that are written out here."""

import math
import re
import sys
from dataclasses import replace
from xml.etree import ElementTree

import pytest

from service.errors import Failure
from service.reports import words
from service.reports.html import render_html, save_plots
from service.reports.html.charts.axes import duration_axis, time_axis, value_axis
from service.reports.html.charts.content import spectrum_charts, trend_charts
from service.reports.model import (
    Angle,
    AppliedLimits,
    Check,
    IntervalCounts,
    PercentileSpectrum,
    Report,
    ReportedEvent,
    Trend,
)
from tests.support.browser import Tab, chromium
from tests.support.week import report_of, week

MONDAY = 1_772_409_600  # 2026-03-02
MARKUP = '</title></style></svg>"><img src=x onerror=alert(1)><script>alert(2)</script>&amp; $\\x$'


def check(name, phase, value, limit, **more):
    verdict, margin = "pass" if value <= limit else "fail", 100 * (limit - value) / limit
    return Check(
        name, name, phase, value, limit, verdict, "%", "95th percentile", "max", margin, 1008, **more
    )


def times(count):
    return tuple(MONDAY + 600 * index for index in range(count))


EMPTY = Report(
    verdict="insufficient_data",
    meter=None,
    circuit=None,
    start=None,
    end=None,
    wiring="3p4w",
    nominal_voltage=127,
    line_voltage=220,
    nominal_frequency=None,
    limits=AppliedLimits("own", "Our limits", "The contract", ("Not the standard's text.",), "up to 1 kV"),
    counts=IntervalCounts(0, 1008, {}, 0),
    notes=(),
    checks=(),
)
FAILING = replace(
    EMPTY,
    verdict="fail",
    meter="plant1",
    circuit="main",
    start=MONDAY,
    end=MONDAY + 7 * 86_400,
    counts=IntervalCounts(1008, 1008, {"flagged": 3, "incomplete": 1}, 2),
    checks=(
        check("Unbalance", None, 0.5, 2),
        *(check("THD", phase, value, 8) for phase, value in zip("abc", (4, 8.0004, 6), strict=True)),
        *(check(f"Harmonic {order}", "a", order / 10, 1, order=order) for order in range(2, 10)),
        check("Reference 5", "a", 9, 1, order=5, informative=True),
    ),
    times=times(4),
    trends=(Trend("thd_v", "THD", "%", {"a": (0, 4, None, 8)}, (8,)),),
    spectra=(
        PercentileSpectrum("voltage", "the fundamental", "95th", (2, 3, 4), {"a": (2, 6, None)}, (2, 5, 1)),
    ),
    angles=(Angle("voltage", "a", 3, 5, -40, 0.89), Angle("voltage", "a", 5, 1, 77, 0.79)),
    events=(
        ReportedEvent("dip", MONDAY + 0.25, 0.1, 63.5, 50, ("a", "c")),
        ReportedEvent("swell", MONDAY + 60, 10, 152.4, 120, ("b",)),
        ReportedEvent("rvc", MONDAY + 90, None, None, None, ("a",)),
    ),
)
HOSTILE = replace(
    FAILING,
    meter=MARKUP,
    circuit=MARKUP + "\ud800\x00\u202e",
    limits=AppliedLimits(MARKUP, MARKUP, MARKUP, (MARKUP,), MARKUP),
    notes=(MARKUP,),
    checks=(replace(check(MARKUP, MARKUP, 2, 1, order=3, reason=MARKUP), unit=MARKUP, statistic=MARKUP),),
    trends=(Trend(MARKUP, MARKUP, MARKUP, {"a": (1, 2, 3, 4)}, (5,)),),
    events=(ReportedEvent(MARKUP, MONDAY, 1, 1, 1, (MARKUP,)),),
)


def test_the_page_in_a_browser(tmp_path):
    with chromium() as browser:
        for report, inspect in ((FAILING, check_failing), (HOSTILE, check_hostile), (EMPTY, check_empty)):
            path = tmp_path / "report.html"
            path.write_text(render_html(report), encoding="utf-8")
            with Tab(browser, path.as_uri()) as tab:
                inspect(tab.page)
                assert tab.page.locator("script, img").count() == 0
                assert (tab.errors, tab.requests) == ([], [path.as_uri()])


def cells(page, rows):
    return page.locator(rows).evaluate_all("rows => rows.map(row => [...row.cells].map(c => c.innerText))")


def check_failing(page):
    verdict = page.locator("section").first.inner_text()
    assert verdict.startswith("✕ Fail")
    assert "1 of 12 checks failed" in verdict
    assert verdict.endswith("THD on B: 8.0004\xa0% against 8\xa0% (95th percentile)")
    facts = page.inner_text("dl")
    assert "2026-03-02 00:00 to 2026-03-09 00:00 UTC (7 days)" in facts
    assert "3 flagged · 1 incomplete · 2 intervals with no record" in facts
    assert "not certified" in facts

    rows = cells(page, ".margins tbody tr")
    names = ["THD", "Harmonic 9", "Harmonic 8", "Harmonic 7", "Unbalance"]
    assert [row[0].partition(" (")[0] for row in rows] == names
    assert rows[0][1:6] + rows[0][-1:] == ["4.00", "8.0004", "6.00", "", "≤ 8", "✕ Fail"]
    assert [bool(cell) for cell in rows[4][1:5]] == [False, False, False, True]
    assert rows[1][6] == "+10.0 %"
    assert page.locator(".orders li").count() == 9
    assert cells(page, ".angles tbody tr") == [
        ["3", "5.000", "−40°", "0.89 medium"],
        ["5", "1.000", "–", "0.79 none"],
    ]
    dip = ["2026-03-02 00:00:00.250", "Dip", "A, C", "100 ms", "63.5", "50.0"]
    assert cells(page, ".events tbody tr")[0] == dip
    check_places(page)


def check_places(page):
    """What is drawn lies where its axis says."""

    def middle(shape):
        return shape.evaluate("s => (b => [b.x + b.width / 2, b.y + b.height / 2])(s.getBBox())")

    def tick(chart, label):
        return middle(chart.get_by_text(label, exact=True))

    trend = page.get_by_role("img", name="THD (%)")
    assert middle(trend.locator(".limit"))[1] == pytest.approx(tick(trend, "8")[1], abs=1.5)
    assert middle(trend.locator(".line")) == pytest.approx(
        [tick(trend, "00:20")[0], tick(trend, "4")[1]], abs=1.5
    )
    assert trend.locator(".line").get_attribute("d").count("M") == 2
    events = page.get_by_role("img", name="Events by depth and duration")
    swell = middle(events.locator(".dots").nth(1))
    assert swell == pytest.approx([tick(events, "10 s")[0], tick(events, "120")[1]], abs=1.5)


def check_hostile(page):
    assert MARKUP in page.title()
    assert page.inner_text("header p") == f"Meter {MARKUP} · Circuit {MARKUP}\ufffd\ufffd\ufffd"
    for part in (".verdict", "dl", ".margins", "figcaption", ".chart", ".events", "section:last-of-type"):
        assert MARKUP in page.locator(part).first.text_content()
    assert page.locator(".chart").first.get_attribute("aria-label") == f"{MARKUP} ({MARKUP})"


def check_empty(page):
    assert "does not show compliance" in page.inner_text(".verdict")
    assert page.locator("svg, table").count() == 0
    assert not re.search(r"\b(Pass|nan)\b", page.inner_text("main"))


def test_a_trend_breaks_at_a_missing_record_and_at_a_value_left_out():
    starts = tuple(MONDAY + 600 * index for index in (0, 1, 3, 4, 5, 6))
    trend = Trend("v", "Voltage", "V", {"ab": (1, 2, 3, 4, None, 6), "bc": (None,) * 6})
    (chart,) = trend_charts(replace(EMPTY, times=starts, trends=(trend,)))
    (line,) = chart.layers
    assert [[value for _, value in run] for run in line.runs] == [[1, 2], [3, 4], [6]]


def test_a_trend_and_its_limits_take_the_same_prefix():
    trend = Trend("v", "Voltage", "V", {"ab": (13_800,)}, (14_490,))
    (chart,) = trend_charts(replace(EMPTY, times=times(1), trends=(trend,)))
    line, limit = chart.layers
    assert (chart.y.label, line.runs[0][0][1], limit.label) == ("kV", 13.8, "Limit: 14.49 kV")


@pytest.mark.parametrize("wiring", ["3p4w", "3p3w", "2p3w", "1p2w"])
def test_an_assessed_week_shows_the_phases_that_it_has(wiring):
    page = render_html(report_of(week(wiring=wiring), "en50160" if wiring == "3p3w" else "ons"))
    headings = re.findall('<th class="number">(.*?)</th>', page)
    phases = {"3p4w": ["A", "B", "C"], "3p3w": ["AB", "BC", "CA"], "2p3w": ["A", "B"], "1p2w": ["A"]}
    assert headings[: headings.index("Limit")] == phases[wiring] + ["Circuit"] * (wiring == "3p3w")
    assert len(page.encode()) < 1_000_000


def test_only_an_order_above_its_limit_is_marked():
    (chart,) = spectrum_charts(FAILING)
    assert [order for order, _ in chart.layers[-1].points] == [3]


def test_a_long_report_stays_small_and_keeps_its_peak_and_its_deepest_event():
    count = 13 * 1008
    values = [50 + math.sin(index) for index in range(count)]
    values[7777] = 100
    dips = [ReportedEvent("dip", MONDAY + second, 0.1, 101.6, 80, ("a",)) for second in range(3000)]
    dips[2000] = replace(dips[2000], extreme=12.7, percent=10)
    trend = Trend("v", "Voltage", "V", {"a": tuple(values)}, (100,))
    page = render_html(replace(EMPTY, times=times(count), trends=(trend,), events=tuple(dips)))
    assert len(page) < 60_000
    assert ">12.7<" in page
    assert "3,000 dips" in page
    chart = ElementTree.fromstring(re.search(r'<svg class="chart".*?</svg>', page)[0])
    line, limit = (chart.find(f"path[@class='{kind}']").get("d") for kind in ("line", "limit"))
    assert min(map(float, line.removesuffix("h0").split()[1::2])) == float(re.search(r" (.*)H", limit)[1])


@pytest.mark.parametrize("values", [[0], [60, 60], [59.9, 60.1], [-1, 1], [0, 1e-4], [13_100, 14_490]])
def test_an_axis_holds_its_values_and_its_labels_are_exact(values):
    axis = value_axis("", values)
    assert axis.low <= min(values) <= max(values) < axis.high
    assert 2 <= len(axis.ticks) <= 8
    assert [float(label.replace("−", "-")) for _, label in axis.ticks] == pytest.approx(
        [at for at, _ in axis.ticks]
    )


def test_axes_of_time():
    assert time_axis(MONDAY - 100, MONDAY + 7 * 86_400).ticks[0] == (MONDAY, "Mon 2 Mar")
    assert 4 <= len(time_axis(MONDAY, MONDAY + 400 * 86_400).ticks) <= 10
    axis = duration_axis([0.008, 4000])
    assert (axis.low, axis.high) == (0.001, 10_000)


@pytest.mark.parametrize(
    ("value", "shown"), [(8, "8.00"), (7.996, "7.996"), (8.00004, "8.00004"), (None, "–")]
)
def test_rounding_never_hides_the_side_of_the_limit(value, shown):
    assert words.beside_limit(value, 8) == shown


def test_the_figure_has_the_charts_of_the_page(tmp_path):
    save_plots(replace(FAILING, meter=HOSTILE.circuit), tmp_path / "plots.svg")
    # matplotlib draws a text as outlines, after a comment that holds it.
    texts = re.findall("<!-- (.*?) -->", (tmp_path / "plots.svg").read_text())
    titles = re.findall('aria-label="(.*?)"', render_html(FAILING))
    assert len(titles) == 4
    assert {*titles, "Fail: Our limits", "Limit: 8 %"} <= set(texts)
    save_plots(EMPTY, tmp_path / "empty.svg")
    assert "There are no values to show." in (tmp_path / "empty.svg").read_text()


def test_only_the_figure_needs_matplotlib(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert "<svg" in render_html(FAILING)
    with pytest.raises(Failure, match="plots"):
        save_plots(FAILING, tmp_path / "plots.png")


def test_a_limit_is_never_rounded_past_its_value():
    assert (words.beside_limit(1.3332, 4 / 3), words.beside_value(4 / 3, 1.3332)) == ("1.3332", "1.3333")
