"""The page in Chromium, against the real daemon and broker. The checks share them, to save time."""

import json
import re
import zipfile

import pytest
from playwright.sync_api import expect

from dsp.catalog import ENVELOPE
from tests.support.browser import PHONE, Tab, chromium
from tests.support.command import ROOT
from tests.support.mosquitto import free_port
from tests.support.waiting import wait_until

MARKUP = "<img src=x onerror=alert(1)><b>hot</b>"
TOKEN = "a-token-for-the-page"
VIEWS = ["overview", "details", "trends", "waveforms", "harmonics", "events", "report", "health"]
PREFIXES = {"k": 1e3, "M": 1e6}
PLANT = f"""
[source]
sample_rate = 8000
[[source.disturbances]]
kind = "dip"
time = 1.5
duration = 0.2
repeat = 5
level = 70
phases = ["a"]
[harmonics]
high_bands = true
[circuits.main]
[circuits.delta]
wiring = "3p3w"
[circuits.split]
wiring = "2p3w"
[circuits.bus]
wiring = "1p2w"
channels = {{ va = "BUS" }}
[alarms."{MARKUP}"]
field = "frequency"
above = 10
circuits = ["main"]
[web]
"""
OUTAGES = '[[source.disturbances]]\nkind = "gap"\ntime = 4\nduration = 9\nrepeat = 15'
# Keeps what the page showed while a record was flagged, which is too short a time to be sure of catching.
WATCH_FLAGS = """() => new MutationObserver(() => {
    window.sawDip ||= document.querySelector(".flagged .stamp")?.textContent.includes("Voltage dip");
}).observe(document.body, { subtree: true, childList: true })"""


def test_the_page(start_meter, broker, subscribe):
    mqtt = subscribe(broker.port)
    plant = f"{PLANT}port = {free_port()}\n"
    with chromium() as browser:
        meter = start_meter(plant)
        with Tab(browser, meter.url) as tab:
            check_number(tab, mqtt)
            check_texts(tab)
            check_mode(tab, mqtt)
            check_events(tab)
            check_waveforms_and_thrift(tab)
            with Tab(browser, meter.url, viewport=PHONE, locale="pt-BR", color_scheme="dark") as phone:
                check_phone(phone, mqtt)
            check_paging(tab)
            check_lesser_meter(browser, meter)
            assert tab.errors == []
            check_restart(tab, mqtt, meter, lambda: start_meter(f'{plant}token = "{TOKEN}"\n{OUTAGES}'))
            check_gap(tab)
            check_token(tab, mqtt)
            check_silent_source(tab)
            assert [error for error in tab.errors if not error.startswith("Failed to load resource")] == []
            assert all(url.startswith(meter.url) for url in tab.requests)


def compare(tab, mqtt, topic, point="."):
    """Every number on show is the MQTT record's, to its last digit. Gives the record and what is shown."""
    seq, shown = tab.readings()
    [record] = mqtt.json(topic, 1, lambda record: record["seq"] == seq)
    for field, (digits, unit) in shown.items():
        if record[field] is None:
            assert digits == "—", field
            continue
        whole, _, decimals = digits.replace("−", "-").partition(point)
        scale = PREFIXES.get(unit[:1], 1)
        value = float(f"{re.sub('[.,]', '', whole)}.{decimals}") * scale
        assert value == pytest.approx(record[field], abs=0.5001 * 10 ** -len(decimals) * scale), field
    return record, shown


def check_number(tab, mqtt):
    _, shown = compare(tab, mqtt, "main/power")
    phases = {f"{name}_{x}" for name in ("v", "i", "p", "q", "s", "pf", "thd_v", "thd_i") for x in "abc"}
    assert phases | {"p", "q", "pf_mean", "frequency", "energy_forward", "energy_reverse"} <= set(shown)
    assert (shown["v_a"][1], shown["p"][1], shown["q"][1]) == ("V", "kW", "kvar")
    expect(tab.page.locator("[data-caption=p]")).to_contain_text("Exporting")
    expect(tab.page.locator(".phasor g text")).to_have_text(["Va", "Vb", "Vc", "Ia", "Ib", "Ic"])

    tab.open("details")
    record, shown = compare(tab, mqtt, "main/power")
    assert set(shown) == set(record) - {*ENVELOPE, "mode", "rotation"}
    assert shown["v_n"] == ("—", "")

    tab.open("harmonics")
    compare(tab, mqtt, "main/harmonics")
    chart = tab.page.locator(".canvas").first
    chart.press("PageUp")
    expect(tab.page.locator(".readout").first).to_contain_text("Between orders 4 and 5")
    chart.press("ArrowRight")
    expect(tab.page.locator(".readout").first).to_contain_text(re.compile(r"Order 5 · [\d.]+\sV"))
    bands = tab.page.locator(".card", has_text="Voltage A, 2 to 9 kHz")
    for key, text in (("Home", r"2.0 to 2.2 kHz · [\d.]+\s.?V"), ("End", "8.8 to 9.0 kHz · The sample rate")):
        bands.locator(".canvas").press(key)
        expect(bands.locator(".readout")).to_contain_text(re.compile(text))


def check_texts(tab):
    """The languages have the same keys and blanks, and words for all that the meter can say."""
    languages, quantities = tab.page.evaluate(
        """async () => [(await import("./language.js")).LANGUAGES,
                        Object.keys((await import("./catalog.js")).QUANTITIES)]"""
    )
    english, portuguese = languages["en"], languages["pt-BR"]
    assert english.keys() == portuguese.keys()
    for key, text in english.items():
        assert set(re.findall(r"{\w+}", str(text))) == set(re.findall(r"{\w+}", str(portuguese[key]))), key
    for texts in languages.values():
        for quantity in quantities:
            name, meaning = texts[f"quantity.{quantity}"]
            assert name
            assert meaning.endswith(".")
    manual = (ROOT / "docs" / "health.md").read_text(encoding="utf-8").partition("## Problems")[2]
    problems = re.findall(r"^\| `(\w+)`", manual, re.MULTILINE)
    assert problems
    assert {f"problem.{word}" for word in problems} <= english.keys()


def check_mode(tab, mqtt):
    def cycles_in(mode):
        """The most cycles in the next three records of a mode; the first may be a short one."""
        last = mqtt.json("main/power")[-1]["seq"]
        records = mqtt.json("main/power", 3, lambda record: record["seq"] > last and record["mode"] == mode)
        return max(record["cycles"] for record in records)

    name = tab.page.locator("#mode-name")
    expect(name).to_have_text("Normal mode (MO01)")
    assert max(record["cycles"] for record in mqtt.json("main/power", 3)) in (59, 60, 61)
    tab.page.select_option("#mode-duration", label="For 10 min")
    tab.page.press("#mode-switch", "Enter")
    mqtt.wait_for("mode", "MO02")
    expect(name).to_contain_text("Alarm mode (MO02)")
    assert cycles_in("MO02") in (15, 16)
    assert "for 600 s" in mqtt.json("main/event", 1, lambda event: event["kind"] == "mode")[0]["detail"]
    assert mqtt.command("MO01")["ok"]
    expect(name).to_have_text("Normal mode (MO01)")


def check_events(tab):
    tab.open("events")
    expect(tab.page.locator(".event", has_text=MARKUP)).to_have_count(1)
    assert tab.page.locator("main img, main b").count() == 0
    dip = tab.page.locator(".events > li", has_text="Dip on phase A").last
    dip.get_by_role("button", name="Details").click()

    expect(dip.locator(".capture .canvas .line")).to_have_count(6)
    # The capture may have been asked for before it was written.
    tab.errors[:] = [error for error in tab.errors if "404" not in error]
    dip.get_by_role("button", name="B", exact=True).click()
    dip.get_by_role("button", name="16×").click()
    expect(dip.locator(".capture .canvas .line")).to_have_count(2)
    with tab.page.expect_download() as download:
        dip.get_by_role("link", name="Download").click()
    with zipfile.ZipFile(download.value.path()) as archive:
        assert sorted(name[-4:] for name in archive.namelist()) == [".cfg", ".dat"]
    dip.get_by_role("button", name="Details").click()


def check_paging(tab):
    """In pages of one event, as the meter has had only a few."""
    page, pattern = tab.page, "**/stories?*"
    page.route(pattern, lambda route: route.continue_(url=route.request.url.replace("limit=25", "limit=1")))
    tab.open("events")
    expect(page.locator(".event")).to_have_count(1)
    with page.expect_response("**/stories?*before=*") as older:
        page.get_by_role("button", name="Older").click()
    expect(page.locator(".event")).to_contain_text(older.value.json()["stories"][0]["events"][0]["detail"])
    expect(page.locator(".events")).to_be_focused()
    page.get_by_role("button", name="Newer").click()
    expect(page.get_by_role("button", name="Newer")).to_be_hidden()
    page.unroute(pattern)


def check_lesser_meter(browser, meter):
    """One that says it is read-only, has no journal and is in another zone than the browser."""
    with Tab(browser, f"{meter.url}api/meter") as tab:
        about = {**json.loads(tab.page.inner_text("pre")), "journal": False, "mode_access": "read_only"}
        assert about["timezone"] is None
        about["timezone"] = "Asia/Kathmandu"
        tab.page.route("**/api/meter*", lambda route: route.fulfill(json=about))
        tab.page.goto(meter.url)
        expect(tab.page.locator("#mode-name")).to_have_text("Normal mode (MO01)")
        expect(tab.page.locator("#mode-switch")).to_be_hidden()
        tab.open("trends")
        expect(tab.page.locator("#view")).to_contain_text("Trends need the journal")
        expect(tab.page.locator("#about")).to_contain_text("Asia/Kathmandu")
        # From 08:00 UTC on 15 January 2027, in a zone that is 5:45 ahead.
        shown = tab.page.evaluate(
            """async (time) => [(await import("./format.js")).clock(time),
                (await import("./charts/axes.js")).timeAxis(time, time + 43200).ticks(2)]""",
            1_800_000_000,
        )
        assert shown == ["13:45:00", [[1_800_015_300, "18:00"], [1_800_036_900, "16 Jan"]]]


def check_waveforms_and_thrift(tab):
    assert not [url for url in tab.requests if "/waveform?" in url or "/trend?" in url]
    tab.open("waveforms")
    expect(tab.page.locator(".canvas .line")).to_have_count(3 + 3 + 4)
    tab.hide(True)
    # Requests are reported in order, so this one comes after any that the page had begun.
    with tab.page.expect_request("**/api/alarms"):
        tab.page.evaluate("void fetch('api/alarms')")
    asked = len(tab.requests)
    tab.page.wait_for_timeout(1300)  # Longer than the view waits between requests.
    assert not [url for url in tab.requests[asked:] if "/circuits/" in url or "/stream" in url]
    with tab.page.expect_request("**/waveform?*"):
        tab.hide(False)


def check_phone(phone, mqtt):
    page = phone.page
    expect(page.locator("#mode-name")).to_have_text("Modo normal (MO01)")
    for circuit in ("main", "delta", "split", "bus"):
        page.select_option("#circuit", circuit)
        expect(page.locator("#view-health")).to_have_attribute("href", re.compile(circuit))
        for view in VIEWS:
            phone.open(view)
            if view in ("overview", "details"):
                _, shown = compare(phone, mqtt, f"{circuit}/power", point=",")
                assert ("p" in shown, "v_c" in shown) == (circuit != "bus", circuit in ("main", "delta"))
            else:
                page.locator(".canvas text, .event, [data-field], [name=week]").first.wait_for()
            assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"], (circuit, view)
            assert not re.search("undefined|NaN|null|false", page.inner_text("body")), (circuit, view)
    assert phone.errors == []


def check_restart(tab, mqtt, meter, start_again):
    page = tab.page
    tab.open("overview")
    before, _ = tab.readings()
    assert meter.stop() == 0
    expect(page.locator("#stale")).to_contain_text("No connection")
    expect(page.locator("#mode-name")).to_have_text("Mode unknown")
    expect(page.locator("#mode-switch")).to_be_disabled()
    expect(page.locator(".reading").first).to_have_css("opacity", "0.4")
    page.evaluate(WATCH_FLAGS)
    start_again()
    expect(page.locator("#connection")).to_have_text("Live")
    expect(page.locator("#stale")).to_be_hidden()
    expect(page.locator(".reading").first).to_have_css("opacity", "1")
    assert compare(tab, mqtt, "main/power")[0]["seq"] > before
    wait_until(lambda: page.evaluate("window.sawDip"), "a record shown as flagged")


def check_gap(tab):
    """The trend is drawn from the journal, and a line breaks where there is no value."""
    tab.open("trends")
    expect(tab.page.locator(".canvas .line").first).to_have_attribute("d", re.compile("M.+L"))
    path = tab.page.evaluate(
        """async () => {
            const { linePlot } = await import("./charts/lines.js");
            const series = [{ phase: "a", values: [5, 6, null, 8, 9] }];
            const marks = linePlot({ positions: [0, 1, 2, 3, 4], series, unit: "V" }).marks(x => x, y => y);
            return marks.find(mark => mark.matches(".line")).getAttribute("d");
        }"""
    )
    assert path == "M0 5L1 6M3 8L4 9"


def check_token(tab, mqtt):
    page = tab.page
    page.fill("#mode-token", "not-the-right-token")
    page.click("#mode-switch")
    expect(page.locator("#mode-error")).to_contain_text("The token is wrong")
    expect(page.locator("#mode-name")).to_have_text("Normal mode (MO01)")
    page.fill("#mode-token", f"“{TOKEN}”")
    expect(page.locator("#mode-error")).to_be_hidden()
    page.click("#mode-switch")
    expect(page.locator("#mode-error")).to_contain_text("it has [“]")
    page.fill("#mode-token", TOKEN)
    page.click("#mode-switch")
    mqtt.wait_for("mode", "MO02")
    expect(page.locator("#mode-name")).to_contain_text("Alarm mode (MO02)")
    expect(page.locator("#mode-error")).to_be_hidden()


def check_silent_source(tab):
    """The values go stale though the meter answers, and so the mode stays known."""
    tab.open("overview")
    expect(tab.page.locator("#stale")).to_contain_text("no new measurements")
    expect(tab.page.locator(".reading").first).to_have_css("opacity", "0.4")
    expect(tab.page.locator("#mode-name")).to_contain_text("Alarm mode (MO02)")
    tab.open("health")
    expect(tab.page.locator(".problems")).to_contain_text("No new measurements are coming")
    expect(tab.page.locator("#view-health")).to_have_attribute("data-count", re.compile("[1-9]"))
