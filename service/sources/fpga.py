"""The `fpga` source, from its configuration."""

from __future__ import annotations

from drivers.fpga import Design, Fpga
from drivers.source import Source
from service.config.fpga import FpgaConfig
from service.metering.plan import Plan
from service.recordings.roles import channel_named


def device(source: FpgaConfig, plan: Plan) -> Source:
    design = Design(
        bitfile=source.bitfile,
        rate=source.sample_rate,
        fifo=source.fifo,
        frame=source.frame,
        counter=source.frame_counter,
        overflow_register=source.overflow_register or None,
        ranges=source.ranges,
    )
    rows = [channel_named(name, source.frame, "source.frame") for name in plan.channels]
    return Fpga(design, source.resource, rows)
