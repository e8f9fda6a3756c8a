"""A week's report, downloaded from the page in Chromium."""

import json
import urllib.error
import urllib.request
from concurrent.futures import ThreadPoolExecutor

from playwright.sync_api import expect

from tests.support.browser import Tab, chromium
from tests.support.profiles import write_journal
from tests.support.week import dip, week

PLANT = """
timezone = "America/Sao_Paulo"
[source]
sample_rate = 4000
"""


def refusal(url):
    try:
        for _ in range(12):
            urllib.request.urlopen(url).close()
    except urllib.error.HTTPError as response:
        with response:
            return response.code, json.load(response)["error"]
    return None


def test_the_page_downloads_a_week(start_meter, tmp_path):
    found = dip(12_000, seq=1) | {"type": "diagnosis", "origin": "upstream", "tripped": True}
    write_journal(tmp_path / "data", [*week(30)[1:], dip(12_000, seq=1), found])
    meter = start_meter(PLANT)
    with chromium() as browser, Tab(browser, f"{meter.url}#view=report", locale="pt-BR") as tab:
        page = tab.page
        expect(page.get_by_label("Limites")).to_have_value("prodist")
        expect(page.get_by_label("Corrente nominal")).to_be_hidden()
        page.get_by_label("Semana a partir de").fill("2026-03-02")
        page.get_by_label("Local").fill("--json <i>São João</i>")
        with page.expect_download(timeout=240_000) as download:
            page.get_by_role("button", name="Baixar o relatório").click()
        text = download.value.path().read_text("utf-8")
        assert download.value.suggested_filename.endswith("-main-2026-03-02.html")
        assert tab.errors == []
    # The week begins at 03:00 UTC, after the 18th interval.
    for words in (
        "--json &lt;i&gt;São João",
        "12 valores completos",
        "02/03/2026 00:20",
        "Origem a montante",
    ):
        assert words in text

    route = f"{meter.url.rstrip('/')}/api/circuits/main/report"
    assert refusal(f"{route}?week=2026-03-02&limits=own")[1].startswith("limits must be one of en50160")
    assert refusal(f"{route}?week=soon&limits=ons")[1].startswith("week must be the date")
    with ThreadPoolExecutor(2) as pool:
        empty, busy = sorted(
            pool.map(refusal, [f"{route}?week=2025-03-02&limits={x}" for x in ("ons", "prodist")])
        )
    assert busy == (503, "the meter is making another report")
    assert empty[0] == 400
    assert "no 10-minute records from 2025-03-02T00:00:00-03:00" in empty[1]
