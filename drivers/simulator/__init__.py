"""A simulated device: a PV plant, or exact phasors, with scripted disturbances."""

from drivers.simulator.device import Simulator
from drivers.simulator.network import Feeder, Phasor
from drivers.simulator.script import Disturbance
from drivers.simulator.solar import Inverter, Solar
from drivers.simulator.weather import Day

__all__ = ["Day", "Disturbance", "Feeder", "Inverter", "Phasor", "Simulator", "Solar"]
