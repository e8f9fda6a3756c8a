"""The `fpga` source, from its configuration."""

from __future__ import annotations

from drivers.fpga import Design, Fpga
from drivers.source import Source
from service.config import Config
from service.config.fpga import FpgaConfig
from service.metering.channels import channel_named
from service.metering.plan import Plan
from service.sources.hardware import configured_plan


def connect(config: Config, source: FpgaConfig) -> tuple[Source, Plan]:
    plan = configured_plan(config, source.frame)
    return device(source, plan), plan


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
    if source.relay:
        from drivers.fpga.relay import Relay

        return Relay(design, source.resource, rows, source.relay)
    return Fpga(design, source.resource, rows)
