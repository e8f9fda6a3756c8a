"""From a configuration to a source and its engine. A driver is imported only when it is chosen."""

from __future__ import annotations

from dataclasses import dataclass
from importlib import import_module

from drivers.recovery import Recovering
from drivers.source import Source, StreamInfo
from dsp import Engine, Mode
from service.config import Config
from service.drivers import DRIVERS
from service.metering.plan import EnergyTotals, Plan


@dataclass(frozen=True, slots=True)
class Setup:
    source: Source
    """Not yet opened."""
    plan: Plan
    energy: EnergyTotals | None = None

    def engine(self, info: StreamInfo, start: float, mode: Mode = "MO01") -> Engine:
        return self.plan.engine(info, start, mode, self.energy)


def prepare(config: Config, *, recover: bool = True) -> Setup:
    """Without `recover`, a device's faults reach the caller."""
    name = config.source.driver
    source, plan = import_module(f"service.sources.{name}").connect(config, config.source)
    return Setup(Recovering(source) if recover and DRIVERS[name].hardware else source, plan)
