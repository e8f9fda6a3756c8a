"""Files from real devices, against the `comtrade` package and values worked out separately with numpy."""

import shutil
from datetime import UTC, datetime

import comtrade
import numpy as np
import pytest

from drivers.recordings import open_recording


@pytest.mark.parametrize(
    ("header", "data"),
    [
        ("sample_ascii.cfg", "sample_ascii.dat"),
        ("sample_ascii.cfg", "sample_ascii_missing.dat"),
        ("sample_ascii_utf-8.cfg", "sample_ascii.dat"),
        ("sample_sub_char.cfg", "sample_ascii.dat"),
        ("sample_bin.cfg", "sample_bin.dat"),
        ("sample_bin.cfg", "sample_bin_missing.dat"),
        ("sample_iso8859-1.cfg", "sample_iso8859-1.dat"),
        ("sample_iso8859-1_bin.cfg", "sample_iso8859-1_bin.dat"),
        ("sample_ascii.cff", None),
        ("sample_float32.cff", None),
    ],
)
def test_the_same_samples_as_the_comtrade_package(read, recordings, tmp_path, header, data):
    path = tmp_path / f"record{header[-4:]}"
    shutil.copy(recordings / "comtrade-samples" / header, path)
    if data:
        shutil.copy(recordings / "comtrade-samples" / data, path.with_suffix(".dat"))
    oracle = comtrade.load(str(path), encoding="latin-1", ignore_warnings=True, use_double_precision=True)
    factors = [
        (c.primary / c.secondary if c.pors.upper() == "S" else 1) * (1000 if c.uu == "kV" else 1)
        for c in oracle.cfg.analog_channels
    ]
    recording, samples = read(path)
    assert recording.info.rate == oracle.cfg.sample_rates[0][0]
    np.testing.assert_allclose(samples, np.array(oracle.analog) * np.c_[factors], rtol=1e-12)


@pytest.mark.parametrize(
    ("file", "name", "seconds", "frequency", "volts"),
    [
        ("usp-converter/converter.csv", "45-Va_grid", 0.21, 60.005, 124.23),
        ("usp-converter/short-circuit.csv", "2-VGERA", 0.15, 60.0, 125.7),
        ("mhkit/2020224_181521_PowRaw.csv", "MODAQ_Va_V", 1, 59.97, 8041),
        ("line-275kv/test1.cfg", "LINE ULA", 0.23, 49.89, 167.3e3),
        ("wisp/3.cfg", "F5-VA", 0.21, 50.03, 193.8e3),
        ("recorder-220kv/xtz.cfg", "220kV母线I_Ua", 0.19, 49.997, 132.4e3),
    ],
)
def test_voltage_and_frequency(read, recordings, file, name, seconds, frequency, volts):
    recording, samples = read(recordings / file, names=[name])
    rate = recording.info.rate
    v = samples[0, : int(seconds * rate)]
    cycle = np.exp(-2j * np.pi * frequency * np.arange(len(v)) / rate) * v
    window = np.hanning(round(4 * rate / frequency))
    turn = np.angle((cycle[-len(window) :] @ window) / (cycle[: len(window)] @ window))
    assert turn / (2 * np.pi) * rate / (len(v) - len(window)) == pytest.approx(0, abs=0.05)
    assert np.sqrt(np.average(v**2, weights=np.hanning(len(v)))) == pytest.approx(volts, rel=5e-3)


def test_slow_stretches_are_gaps(recordings):
    blocks = open_recording(recordings / "recorder-220kv/xtz.cfg").blocks([0])
    indexes = [b.index + n for b in blocks for n in range(b.samples.shape[1])]
    assert indexes == [*range(1280), *range(1280 + 36 * 64, 1280 + 36 * 64 + 2788 - 1316)]


def test_many_nearby_rates_become_one(read, recordings):
    recording, samples = read(recordings / "wisp/1.cfg")
    assert recording.length / recording.info.rate == pytest.approx(2.21, abs=0.005)
    assert np.isfinite(samples).all()


def test_the_1991_layout_and_a_short_file(recordings):
    recording = open_recording(recordings / "comtrade-1991/ascii_1991.cfg")
    assert recording.start == datetime(2015, 9, 17, 10, 52, 52, 987545, tzinfo=UTC).timestamp()
    assert "186 of the 45600" in open_recording(recordings / "comtrade-1991/ascii_cff_2013.cff").notes[0]


def test_extremes_are_not_taken_for_full_scale(read, recordings):
    recording, samples = read(recordings / "line-275kv/test1.cfg")
    for channel, values in zip(recording.info.channels[:12], samples, strict=False):
        assert channel.low < values.min() < values.max() < channel.high
