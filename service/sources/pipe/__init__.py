"""The `pipe` source, from its configuration."""

from __future__ import annotations

from drivers.pipe import Pipe
from drivers.source import Source
from service.config import Config
from service.config.pipe import PipeConfig
from service.metering.channels import channel_named
from service.metering.plan import Plan
from service.sources.hardware import configured_plan


def connect(config: Config, source: PipeConfig) -> tuple[Source, Plan]:
    plan = configured_plan(config, source.frame)
    return device(source, plan), plan


def device(source: PipeConfig, plan: Plan) -> Source:
    return Pipe(
        source.command,
        source.sample_rate,
        source.frame,
        source.frame_counter,
        [channel_named(name, source.frame, "source.frame") for name in plan.channels],
        sample_type=source.sample_type,
        ranges=source.ranges,
    )
