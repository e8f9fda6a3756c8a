"""Looking back and looking closely, on the page in Chromium: times, filters, bookmarks and zoom."""

import re
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import comtrade
import pytest
from playwright.sync_api import expect

from tests.support.browser import Tab, chromium
from tests.support.profiles import write_journal

ZONE = ZoneInfo("Asia/Kathmandu")
TRIP = (datetime.now(ZONE) - timedelta(days=3)).replace(hour=14, minute=3, second=0, microsecond=0)
PLANT = f"""
timezone = "{ZONE.key}"
[source]
sample_rate = 16000
[[source.disturbances]]
kind = "dip"
time = 3
duration = 3
repeat = 8
level = 70
[source.phasors]
VA = [{{ rms = 127 }}, {{ order = 5, rms = 6.35 }}]
VB = [{{ rms = 127, angle = -120 }}]
VC = [{{ rms = 127, angle = 120 }}]
IA = [{{ rms = 50 }}, {{ order = 3, rms = 4 }}]
IB = [{{ rms = 50, angle = -120 }}, {{ order = 3, rms = 4 }}]
IC = [{{ rms = 50, angle = 120 }}, {{ order = 3, rms = 4 }}]
[circuits.main]
current_floor = 0.5
"""


def past():
    """Twenty minutes around a trip, which follows a swell and a dip."""
    trip, head = TRIP.timestamp(), {"circuit": "main", "journal_id": "j1", "flags": []}
    for seq, second in enumerate(range(-600, 600), 1):
        times = {"start": trip + second, "end": trip + second + 1}
        yield {**head, "type": "power", "seq": seq, **times, "p": -9000.0 if second < 0 else 0.0}
    for seq, (kind, second) in enumerate([("swell", -400), ("dip", -0.5)], 1):
        times = {"start": trip + second, "end": trip + second + 0.1, "duration": 0.1, "state": "ended"}
        what = {"kind": kind, "event_id": kind, "extreme": None, "phases": ["a"], "detail": f"An old {kind}."}
        yield {**head, "type": "event", "seq": seq, **times, **what, "truncated": False}


def test_looking_back(start_meter, tmp_path):
    write_journal(tmp_path / "data", past())
    with chromium() as browser:
        meter = start_meter(PLANT)
        with Tab(browser, f"{meter.url}#view=events", timezone_id="America/Sao_Paulo") as tab:
            check_capture(tab.page, tmp_path / "data" / "captures")
            check_travel(tab)
            check_filter(tab.page)
            check_hold(tab)
            check_harmonics(tab)
            check_removed_circuit(tab.page, meter.url)
            assert [error for error in tab.errors if "404" not in error] == []


def button(root, name):
    return root.get_by_role("button", name=name, exact=True)


def check_capture(page, folder):
    """It is opened as its event begins, which is before it is written."""
    page.locator(".events > li", has_text="Not ended").get_by_role("button").click()
    row = page.locator(".events > li", has=page.locator("[aria-expanded=true]"))
    expect(row).to_contain_text("still being written")
    expect(row).to_contain_text("Captured at its end")
    expect(button(row, "Details")).to_be_focused()
    capture = row.locator(".capture").first
    expect(capture).to_contain_text("Zoom in for every sample")
    button(capture, "16×").click()
    expect(capture).not_to_contain_text("Zoom in for every sample")
    name = capture.get_by_role("link").get_attribute("href").split("/")[-2]
    record = comtrade.load(str(folder / f"{name}.cfg"), use_double_precision=True)
    for _ in range(4):
        capture.locator(".canvas").first.press("ArrowRight")
        text = capture.locator(".readout").first.inner_text().replace("−", "-")
        ms, volts = map(float, re.match(r"(\S+) ms · A (\S+)\sV", text).groups())
        sample = round((record.trigger_time + ms / 1000) * 16000 - 0.25)
        assert volts in [pytest.approx(each, abs=0.01) for each in record.analog[0][sample : sample + 2]]


def check_travel(tab):
    page, shown = tab.page, tab.page.locator("#trend-range")
    chart, readout = page.locator(".canvas").first, page.locator(".readout").first

    def expect_range(first, last):
        expect(shown).to_have_text(f"{TRIP:%d/%m/%Y}, {first} – {TRIP:%d/%m/%Y}, {last}")

    tab.open("trends")
    page.get_by_label("Go to").fill(f"{TRIP:%Y-%m-%dT%H:%M}")
    button(page, "Go").click()
    expect_range("14:00:30", "14:05:30")
    chart.press("Home")
    expect(readout).to_contain_text("−9.000\u00a0kW")
    chart.press("Shift+ArrowRight")
    expect_range("14:03:00", "14:08:00")
    button(page, "Earlier").click()
    button(page, "Zoom out").click()
    expect_range("13:58:00", "14:08:00")
    page.reload()
    expect_range("13:58:00", "14:08:00")
    # From a quarter to three quarters of the plot, within its margins.
    box = chart.bounding_box()
    left, width = box["x"] + 52, box["width"] - 72
    page.mouse.move(left + width / 4, box["y"] + 100)
    page.mouse.down()
    page.mouse.move(left + width * 3 / 4, box["y"] + 100)
    page.mouse.up()
    expect(shown).to_have_text(re.compile(r"14:00:(2[5-9]|3[0-2]) – .*14:05:(2[89]|3[0-5])"))
    button(page, "Powers").click()
    page.reload()
    expect(button(page, "Powers")).to_have_attribute("aria-pressed", "true")
    expect(shown).to_contain_text("14:05")
    page.get_by_role("link", name="Events in this span").click()


def check_filter(page):
    rows = page.locator(".event p")
    expect(rows).to_have_text(["An old dip."])
    page.get_by_label("From").fill(f"{TRIP:%Y-%m-%d}T13:00")
    expect(rows).to_have_text(["An old dip.", "An old swell."])
    page.get_by_label("Until").fill(f"{TRIP:%Y-%m-%d}T12:00")
    expect(page.locator(".empty")).to_have_text("The end must be after the start.")
    button(page, "Show all").click()
    page.get_by_label("Kind").select_option("swell")
    page.reload()
    expect(rows).to_have_text(["An old swell."])
    page.locator(".event a").click()
    expect(page.locator("#trend-range")).to_contain_text("13:53:50")
    button(page, "Now").click()
    expect(page.locator("#trend-range")).not_to_contain_text(f"{TRIP:%d/%m/%Y}")


def check_hold(tab):
    page, readout = tab.page, tab.page.locator(".readout").first
    chart = page.locator(".canvas").first
    tab.open("waveforms")
    button(page, "12").click()
    page.reload()
    expect(button(page, "12")).to_have_attribute("aria-pressed", "true")
    # Three samples share a pixel here.
    expect(chart.locator(".line")).to_have_count(3)
    for key in ("PageUp", "ArrowRight", "ArrowRight"):
        chart.press(key)
    taken = page.get_by_text("Measured at")
    expect(taken).not_to_have_text(taken.inner_text())
    assert readout.inner_text().startswith(f"{11 / 16:.2f} ms")
    button(page, "Hold").click()
    chart.press("PageUp")
    held = readout.inner_text(), taken.inner_text()
    button(page, "1").click()
    expect(chart).not_to_contain_text("100120")
    chart.press("End")
    expect(readout).to_contain_text(re.compile(r"^16\.\d+ ms"))
    chart.blur()
    chart.press("PageUp")
    assert (readout.inner_text(), taken.inner_text()) == held
    expect(button(page, "Hold")).to_have_attribute("aria-pressed", "true")


def check_harmonics(tab):
    page = tab.page
    page.set_viewport_size({"width": 320, "height": 640})
    tab.open("harmonics")
    fifth = page.get_by_role("table", name="Voltage A").locator("tbody tr").nth(5)
    expect(fifth.locator("td").nth(1)).to_have_text("5.00")
    assert page.evaluate("document.documentElement.scrollWidth") <= 320
    button(page, "N").click()
    page.reload()
    expect(page.get_by_text("too small to give percentages")).to_be_visible()
    third = page.get_by_role("table", name="Current N").locator("tbody tr").nth(3)
    expect(third.locator("td").first).to_have_text("12.00")
    expect(page.locator(".bar").first).to_have_attribute("d", re.compile("V"))
    for view in ("trends", "events"):
        tab.open(view)
        page.locator(".canvas text, .event").first.wait_for()
        assert page.evaluate("document.documentElement.scrollWidth") <= 320


def check_removed_circuit(page, url):
    page.goto(f"{url}#view=overview&circuit=<b>old</b>")
    expect(page.locator("#view")).to_contain_text("no circuit “<b>old</b>”")
    assert page.locator("[data-field]").count() == 0
    page.get_by_role("link", name="main").click()
    expect(page.locator("[data-field=p]")).to_be_visible()
