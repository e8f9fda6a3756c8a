"""Alarms, the mode's bar and the meter's own troubles, on the page in Chromium."""

import json
import re
import sys
from datetime import UTC, datetime

import pytest
from playwright.sync_api import expect

from tests.support.browser import Tab, chromium
from tests.support.command import ROOT
from tests.support.mosquitto import Mosquitto
from tests.support.waiting import wait_until

MARKUP = "<b>hot</b>"
NARROW = {"width": 320, "height": 640}
PLANT = f"""
[source]
sample_rate = 4000
[[source.disturbances]]
kind = "dip"
time = 1
duration = 0.1
repeat = 7
level = 70
[circuits.main]
[circuits.bus]
wiring = "1p2w"
channels = {{ va = "BUS" }}
[source.phasors]
BUS = [{{ rms = 127 }}]
VA = [{{ rms = 127 }}]
VB = [{{ rms = 127, angle = -120 }}]
VC = [{{ rms = 127, angle = 120 }}]
IA = [{{ rms = 4000, angle = 150 }}]
IB = [{{ rms = 4000, angle = 30 }}]
IC = [{{ rms = 4000, angle = -90 }}]
[alarms."{MARKUP}"]
field = "frequency"
above = 10
severity = "critical"
circuits = ["bus"]
[alarms.sag]
event = "dip"
clear_after = 3
mode = "MO02"
circuits = ["main"]
"""
# For the daemon's Python: no room, a clock that was never set, and a listener taken as a network's.
NEGLECT = """
import resource, time
resource.setrlimit(resource.RLIMIT_FSIZE, (16_000, 16_000))
import service.config.web
service.config.web.is_loopback = lambda host: False
clock, began = time.time, time.time()
time.time = lambda: clock() - began + 86_400
"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


def test_alarms_and_the_mode(browser, start_meter, broker, subscribe):
    mqtt, meter = subscribe(broker.port), start_meter(PLANT)
    with Tab(browser, meter.url, timezone_id="UTC") as tab:
        check_every_view(tab)
        check_hidden_title(tab)
        check_double_click_after_a_rule(tab)
        with Tab(browser, meter.url, viewport=NARROW, locale="pt-BR") as phone:
            check_narrow(phone)
        check_acknowledging(tab, meter)
        check_cleared_row(tab, mqtt)
        check_who_and_how_long(tab, mqtt)
        assert [error for error in tab.errors if "ERR_FAILED" not in error] == []


def check_every_view(tab):
    """The alarm is of another circuit than the one on show."""
    for view in ("details", "trends", "energy", "waveforms", "harmonics", "events", "health"):
        tab.open(view)
        expect(tab.page.locator("#alarms li").first).to_contain_text(f"Critical{MARKUP}bus · since")
    expect(tab.page.locator("#alarms li").first).to_contain_text(re.compile(r"(59|60)\.\d{3}\sHz"))
    expect(tab.page.locator("#view")).to_contain_text("see the raised alarms")
    assert tab.page.locator("#alarms b").count() == 0


def check_hidden_title(tab):
    one = f"⚠\ufe0e 1 alarm: {MARKUP} · plant1 · pqmeter"
    expect(tab.page).to_have_title(one)
    tab.hide(True)
    expect(tab.page).to_have_title(re.compile("2 alarms: .* Alarm mode"))
    expect(tab.page).to_have_title(one)
    tab.hide(False)


def check_double_click_after_a_rule(tab):
    page, sent = tab.page, []
    page.on("request", lambda request: request.url.endswith("/mode") and sent.append(request.post_data_json))
    expect(page.locator("#mode-name")).to_contain_text("MO01")
    page.wait_for_function("() => document.querySelector('#mode-note').textContent.includes('by alarm sag')")
    box = page.locator("#mode-switch").bounding_box()
    spot = box["x"] + box["width"] - 20, box["y"] + box["height"] / 2
    page.mouse.click(*spot)
    page.wait_for_function("() => document.querySelector('#mode').dataset.mode === 'MO01'")
    page.mouse.click(*spot)
    page.keyboard.press("Enter")
    expect(page.locator("#mode-switch")).to_have_attribute("aria-disabled", "false")
    assert {command["mode"] for command in sent} == {"MO01"}


def check_narrow(phone):
    page = phone.page
    for view in ("overview", "details"):
        phone.open(view)
        digits, unit = phone.readings()[1]["p_c"]
        assert (unit, abs(float(digits.replace("−", "-").replace(",", "."))) > 100) == ("kW", True)
        misplaced = page.evaluate(
            """() => [...document.querySelectorAll(".by-phase [data-field]")].filter(digits => {
                const head = digits.closest("table").tHead.rows[0].cells[digits.closest("td").cellIndex];
                const [value, column] = [digits, head].map(node => node.getBoundingClientRect());
                return value.left < column.left - 1 || value.right > column.right + 1;
            }).map(digits => digits.dataset.field)"""
        )
        assert misplaced == []
        assert page.evaluate("document.documentElement.scrollWidth") <= NARROW["width"]
    expect(page.locator("#alarms li").first).to_contain_text("Reconhecer")


def check_acknowledging(tab, meter):
    page, row = tab.page, tab.page.locator("#alarms li").first
    page.fill("#alarms-by", "<i>Ana</i>")
    row.get_by_role("button", name="Acknowledge").press("Enter")
    expect(row).to_contain_text("Acknowledged by <i>Ana</i>")
    expect(row.get_by_role("button")).to_have_count(0)
    expect(page.locator("#alarms-list")).to_be_focused()
    assert (
        page.request.get(f"{meter.url}api/alarms").json()["active"][0]["acknowledged"]["by"] == "<i>Ana</i>"
    )


def check_cleared_row(tab, mqtt):
    alarm = mqtt.json("main/event", 1, lambda event: event["rule"] == "sag" and event["state"] == "ended")[0]
    start, end = (f"{datetime.fromtimestamp(alarm[key], UTC):%d/%m/%Y, %X}" for key in ("start", "end"))
    tab.open("events")
    row = tab.page.locator(".event", has_text=f"Raised {start}").filter(has_text="Alarm sag")
    expect(row).to_contain_text(f"Cleared {end}")
    expect(row).to_contain_text(re.compile(r"8[89]\.\d+ V"))  # 70 % of 127 V


def check_who_and_how_long(tab, mqtt):
    page = tab.page
    page.route("**/api/mode", lambda route: route.abort())
    page.click("#mode-switch")
    expect(page.locator("#mode-error")).to_have_text("The meter did not answer.")
    page.unroute("**/api/mode")
    assert mqtt.command("MO02")["ok"]
    expect(page.locator("#mode-note")).to_contain_text(re.compile("Set by MQTT command.* No time limit"))
    assert page.locator("#mode-error").is_hidden()
    # The mode stays as it is, and only its timer and who set it change.
    page.request.post(page.url.partition("#")[0] + "api/mode", data={"mode": "MO02", "duration": 600})
    expect(page.locator("#mode-note")).to_contain_text("Set by web command from 127.0.0.1.")
    expect(page.locator("#mode-left")).to_have_text(re.compile(r"9 min \d+ s left"))
    before = page.inner_text("#mode-left")
    wait_until(lambda: page.inner_text("#mode-left") != before, "the countdown")


def test_a_neglected_meter(browser, tmp_path, cleanup, spawn):
    """Its device is dead, its files cannot grow, its clock is unset and its password is wrong."""
    broker = cleanup.enter_context(Mosquitto(tmp_path, users={"plant1": "right"})).start()
    (tmp_path / "sitecustomize.py").write_text(NEGLECT)
    (config := tmp_path / "meter.toml").write_text(f"""
        meter = {{ id = "plant1" }}
        mqtt = {{ port = {broker.port}, username = "plant1", password = "wrong" }}
        circuits.main = {{ wiring = "1p2w", nominal_voltage = 127, channels = {{ va = "VA" }} }}
        [source]
        driver = "pipe"
        command = {json.dumps([sys.executable, "-I", "-S", "-c", "print(end='0' * 800)"])}
        sample_rate = 4000
        sample_type = "int16"
        [calibration]
        VA = {{ gain = 0.01 }}
    """)
    meter = spawn("run", "--config", config, env={"PYTHONPATH": f"{ROOT}:{tmp_path}"})
    with Tab(browser, f"{meter.url}#view=health") as tab:
        page, problems = tab.page, tab.page.locator(".problems")
        for remedy in ("device failed", "disk is full|disk failed", "clock has never been set", "login"):
            expect(problems).to_contain_text(re.compile(remedy))
        expect(problems).to_contain_text("pqmeter check --config FILE")
        expect(problems).not_to_contain_text("cannot be reached")
        expect(page.locator("#mode-note")).to_contain_text("It cannot be changed from here.")
        expect(page.locator("#mode-form")).to_be_hidden()
        broker.stop()
        expect(problems).to_contain_text("cannot be reached. Run pqmeter check --config FILE")
        expect(problems).not_to_contain_text("login")
        assert tab.errors == []
