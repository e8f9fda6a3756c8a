"""The relay against the stand-in. `make check-relay` names older Pythons in RELAY_PYTHON."""

import ast
import os
import sys
from pathlib import Path

import pytest

from drivers.fpga import relay, relay_script
from drivers.source import DeviceFault, SourceError
from tests.drivers.fpga.test_stream import KINDS, read_right
from tests.support.waiting import wait_until

PYTHON = os.environ.get("RELAY_PYTHON", sys.executable)
# As ssh does, it joins its words for a shell to parse again, and a login script talks first.
REMOTE_SHELL = ["sh", "-c", 'echo Welcome; exec sh -c "exec $*"', "ssh"]


@pytest.fixture
def relayed(make, library, monkeypatch):
    """Only the relay can find NI's library."""
    monkeypatch.setattr("ctypes.util.find_library", lambda _: None)
    python = ["env", f"LD_LIBRARY_PATH={library.parent}", PYTHON]
    return lambda shell=(), **keys: make(relay=[*shell, *python], **keys)


@pytest.mark.parametrize(("kind", "shell"), list(zip(KINDS, [(), REMOTE_SHELL, ()], strict=True)))
def test_known_waves_arrive_while_the_counter_wraps(fpga, relayed, kind, shell):
    fpga.compile(kind, first=2**32 - 700, paced=True)
    fpga.bitfile.write_text(f"{fpga.bitfile.read_text()}<!-- {os.urandom(200_000).hex()} -->")
    source = relayed(shell)
    source.open()
    read_right(source, 3, kind)
    source.close()
    assert fpga.calls == ["RIO0", "reset", "configure", "start", "run", "stop", "close"]


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (("drop", 100, 1), "out of step"),
        (("overrun", 100, 1), "overflowed"),
        (("stall",), "sent no samples"),
        (("refuse", -63195), "has gone"),
        (("refuse", -1), "Unknown code, -1"),
    ],
)
def test_no_wrong_sample_passes_a_fault(fpga, relayed, monkeypatch, fault, message):
    counter = fault[0] != "overrun"
    fpga.compile(paced=True, counter=counter)
    source = relayed(frame_counter=counter)
    source.open()
    fpga.inject(*fault)
    with monkeypatch.context() as patch:
        if fault == ("stall",):
            patch.setattr(relay, "READ_SECONDS", 0.3)
        with pytest.raises(DeviceFault, match=message):
            read_right(source, 400)
    source.close()
    source.open()
    read_right(source, 2)


@pytest.mark.parametrize("stalled", [False, True])
def test_a_relay_beyond_our_signals_frees_the_fpga_when_its_reader_goes(fpga, relayed, stalled):
    fpga.compile(paced=True)
    source = relayed(["setsid", "--fork", "--wait"])
    source.open()
    if stalled:
        fpga.inject("stall")
        fpga.wait_until_taken()
    source.close()
    wait_until(lambda: fpga.calls[-2:] == ["stop", "close"], lambda: f"a close after {fpga.calls}")


def test_settings_that_cannot_work(make, relayed):
    with pytest.raises(SourceError, match="Set `resource`"):
        relayed(resource="RIO7").open()
    with pytest.raises(SourceError, match="not a counter followed by 2"):
        relayed(rows=["VA"], frame=["VA", "VB"]).open()
    with pytest.raises(SourceError, match="cannot load NI's FPGA library"):
        make(relay=[PYTHON]).open()


def test_the_script_keeps_to_old_syntax():
    tree = ast.parse(Path(relay_script.__file__).read_text("ascii"), feature_version=(3, 5))
    too_new = (ast.JoinedStr, ast.AnnAssign, ast.Nonlocal, ast.YieldFrom, ast.AsyncFunctionDef, ast.MatMult)
    for node in ast.walk(tree):
        assert not isinstance(node, too_new)
        assert not any(getattr(node, part, None) for part in ("annotation", "returns", "kwonlyargs", "cause"))
