"""Text files as instruments and spreadsheets write them, from the file to the summary."""

import json
import random

import numpy as np
import pytest

from drivers.source import SourceError
from service.config import load_config
from service.core.records import Recorder, encode
from service.errors import InputError
from service.recordings.analysis import Analysis
from service.recordings.inspection import inspect_recording

VOLTS, AMPERES, RATE = 7967.0, 100.0, 1920


def table(header, row, rows=480, start=0.0, lost=()):
    """60 Hz, with the current 60 degrees behind."""
    lines = [header]
    for n in range(rows):
        angle = 2 * np.pi * 60 * n / RATE
        v, i = 2**0.5 * VOLTS * np.sin(angle), 2**0.5 * AMPERES * np.sin(angle - np.pi / 3)
        t = start + n / RATE
        if n not in lost:
            lines.append(row.format(n=n, t=t, ms=t * 1e3, s=int(t), f32=np.float32(t), v=v, kv=v / 1e3, i=i))
    return "\n".join(lines) + "\n"


def summary(path, content, rate=None, roles=None):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    analysis = Analysis(path, load_config(environment={}), roles or {}, rate)
    records = [Recorder("m").record(result) for result in analysis.results("MO01", lambda done: None)]
    return json.loads(encode(records[-1]))


SIGNALS = ",{v:.2f},{i:.3f}"
BRAZILIAN = (
    table("sep=;\nTempo (ms);Tensão A (kV);Corrente A (A);;", "{ms:.2f};{kv:.4f};{i:.2f};;").replace(".", ",")
    + ";;;;\n" * 20
).encode("cp1252")
RIGOL = table(f"X,CH1,CH2,Start,Increment,\nSequence,Volt,Amp,-0.25,{1 / RATE:e}", "{n}" + SIGNALS + ",")
FILES = {
    "brazilian excel": BRAZILIAN,
    "three digits of time": table("t,Va,Ia", "{t:.2E}" + SIGNALS, 2000, start=9.5),
    "whole seconds": table("Time,Va,Ia", "10:00:{s:02}" + SIGNALS, 5000, start=0.4),
    "float32": table("t,Va,Ia", "{f32!s}" + SIGNALS, 2000, start=5000),
    "milliseconds with no unit": table("Time,Va,Ia", "{ms:.3f}" + SIGNALS),
    "unit inside the name": table("t,Tensão (kV) A,Corrente (A) A", "{t:.6f},{kv:.5f},{i:.3f}"),
    "tektronix": table(
        "Model,MSO54\nRecord Length,480\n\nVertical Units,V,A\nTIME,CH1,CH2", "{t:e}" + SIGNALS, start=-0.1
    ),
    "rigol": RIGOL,
    "rigol in one line": table(f"CH1(V),CH2(A),t0 = -0.2s, tInc = {1 / RATE:e},", "{v:.2f},{i:.3f},,"),
}


@pytest.mark.parametrize("name", FILES)
def test_each_file_gives_the_closed_form(tmp_path, name):
    found = summary(tmp_path / "a.csv", FILES[name])
    assert found["flags"] == []
    assert [found[key] for key in ("frequency", "v_a", "p")] == pytest.approx(
        [60, VOLTS, VOLTS * AMPERES / 2], rel=1e-4
    )


@pytest.mark.parametrize(("header", "time"), [("Amostra,Va,Ia", "{n}"), ("", "{t:.6f}"), ("", "{n}")])
def test_lost_rows_are_a_gap_when_the_rate_is_given(tmp_path, header, time):
    roles = {} if header else {"va": "column2", "ia": "column3"}
    found = summary(tmp_path / "a.csv", table(header, time + SIGNALS, 960, lost=range(400, 413)), RATE, roles)
    assert "gap" in found["flags"]
    assert found["frequency"] == pytest.approx(60, rel=1e-5)


def test_a_counter_is_not_taken_for_milliseconds(tmp_path):
    halved = "".join(f"{n},{np.sin(2 * np.pi * n / 16):.4f}\n" for n in range(400))
    with pytest.raises(SourceError, match="--rate"):
        summary(tmp_path / "a.csv", "Time,Va\n" + halved)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_name_typed_in_an_ascii_locale(tmp_path, encoding):
    typed = "Tensão A (kV)".encode(encoding).decode("ascii", "surrogateescape")
    assert summary(tmp_path / "a.csv", BRAZILIAN, roles={"va": typed})["v_a"] == pytest.approx(
        VOLTS, rel=1e-4
    )


def damaged(seed):
    chance = random.Random(seed)
    dated = table("Date,Time,Va,Ia", "01/02/2024,10:00:0{t:.4f}" + SIGNALS, 200).encode()
    data = bytearray(
        chance.choice([BRAZILIAN, RIGOL.encode(), dated, FILES["milliseconds with no unit"].encode()])
    )
    pieces = [
        b"",
        b'"',
        b"\n",
        b"\0",
        b",",
        b";",
        b"\t",
        b"-",
        b"(",
        b"e99",
        b"e308",
        b"9" * 30,
        b"nan",
        b"\xff",
        b":",
    ]
    for _ in range(chance.randint(1, 5)):
        at = chance.randrange(min(len(data), chance.choice([120, 10**6])))
        data[at : at + chance.choice([0, 1, 5, 60])] = chance.choice(pieces)
    return bytes(data[: chance.choice([None, None, chance.randrange(300)])])


def test_a_damaged_file_gives_a_result_or_our_own_error(tmp_path):
    outcomes = set()
    for seed in range(80):
        try:
            outcomes.add(summary(tmp_path / f"{seed}.csv", damaged(seed))["type"])
        except (InputError, SourceError):
            outcomes.add("refused")
    assert outcomes == {"summary", "refused"}


def inspected(path, text):
    path.write_text(text)
    return inspect_recording(path, None, lambda done: None)


def test_inspection_gives_the_axis_levels_and_roles(tmp_path):
    found = inspected(tmp_path / "a.csv", RIGOL)
    assert (found["start"], found["samples"], found["roles"]) == (-0.25, 480, {"va": "CH1", "ia": "CH2"})
    assert found["rate"] == pytest.approx(RATE)
    assert [each["rms"] for each in found["channels"]] == pytest.approx([VOLTS, AMPERES], rel=1e-5)


def test_inspection_goes_on_without_a_rate_and_past_a_spoilt_column(tmp_path):
    found = inspected(tmp_path / "a.csv", table("Va,Vb", "{v:.2f},OVER"))
    assert (found["rate"], found["samples"]) == (None, 480)
    assert [each["rms"] for each in found["channels"]] == [pytest.approx(VOLTS, rel=1e-5), None]
    assert "--rate" in found["notes"][0]
    assert "'OVER'" in found["notes"][1]


def test_inspect_lists_candidates_and_keeps_control_characters_off_the_terminal(tmp_path, pqmeter):
    (tmp_path / "a.csv").write_bytes(table("t,Va \x1b[2J,Tensão A", "{t:.6f},{v:.2f},{v:.2f}").encode())
    done = pqmeter("inspect", "a.csv", env={"PYTHONIOENCODING": "ascii"})
    assert done.returncode == 0
    assert "\x1b" not in done.stdout + done.stderr
    for text in ("1920 Hz", "480 samples", "7967", "va could be", "--channel va="):
        assert text in done.stdout
