"""Which detectors some levels call for."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from dsp.events.detector import Detector
from dsp.events.record import MonitoredVoltages
from dsp.events.triggers.current import CurrentSteps
from dsp.events.triggers.frequency import FrequencyEvents
from dsp.events.triggers.phase_jump import PhaseJumps
from dsp.events.triggers.storms import Bounded
from dsp.events.triggers.transient import Transients
from dsp.events.watch import Circuits, Key
from dsp.options import Options


def wanted(
    voltages: MonitoredVoltages, options: Options, circuits: Circuits
) -> dict[Key, Callable[[], Detector]]:
    """How to make each detector that is on."""
    assert options.triggers is not None
    levels, makers = options.triggers, dict[Key, Callable[..., Detector]]()
    if levels.transient:
        makers["transient", None] = Transients
    if levels.frequency or levels.rocof:
        makers["frequency", None] = FrequencyEvents
    if levels.phase_jump:
        makers["phase_jump", None] = PhaseJumps
    for name, (circuit, conductors) in circuits.items():
        if levels.current and any(role[0] == "i" for role in circuit.channels):
            makers["current", name] = partial(CurrentSteps, circuit, conductors)
    return {key: partial(Bounded, make, voltages, options) for key, make in makers.items()}
