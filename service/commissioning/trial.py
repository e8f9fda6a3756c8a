"""A few seconds of the configured source, measured as the daemon would."""

from __future__ import annotations

import threading
import time
from contextlib import closing

import numpy as np

from drivers.source import DeviceFault
from dsp import Calibration
from dsp.stream.input_stage import InputStage
from service.commissioning.evidence import Evidence, RoleInput
from service.errors import Failure
from service.metering.plan import UNCALIBRATED
from service.sources.setup import Setup

SECONDS = 3.0
SOURCE_TIMEOUT = 15.0


def take_reading(setup: Setup, seconds: float = SECONDS, patience: float = SOURCE_TIMEOUT) -> list[Evidence]:
    """The evidence on each circuit. A source that is busy, gone or silent is a Failure."""
    try:
        with closing(setup.source):
            return _read(setup, seconds, patience)
    except DeviceFault as fault:
        raise Failure(
            f"{str(fault).rstrip('.')}. If the meter is running it holds the device: stop it, and check again"
        ) from None


def _read(setup: Setup, seconds: float, patience: float) -> list[Evidence]:
    source, plan = setup.source, setup.plan
    info = source.open()
    engine = setup.engine(info, time.time())
    # The engine's flag does not say which channel was clipped.
    scales = [plan.calibration.get(name, UNCALIBRATED) for name in plan.channels]
    calibrations = [
        Calibration(gain=scale.gain, offset=scale.offset, low=channel.low, high=channel.high)
        for scale, channel in zip(scales, info.channels, strict=True)
    ]
    intake = InputStage(calibrations, info.rate, 0)
    silent = threading.Event()

    def give_up() -> None:
        silent.set()
        source.interrupt()

    timer = threading.Timer(seconds + patience, give_up)
    timer.start()
    try:
        wanted = seconds * info.rate
        while wanted > 0 and (block := source.read()) is not None:
            if count := block.samples.shape[1]:
                intake.write(block.samples)
                intake.process()
                engine.feed(block.samples, block.index)
                wanted -= count
    finally:
        timer.cancel()
    if silent.is_set():
        raise Failure(f"{seconds:g} s of samples did not come within {seconds + patience:g} s")
    engine.finish()

    (flags,) = intake.flags(np.arange(len(calibrations)), np.array([0.0, intake.end]))
    inputs = [
        RoleInput(name, each.gain, abs(each.gain * each.high), bool(clipped))
        for name, each, clipped in zip(plan.channels, calibrations, flags, strict=True)
    ]
    summaries = {summary.circuit: summary for summary in engine.summaries()}
    if len(summaries) < len(plan.circuits):
        raise Failure("the samples ended before a whole cycle could be measured")
    return [
        Evidence(
            circuit,
            summaries[circuit.name],
            {role: inputs[row] for role, row in circuit.channels.items()},
            plan.nominal_frequency,
        )
        for circuit in plan.circuits
    ]
