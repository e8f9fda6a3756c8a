"""The solar side within the engine."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from dsp.circuit import Circuit
from dsp.options import Options
from dsp.result import Mode
from dsp.solar.inverters import InverterGauge
from dsp.solar.parts import Solar
from dsp.solar.periods import Periods
from dsp.solar.strings import SignalGauge, StringGauge
from dsp.stream.timeline import Timeline


def solar_stage(
    solar: Solar,
    circuits: Sequence[Circuit],
    rows: Sequence[int],
    timeline: Timeline,
    options: Options,
    mode: Mode,
    energy: Mapping[str, Mapping[str, float | None]],
) -> list[Periods]:
    """The periods of each part. `rows` are those of the blocks that the buffer holds, in its order."""
    named, periods = {circuit.name: circuit for circuit in circuits}, solar.base_periods(circuits)
    gauges = [
        *(StringGauge(each, rows, timeline, energy.get(each.name, {})) for each in solar.strings),
        *(SignalGauge(each, rows, timeline) for each in solar.signals),
        *(
            InverterGauge(each, solar, named[each.circuit], rows, timeline, options.nominal_frequency)
            for each in solar.inverters
        ),
    ]
    return [Periods(gauge, periods[gauge.name], mode, options.profiles) for gauge in gauges]
