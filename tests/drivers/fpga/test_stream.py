"""Samples and faults, through the real nifpga package."""

import ctypes
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from drivers.fpga import device
from drivers.fpga.design import Design, load_bitfile
from drivers.source import DeviceFault
from tests.drivers.fpga.stand_in import REMOTE

BLOCK = 625
WIDTH = 7
KINDS = ["I32", "FXP", "SGL"]


def waves(start, count):
    angles = np.radians([0, -120, 120, -30, -150, 90])[:, None]
    peaks = np.sqrt(2) * np.repeat([127, 10], 3)[:, None]
    return peaks * np.sin(2 * np.pi * 60 * np.arange(start, start + count) / 25_000 + angles)


def read_right(source, blocks, kind="FXP", start=0, rows=slice(None)):
    for index in range(start, start + blocks * BLOCK, BLOCK):
        block = source.read()
        assert block.index == index
        samples = block.samples * (1e-6 if kind == "I32" else 1)
        # Half a step of the fixed-point type, and of a single near 180.
        np.testing.assert_allclose(samples, waves(index, BLOCK)[rows], rtol=0, atol=2**-17 + 1e-9)


@pytest.mark.parametrize("counter", [True, False])
@pytest.mark.parametrize("kind", KINDS)
def test_known_waves_arrive_in_the_rows_asked_for(fpga, make, kind, counter):
    fpga.compile(kind, counter=counter)
    source = make(["IC", "va", "IA"], frame_counter=counter, resource=REMOTE)
    info = source.open()
    assert (info.rate, info.own_clock) == (25_000, True)
    assert [channel.name for channel in info.channels] == ["IC", "VA", "IA"]
    read_right(source, 3, kind, rows=[5, 0, 3])
    source.close()
    assert fpga.calls == [REMOTE, "reset", "configure", "start", "run", "stop", "close"]


@pytest.mark.parametrize(
    ("kind", "word", "wrap"),
    [
        ("I32", 32, 2**31),
        ("I32", 32, 2**32),
        ("SGL", 32, 2**24),
        ("FXP", 26, 2**25),
        ("FXP", 26, 2**26),
        ("FXP", 40, 2**32),
        ("FXP", 64, 2**32),
    ],
)
@pytest.mark.parametrize("ahead", [1, 700])
def test_the_counter_may_wrap(fpga, make, kind, word, wrap, ahead):
    fpga.compile(kind, first=wrap - ahead, word=word)
    source = make()
    source.open()
    read_right(source, 3, kind)


@pytest.mark.parametrize("kind", KINDS)
def test_the_public_read_takes_over_and_agrees(fpga, make, kind, monkeypatch, caplog):
    import nifpga

    fpga.compile(kind, first=2**32 - 700)
    source = make()
    source.open()
    fast = [source.read().samples for _ in range(2)]
    source.close()
    assert not caplog.records

    class Public:
        def __init__(self, fifo):
            for name in ("configure", "start", "stop", "read"):
                setattr(self, name, getattr(fifo, name))

    create = nifpga.Session._create_fifo
    monkeypatch.setattr(nifpga.Session, "_create_fifo", lambda *arguments: Public(create(*arguments)))
    source.open()
    np.testing.assert_array_equal([source.read().samples for _ in range(2)], fast)
    assert caplog.text.count("no fast read") == 1


@pytest.mark.parametrize(
    ("word", "integer", "signed", "words", "values"),
    [
        (24, 5, True, [1, 0x7FFFFF, 0x800000, 2**64 - 1], [2**-19, 16 - 2**-19, -16, -(2**-19)]),
        (12, 3, False, [1, 0x800, 0xFFF, 0x1000], [2**-9, 4, 8 - 2**-9, 0]),
        (20, -2, True, [1, 0x80000], [2**-22, -0.125]),
        (8, 10, True, [1, 0xFF], [4, -4]),
        (32, 32, True, [2**31, 2**32 + 1], [-(2**31), 1]),
        (33, 33, True, [2**32, 2**31], [-(2**32), 2**31]),
        (64, 32, False, [2**63, 2**32], [2**31, 1]),
    ],
)
def test_fixed_point_formats(fpga, word, integer, signed, words, values):
    fpga.compile(word=word, integer=integer, signed=signed)
    _, element = load_bitfile(Design(fpga.bitfile, 25_000, "Samples", ["VA"], True, None))
    assert element.decode((ctypes.c_uint64 * len(words))(*words)).tolist() == values


def test_full_scale_is_the_narrower_of_type_and_range(make):
    va, vb, vc, *_ = make(ranges={"VA": [-390, 390], "VB": [0, 1000]}).open().channels
    top = 512 - 2**-16
    assert [(c.low, c.high) for c in (va, vb, vc)] == [(-390, 390), (0, top), (-512, top)]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("lost", [1, WIDTH, 1000])
def test_the_counter_alone_lets_no_wrong_sample_through(fpga, make, kind, lost):
    fpga.compile(kind)
    source = make(overflow_register="")
    # Near both ends of a read, where the next counter may not have been read yet.
    for offset in [0, 1, 6, *range((BLOCK - 3) * WIDTH, BLOCK * WIDTH, 2)]:
        source.open()
        fpga.inject("drop", offset, lost)
        with pytest.raises(DeviceFault, match="frame counter"):
            read_right(source, 2, kind)
        source.close()


@pytest.mark.parametrize("offset", [0, BLOCK * 6 - 1])
def test_the_register_alone_withholds_the_block_with_the_loss(fpga, make, offset):
    fpga.compile(counter=False)
    source = make(frame_counter=False)
    source.open()
    fpga.inject("overrun", offset, 1)
    with pytest.raises(DeviceFault, match="overflowed"):
        source.read()


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (("overrun", 100, 1), "overflowed"),
        (("stall",), "sent no samples"),
        (("refuse", -63195), "has gone"),
        (("refuse", -63042), "over the network"),
        (("refuse", -63192), "InvalidResourceName"),
        (("refuse", -1), "Unknown code, -1"),
    ],
)
def test_it_opens_again_after_a_fault(fpga, make, monkeypatch, fault, message):
    source = make()
    source.open()
    read_right(source, 1)
    fpga.inject(*fault)
    with monkeypatch.context() as patch:
        if fault == ("stall",):
            patch.setattr(device, "READ_SECONDS", 0.3)
        with pytest.raises(DeviceFault, match=message):
            source.read()
    source.close()
    source.close()
    source.open()
    read_right(source, 2)


@pytest.mark.parametrize("code", [-61141, -63082, -63040])
def test_a_busy_or_unreachable_fpga_is_a_passing_fault(fpga, make, code):
    source = make()
    fpga.inject("refuse", code, 1)
    with pytest.raises(DeviceFault, match=str(code)):
        source.open()
    source.close()
    source.open()
    read_right(source, 1)


def test_no_second_session_starts_beside_a_hung_call(fpga, make, monkeypatch):
    source = make()
    source.open()
    fpga.inject("hang")
    with monkeypatch.context() as patch:
        patch.setattr(device, "READ_SECONDS", 0.1)
        patch.setattr(device, "CLOSE_SECONDS", 0.1)
        with pytest.raises(DeviceFault, match="sent no samples"):
            source.read()
        source.close()
    with pytest.raises(DeviceFault, match="earlier call"):
        source.open()
    fpga.answer()
    source.close()
    source.open()
    read_right(source, 1)


@pytest.mark.parametrize(("fault", "call"), [("stall", "read"), ("hang", "read"), ("hang", "open")])
def test_interrupt_frees_a_blocked_call(fpga, make, monkeypatch, fault, call):
    monkeypatch.setattr(device, "READ_SECONDS", 30)
    source = make()
    if call == "read":
        source.open()
    fpga.inject(fault)
    with ThreadPoolExecutor(1) as pool:
        blocked = pool.submit(getattr(source, call))
        fpga.wait_until_taken()
        time.sleep(0.05)
        assert not blocked.done()
        source.interrupt()
        assert (blocked.result(timeout=25) is None) == (call == "read")  # The call takes 30 s.
    assert source.read() is None
    fpga.answer()
