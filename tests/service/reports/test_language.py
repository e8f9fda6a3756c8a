"""The report in Brazilian Portuguese."""

import html
import re
from dataclasses import replace
from string import Formatter

import pytest

from service.reports import language
from service.reports.html import render_html
from service.reports.language import LANGUAGE, translations
from service.reports.table import render_table
from tests.support.report_texts import english_texts
from tests.support.week import Grid, dip, report_of, week

PORTUGUESE = translations("pt-BR")


@pytest.fixture(autouse=True)
def portuguese():
    token = LANGUAGE.set("pt-BR")
    yield
    LANGUAGE.reset(token)


def fields(text):
    return sorted((name, form) for _, name, form, _ in Formatter().parse(text) if name)


def visible(page):
    return html.unescape(re.sub(r"<style>.*?</style>|<[^>]*>", " ", page, flags=re.S))


def eventful(limits, **inputs):
    grid = Grid().vary(100, 0.25, 0.5, "a").vary(1300, 1, 1.2).vary(3000, 900, 0).drift(700, 20, 56)
    records = grid.records(count=12)
    del records[9]
    diagnosis = dip(100, event_id="dip-100") | {
        "type": "diagnosis",
        "tripped": True,
        "curve": "the ITIC curve",
    }
    return report_of([*records, diagnosis, dip(5000, None), week(1400)[-1]], limits, **inputs)


def test_every_text_is_translated_with_its_values_and_none_is_left_over():
    assert set(english_texts()) == set(PORTUGUESE)
    assert [text for text, ours in PORTUGUESE.items() if fields(text) != fields(ours)] == []


@pytest.mark.parametrize(
    ("limits", "inputs"),
    [
        ("prodist", {"min_values": 1, "charge": 10, "one_period": True}),
        ("en50160", {"read_on": True}),
        ("ieee519-2022", {"min_values": 1, "demand_current": 10, "generator": True}),
    ],
)
def test_no_word_goes_around_the_translations(monkeypatch, limits, inputs):
    """With each translation cut down to its values, any word that is left was never translated."""
    bare = {
        text: " ".join(re.findall(r"\{.*?\}", text)) + " _" * 12 * ("Mon " in text or "Jan " in text) or "_"
        for text in PORTUGUESE
    }
    monkeypatch.setattr(language, "translations", lambda _: bare)
    report = eventful(limits, **inputs)
    found = set(re.findall(r"[A-Za-z]{3,}", visible(render_html(report)) + render_table(report)))
    assert found <= {"UTC", "min", "plant", "main", "prodist", "ieee", "Vab"}


def test_decimal_commas_and_users_words():
    report = eventful("prodist", min_values=1, charge=1234.5, one_period=True)
    report = replace(report, site="<b>Usina 1.5 {x}</b>", author="Pass")
    page, table = render_html(report), render_table(report)
    assert 'lang="pt-BR"' in page
    assert "<b>Usina" not in page
    for text in (visible(page), table):
        assert all(part in text for part in ("<b>Usina 1.5 {x}</b>", "Pass", "1.234,50", "02/03/2026 00:00"))
        assert set(re.findall(r"\d+\.\d{1,2}\b(?!\.)", text)) <= {"1.5", "1.0", "2.0"}
