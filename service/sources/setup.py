"""From a configuration to a source and its engine. A driver is imported only when it is chosen."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from drivers.recovery import Recovering
from drivers.source import Source, StreamInfo
from dsp import Engine, Mode
from service.config import Config
from service.config.source import ReplayConfig, SimulatorConfig
from service.metering.plan import Energy, Plan

if TYPE_CHECKING:
    from service.captures.capturer import Capturer


@dataclass(frozen=True, slots=True)
class Setup:
    source: Source
    """Not yet opened."""
    plan: Plan
    energy: Energy | None = None
    captures: Capturer | None = None

    def engine(self, info: StreamInfo, start: float, mode: Mode = "MO01") -> Engine:
        engine = self.plan.engine(info, start, mode, self.energy)
        if self.captures is not None:
            self.captures.begin(info, engine)
        return engine


def prepare(config: Config, *, recover: bool = True) -> Setup:
    """Without `recover`, a device's faults reach the caller."""
    match config.source:
        case SimulatorConfig():
            from service.sources.simulator import simulate

            return Setup(*simulate(config, config.source))
        case ReplayConfig():
            from service.recordings.plan import replay

            return Setup(*replay(config, config.source))
        case _:
            from service.sources.hardware import connect

            device, plan = connect(config, config.source)
            return Setup(Recovering(device) if recover else device, plan)
