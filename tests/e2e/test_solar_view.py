"""The solar side in Chromium: the demonstration, and a meter with only a string."""

import re
from datetime import UTC, datetime

import pytest
from playwright.sync_api import expect

from tests.support.browser import Tab, chromium
from tests.support.profiles import inverter_records, write_journal
from tests.support.waiting import wait_until

NARROW = {"viewport": {"width": 320, "height": 640}, "locale": "pt-BR"}
STRING = """
[source]
sample_rate = 2000
[source.phasors]
V = [{ order = 0, rms = 500 }, { order = 2, rms = 3 }]
I = [{ order = 0, rms = 8 }]
T = [{ order = 0, rms = 0.25 }]
[strings.east]
channels = { v = "V", i = "I" }
[signals.wind]
channel = "T"
unit = "<b>m/s"
"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


def assert_whole(tab):
    page = tab.page
    assert not re.search("undefined|NaN|null|false", page.inner_text("body"))
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    assert page.locator(".card").evaluate_all("all => all.every(t => t.scrollWidth <= t.clientWidth)")
    assert tab.errors == []


# The simulated inverter is at its best at 58 % of its rating: 1/(1.01 + 2·√(0.006·0.018)) = 97.01 %.
EFFICIENCY = r"(9[56]\.\d\d|97\.0[0-2])"


def test_the_demonstration(browser, spawn, broker, subscribe, tmp_path):
    year = datetime.now(UTC).year - 1
    day = [(0, 0, 0)] * 72 + [(1000, 800, 100)] * 72 + [(9000, 8700, 1000)] * 72
    write_journal(tmp_path / "data", inverter_records(f"{year}-02-01T00:00Z", day))
    consumer = subscribe(broker.port, "meter1")
    meter = spawn("run", env={"PQMETER_MQTT__EMBEDDED": "false", "PQMETER_MQTT__PORT": broker.port})
    with Tab(browser, meter.url) as tab:
        page = tab.page
        tab.open("solar")
        expect(page.locator("[data-field=efficiency]")).to_have_text(re.compile(EFFICIENCY))
        expect(page.locator("[data-part=west] [data-field=v]")).to_have_text(re.compile(r"[56]\d\d\.\d\d"))
        expect(page.locator(".tile .reading").first).to_contain_text("kW")
        expect(page.locator(".cloud")).to_have_attribute("d", re.compile("M.*M"))
        page.locator(".canvas").press("End")
        expect(page.locator(".readout")).to_have_text(re.compile(f"kW · {EFFICIENCY}"))
        assert_whole(tab)
        page.goto(f"{meter.url}#view=energy&period=year&back=1")
        figures = ["5.70 kWh/kWp", "6.60 kWh/m²", "95.00 %", "86.4 %"]
        expect(page.locator("[data-yield] .reading")).to_have_text(figures)
        assert_whole(tab)
    with Tab(browser, f"{meter.url}#view=energy&period=year&back=1", **NARROW) as phone:
        expect(phone.page.locator("[data-yield=yield]")).to_have_text("Produtividade5,70 kWh/kWp")
        assert_whole(phone)
        phone.open("solar")
        expect(phone.page.locator("[data-field=efficiency]")).to_have_text(re.compile(r"9\d,\d\d"))
        assert_whole(phone)
        [diagnosis] = consumer.json("main/diagnosis", 1)[:1]
        assert [diagnosis[key] for key in ("origin", "tripped", "ride_through")] == [
            "upstream",
            False,
            "required",
        ]

        def stored():
            return phone.page.request.get(f"{meter.url}api/inverters/roof/efficiency").json()["points"]

        wait_until(lambda: len(stored()) > 5, "the journal's efficiencies")
        assert all(90 < point["efficiency"] < 98 for point in stored())
        assert phone.page.request.get(f"{meter.url}api/inverters/main/efficiency").status == 404


def test_a_meter_with_only_a_string(browser, start_meter):
    with Tab(browser, start_meter(STRING).url, **NARROW) as tab:
        page = tab.page
        expect(page.locator("#views a")).to_have_text(["Solar", "Energia", re.compile(".+")])
        expect(page.locator("[data-part=east] .reading").first).to_have_text("4,000 kW")
        expect(page.locator("[data-field=v_ripple]")).to_have_text("3,00")
        expect(page.locator("[data-part=wind] .reading").first).to_have_text("0,2500 <b>m/s")
        assert_whole(tab)
        tab.open("energy")
        expect(page.locator("[data-energy=forward] h2")).to_have_text("Gerada")
        tab.open("health")
        expect(page.locator("#connection")).not_to_be_empty()
        assert_whole(tab)
