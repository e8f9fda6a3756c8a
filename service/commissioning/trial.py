"""A few seconds of the configured source, measured as the daemon would."""

from __future__ import annotations

import threading
import time
from contextlib import closing
from dataclasses import dataclass, field

import numpy as np

from drivers.source import Block, Channel, DeviceBusy, DeviceFault, StreamInfo
from dsp import Calibration, Result
from dsp.stream.input_stage import InputStage
from service.commissioning.evidence import Evidence, RoleInput
from service.config import CalibrationConfig
from service.config.ratio import sides
from service.errors import Failure
from service.metering.plan import UNCALIBRATED
from service.sources.setup import Setup

SECONDS = 3.0
SOURCE_TIMEOUT = 15.0
# Modules that withstand a fault have ranges far beyond a CT's rating, by which a load counts as small.
_CT_PEAK, _PEAK_PER_RATING = 15.0, 3


@dataclass(slots=True)
class Trace:
    """What the source did, as far as it got."""

    info: StreamInfo | None = None
    start: float = 0.0
    open_seconds: float = 0.0
    reads: list[tuple[Block, float, float]] = field(default_factory=list)
    """Each block, the seconds from the opening to its read, and the seconds that the read took."""
    results: list[Result] = field(default_factory=list)

    def note(self, block: Block, asked: float, took: float) -> None:
        self.reads.append((Block(block.index, block.samples.copy()), asked, took))


def take_reading(
    setup: Setup, seconds: float = SECONDS, patience: float = SOURCE_TIMEOUT, trace: Trace | None = None
) -> list[Evidence]:
    """The evidence on each circuit. A source that is busy, gone or silent is a Failure."""
    try:
        with closing(setup.source):
            return _read(setup, seconds, patience, trace or Trace())
    except DeviceFault as fault:
        remedy = (
            "If the meter is running it holds the device: stop it, and check again"
            if isinstance(fault, DeviceBusy)
            else "If it happens again, `pqmeter check --support FILE.zip` gathers what an engineer needs"
        )
        raise Failure(f"{str(fault).rstrip('.')}. {remedy}") from None


def _input(
    name: str, scale: CalibrationConfig, channel: Channel, info: StreamInfo, *, clipped: bool
) -> RoleInput:
    peak = abs(scale.scale * channel.high)
    if scale.ratio:
        peak = min(peak, _PEAK_PER_RATING * sides(scale.ratio)[0])
    elif info.own_clock and channel.unit == "A":
        peak = min(peak, abs(scale.scale) * _CT_PEAK)
    return RoleInput(name, scale.scale, peak, clipped, scale.scale / scale.gain, channel.high)


def _read(setup: Setup, seconds: float, patience: float, trace: Trace) -> list[Evidence]:
    source, plan = setup.source, setup.plan
    began = time.monotonic()
    trace.info = info = source.open()
    trace.start, opened = time.time(), time.monotonic()
    trace.open_seconds = opened - began
    engine = setup.engine(info, trace.start)
    # The engine's flag does not say which channel was clipped.
    scales = [plan.calibration.get(name, UNCALIBRATED) for name in plan.channels]
    calibrations = [
        Calibration(gain=scale.scale, offset=scale.offset, low=channel.low, high=channel.high)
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
        while wanted > 0:
            asked = time.monotonic()
            if (block := source.read()) is None:
                break
            trace.note(block, asked - opened, time.monotonic() - asked)
            if count := block.samples.shape[1]:
                intake.write(block.samples)
                intake.process()
                trace.results += engine.feed(block.samples, block.index)
                wanted -= count
    finally:
        timer.cancel()
    if silent.is_set():
        raise Failure(f"{seconds:g} s of samples did not come within {seconds + patience:g} s")
    trace.results += engine.finish()

    (flags,) = intake.flags(np.arange(len(calibrations)), np.array([0.0, intake.end]))
    inputs = [
        _input(name, scale, channel, info, clipped=bool(clipped))
        for name, scale, channel, clipped in zip(plan.channels, scales, info.channels, flags, strict=True)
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
