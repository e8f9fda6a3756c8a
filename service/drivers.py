"""The table of drivers. It only names modules, so that a driver is imported when it is chosen."""

from typing import NamedTuple


class Driver(NamedTuple):
    """The rest of a driver is the folder `service/sources/NAME`: a function `connect`, and `starter.toml`."""

    settings: str
    """The model of its [source] table, as `module:class`."""
    hardware: bool
    """Whether it measures a real plant, and so is opened again after a fault."""


DRIVERS = {
    "simulator": Driver("service.config.simulator:SimulatorConfig", hardware=False),
    "replay": Driver("service.config.replay:ReplayConfig", hardware=False),
    "daqmx": Driver("service.config.daqmx:DaqmxConfig", hardware=True),
    "fpga": Driver("service.config.fpga:FpgaConfig", hardware=True),
    "pipe": Driver("service.config.pipe:PipeConfig", hardware=True),
}
