"""An event's story in Chromium, from a daemon that starts on the stored data of release 0.1.0."""

import json
import re
import shutil

import pytest
from playwright.sync_api import expect

from tests.support.browser import Tab, chromium
from tests.support.command import ROOT

CURVE = "<b>our</b> agreement"
PLANT = """
[triggers]
ride_through = "curve.toml"
[journal]
keep_days = 3650
keep_days_long = 3650
[source]
sample_rate = 8000
disturbances = [
    { kind = "transient", time = 1, duration = 0.01, level = 70, phases = ["a"] },
    { kind = "grid_fault", time = 5, duration = 0.15, level = 76, angle = 12 },
    { kind = "trip", time = 5.1, duration = 600 },
]
[source.phasors]
VA = [{ rms = 127 }]
VB = [{ rms = 127, angle = -120 }]
VC = [{ rms = 127, angle = 120 }]
IA = [{ rms = 50, angle = 180 }]
IB = [{ rms = 50, angle = 60 }]
IC = [{ rms = 50, angle = -60 }]
[circuits.main]
"""
COMPOSE = """async (pairs) => {
    const { compose } = await import("./views/sentence.js");
    return pairs.map(([event, diagnosis]) => compose(event, diagnosis, { nominal_voltage: 127 }));
}"""


def test_stories(start_meter, tmp_path):
    shutil.copytree(ROOT / "tests/released/0.1.0/stored/data", tmp_path / "data")
    (tmp_path / "curve.toml").write_text(
        f'format = 1\ntitle = "{CURVE}"\nlow = [[0, 20], [0.5, 20], [1, 85]]\n'
        "high = [[0, 120], [1, 120], [1, 110]]"
    )
    with chromium() as browser:
        meter = start_meter(PLANT)
        with Tab(browser, f"{meter.url}#view=events") as tab:
            check_fault(tab.page)
            bookmark = tab.page.url
            check_api(tab.page, f"{meter.url}api/circuits/main")
            check_chart(tab.page)
            check_released(tab.page)
            assert [error for error in tab.errors if "404" not in error] == []
        with Tab(browser, bookmark, viewport={"width": 320, "height": 640}, locale="pt-BR") as phone:
            check_phone(phone.page)
            assert phone.errors == []


def opened(page):
    return page.locator(".events > li", has=page.locator("[aria-expanded=true]"))


def check_fault(page):
    """It is opened at once, and its diagnosis follows with no reload."""
    row = page.locator(".events > li", has_text=re.compile(r"Dip on .*76")).first
    row.get_by_role("button", name="Details").press("Enter")
    expect(row.locator(".sentence")).to_have_text(
        re.compile(rf"Dip to 76 % for 0\.1\d s, from the grid\. The plant tripped, though {CURVE} requires")
    )
    expect(row.locator(".limit")).to_have_count(2)
    expect(row.get_by_role("button", name="Details")).to_be_focused()
    expect(row.locator(".event")).to_contain_text("step of current")
    expect(page.locator(".event strong", has_text=re.compile("Step of current|Phase jump"))).to_have_count(0)
    assert page.locator("main b").count() == 0
    # 3 × 127 V × 50 A, exported.
    expect(row.locator(".figures tbody tr").first).to_have_text(re.compile(r"^P−19\.05\d\skW.*0\.000\skW$"))
    # The trace's lowest point lies between the curve's 20 % and 120 % as 76 % does.
    low, high = (
        float(path.get_attribute("d").split("L")[0].split()[1]) for path in row.locator(".limit").all()
    )
    trace = row.locator(".findings .canvas .line").first.get_attribute("d")
    lowest = max(float(point.split()[1]) for point in trace[1:].split("L"))
    assert 20 + 100 * (low - lowest) / (low - high) == pytest.approx(76, abs=1.5)
    expect(row.locator(".members li", has_text="Phase jump").first).to_contain_text(
        re.compile(r"1[12]\.\d\s°")
    )
    with page.expect_download() as download:
        row.get_by_role("link", name="Save as JSON").click()
    assert json.loads(download.value.path().read_text())["diagnosis"]["tripped"] is True
    expect(row.get_by_role("link", name="Download COMTRADE")).to_be_visible()
    row.get_by_role("button", name="Step of current").first.click()
    expect(row.locator(".story > p[role=status]")).to_contain_text("Step of current to 0 A")


def check_api(page, api):
    def get(route, **query):
        return page.request.get(f"{api}/{route}", params=query).json()

    events = get("events")["events"]
    stories, query = [], {}
    while query.get("before", 0) is not None:
        found = get("stories", limit=1, **query)
        stories, query = stories + found["stories"], {"before": found["next"]}
    assert sorted(e["seq"] for story in stories for e in story["events"]) == sorted(e["seq"] for e in events)
    (fault,) = get("stories", kinds="current")["stories"]
    assert {event["kind"] for event in fault["events"]} >= {"dip", "phase_jump", "current"}
    assert get("stories", event_id=fault["events"][-1]["event_id"])["stories"][0]["lead"] == fault["lead"]
    assert get("stories", event_id="main-dip-1")["stories"] == []
    # Other languages' sentences are built as this one is, which must be the meter's own.
    pairs = [(event, get("diagnosis", event_id=event["event_id"])["diagnosis"]) for event in events]
    pairs = [pair for pair in pairs if pair[1]]
    assert len(pairs) >= 3
    built = [sentence.replace("−", "-") for sentence in page.evaluate(COMPOSE, pairs)]
    assert built == [diagnosis["detail"] for _, diagnosis in pairs]


def check_chart(page):
    page.get_by_role("button", name="Details", expanded=True).click()
    chart = page.locator(".depths")
    expect(chart.locator(".limit")).to_have_count(2)
    chart.locator(".canvas").press("Home")
    expect(chart.locator(".readout")).to_contain_text("Transient to")
    page.keyboard.press("Enter")
    expect(opened(page).locator(".sentence")).to_contain_text("times the nominal peak")
    page.keyboard.press("Enter")
    expect(opened(page)).to_have_count(0)
    assert "event=" not in page.url


def check_released(page):
    """Its dip is the shorter of the two, and was measured against 230 V."""
    page.locator(".depths .point.phase-a").first.hover()
    expect(page.locator(".depths .readout")).to_contain_text("Dip to 50 % for 0.1 s")
    page.locator(".depths .point.phase-a").first.click()
    expect(opened(page)).to_contain_text("No diagnosis was stored")
    expect(opened(page).locator(".capture .canvas .line").first).to_be_attached()


def check_phone(page):
    row = opened(page)
    expect(row.locator(".sentence")).to_have_text(
        re.compile(r"Afundamento para 76 % por 0,1\d s, com origem na rede\. A usina desligou, embora")
    )
    expect(row.get_by_role("button", name="Degrau de corrente", pressed=True)).to_be_visible()
    row.get_by_role("button", name="Afundamento").click()
    expect(row.locator(".limit")).to_have_count(2)
    row.get_by_role("button", name="De perto").click()
    expect(row.locator(".capture .canvas .line").first).to_be_attached()
    assert page.evaluate("document.documentElement.scrollWidth") <= 320
    assert not re.search("undefined|NaN|null|false", page.inner_text("body"))
    page.goto(re.sub("event=[^&]*", "event=main-dip-1", page.url))
    page.reload()
    expect(page.get_by_text("O medidor não tem o evento")).to_be_visible()
