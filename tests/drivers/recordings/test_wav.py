import struct

import numpy as np
import pytest
from scipy.io import wavfile

from drivers.recordings import open_recording
from drivers.source import SourceError
from service.config import load_config
from service.recordings.analysis import Analysis
from service.recordings.inspection import inspect_recording
from tests.support.formats import write_wav

SAMPLES = np.random.default_rng(1).integers(-128, 127, (3, 101)) / 128


@pytest.mark.parametrize("options", [{}, {"extensible": True}, {"rf64": True}])
@pytest.mark.parametrize(("bits", "floats"), [(8, 0), (16, 0), (24, 0), (32, 0), (32, 1), (64, 1)])
def test_every_sample_format_has_full_scale_1(tmp_path, read, bits, floats, options):
    recording, samples = read(write_wav(tmp_path / "a.wav", SAMPLES, 8000, bits, floats, **options))
    np.testing.assert_array_equal(samples, SAMPLES)
    assert recording.info.rate == 8000
    last = recording.info.channels[-1]
    assert (last.name, last.low, last.high) == ("ch3", -1, 1 if floats else 1 - 2 ** (1 - bits))


def test_floats_past_full_scale_have_no_limits(tmp_path, read):
    wavfile.write(tmp_path / "a.wav", 8000, 256 * SAMPLES.T.astype("f4"))
    recording, samples = read(tmp_path / "a.wav")
    np.testing.assert_array_equal(samples, 256 * SAMPLES)
    assert recording.info.channels[0].high == np.inf


@pytest.mark.parametrize("padding", [b"\0", b""])
def test_other_chunks_are_passed_over(tmp_path, read, padding):
    path = write_wav(tmp_path / "a.wav", SAMPLES, 8000, 8, extra=b"note\3\0\0\0abc" + padding)
    path.write_bytes(path.read_bytes() + padding + b"id3 \4\0\0\0tags")
    recording, samples = read(path)
    np.testing.assert_array_equal(samples, SAMPLES)
    assert recording.notes == []


@pytest.mark.parametrize(
    ("size", "length", "note"),
    [(0, 101, "to its end"), (2**32 - 1, 101, "to its end"), (10**9, 101, "cut off"), (60, 10, "left out")],
)
def test_a_size_that_lies_is_noted(tmp_path, read, size, length, note):
    path = write_wav(tmp_path / "a.wav", SAMPLES, 8000)
    data = path.read_bytes()
    path.write_bytes(data[:40] + struct.pack("<I", size) + data[44:] + b"\1")
    recording, samples = read(path)
    np.testing.assert_array_equal(samples, SAMPLES[:, :length])
    assert note in recording.notes[0]


@pytest.mark.parametrize(
    ("at", "patch", "cause"),
    [
        (8, b"AVI ", "not a WAV"),
        (20, b"\7", "compressed"),
        (22, b"\xff\xff", "limit"),
        (32, b"\5", "damaged"),
    ],
)
def test_a_bad_header_is_refused(tmp_path, at, patch, cause):
    path = write_wav(tmp_path / "a.wav", SAMPLES, 8000)
    data = path.read_bytes()
    path.write_bytes(data[:at] + patch + data[at + len(patch) :])
    with pytest.raises(SourceError, match=cause):
        open_recording(path)


@pytest.mark.parametrize(
    ("calibration", "unscaled"),
    [
        ("", ['"ch1", "ch2"']),
        ("ch1.gain = 400\nch2.offset = 0.1", ['"ch2"']),
        ("ch1.gain = 400\nch2.gain = 1", []),
    ],
)
def test_only_channels_in_use_with_no_gain_are_warned_of(tmp_path, caplog, calibration, unscaled):
    path = write_wav(tmp_path / "a.wav", np.tile(np.sin(np.arange(1600) * np.pi / 80) / 2, (3, 1)), 8000)
    (tmp_path / "a.toml").write_text(f"[calibration]\n{calibration}")
    Analysis(path, load_config(tmp_path / "a.toml"), {"va": "ch1", "ia": "ch2"}, None)
    assert [text.split("With no gain: ")[1] for text in caplog.messages if "uncalibrated" in text] == unscaled
    assert "uncalibrated" in inspect_recording(path, None, lambda done: None)["notes"][0]
