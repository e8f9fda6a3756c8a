"""Our own registers: no address moves, no field lacks one, and values are what they say."""

import csv
import math
from itertools import pairwise
from pathlib import Path
from types import SimpleNamespace

import pytest

from dsp.catalog import FLAGS, RECORDS, SEVERITIES
from service.config import Config
from service.outputs.modbus import addresses, layout, units
from service.outputs.modbus.addresses import BLOCKS
from tests.support.modbus import MAP, decode

# These tell of single happenings, or come only from `analyze`.
UNSERVED = {"event", "diagnosis", "audit", "summary"}


def test_no_address_moves():
    """frozen.csv only ever gains lines."""
    with Path(__file__).with_name("frozen.csv").open(encoding="utf-8") as file:
        frozen = list(csv.DictReader(file))
    assert len(frozen) > 700
    for row in frozen:
        now = MAP[row["record"], row["name"]]
        assert now["values"].startswith(row.pop("values")), row
        assert {key: now[key] for key in row} == row


def test_every_scalar_field_has_an_address():
    placed = {(block.type, point.name) for block in BLOCKS for point in layout.points(block.name)}
    missing = [
        f"{record.name}.{field.name}"
        for record in RECORDS.values()
        for field in record.fields.values()
        if record.name not in UNSERVED and (record.name, field.name) not in placed
        if field.is_number or (field.shape == "single" and (field.words or field.type == "boolean"))
    ]
    assert not missing, "append these to their list in service/outputs/modbus/addresses.py"


def test_every_word_has_a_number():
    assert set(addresses.FLAG_BITS) == set(FLAGS)
    assert set(addresses.SEVERITIES) == set(SEVERITIES)
    for block in BLOCKS:
        for point in layout.points(block.name):
            if point.words:
                assert set(point.words) == set(RECORDS[block.type].fields[point.name].words)


def test_nothing_overlaps():
    for block in BLOCKS:
        points = layout.points(block.name)
        assert len({point.name for point in points}) == len(points)
        assert all(a.address + layout.SIZES[a.type] <= b.address for a, b in pairwise(points))
        assert points[-1].address + layout.SIZES[points[-1].type] <= block.start + block.size
    for table in addresses.FIRST_UNITS:
        spans = sorted((block.start, block.start + block.size) for block in BLOCKS if block.table == table)
        edges = [layout.STATUS_SIZE, *(edge for span in spans for edge in span), addresses.END]
        assert edges == sorted(edges)


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=100.0)
    monkeypatch.setattr(units, "time", SimpleNamespace(monotonic=lambda: clock.now))
    return clock


@pytest.fixture
def unit(clock):
    return units.Unit([block for block in BLOCKS if block.table == "circuits"], 1.0, dict, None)


def record(type="power", seq=1, **fields):
    return {"type": type, "journal_id": "j", "seq": seq, "end": 1.8e9 + 0.25, "flags": [], **fields}


def value(unit, block, name):
    return decode(unit.read(0, addresses.END), block, name)


def test_values_keep_their_digits_and_undefined_ones_are_not_implemented(unit):
    fields = {"energy_reverse": 8_760_000_000_000.125, "p": -1e8, "pf": None, "q": 1e39, "rotation": "acb"}
    unit.update(record(flags=["gap", "swell"], **fields), 0.25)
    found = {name: value(unit, "power", name) for name in (*fields, "flags", "age", "end", "energy_forward")}
    assert found == {
        "energy_reverse": pytest.approx(8_760_000_000_000_125, abs=1),
        "energy_forward": 2**64 - 1,
        "p": -1e8,
        "pf": pytest.approx(math.nan, nan_ok=True),
        "q": pytest.approx(math.nan, nan_ok=True),
        "rotation": 2,
        "flags": 0b100010,
        "age": 250,
        "end": 1_800_000_000_250,
    }


@pytest.mark.parametrize(
    ("block", "given", "name", "lasts"),
    [
        ("power", record(p=5.0), "p", 3),
        ("harmonics", record("harmonics", thds_v_a=5.0), "thds_v_a", 10),
        ("profile", record("profile", measured=5.0), "measured", 310),
        ("interval_10min", record("interval", span="10min", pst_a=5.0), "pst_a", 610),
        ("interval_2h", record("interval", span="2h", plt_a=5.0), "plt_a", 7210),
    ],
)
def test_a_stale_record_is_not_implemented_but_for_its_age(unit, clock, block, given, name, lasts):
    assert value(unit, block, "age") == 2**32 - 1
    unit.update(given, 0.5)
    clock.now += lasts - 0.6
    assert value(unit, block, name) == 5
    clock.now += 0.2
    assert math.isnan(value(unit, block, name))
    assert (value(unit, block, "seq"), value(unit, block, "age")) == (2**64 - 1, 1000 * lasts + 100)


def test_an_older_record_does_not_replace_a_newer(unit):
    unit.update(record(seq=5, p=5.0), 0)
    unit.update(record(seq=4, p=4.0), 0)
    assert value(unit, "power", "p") == 5
    unit.update(record(seq=1, p=1.0, journal_id="new"), 0)
    assert value(unit, "power", "p") == 1


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"allow_mode": True}, "needs allowed_clients"),
        ({"allowed_clients": ["scada.lan"]}, "should be an IP address"),
        ({"allowed_clients": ["10.0.0.5/24"]}, "should be an IP address"),
        ({"alarm_bits": {"hihg": 1}}, r"no \[alarms.hihg\]"),
        ({"alarm_bits": {"high": 0}}, "greater than or equal to 1"),
        ({"alarm_bits": {"high": True}}, "should be a number"),
        ({"max_current": {"roof": 100}}, r"no \[circuits.roof\]"),
    ],
)
def test_a_mistake_in_the_configuration_is_named(table, cause):
    with pytest.raises(ValueError, match=cause):
        Config.model_validate({"modbus": table, "alarms": {"high": {"field": "p", "above": 1}}})
