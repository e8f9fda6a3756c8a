"""`meter.timezone` in the commands. Expected times are from the zones' published rules."""

import csv
from contextvars import copy_context
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

import pqmeter
from service.cli.export import export
from service.cli.login import config_for
from service.cli.readout import line
from service.config import load_config
from service.errors import InputError
from service.reports import words
from service.reports.html.charts.axes import time_axis
from service.times import ZONE, parse_range
from tests.support.command import run_command
from tests.support.stored import store


def utc(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC).timestamp()


def configured(folder, zone):
    (folder / "meter.toml").write_text(f"[meter]\ntimezone = '{zone}'\n")
    return folder / "meter.toml"


@pytest.mark.parametrize(
    ("zone", "typed", "expected"),
    [
        ("Asia/Kathmandu", "2026-03-01T08:00", "2026-03-01T02:15"),
        ("Asia/Kathmandu", "2026-03-01T08:00Z", "2026-03-01T08:00"),
        ("Asia/Kathmandu", "1970-01-01", "1970-01-01T00:00"),
        ("Europe/Berlin", "2026-07-01", "2026-06-30T22:00"),
        ("Europe/Berlin", "2026-10-25T02:30+01:00", "2026-10-25T01:30"),
        # Days with no midnight, and with two.
        ("America/Sao_Paulo", "2018-11-04", "2018-11-04T03:00"),
        ("America/Havana", "2024-11-03", "2024-11-03T04:00"),
    ],
)
def test_a_typed_time_is_local(zone, typed, expected):
    assert parse_range(typed, None, zone=ZoneInfo(zone)) == (utc(expected), None)


@pytest.mark.parametrize(
    ("day", "problem"), [("2026-10-25", "comes twice"), ("2026-03-29", "does not exist")]
)
def test_a_time_at_a_change_of_the_clocks_is_refused_with_both_readings(day, problem):
    with pytest.raises(InputError, match=f"--to .* {problem} in Europe/Berlin") as caught:
        parse_range(None, f"{day} 02:30", zone=ZoneInfo("Europe/Berlin"))
    assert all(f"{day}T02:30:00+0{hours}:00" in str(caught.value) for hours in (1, 2))


@pytest.mark.parametrize(
    "name", ["sao paulo", "America/SaoPaulo", "", "-03:00", "America", "../UTC", "localtime"]
)
def test_an_unknown_zone_is_named(tmp_path, name):
    advice = "did you mean America/Sao_Paulo" if "ao" in name else ""
    with pytest.raises(InputError, match=f"meter.timezone.*is not a time zone; {advice}"):
        load_config(configured(tmp_path, name))


def test_a_local_day_of_25_hours_is_exported_whole(tmp_path):
    config, first = configured(tmp_path, "Europe/Berlin"), utc("2026-10-24T12:00")
    starts = enumerate(first + 3600 * n for n in range(48))
    stream = {"circuit": "main", "type": "profile"}
    records = [{**stream, "seq": n + 1, "start": start, "end": start + 3600} for n, start in starts]
    store(tmp_path / "data", records)
    day = {"start": "2026-10-25", "end": "2026-10-26"}
    copy_context().run(export, config, record_type="profile", output=tmp_path / "day.csv", **day)
    rows = list(csv.DictReader((tmp_path / "day.csv").read_text().splitlines()))
    assert [int(row["start_local"][11:13]) for row in rows] == [0, 1, 2, *range(2, 24)]
    assert (rows[0]["start_utc"], rows[-1]["end_local"]) == (
        "2026-10-24T22:00:00.000Z",
        "2026-10-26 00:00:00.000",
    )
    assert list(pqmeter.records(config, "profile", **day)) == records[10:35]
    assert ZONE.get() is UTC


def test_watch_and_the_report_show_local_times(tmp_path):
    def check():
        config_for(configured(tmp_path, "Europe/Berlin"), None)
        assert line({"end": utc("2026-07-01T10:00")}).startswith("2026-07-01T12:00:00.000+02:00 ")
        assert words.moment(utc("2026-07-01T10:00")) == "2026-07-01 12:00"
        assert words.moment(utc("2026-10-25T01:30")) == "2026-10-25 02:30+01:00"
        ticks = dict(time_axis(utc("2026-10-22"), utc("2026-10-29")).ticks)
        assert (ticks[utc("2026-10-24T22:00")], ticks[utc("2026-10-25T23:00")]) == (
            "Sun 25 Oct",
            "Mon 26 Oct",
        )

    copy_context().run(check)


def test_analyze_shows_the_configured_zone(tmp_path):
    volts = 325 * np.sin(2 * np.pi * np.arange(500) / 20)
    rows = (f"2026-03-01T08:00:00.{n:03}Z,{value:.2f}\n" for n, value in enumerate(volts))
    (tmp_path / "wave.csv").write_text("time,va\n" + "".join(rows))
    done = run_command("analyze", tmp_path / "wave.csv", "--config", configured(tmp_path, "Asia/Kolkata"))
    assert "from 2026-03-01 13:30:00.000 IST" in done.stdout, done.stderr
