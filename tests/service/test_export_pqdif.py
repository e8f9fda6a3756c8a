"""`export --format pqdif`, read back by the reader that another program's file proves."""

import csv
import subprocess
from uuid import UUID

import numpy as np
import pytest

import pqmeter
from drivers.recordings.comtrade.writer import Signal
from drivers.recordings.pqdif.identifiers import Category, Tag, ValueType
from drivers.recordings.pqdif.observations import read_observations
from drivers.recordings.pqdif.records import read_records
from service.cli.export import export
from service.errors import InputError
from tests.support.command import COMMAND, environment
from tests.support.stored import capture, store
from tests.support.week import START, dip, interval, week

CONFIG = """
[circuits.main]
nominal_voltage = 127.0
channels = { va = "U", ia = "I1" }
[circuits.dc_i2]
channels = { va = "U", ia = "I2" }
"""
ENERGY = 123_456_789_012.345
SKEW = 40e-6


def wave(rms, lag=0.0, skew=0.0):
    return rms * 2**0.5 * np.cos(2 * np.pi * 60 * (np.arange(3000) / 5000 + skew) - lag)


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pqdif")
    data = folder / "data"
    signals = [Signal("U", "V", "A", "main"), Signal("I1", "A", "A", "main")]
    signals.append(Signal("I2", "A", "A", "dc_i2", skew=SKEW))
    samples = np.array([wave(127), wave(10), wave(20, np.pi / 3, SKEW)])
    samples[1, 100:110] = np.nan
    first, last = (capture(data, signals, samples, 5000, START + at) for at in (1300, 1400))
    records = week(
        150, v_a=[127.5, None, 120], v_a_min=[126, None, 63.5], v_a_max=[128, None, 129],
        pst_b=[0.25, 0.5, None],
        flags=[[], [], ["dip", "gap"]], complete=[True, True, True, False], energy_forward=[ENERGY],
        frequency_10s=[[None, 59.5] + [None] * 58, None], band_v_a=[[0.5, None, 0.25]],
    )  # fmt: skip
    records.insert(12, interval(0) | {"span": "2h", "end": START + 7200, "plt_a": 0.75})
    long = dip(1300, 100, capture=first, capture_end=last, extreme_a=63.5, extreme_b=120.0, flags=["dip"])
    traces = {
        "trace_time": [-0.5, 0, 100],
        "trace_v_a": [127, 63.5, 127],
        "trace_i_a": [10, 30, 10],
        "trace_i_b": None,
    }
    records += [long | {"state": "started", "duration": None}, long, long | traces | {"type": "diagnosis"}]
    records.append(dip(1300, circuit="dc_i2", capture=first, capture_end=first, detail="Subestação"))
    records.append(dip(5000, 1, capture="20260302T012320000Z-dip"))
    records.append(dip(6000, None, state="started", kind="interruption"))
    store(data, records)
    (folder / "plant.toml").write_text(CONFIG)
    return folder / "plant.toml"


@pytest.fixture(scope="module")
def whole(config):
    """Through a pipe, which cannot seek."""
    command = [*COMMAND, "export", "--config", config, "--format", "pqdif"]
    done = subprocess.run(command, env=environment(), capture_output=True, check=True)
    assert b"1, from 20260302T012320000Z-dip. Their events have no waveform" in done.stderr
    (path := config.with_name("whole.pqd")).write_bytes(done.stdout)
    return path


@pytest.fixture(scope="module")
def observations(whole):
    return list(read_observations(whole))


def points(observations, name, order=None):
    """Rows of seconds into the week, and then each series."""
    rows = []
    for each in observations:
        for channel in each.channels:
            if (channel.name, channel.order) == (name, order):
                times, *values = (series.values() for series in channel.series)
                rows += np.c_[np.round(times + (each.start - START), 4), *values].tolist()
    return rows


def test_trends_have_their_extremes_and_leave_out_nulls(observations):
    assert points(observations, "main v_a")[:2] == [[0, 126, 128, 127.5], [1200, 63.5, 129, 120]]
    channel = next(each for each in observations[0].channels if each.name == "main v_a")
    assert [each.value_type for each in channel.series[1:]] == [ValueType.MIN, ValueType.MAX, ValueType.AVG]
    assert points(observations, "main v_unbalance") == [[600 * n, 0.5] for n in range(150)]
    assert points(observations, "main subgroup_i_c", 5) == [[600 * n, 0.5] for n in range(150)]
    assert [row[0] for row in points(observations, "main pst_b")[:3]] == [0, 600, 1800]
    assert points(observations, "main plt_a") == [[0, 0.75]]
    assert points(observations, "main energy_forward") == [[600, ENERGY]]
    assert points(observations, "main frequency_10s")[:2] == [[10, 59.5], [1200, 60]]
    assert points(observations, "main band_v_a") == [[0, 0.5], [0, 0.25]]
    assert not points(observations, "main v_ab")


def test_flagged_intervals_stand_apart_with_their_status(observations):
    names = [(each.name, each.start - START) for each in observations if "10min" in each.name]
    sound = "main: 10min trends"
    assert names == [(sound, 0), (f"{sound}, flagged", 1200), (sound, 2400), (sound, 86400)]
    assert points(observations, "main status")[1:4] == [[600, 0, 600], [1200, 16 + 2, 600], [1800, 128, 600]]


def test_events_have_their_extremes_traces_and_flags(observations):
    assert points(observations, "main extreme_a") == [[1300, 63.5, 100]]
    assert points(observations, "main extreme") == [[5000, 63.5, 1]]
    assert points(observations, "main trace_v_a") == [[1299.5, 127], [1300, 63.5], [1400, 127]]
    assert points(observations, "main trace_i_a")[1] == [1300, 30]
    assert points(observations, "main status_event") == [[1300, 16, 100], [5000, 0, 1], [6000, 128, 0]]
    assert observations[-1].name == "main: interruption, not ended. A dip"


def test_each_circuit_gets_its_own_waveforms_with_shared_voltages_and_skew(whole, observations):
    numbers = {each.name: each.number for each in observations if each.waveforms}
    assert list(numbers) == ["dc_i2: dip. Subestação", "main: dip. A dip", "main: dip, its end"]
    summary = pqmeter.analyze(whole, observation=numbers["dc_i2: dip. Subestação"]).summary
    assert (summary["p"], summary["q1"]) == pytest.approx((1270, 1270 * 3**0.5), rel=1e-4)
    ending = pqmeter.read(whole, observation=numbers["main: dip, its end"])
    assert (ending.rate, ending.start - START) == pytest.approx((5000, 1399.8), abs=1e-5)
    expected = wave(10)
    expected[100:110] = np.nan
    assert ending.signals["ia"] == pytest.approx(expected, abs=1e-5, nan_ok=True)


def records_of(path):
    with path.open("rb") as file:
        return list(read_records(file, pytest.fail))


def test_variations_have_their_category_of_ieee_1159(whole):
    tag = Tag.DISTURBANCE_CATEGORY_ID
    found = [record.guid(tag) for _, record in records_of(whole) if tag in record]
    assert found == [Category.SHORTDUR_INSTANT_SAG, Category.LONGDUR_SAG, Category.SHORTDUR_MOMENT_SAG]


REQUIRED = {
    "tagContainer": "VersionInfo FileName Creation",
    "tagRecDataSource": "DataSourceTypeID NameDS ChannelDefns Effective",
    "tagChannelDefns": "OneChannelDefn",
    "tagOneChannelDefn": "PhaseID QuantityTypeID QuantityMeasuredID SeriesDefns",
    "tagSeriesDefns": "OneSeriesDefn",
    "tagOneSeriesDefn": "ValueTypeID QuantityUnitsID QuantityCharacteristicID StorageMethodID",
    "tagRecMonitorSettings": "Effective TimeInstalled UseCalibration UseTransducer ChannelSettingsArray",
    "tagChannelSettingsArray": "OneChannelSetting",
    "tagOneChannelSetting": "ChannelDefnIdx",
    "tagRecObservation": "ObservationName TimeCreate TimeStart TriggerMethodID ChannelInstances",
    "tagChannelInstances": "OneChannelInst",
    "tagOneChannelInst": "ChannelDefnIdx SeriesInstances",
    "tagSeriesInstances": "OneSeriesInstance",
    "tagOneSeriesInstance": "SeriesValues",
}
TYPES = {
    "Boolean4": 3,
    "Char1": 10,
    "Integer2": 21,
    "UnsignedInteger4": 32,
    "Real8": 41,
    "Timestamp": 50,
    "Guid": 60,
}


def test_every_required_tag_is_in_its_place_and_every_tag_has_its_type(whole, recordings):
    with (recordings / "pqdif" / "identifiers.csv").open() as file:
        rows = list(csv.DictReader(file))
    tags = {UUID(row["value"]).bytes_le: row for row in rows if row["name"].startswith("tag")}
    seen = set()

    def check(tag, collection):
        names = {tags[each]["name"] for each in (*collection.values, *collection.collections)}
        seen.update(names, [tags[tag]["name"]])
        if names == {"tagSeriesShareChannelIdx", "tagSeriesShareSeriesIdx"}:
            return
        assert {f"tag{name}" for name in REQUIRED[tags[tag]["name"]].split()} <= names
        for each, value in collection.values.items():
            assert tags[each]["element"] == ("Vector" if value.is_vector else "Scalar")
            assert not tags[each]["type"] or TYPES[tags[each]["type"]] == value.type
        for each, members in collection.collections.items():
            for member in members:
                check(each, member)

    for tag, record in records_of(whole):
        check(tag, record)
    assert {row["name"] for row in rows if row["required"] == "true"} <= seen


def test_a_range_a_circuit_a_span_and_a_type_choose(config, tmp_path, capfd):
    def written(**options):
        export(config, output=tmp_path / "part.pqd", **options)
        return list(read_observations(tmp_path / "part.pqd"))

    part = written(circuits=["main"], start=str(START + 1350), end=str(START + 3000))
    assert [row[0] for row in points(part, "p")] == [1800, 2400]
    assert points(part, "trace_v_a")[1] == [1300, 63.5]
    two_hours = written(span="2h", record_type="interval")
    assert (len(two_hours), points(two_hours, "v_unbalance")) == (1, [[0, 0.5]])
    assert len(written(record_type="event")) == 5
    export(config, output=tmp_path / "none.pqd", end=str(START - 1))
    assert "no interval or event records" in capfd.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"record_type": "harmonics"}, "not harmonics records"),
        ({"fields": ["p"]}, "--fields is for CSV"),
        ({"decimal_comma": True}, "not PQDIF"),
        ({"as_json": True}, "--json contradicts"),
        ({"circuits": ["roof"]}, "no circuit 'roof'"),
    ],
)
def test_what_does_not_go_with_pqdif_is_refused(config, options, message):
    with pytest.raises(InputError, match=message):
        export(config, form="pqdif", **options)
