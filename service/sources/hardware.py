"""The plan for a device, which cannot say what its channels measure."""

from __future__ import annotations

from collections.abc import Collection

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
from service.metering.solar import make_solar, solar_channels


def configured_plan(config: Config, known: Collection[str] | None = None) -> Plan:
    """Every circuit must give its channels and its nominal voltage. `known` are the device's channels."""
    source = config.source
    solar_channels(config, known)  # An unknown one is named with its own key.
    channels = solar_channels(config)
    roles = {name: configured_roles(circuit) for name, circuit in config.circuits.items()}
    rows, circuits = channels_of({**roles, **channels}), []
    for name, circuit in config.circuits.items():
        if not circuit.channels or circuit.nominal_voltage is None:
            keys = [key for key in ("channels", "nominal_voltage") if not getattr(circuit, key)]
            raise InputError(
                f"the {source.driver} driver needs {' and '.join(f'circuits.{name}.{key}' for key in keys)}; "
                f"`pqmeter init --driver {source.driver}` writes an example"
            )
        circuits.append(make_circuit(name, circuit, roles[name], rows, circuit.nominal_voltage))
    frequency = config.meter.nominal_frequency or NOMINAL_FREQUENCY
    calibration, quality = calibration_by_channel(config, rows), configured_quality(config)
    return Plan(rows, circuits, frequency, calibration, quality, make_solar(config, channels, rows))
