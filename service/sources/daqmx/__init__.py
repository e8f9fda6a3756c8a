"""From a configuration to the NI-DAQmx source."""

from __future__ import annotations

from drivers.daqmx.inputs import Input, InputKind
from drivers.source import Source, SourceError
from service.config import Config
from service.config.daqmx import DaqmxConfig, DaqmxInputConfig
from service.errors import InputError
from service.metering.channels import channel_named, quoted
from service.metering.plan import Plan
from service.sources.hardware import configured_plan

# Peaks that every module for mains voltages or for CTs accepts.
# DAQmx widens a range to the next that the module has.
_PEAKS = {"voltage": 400.0, "current": 14.0}
# For a current sensor on a voltage input: the narrowest usual range, that of the NI 9238.
_SENSOR_PEAK = 0.5
# For a transmitter of irradiance or temperature: the usual 0 to 10 V.
_SIGNAL_PEAK = 10.0


def connect(config: Config, source: DaqmxConfig) -> tuple[Source, Plan]:
    plan = configured_plan(config)
    wanted = inputs(source, plan)
    try:
        from drivers.daqmx.device import Daqmx
    except ImportError as error:
        raise SourceError(
            f"the daqmx driver needs NI's nidaqmx package ({error}); run pip install 'pqmeter[ni]'"
        ) from None
    return Daqmx(wanted, source.sample_rate, source.server), plan


def inputs(source: DaqmxConfig, plan: Plan) -> list[Input]:
    configured: dict[str, DaqmxInputConfig] = {}
    for name, settings in source.inputs.items():
        channel = channel_named(name, plan.channels, f"source.inputs.{name}")
        if channel in configured:
            raise InputError(f"source.inputs.{name}: channel {quoted(channel)} is set up twice")
        configured[channel] = settings
    found = []
    paired = [each.channels for each in plan.circuits] + [each.channels for each in plan.solar.strings]
    only_signals = plan.solar.rows.difference(*(channels.values() for channels in paired))
    for row, name in enumerate(plan.channels):
        settings = configured.get(name, DaqmxInputConfig())
        quantity = _quantity(plan, row)
        kind = settings.kind or quantity
        usual = _SENSOR_PEAK if (quantity, kind) == ("current", "voltage") else _PEAKS[kind]
        if row in only_signals and kind == "voltage":
            usual = _SIGNAL_PEAK
        found.append(Input(name, kind, settings.range or usual))
    return found


def _quantity(plan: Plan, row: int) -> InputKind:
    roles = {role for circuit in plan.circuits for role, used in circuit.channels.items() if used == row}
    roles |= {role for each in plan.solar.strings for role, used in each.channels.items() if used == row}
    currents = {role for role in roles if role.startswith("i")}
    if currents and currents != roles:
        raise InputError(f"channel {quoted(plan.channels[row])} cannot be both a voltage and a current")
    return "current" if currents else "voltage"
