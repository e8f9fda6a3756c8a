"""The plan for a device, which cannot say what its channels measure."""

from __future__ import annotations

from service.config import Config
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


def configured_plan(config: Config) -> Plan:
    """Every circuit must give its channels and its nominal voltage."""
    source = config.source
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
    return Plan(rows, circuits, frequency, calibration_by_channel(config, rows), configured_quality(config))
