"""The device that a configuration asks for."""

from __future__ import annotations

from drivers.source import Source
from service.config import Config
from service.config.daqmx import DaqmxConfig
from service.config.fpga import FpgaConfig
from service.errors import InputError
from service.metering.plan import (
    NOMINAL_FREQUENCY,
    Plan,
    calibration_by_channel,
    channels_of,
    configured_roles,
    make_circuit,
)
from service.metering.quality import configured_quality


def connect(config: Config, source: DaqmxConfig | FpgaConfig) -> tuple[Source, Plan]:
    roles = {name: configured_roles(circuit) for name, circuit in config.circuits.items()}
    rows, circuits = channels_of(roles), []
    for name, circuit in config.circuits.items():
        if not circuit.channels or circuit.nominal_voltage is None:
            keys = [key for key in ("channels", "nominal_voltage") if not getattr(circuit, key)]
            raise InputError(
                f"the {source.driver} driver needs {' and '.join(f'circuits.{name}.{key}' for key in keys)}; "
                f"`pqmeter init --driver {source.driver}` writes an example"
            )
        circuits.append(make_circuit(name, circuit, roles[name], rows, circuit.nominal_voltage))
    frequency = config.meter.nominal_frequency or NOMINAL_FREQUENCY
    plan = Plan(rows, circuits, frequency, calibration_by_channel(config, rows), configured_quality(config))
    if isinstance(source, DaqmxConfig):
        from service.sources.daqmx import device as daqmx_device

        return daqmx_device(source, plan), plan
    from service.sources.fpga import device as fpga_device

    return fpga_device(source, plan), plan
