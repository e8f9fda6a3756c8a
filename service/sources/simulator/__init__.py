"""The simulator that a configuration asks for."""

from __future__ import annotations

from drivers.simulator import Disturbance, Feeder, Phasor, Simulator
from dsp.circuit import PHASES
from service.config import CircuitConfig, Config
from service.config.simulator import SimulatorConfig
from service.metering.plan import (
    NOMINAL_FREQUENCY,
    Plan,
    calibration_by_channel,
    channels_of,
    configured_roles,
    make_circuit,
)
from service.metering.quality import configured_quality
from service.metering.solar import make_solar, solar_channels
from service.sources.simulator.solar import simulated_day, simulated_solar

NOMINAL_VOLTAGE = 127.0
NOMINAL_LINE_VOLTAGE = 220.0


def connect(config: Config, source: SimulatorConfig) -> tuple[Simulator, Plan]:
    roles = {
        name: configured_roles(circuit) or _usual_roles(circuit, f"{name}_" if number else "")
        for number, (name, circuit) in enumerate(config.circuits.items())
    }
    rows = channels_of(roles)
    circuits = [
        make_circuit(name, circuit, roles[name], rows, nominal_voltage(circuit))
        for name, circuit in config.circuits.items()
    ]

    nominal_frequency = config.meter.nominal_frequency or NOMINAL_FREQUENCY
    simulator = Simulator(
        [Feeder(circuit.wiring, circuit.nominal_voltage, roles[circuit.name]) for circuit in circuits],
        source.sample_rate,
        source.frequency or nominal_frequency,
        steady=source.frequency is not None,
        phasors={
            channel: [Phasor(**phasor.model_dump()) for phasor in phasors]
            for channel, phasors in source.phasors.items()
        },
        disturbances=[Disturbance(**each.model_dump(exclude_none=True)) for each in source.disturbances],
        seed=source.seed,
        solar=simulated_solar(config),
        day=simulated_day(config, source.day),
    )
    rows = [channel.name for channel in simulator.info.channels]
    solar = make_solar(config, solar_channels(config), rows)
    calibration = calibration_by_channel(config, rows)
    return simulator, Plan(rows, circuits, nominal_frequency, calibration, configured_quality(config), solar)


def nominal_voltage(circuit: CircuitConfig) -> float:
    between_lines = circuit.wiring == "3p3w" or "vab" in (circuit.channels or ())
    return circuit.nominal_voltage or (NOMINAL_LINE_VOLTAGE if between_lines else NOMINAL_VOLTAGE)


def _usual_roles(circuit: CircuitConfig, prefix: str) -> dict[str, str]:
    roles = [quantity + phase for quantity in "vi" for phase in PHASES[circuit.wiring or "3p4w"]]
    return {role: prefix + role.upper() for role in roles}
