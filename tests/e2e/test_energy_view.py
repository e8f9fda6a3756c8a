"""The Energy view in Chromium, on a daemon whose journal has last year's records."""

import csv
import re
from datetime import datetime
from zoneinfo import ZoneInfo

import openpyxl
from playwright.sync_api import expect

from tests.support.browser import Tab, chromium
from tests.support.profiles import Meter, write_journal

POST = "<b>peak</b>"
PLANT = f"""
timezone = "Asia/Kathmandu"
[source]
sample_rate = 8000
[tariff.posts]
"{POST}" = {{ hours = "18:00-21:00", import_price = 2 }}
rest = {{ import_price = 0.5 }}
"""


def test_the_energy_view(start_meter, tmp_path):
    year = datetime.now(ZoneInfo("Asia/Kathmandu")).year - 1
    # All of February at 1 kW, nothing in March, and three of April's thirty days exporting 5 kW.
    february = datetime(year, 3, 1) - datetime(year, 2, 1)
    plant = Meter().run(f"{year}-02-01T00:00+05:45", february.total_seconds(), 1000)
    write_journal(tmp_path / "data", plant.run(f"{year}-04-01T00:00+05:45", 3 * 86_400, -5000).records)
    meter = start_meter(PLANT)
    with chromium() as browser:
        with Tab(browser, meter.url, timezone_id="America/Sao_Paulo") as tab:
            page = open_last_year(tab, "Year", "Earlier", year)
            expect(page.locator("[data-energy=forward] .reading")).to_have_text(
                f"{february.days * 24}.000 kWh"
            )
            expect(page.locator("[data-energy=demand_reverse]")).to_contain_text(
                f"5.000 kW01/04/{year}, 00:00"
            )
            expect(page.get_by_role("heading", name=f"Post: {POST}")).to_be_visible()
            chart, readout = page.locator(".canvas").first, page.locator(".readout").first
            assert [chart.locator(kind).count() for kind in (".bar", ".hole", ".partial")] == [2, 10, 1]
            for text in ("January", "100.0 % measured", f"March {year} · Not measured", "10.0 % measured"):
                chart.press("ArrowRight")
                expect(readout).to_contain_text(text)
            book = openpyxl.load_workbook(download(page, "Download workbook", tmp_path))
            assert [cell.value for cell in book["Energy"]["D"][2:5]] == [0, None, 360_000]
            assert tab.errors == []
        with Tab(browser, meter.url, viewport={"width": 320, "height": 640}, locale="pt-BR") as phone:
            page = open_last_year(phone, "Ano", "Anterior", year)
            expect(page.locator("[data-energy=reverse] .reading")).to_have_text("360,000 kWh")
            assert page.evaluate("document.documentElement.scrollWidth") <= 320
            assert page.locator(".tile").evaluate_all("all => all.every(t => t.scrollWidth <= t.clientWidth)")
            path = download(page, "Baixar CSV", tmp_path)
            assert path.name == f"energy-plant1-main-{year}.csv"
            rows = list(csv.DictReader(path.read_text("utf-8-sig").splitlines(), delimiter=";"))
            assert [row["reverse"] for row in rows[1:4]] == ["0", "", "360000"]
            assert phone.errors == []


def open_last_year(tab, year_button, earlier_button, year):
    page = tab.page
    tab.open("energy")
    expect(page.locator(".energy:not(.loading)")).to_be_visible()
    assert not re.search("undefined|NaN|null|false", page.inner_text("body"))
    page.get_by_role("button", name=year_button, exact=True).click()
    page.get_by_role("button", name=earlier_button).click()
    expect(page.locator("#energy-period")).to_have_text(str(year))
    return page


def download(page, label, folder):
    with page.expect_download() as started:
        page.get_by_role("link", name=label).click()
    started.value.save_as(path := folder / started.value.suggested_filename)
    return path
