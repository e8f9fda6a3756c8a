import threading

import numpy as np
import pytest

import dsp
from drivers.source import Block, Channel, DeviceBusy, DeviceFault, StreamInfo
from service.commissioning.diagnosis import diagnose, diagnose_pace
from service.commissioning.trial import Trace, take_reading
from service.errors import Failure
from service.metering.plan import Plan
from service.sources.setup import Setup

WAVE = np.sin(2 * np.pi * 60 * np.arange(1200) / 2400)


class Device:
    """Gives its blocks, raises those that are faults, and then waits."""

    def __init__(self, *blocks):
        self.blocks, self.stopped, self.closed = list(blocks), threading.Event(), False

    def open(self):
        return StreamInfo(2400, (Channel("V"), Channel("I", low=-14, high=14)))

    def read(self):
        if not self.blocks:
            self.stopped.wait()
            return None
        if isinstance(block := self.blocks.pop(0), Exception):
            raise block
        return block

    def interrupt(self):
        self.stopped.set()

    def close(self):
        self.closed = True


def read(device, **options):
    circuit = dsp.Circuit(wiring="1p2w", channels={"va": 0, "ia": 1})
    return take_reading(Setup(device, Plan(["V", "I"], [circuit], 60, {})), **options)


def test_the_clipped_channel_and_a_gap_are_reported():
    samples = np.array([180 * WAVE, (16 * WAVE).clip(-14, 14)])
    (seen,) = read(Device(Block(0, samples), Block(1400, samples)), seconds=1)
    assert [finding.text for finding in diagnose(seen) if finding.remedy] == [
        'The signal is clipped on ia ("I").',
        "Samples were lost, or were not numbers.",
    ]


@pytest.mark.parametrize(
    ("blocks", "message"),
    [
        ([DeviceFault("Mod1 is gone")], "Mod1 is gone. If it happens again"),
        ([DeviceBusy("Mod1 is reserved")], "Mod1 is reserved. If the meter is running it holds the device"),
        ([None], "ended before a whole cycle"),
    ],
)
def test_a_source_that_fails_is_closed(blocks, message):
    device = Device(*blocks)
    with pytest.raises(Failure, match=message):
        read(device)
    assert device.closed


def test_a_silent_source_does_not_hang_the_check():
    with pytest.raises(Failure, match="did not come"):
        read(Device(), seconds=0.01, patience=0.01)


@pytest.mark.parametrize(
    ("first_read", "waits", "said"),
    [
        (0, [0.025] * 120, None),
        (2, [0.0] * 80 + [0.025] * 40, None),  # a check that was held up
        (0, ([1.9] + [0.0] * 59) * 2, None),  # a program that writes in bursts
        (0, [0.001] * 120, "3 s of samples came within 0.2 s"),
        (0, [0.05] * 120, "3 s of samples took 6.0 s"),
    ],
)
def test_the_pace_is_judged(first_read, waits, said):
    trace, now = Trace(StreamInfo(2400, ()), open_seconds=0.1), first_read
    for number, wait in enumerate(waits):
        trace.note(Block(60 * number, np.zeros((1, 60))), now, wait)
        now += wait
    assert [each.text.partition(": ")[2].rstrip(".") for each in diagnose_pace(trace)] == [said] * bool(said)
