"""What outgrows 32 bits: sample indices after a day, times after 2038, `seq` and offsets in files.

numpy is given the integers that it has on ARM. `make check-arm` runs these tests there too.
"""

import struct
from contextlib import closing

import numpy as np
import pytest

from drivers.recordings import open_recording
from drivers.recordings.comtrade.writer import Layout, Signal, encode_record
from drivers.simulator import Disturbance, Feeder, Simulator
from drivers.source import Block
from dsp import Calibration, Circuit, Engine
from service.captures.ring import Ring
from service.config.journal import JournalConfig
from service.core.records import encode
from service.journal.database import Row
from service.journal.reader import Entry, Reader
from service.journal.store import Store
from tests.dsp.waves import CLEAN, block, signals
from tests.support.formats import write_wav
from tests.support.week import report_of, week

RATE, YEAR_2040 = 5000, 2_208_988_800
LATE = [2**31 - RATE, 2**32 - RATE, 2**35]


def narrowed(function):
    def narrow(*arguments, **options):
        made = function(*arguments, **options)
        explicit = any(each is np.int64 for each in (*arguments[1:], options.get("dtype")))
        if not explicit and made.dtype == np.int64 and np.abs(made).max(initial=0) < 2**31:
            return made.astype(np.int32)
        return made

    return narrow


@pytest.fixture(autouse=True)
def _narrow_integers(monkeypatch):
    monkeypatch.setattr(np, "intp", np.int32)
    for name in ("arange", "array", "flatnonzero"):
        monkeypatch.setattr(np, name, narrowed(getattr(np, name)))


@pytest.mark.parametrize("first", LATE)
def test_the_engine_measures_late_in_a_stream_and_after_2038(first):
    samples = block(signals(CLEAN, 60, 4, rate=RATE))
    samples[0, 2 * RATE + 1000 : 2 * RATE + 2000] *= 0.5
    samples[5, 3 * RATE + 500] = 50
    calibration = {5: Calibration(low=-50, high=50)}
    engine = Engine(
        [Circuit(nominal_voltage=127)], RATE, start=YEAR_2040 - first / RATE, calibration=calibration
    )
    results = engine.feed(samples, first) + engine.finish()

    power = [each for each in results if each.type == "power"]
    assert [round(each.end - YEAR_2040) for each in power[:4]] == [1, 2, 3, 4]
    assert power[1]["p"] == pytest.approx(3 * 127 * 10 * np.cos(np.pi / 6), rel=1e-7)
    assert ["clipped" in each.flags for each in power[:4]] == [False, False, False, True]
    harmonics = next(each for each in results if each.type == "harmonics")
    assert harmonics["subgroup_v_b"][1] == pytest.approx(127, rel=1e-5)
    dip = [each for each in results if each.type == "event" and each["kind"] == "dip"][-1]
    assert (dip.start - YEAR_2040, dip.end - YEAR_2040) == pytest.approx((2.2, 2.4), abs=0.02)


@pytest.mark.parametrize("first", LATE)
def test_a_capture_is_cut_late_in_a_stream(first):
    ring, samples = Ring(1, 3 * RATE), np.arange(2.0 * RATE)[None]
    ring.write(Block(first, samples))
    assert (ring.read(first, first + 2 * RATE) == samples).all()


@pytest.mark.parametrize("first", LATE)
def test_the_simulator_runs_on(first):
    step = Disturbance("frequency_step", first / RATE + 0.5, 100, change=1)
    simulator = Simulator([Feeder("3p4w", 127, {role: role for role in CLEAN})], RATE, disturbances=[step])
    engine = Engine([Circuit()], RATE, start=YEAR_2040 - first / RATE)
    results = [
        each for part in simulator.blocks(2.5, first) for each in engine.feed(part.samples, part.index)
    ]
    assert [each for each in results if each.type == "power"][1]["frequency"] == pytest.approx(61, abs=0.05)


def test_the_journal_keeps_a_large_seq_and_a_late_time(tmp_path):
    stream, seqs = ("main", "power"), [2**32 - 1, 2**32, 2**32 + 1]
    with closing(Store(tmp_path, JournalConfig())) as store:
        state, _ = store.open(["main"])
        state.seqs[stream] = seqs[-1]
        rows = [Row(stream, Entry(seq, YEAR_2040 + n, encode({"seq": seq}))) for n, seq in enumerate(seqs)]
        assert store.write(rows, state, {}).stored
    assert [each.seq for each in Reader(tmp_path).by_time(*stream, YEAR_2040 + 1, YEAR_2040 + 9)] == seqs[1:]
    with closing(Store(tmp_path, JournalConfig())) as store:
        assert store.open(["main"])[0].seqs[stream] >= seqs[-1]


@pytest.mark.parametrize("start", [2**31 // 600 * 600 - 3600, YEAR_2040])
def test_a_report_covers_times_after_2038(start):
    starts = range(start, start + 24 * 600, 600)
    records = week(24, start=starts, end=[each + 600 for each in starts])
    assert report_of(records, "en50160", min_values=1).verdict == "pass"


def test_a_capture_is_dated_after_2038():
    layout = Layout("plant1", "main", [Signal("VA", "V", "a")], RATE, 60)
    header, _ = encode_record(layout, np.zeros((1, 9)), YEAR_2040, YEAR_2040)
    assert b"01/01/2040,00:00:00.000000" in header


def test_samples_are_found_beyond_4_gb_of_a_file(tmp_path):
    samples, size = np.array([[0.5, -0.25, 0.125]]), 2**32 - 2
    head, name, data = write_wav(tmp_path / "a.wav", samples, 8000).read_bytes().partition(b"data")
    with (tmp_path / "a.wav").open("wb") as file:
        file.write(head + b"JUNK" + struct.pack("<I", size))
        file.seek(size, 1)  # a hole, which takes no room
        file.write(name + data)
    assert (next(open_recording(tmp_path / "a.wav").blocks([0])).samples == samples).all()
    (tmp_path / "a.wav").unlink()
