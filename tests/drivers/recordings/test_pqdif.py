import csv
import json
import struct
import zlib
from collections import Counter
from enum import Enum

import numpy as np
import pytest

import pqmeter as library
from drivers.recordings import open_recording
from drivers.recordings.pqdif import identifiers, records
from drivers.recordings.pqdif.elements import BOOLEAN, REAL64, UINT32, encode, scalar
from drivers.recordings.pqdif.identifiers import QuantityType, Tag, ValueType
from drivers.recordings.pqdif.observations import read_observations
from drivers.source import SourceError
from tests.support.pqdif import START, bodies, framed, fuzz, listed, sample, shared, steps


@pytest.fixture
def example(recordings):
    return recordings / "pqdif" / "example.pqd"


@pytest.fixture
def saved(tmp_path):
    def saved(data):
        (tmp_path / "a.pqd").write_bytes(data)
        return tmp_path / "a.pqd"

    return saved


def wave(times, rms, order=1, lag=0.0):
    return rms * 2**0.5 * np.cos(2 * np.pi * 60 * order * times - lag)


def test_the_identifiers_are_the_standards(recordings):
    with (recordings / "pqdif" / "identifiers.csv").open() as file:
        rows = [(row["name"].upper().replace("_", ""), row["value"]) for row in csv.DictReader(file)]
    kinds = [each for each in vars(identifiers).values() if isinstance(each, type) and issubclass(each, Enum)]
    members = [member for kind in kinds for member in kind]
    assert len(members) > 100
    for member in members:
        values = [value for name, value in rows if name.endswith(member.name.replace("_", ""))]
        assert {str(member.value), f"0x0{member.value}"} & set(values), member


def test_the_example_is_listed(example, pqmeter):
    found = json.loads(pqmeter("inspect", example, "--json").stdout)
    holds = Counter(" ".join(each["holds"]) for each in found["observations"])
    assert holds == {"trend": 27, "waveform": 15, "rms waveform": 5}
    assert (found["observation"], found["rate"], found["samples"], found["wiring"]) == (
        2,
        15360,
        1536,
        "3p3w",
    )
    assert found["start"] == pytest.approx(928_243_452, abs=1e-3)  # 1999-06-01 13:24:12
    levels = {each["name"]: each["rms"] for each in found["channels"]}
    assert levels["Waveform VAB"] == pytest.approx(34_872.14, abs=0.01)
    assert levels["Waveform IA"] == pytest.approx(599.79, rel=1e-4)


def test_the_examples_trend_is_scaled_and_shares_its_times(example):
    trend = list(read_observations(example))[0]  # noqa: RUF015
    assert trend.start == pytest.approx(928_199_180, abs=1e-3)  # 1999-06-01 01:06:20
    assert trend.channels[0].name == "SS RMS VAB"
    assert trend.channels[0].find(ValueType.MIN).values()[0] == pytest.approx(34_501.97, abs=0.01)
    assert trend.channels[5].find(ValueType.TIME).values().tolist() == list(range(0, 96 * 900, 900))


def test_a_chosen_waveform_of_the_example_is_measured(example):
    stored = {
        each.name[9:]: each.series[1].values() for each in list(read_observations(example))[43].channels
    }
    recording = library.read(example, observation=44)
    assert recording.signals["ia"][::2] == pytest.approx(stored["IA"], abs=1e-6)
    # Against the star point, on the samples that both rates have, over the cycles that were measured.
    summary = library.analyze(example, observation=44).summary
    cycles = slice(*(round((time - recording.start) * 7680) for time in (summary.start, summary.end)))
    ab, bc = stored["VAB"][::2], stored["VBC"][::2]
    power = ((2 * ab + bc) * stored["IA"] + (bc - ab) * stored["IB"] - (ab + 2 * bc) * stored["IC"]) / 3
    assert summary["p"] == pytest.approx(power[cycles].mean(), rel=0.001)
    for number, fault in ((1, "has no waveform"), (48, "is not among its 47"), (0, "is not among")):
        with pytest.raises(ValueError, match=f"observation {number} {fault}.* are 2, 3, 4"):
            library.read(example, observation=number)


@pytest.mark.parametrize(("slow", "offset"), [(7680, 0), (6400, 0.000_03), (15360, 0.000_02)])
@pytest.mark.parametrize("stamped", [False, True])
def test_a_current_at_another_rate_keeps_its_power_and_harmonics(saved, slow, offset, stamped):
    fast, times = np.arange(7680) / 15360, np.arange(slow // 2) / slow + offset
    current = wave(times, 10, lag=np.pi / 3) + wave(times, 1, order=43)
    axis = listed(times) if stamped else steps((len(times), slow), offset=offset)
    path = saved(framed(bodies({"va": (steps((7680, 15360)), wave(fast, 127)), "ia": (axis, current)})))
    summary = library.analyze(path).summary
    assert (summary["p"], summary["q1"]) == pytest.approx((635, 635 * 3**0.5), rel=2e-4)
    assert summary["thds_i_a"] == pytest.approx(10, rel=2e-3)


def test_changes_of_rate_gaps_and_slow_stretches(saved, read):
    times = np.r_[np.arange(400) / 4000, 0.1 + np.arange(200) / 2000, 0.2 + np.arange(6) / 60]
    kept = np.r_[0:300, 500:1200] / 4000
    channels = {
        "va": (steps((400, 4000), (200, 2000), (6, 60)), wave(times, 1)),
        "vb": (listed(kept), wave(kept, 1)),
    }
    recording, samples = read(saved(framed(bodies(channels), style=0)))
    expected = np.tile(wave(np.arange(1200) / 4000, 1), (2, 1))
    expected[0, 800:] = expected[1, 300:500] = np.nan
    assert samples == pytest.approx(expected, abs=0.03, nan_ok=True)
    assert (recording.start, recording.info.rate) == (START, 4000)
    assert "under 400 Hz are left out" in " ".join(recording.notes)


@pytest.mark.parametrize(("use", "volts"), [(0, 2), (1, 240)])
def test_ratios_apply_where_the_file_says_so_and_time_may_be_in_cycles(saved, read, use, volts):
    ratio = [
        (Tag.XD_SYSTEM_SIDE_RATIO, scalar(REAL64, 13800)),
        (Tag.XD_MONITOR_SIDE_RATIO, scalar(REAL64, 115)),
    ]
    setting = [(Tag.ONE_CHANNEL_SETTING, [(Tag.CHANNEL_DEFN_IDX, scalar(UINT32, 0)), *ratio])]
    settings = [(Tag.USE_TRANSDUCER, scalar(BOOLEAN, use)), (Tag.CHANNEL_SETTINGS_ARRAY, setting)]
    settings.append((Tag.NOMINAL_FREQUENCY, scalar(REAL64, 50)))
    recording, samples = read(
        saved(framed(bodies({"va": (steps((3, 128)), [2] * 3)}, settings, time_unit=3)))
    )
    assert (samples.tolist(), recording.info.rate) == ([[volts] * 3], 6400)


def test_a_file_of_trends_is_listed_but_not_measured(saved, pqmeter):
    path = saved(framed(bodies({"va": (listed([0, 600]), [1, 2])}, kind=QuantityType.VALUELOG)))
    done = pqmeter("inspect", path)
    assert done.returncode == 0
    assert "1  2026-03-02T00:00:00.250Z  trend" in done.stdout
    with pytest.raises(SourceError, match="none of its 1 observations has a waveform"):
        open_recording(path)


def patched(position, number):
    """The sample, with a number changed so many bytes into its last record."""
    data = framed(sample(), style=0)
    struct.pack_into("<i", data, len(data) - len(sample()[-1][1]) - 64 + position, number)
    return data


def linked_to(position):
    body = encode([(Tag.CHANNEL_INSTANCES, [])])
    struct.pack_into("<i", body, 24, position)
    return framed([(Tag.REC_OBSERVATION, body)])


def nested(depth):
    return [(Tag.CHANNEL_INSTANCES, nested(depth - 1))] if depth else []


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: patched(40, 96), "record 4: its link loops back to byte 96"),
        (lambda: patched(40, 2**31 - 1), "link points to byte 2147483647, outside the file"),
        (lambda: patched(40, -64), "outside the file"),
        (lambda: patched(40, 100), "record 5: there is no record's header at byte 100"),
        (lambda: patched(200, 7), "checksum is wrong"),
        (lambda: framed(sample())[:-9], "may be cut off"),
        (lambda: framed(sample(), style=1), "style 1 and algorithm 1 cannot be read"),
        (lambda: framed(sample(), pack=lambda body: zlib.compress(body)[:-6]), "body is cut off"),
        (lambda: linked_to(0), "record 2: its links loop"),
        (lambda: linked_to(5000), "points outside the record"),
        (lambda: linked_to(-4), "points outside the record"),
        (lambda: framed([(Tag.REC_OBSERVATION, encode(nested(20)))]), "nested past the limit of 16"),
        (lambda: framed([(Tag.REC_OBSERVATION, bytes(64_000_001))]), "inflates past the limit of 64 MB"),
        (lambda: framed([(Tag.REC_OBSERVATION, b"\0\0\4\0" + bytes(28 << 18))]), "more elements than"),
        (lambda: framed(sample()[2:]), "channel definition 0, outside the 0"),
        (lambda: framed(bodies({"va": (shared(1), [1]), "vb": (shared(0), [1])})), "shared series loop"),
        (lambda: framed(bodies({"va": (shared(9), [1])})), "channel 9, outside the 1"),
        (lambda: framed(bodies({"va": (steps((2**31, 1000)), [1])})), "from 0 to 16,000,000 values"),
        (lambda: framed(bodies({"va": (steps((2, 1000)), [1])})), "2 times for 1 values"),
        (
            lambda: framed(bodies({"va": (steps((1, 1e10)), [1]), "vb": (steps((1, 500)), [1])})),
            "more samples",
        ),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(saved, make, message):
    with pytest.raises(SourceError, match=message):
        open_recording(saved(make()))


def test_many_bodies_cannot_inflate_without_end(saved, monkeypatch):
    monkeypatch.setattr(records, "MAX_BODY", 1_000_000)
    with pytest.raises(SourceError, match="200 times the file's size"):
        open_recording(saved(framed([(Tag.REC_MONITOR_SETTINGS, bytes(900_000))] * 3)))


def test_damaged_files_are_read_or_refused(tmp_path):
    outcomes, _ = fuzz(tmp_path / "fuzz.pqd", range(300))
    assert min(outcomes["read"], outcomes["refused"]) > 30
