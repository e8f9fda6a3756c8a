"""What each row of the blocks is, in a capture's terms."""

from __future__ import annotations

from drivers.recordings.comtrade.writer import Layout, Signal
from drivers.source import Channel, StreamInfo
from service.metering.plan import UNCALIBRATED, Plan
from service.recordings.names import meanings

DEVICE = "pqmeter capture 1"
"""The number is the version of the captures' format."""


def layout_of(meter: str, plan: Plan, info: StreamInfo) -> Layout:
    """Unit and phase follow the role: a device's own unit is that of its input, before the transducer."""
    signals = []
    solar = {each.channel: (each.name, each.unit) for each in plan.solar.signals}
    for string in plan.solar.strings:
        solar |= {string.channels["v"]: (string.name, "V"), string.channels["i"]: (string.name, "A")}
    for row, (name, channel) in enumerate(zip(plan.channels, info.channels, strict=True)):
        uses = [(c.name, role) for c in plan.circuits for role, used in c.channels.items() if used == row]
        circuit, role = uses[0] if uses else ("", "")
        unit = {"v": "V", "i": "A"}.get(role[:1], channel.unit)
        if not uses:
            circuit, unit = solar.get(row, (circuit, unit))
        calibration = plan.calibration.get(name, UNCALIBRATED)
        skew = channel.skew - calibration.delay_us * 1e-6
        said = meanings([Channel(name, unit)]).get(name)
        if role and said is not None and said.terminal and said.role != role:
            # The configuration corrects crossed wires, so the channel's own name would mislead a reader.
            name = role.upper()
        signals.append(
            Signal(name, unit, role[1:].upper(), circuit, calibration.scale, calibration.offset, skew)
        )
    return Layout(meter, DEVICE, signals, info.rate, plan.nominal_frequency)
