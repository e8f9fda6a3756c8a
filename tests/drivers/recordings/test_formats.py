"""What TDMS, LVM and WAV have in common."""

import json
import random
import tracemalloc

import numpy as np
import pytest

from drivers.recordings import open_recording
from drivers.recordings.recording import distinct_names
from drivers.source import SourceError
from tests.support.formats import write_lvm, write_tdms, write_wav

NAMES, UNITS = ["Va", "Vb", "Vc", "Ia", "Ib", "Ic"], list("VVVAAA")
ANGLES = 2 * np.pi * (50 * np.arange(3200) / 6400 - np.arange(3)[:, None] / 3)
MAINS = np.sqrt(2) * np.vstack([230 * np.sin(ANGLES), 10 * np.sin(ANGLES - np.pi / 3)])
GAINS = np.array([400, 400, 400, 20, 20, 20])
CASES = 100
WRITERS = {
    "tdms": lambda path, blocks: write_tdms(path, blocks, 6400, NAMES, UNITS),
    "lvm": lambda path, blocks: write_lvm(path, blocks, 6400, NAMES, UNITS, decimal=",", headers=True),
    "bare.lvm": lambda path, blocks: write_lvm(path, blocks, 6400, NAMES, UNITS, "No", ",", headers=True),
    "wav": lambda path, blocks: write_wav(
        path, [b / GAINS[:, None] for b in blocks], 6400, 24, extensible=True
    ),
}


@pytest.mark.parametrize("kind", ["tdms", "lvm", "wav"])
def test_three_phases_give_closed_form_values(tmp_path, pqmeter, kind):
    path = WRITERS[kind](tmp_path / f"mains.{kind}", np.split(MAINS, 4, axis=1))
    options = []
    if kind == "wav":
        config = tmp_path / "card.toml"
        config.write_text("".join(f"[calibration.ch{n}]\ngain = {g}\n" for n, g in enumerate(GAINS, 1)))
        options = [f"--config={config}", *(f"--channel={r.lower()}=ch{n}" for n, r in enumerate(NAMES, 1))]
    result = pqmeter("analyze", str(path), "--json", *options)
    assert result.returncode == 0, result.stderr
    summary = json.loads(result.stdout.splitlines()[-1])
    assert summary["frequency"] == pytest.approx(50, abs=1e-4)
    assert [summary[key] for key in ("v_b", "i_c", "p", "q")] == pytest.approx(
        [230, 10, 6900 * np.cos(np.pi / 3), 6900 * np.sin(np.pi / 3)], rel=1e-5
    )


@pytest.mark.parametrize("kind", ["tdms", "lvm", "wav"])
def test_a_recording_names_its_format(tmp_path, kind):
    assert open_recording(WRITERS[kind](tmp_path / "mains", [MAINS])).format == kind


@pytest.mark.parametrize("kind", [*WRITERS, "daqmx"])
def test_a_damaged_file_gives_samples_or_our_error(tmp_path, request, kind):
    path = tmp_path / "damaged"
    if kind == "daqmx":
        whole = (request.getfixturevalue("recordings") / "tdms/daqmx_linear_voltage_2ch.tdms").read_bytes()
    else:
        whole = WRITERS[kind](path, np.split(MAINS[:, :12], 3, axis=1)).read_bytes()
    chance, outcomes = random.Random(8), set()
    patches = [b"\0", b"\xff" * 4, b"\xff\xff\xff\x7f", b"\n", b"\t", b",", b"9", b"E+300", b"-", b"\1"]
    tracemalloc.start()
    try:
        for _ in range(CASES):
            data = bytearray(whole)
            for _ in range(chance.randint(1, 3)):
                at, patch = chance.randrange(len(data)), chance.choice([*patches, chance.randbytes(2)])
                data[at : at + len(patch)] = patch
            path.write_bytes(data[: chance.randrange(4 * len(data))])
            try:
                recording = open_recording(path)
                channels = range(len(recording.info.channels))
                assert all(len(block.samples) == len(channels) for block in recording.blocks(channels))
                outcomes.add("samples")
            except SourceError:
                outcomes.add("error")
        assert tracemalloc.get_traced_memory()[1] < 100e6
    finally:
        tracemalloc.stop()
    assert outcomes == {"samples", "error"}


def test_repeated_names_are_numbered_until_they_differ():
    assert distinct_names(["IA", "IA #2", "IA", "IB", "IA"]) == ["IA", "IA #2", "IA #3", "IB", "IA #4"]
