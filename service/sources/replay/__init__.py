"""The `replay` source: a recording at the pace at which it was taken."""

from __future__ import annotations

import logging

from drivers.recordings import open_recording
from drivers.replay import Replay
from service.config import Config
from service.config.replay import ReplayConfig
from service.metering.plan import Plan
from service.recordings.plan import plan_recording
from service.recordings.roles import SettingHints

log = logging.getLogger(__name__)

_IN_CONFIGURATION = SettingHints(
    channel="channels.{role} = {name}",
    no_currents="list all of the circuit's roles in its `channels`",
    frequency="meter.nominal_frequency",
    voltage="the circuit's nominal_voltage",
)


def connect(config: Config, source: ReplayConfig) -> tuple[Replay, Plan]:
    recording = open_recording(source.path, source.sample_rate)
    plan, columns = plan_recording(recording, config, {}, _IN_CONFIGURATION)
    for note in recording.notes:
        log.warning("%s", note)
    return Replay(recording, columns, loop=source.loop), plan
