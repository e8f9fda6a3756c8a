"""Rows, demand, coverage and tariffs, against sums worked by hand, from a file and from a journal."""

from zoneinfo import ZoneInfo

import pytest

from service.config import load_config
from service.energy.journal import read_journal
from service.energy.records_file import read_file
from service.energy.statement import statement
from service.errors import InputError
from service.journal.history import History
from tests.support.profiles import Meter, at, write_journal
from tests.support.week import write

approx = pytest.approx
HOUR, DAY = 3600, 86_400
MONDAY = at("2026-03-02T00:00Z")
OLD = ("interval",)


@pytest.fixture
def load(tmp_path):
    def tariff(text):
        (tmp_path / "meter.toml").write_text(f"[tariff]\n{text}", encoding="utf-8")
        return load_config(tmp_path / "meter.toml", {}).tariff

    return tariff


@pytest.fixture(params=["file", "journal"])
def books(request, tmp_path, load):
    def add_up(meter, by="day", zone="UTC", since=None, until=None, tariff=None):
        if request.param == "file":
            # Backfill repeats records, and out of order.
            ledger = read_file(write(tmp_path / "r.jsonl", meter.records[::-1] + meter.records[:9]))
        else:
            history = History(write_journal(tmp_path / "data", meter.records))
            ledger = read_journal(history, "plant1", "main", since, until)
        return statement(ledger, by, ZoneInfo(zone), since, until, None if tariff is None else load(tariff))

    return add_up


def column(result, *keys):
    return [row[keys[0]] if len(keys) == 1 else tuple(row[key] for key in keys) for row in result["rows"]]


@pytest.mark.parametrize(
    ("zone", "start", "hours", "next_day"),
    [
        ("Europe/Berlin", "2026-03-29T00:00:00+01:00", 23, "2026-03-30T00:00:00+02:00"),
        ("Europe/Berlin", "2026-10-25T00:00:00+02:00", 25, "2026-10-26T00:00:00+01:00"),
        ("America/Santiago", "2026-09-06T01:00:00-03:00", 23, "2026-09-07T00:00:00-03:00"),
        ("America/Santiago", "2026-04-04T00:00:00-03:00", 25, "2026-04-05T00:00:00-04:00"),
        ("Australia/Lord_Howe", "2026-04-05T00:00:00+11:00", 24.5, "2026-04-06T00:00:00+10:30"),
        ("Asia/Kathmandu", "2026-03-01T00:00:00+05:45", 24, "2026-03-02T00:00:00+05:45"),
    ],
)
def test_a_day_is_as_long_as_the_local_clock_makes_it(books, zone, start, hours, next_day):
    meter = Meter().run(start, hours * HOUR, 1200)
    assert column(books(meter, "day", zone), "start", "end", "forward", "coverage") == [
        (start, next_day, 1200 * hours, 100)
    ]
    whole, part = divmod(hours, 1)
    assert sorted(column(books(meter, "hour", zone), "forward")) == [600] * bool(part) + [1200] * int(whole)


def test_months_and_years_turn_at_local_midnight(books):
    meter = Meter().run("2027-12-31T23:00+05:30", 3 * HOUR, -1200, 600)
    months = column(books(meter, "month", "Asia/Kolkata"), "start", "reverse", "reactive_q2", "coverage")
    assert months == [
        ("2027-12-01T00:00:00+05:30", 1200, 600, approx(100 / 744)),
        ("2028-01-01T00:00:00+05:30", 2400, 1200, approx(200 / 744)),
    ]
    assert column(books(meter, "year", "Asia/Kolkata"), "coverage") == approx([100 / 8760, 200 / 8784])


def test_demand_is_of_the_clocks_quarters_and_goes_both_ways(books):
    # The peak straddles 00:30, so no quarter has all of it: (1.2 + 12 + 12)/3 kW.
    meter = Meter().run(MONDAY, 1200, 1200).run(MONDAY + 1200, 900, 12_000).run(MONDAY + 2100, 1500, -3600)
    [row] = books(meter)["rows"]
    assert (row["demand_forward"], row["demand_forward_at"]) == (8400, "2026-03-02T00:15:00+00:00")
    assert (row["demand_reverse"], row["demand_reverse_at"]) == (3600, "2026-03-02T00:45:00+00:00")


def test_a_hole_is_null_and_an_idle_hour_is_zero(books):
    meter = Meter().run(MONDAY, HOUR, 0).run(MONDAY + 2 * HOUR, 360, 1000)
    result = books(meter, "hour", since=MONDAY, until=MONDAY + 4 * HOUR)
    assert column(result, "forward", "demand_forward", "coverage") == [
        (0, 0, 100),
        (None, None, 0),
        (approx(100), None, 10),
        (None, None, 0),
    ]


@pytest.mark.parametrize(("burst", "demand", "flags"), [(2400, 1200, []), (7200, 2400, ["partial_demand"])])
def test_a_partly_measured_quarter_counts_only_for_what_it_proves(books, burst, demand, flags):
    meter = Meter().run(MONDAY, 900, 1200).run(MONDAY + 900, 300, burst)
    assert column(books(meter, "hour"), "demand_forward", "flags", "demand_coverage") == [(demand, flags, 25)]


def test_a_restart_within_five_minutes_adds_up(books):
    meter = Meter().run(MONDAY, 100, 3600).run(MONDAY + 104, HOUR - 104, 3600)
    assert column(books(meter, "hour"), "forward", "coverage") == [(3596, approx(3596 / 36))]


def test_a_clock_that_steps_back_doubles_neither_demand_nor_coverage(books):
    meter = Meter().run(MONDAY, 1800, 1200).run(MONDAY + 900, 900, 1200, flags=["clock"])
    result = books(meter, "hour")
    assert column(result, "forward", "demand_forward", "coverage", "flags") == [(900, 1200, 50, ["clock"])]
    assert "the clock stepped" in result["notes"][0]


@pytest.mark.parametrize("types", [("profile",), OLD, ("profile", "interval")])
def test_energy_from_1970_is_given_apart_in_the_range_that_it_may_belong_to(books, types):
    meter = Meter().run(MONDAY, HOUR, 1200, types=types).run(0, 1800, 6000, flags=["clock"], types=types)
    meter.run(MONDAY + 3 * HOUR, HOUR, 1200, types=types).run(MONDAY + DAY, HOUR, 1200, types=types)
    result = books(meter, since=MONDAY, until=MONDAY + DAY)
    assert column(result, "forward") == [2400]
    assert [(u["reason"], u["forward"], u["after"], u["before"]) for u in result["unplaced"]] == [
        ("undated", 3000, "2026-03-02T01:00:00+00:00", "2026-03-02T03:00:00+00:00")
    ]
    assert books(meter, since=MONDAY + DAY)["unplaced"] == []
    assert column(books(meter), "forward") == [2400, 1200]


def test_the_totals_tell_what_missing_records_held(books):
    meter = Meter().run(MONDAY, HOUR, 1200)
    del meter.records[3:6]
    result = books(meter, "hour")
    assert column(result, "forward", "coverage") == [(900, 75)]
    assert [(u["reason"], u["forward"]) for u in result["unplaced"]] == [("missing", 300)]


def test_intervals_stand_in_for_missing_profiles(books):
    meter = Meter().run(MONDAY, HOUR, 1200, types=("profile", "interval"))
    meter.records = [
        r for r in meter.records if (r["type"], r["seq"]) not in [("profile", 3), ("profile", 4)]
    ]
    result = books(meter, "hour")
    assert (column(result, "forward", "coverage"), result["unplaced"]) == ([(1200, 100)], [])


def test_an_upgraded_journal_gives_energy_throughout_and_demand_from_its_profiles(books):
    meter = Meter().run(MONDAY, 2 * HOUR, 6000, types=OLD)
    meter.run(MONDAY + 2 * HOUR, HOUR, 1200, types=("profile", "interval"))
    result = books(meter, "hour", since=MONDAY + HOUR)
    assert column(result, "forward", "demand_forward", "coverage", "flags") == [
        (6000, None, 100, ["intervals"]),
        (1200, 1200, 100, []),
    ]
    assert "no 15-minute demand" in result["notes"][0]
    assert column(books(meter, "hour", "Asia/Kathmandu"), "forward") == [1500, 6000, 4500 + 300, 900]


def test_energy_before_a_kill_is_not_put_in_the_interval_after_it(books):
    meter = Meter().run(MONDAY, 900, 6000, types=OLD)
    meter.records.pop()
    result = books(meter.run(MONDAY + DAY, 1200, 600, types=OLD))
    assert column(result, "forward", "flags") == [(1000, ["intervals"]), (200, ["intervals", "estimated"])]
    assert [(u["reason"], u["forward"]) for u in result["unplaced"]] == [("missing", 500)]


def test_the_oldest_interval_does_not_get_the_whole_total(books):
    meter = Meter().run(MONDAY, 2 * HOUR, 6000, types=OLD)
    del meter.records[:6]
    assert column(books(meter, "hour"), "forward") == [6000]


POSTS = """
holidays = [2026-03-03, "03-04"]
[tariff.posts]
peak = { days = "mon-fri", hours = "18:00-21:00", import_price = 2, export_price = 1 }
night = { hours = ["22:30-06:00"], import_price = 0.25 }
"""


def test_posts_go_by_local_weekday_hours_and_holidays(books):
    meter = Meter().run("2026-03-02T00:00-03:00", 7 * DAY, 1200)
    result = books(meter, "day", "America/Sao_Paulo", tariff=POSTS + "rest = { import_price = 0.5 }")
    assert [row["posts"]["peak"]["forward"] for row in result["rows"]] == [3600, 0, 0, 3600, 3600, 0, 0]
    monday = result["rows"][0]
    assert {name: post["forward"] for name, post in monday["posts"].items()} == {
        "peak": 3600,
        "night": 9000,
        "rest": 16_200,
    }
    assert monday["import_cost"] == approx(3.6 * 2 + 9 * 0.25 + 16.2 * 0.5)
    assert monday["posts"]["peak"]["demand_forward_at"] == "2026-03-02T18:00:00-03:00"


def test_a_post_that_was_not_measured_or_has_no_price_is_null(books):
    [row] = books(Meter().run(MONDAY + 17 * HOUR, 2 * HOUR, -1200), tariff=POSTS)["rows"]
    assert {name: (post["reverse"], post["export_credit"]) for name, post in row["posts"].items()} == {
        "peak": (1200, approx(1.2)),
        "night": (None, None),
        "other": (1200, None),
    }
    assert (row["export_credit"], row["import_cost"]) == (None, 0)


@pytest.mark.parametrize(
    ("window", "hour", "p", "q", "excess"),
    [
        # At a power factor of 0.8: 4,000·(0.92/0.8 − 1) = 600.
        ("00:00-06:00", 12, 4000, 3000, 600),
        ("00:00-06:00", 12, 4000, -3000, 0),
        ("00:00-06:00", 5, 4000, -3000, 600),
        ("00:00-06:00", 5, 4000, 3000, 0),
        ("00:00-06:00", 12, 4000, 1700, 0),
        ("00:00-06:00", 12, -4000, 3000, 0),
        ("23:30-05:30", 23, 4000, -3000, 300),
        ("23:30-05:30", 5, 4000, 3000, 300),
    ],
)
def test_reactive_excess(books, window, hour, p, q, excess):
    meter = Meter().run(f"2026-03-02T{hour:02}:00-03:00", HOUR, p, q)
    tariff = f'capacitive_hours = "{window}"\nreactive_price = 0.5'
    result = books(meter, "day", "America/Sao_Paulo", tariff=tariff)
    assert column(result, "reactive_excess", "reactive_cost") == [approx((excess, excess / 2000))]


def test_reactive_excess_judges_each_hour_whole(books):
    meter = Meter().run(MONDAY + 12 * HOUR, 1800, 4000, 6000).run(MONDAY + 12.5 * HOUR, 5400, 4000)
    assert column(books(meter, tariff=""), "reactive_excess") == approx([600])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            POSTS + 'dawn = { days = "sun", hours = "05:45-07:00" }',
            "'night' and 'dawn' overlap, on sun at 05:45",
        ),
        ("posts = { a = {}, b = {} }", "'a' and 'b' overlap"),
        ('posts.a.hours = "18:10-19:00"', "00, 15, 30 or 45"),
        ('posts.a.hours = "18:00-18:00"', "00:00-24:00"),
        ('posts.a.days = ["seg"]', "mon, tue"),
        ('holidays = ["02-30"]', "should be a date"),
        ("posts.a.price = 1", "unknown key tariff.posts.a.price"),
    ],
)
def test_a_mistake_in_a_tariff_is_named(load, text, message):
    with pytest.raises(InputError, match=message):
        load(text)
