"""Real programs, which write, die, stall and have children."""

import os
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
from pydantic import ValidationError

from drivers.pipe import device as pipe
from drivers.recovery import Recovering
from drivers.source import DeviceFault, SourceError
from service.config.pipe import PipeConfig
from service.metering.plan import Plan
from service.sources.pipe import device
from tests.support.waiting import wait_until


@pytest.fixture
def make(cleanup, tmp_path):
    """A source whose shell `script` finds `values` in the file "$0"."""

    def make(script, values=(), kind="int16", **keys):
        np.array(values).astype(kind).tofile(data := tmp_path / "a b; $c")
        keys = {"command": ["sh", "-c", script, str(data)], "frame": ["V", "X", "I"], **keys}
        source = device(PipeConfig(sample_type=kind, **keys), Plan(["I", "V"], [], 60, {}))
        cleanup.callback(source.close)
        return source

    return make


def counted(counters):
    return [[counter, 7, 8, 9] for counter in counters]


@pytest.mark.parametrize("kind", ["int16", "int32", "float32", "float64"])
def test_frames_arrive_whole_and_a_partial_one_never(make, kind):
    source = make(
        'head -c 13 "$0"; sleep 0.02; tail -c +14 "$0"; printf oops >&2; exit 3', range(-30, 2), kind
    )
    for _ in range(2):
        source.open()
        assert source.read(4).samples.tolist() == [[-28, -25, -22, -19], [-30, -27, -24, -21]]
        block = source.read(6)
        assert (block.index, block.samples[:, -1].tolist()) == (4, [-1, -3])
        with pytest.raises(DeviceFault, match=r"sh ended with status 3 \(oops\)"):
            source.read(1)
        source.close()


@pytest.mark.parametrize(
    ("kind", "last", "first"),
    [
        ("int16", 2**15 - 1, -(2**15)),
        ("int32", 2**31 - 1, -(2**31)),
        ("float32", 2**24 - 1, 0),
        ("float64", 2**32 - 1, 0),
    ],
)
def test_the_counter_may_wrap_but_not_skip(make, kind, last, first):
    counters = [last - 1, last, first, first + 1, first + 2, first + 4]
    source = make('cat "$0"', counted(counters), kind, frame_counter=True)
    source.open()
    assert source.read(3).samples.tolist() == [[9] * 3, [7] * 3]
    with pytest.raises(DeviceFault, match="out of step"):
        source.read(1)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"frame_counter": True}, "not a counter followed by 3"),
        ({"command": ["no such program"]}, 'cannot start "no such program": No such file'),
        ({"command": ["printf", "RIFF1234WAVEfmt "]}, "WAV header"),
        ({"ranges": {"V": [4e4, 5e4]}}, "outside what int16"),
    ],
)
def test_settings_that_cannot_work(make, keys, message):
    with pytest.raises(SourceError, match=message):
        make('cat "$0"', range(30), **keys).open()


@pytest.mark.parametrize("command", [[], [""], "arecord -q", ["a\0"], [1]])
def test_a_command_is_a_list_of_words(command):
    with pytest.raises(ValidationError, match="command"):
        PipeConfig(command=command, sample_type="int16")


def test_full_scale_is_clipped_for_24_bits_too(make):
    current, voltage = make('cat "$0"', range(30), "int32", ranges={"V": [-5, 5]}).open().channels
    assert (voltage.low, voltage.high, current.low) == (-5, 5, -(2**31))
    assert 0.9999 * 2**31 < current.high <= 0x7FFFFF00


def test_a_stall_is_a_gap_and_a_new_start(make, monkeypatch):
    monkeypatch.setattr(pipe, "READ_SECONDS", 0.3)
    source = Recovering(make('cat "$0"; exec sleep 60', range(31)))
    source.open()
    first, second = source.read(10), source.read(10)
    assert second.index >= 0.3 * 25_000
    assert second.samples.tolist() == first.samples.tolist()


def test_a_flood_of_errors_is_cut_short_and_hides_no_stall(make, monkeypatch, caplog):
    monkeypatch.setattr(pipe, "START_SECONDS", 0.5)
    with pytest.raises(DeviceFault, match="sent no samples"):
        make("yes \"$(printf 'bad\\033%01000d')\" >&2").open()
    assert len(caplog.messages) == 21
    assert caplog.messages[0] == "sh: bad " + "0" * 296


def test_interrupt_frees_a_read(make, monkeypatch):
    monkeypatch.setattr(pipe, "READ_SECONDS", 30)
    source = make('cat "$0"; exec sleep 60', range(30))
    source.open()
    threading.Timer(0.05, source.interrupt).start()
    assert source.read(100) is None


def running(group):
    found = []
    for path in Path("/proc").glob("[0-9]*/stat"):
        try:
            state, _, its_group = path.read_text().rpartition(") ")[2].split()[:3]
        except (OSError, ValueError):
            continue
        if int(its_group) == group and state != "Z":
            found.append(path.parent.name)
    return found


STUBBORN = "trap '' TERM; sleep 60 & sleep 60 & printf '%-12s' $$; wait"
METER = f"""
import time
from drivers.pipe.program import Program
program = Program(["sh", "-c", {STUBBORN!r}])
program.start()
print(program.take(12, 30).decode(), flush=True)
input()
program.stop()
input()
"""


@pytest.mark.parametrize("killed", [False, True])
def test_no_process_is_left_behind(killed):
    with subprocess.Popen(
        [sys.executable, "-c", METER], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as meter:
        try:
            group = os.getpgid(int(meter.stdout.readline()))
            assert len(running(group)) == 4
            if killed:
                meter.kill()
            else:
                os.write(meter.stdin.fileno(), b"\n")
            wait_until(lambda: not running(group), lambda: f"the end of {running(group)}")
        finally:
            meter.kill()


def test_restarts_leak_no_descriptor(make):
    source, before = make("exit 1"), len(list(Path("/proc/self/fd").iterdir()))
    for _ in range(5):
        with pytest.raises(DeviceFault, match="status 1"):
            source.open()
        source.close()
    assert len(list(Path("/proc/self/fd").iterdir())) <= before
