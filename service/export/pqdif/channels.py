"""What each field of a record is in PQDIF's terms. A channel has its field's name."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from drivers.recordings.pqdif.identifiers import Characteristic as Is
from drivers.recordings.pqdif.identifiers import Measured, Phase, QuantityType, Unit, ValueType
from drivers.recordings.pqdif.writer import Definition
from dsp.catalog import RECORDS
from dsp.catalog.field import CONDUCTORS, LINES, PHASES
from service.config import CircuitConfig

STATUS_BITS = ("unsynced", "gap", "clipped", "clock", "dip", "swell", "interruption", "incomplete")
"""From the lowest bit."""

_PHASES = {"a": Phase.AN, "b": Phase.BN, "c": Phase.CN, "n": Phase.NG, "": Phase.TOTAL}
_PHASES |= {"ab": Phase.AB, "bc": Phase.BC, "ca": Phase.CA}
_VOLTAGES, _CURRENTS, _POWERS, _WHOLE = (*PHASES, *LINES, "n"), (*PHASES, "n"), ("", *PHASES), ("",)
_WATCHED = PHASES + LINES
_V, _I, _P, _E = Measured.VOLTAGE, Measured.CURRENT, Measured.POWER, Measured.ENERGY

# fmt: off
_MEANS = (
    ("v", _VOLTAGES, _V, Is.RMS, Unit.VOLTS),
    ("i", _CURRENTS, _I, Is.RMS, Unit.AMPS),
    ("frequency", _WHOLE, _V, Is.FREQUENCY, Unit.HERTZ),
    ("p", _POWERS, _P, Is.P, Unit.WATTS),
    ("q", _POWERS, _P, Is.Q, Unit.VARS),
    ("q1", _POWERS, _P, Is.Q_FUND, Unit.VARS),
    ("s", _POWERS, _P, Is.S, Unit.VA),
    ("pf", _POWERS, _P, Is.PF, Unit.PERUNIT),
    ("pf1", PHASES, _P, Is.DF, Unit.PERUNIT),
    ("v_unbalance", _WHOLE, _V, Is.S2S1, Unit.PERCENT),
    ("i_unbalance", _WHOLE, _I, Is.S2S1, Unit.PERCENT),
    ("v_zero_sequence", _WHOLE, _V, Is.S0S1, Unit.PERCENT),
    ("i_zero_sequence", _WHOLE, _I, Is.S0S1, Unit.PERCENT),
    ("thds_v", _VOLTAGES, _V, Is.TOTAL_THD, Unit.PERCENT),
    ("thds_i", _CURRENTS, _I, Is.TOTAL_THD, Unit.PERCENT),
    ("tids_v", _VOLTAGES, _V, Is.TID, Unit.PERCENT),
    ("tids_i", _CURRENTS, _I, Is.TID, Unit.PERCENT),
    ("subgroup_v", _VOLTAGES, _V, Is.SPECTRA_HGROUP, Unit.VOLTS),
    ("subgroup_i", _CURRENTS, _I, Is.SPECTRA_HGROUP, Unit.AMPS),
    ("inter_subgroup_v", _VOLTAGES, _V, Is.SPECTRA_IGROUP, Unit.VOLTS),
    ("inter_subgroup_i", _CURRENTS, _I, Is.SPECTRA_IGROUP, Unit.AMPS),
    ("band_v", _VOLTAGES, _V, Is.SPECTRA, Unit.VOLTS),
    ("band_i", _CURRENTS, _I, Is.SPECTRA, Unit.AMPS),
    *((name, _WATCHED, _V, Is.NONE, Unit.PERCENT)
      for name in ("dtt_even", "dtt_odd", "dtt_triplen", "underdeviation", "overdeviation")),
)
_VALUES = (
    ("pst", _WATCHED, _V, Is.FLKR_PST, Unit.NONE),
    ("plt", _WATCHED, _V, Is.FLKR_PLT, Unit.NONE),
    ("signalling", _WATCHED, _V, Is.NONE, Unit.VOLTS),
    ("frequency_10s", _WHOLE, _V, Is.FREQUENCY, Unit.HERTZ),
    ("energy_forward", _WHOLE, _E, Is.P_INTG_POS, Unit.WATTHOURS),
    ("energy_reverse", _WHOLE, _E, Is.P_INTG_NEG, Unit.WATTHOURS),
    *((f"reactive_energy_q{n}", _WHOLE, _E, Is.NONE, Unit.VARHOURS) for n in range(1, 5)),
)
# fmt: on


def status_of(record: Mapping[str, Any]) -> int:
    partial = record.get("complete") is False or record.get("truncated")
    words = [*record["flags"], *(["incomplete"] if partial else [])]
    return sum(1 << bit for bit, word in enumerate(STATUS_BITS) if word in words)


class Channels:
    """All that a circuit could have, since a file defines its channels before its first observation."""

    def __init__(self, circuit: str, config: CircuitConfig | None, prefixed: bool) -> None:
        self.circuit = circuit
        self.by_name: dict[str, Definition] = {}
        self._prefix = f"{circuit} " if prefixed else ""
        self._nominals: dict[str, float] = {}
        if config and config.nominal_voltage and (config.wiring or config.channels):
            by_lines = config.wiring == "3p3w" or "vab" in (config.channels or ())
            self._nominals = dict.fromkeys(LINES if by_lines else PHASES, config.nominal_voltage)

        log, lasting = QuantityType.VALUELOG, (ValueType.VAL, ValueType.DURATION)
        for rows, usual in ((_MEANS, ValueType.AVG), (_VALUES, ValueType.VAL)):
            for stem, labels, measured, characteristic, unit in rows:
                for label in labels:
                    name = f"{stem}_{label}" if label else stem
                    extremes = (ValueType.MIN, ValueType.MAX) * (f"{name}_min" in RECORDS["interval"].fields)
                    self._add(name, log, label, measured, characteristic, unit, (*extremes, usual))
        self.trends = dict(self.by_name)

        for name in ("status", "status_plt", "status_event"):
            self._add(name, log, "", Measured.STATUS, Is.STATUS, Unit.NONE, lasting)
        for label in ("", *_WATCHED):
            name = f"extreme_{label}" if label else "extreme"
            self._add(name, QuantityType.MAGDURTIME, label, _V, Is.RMS, Unit.VOLTS, lasting)
        for conductor in CONDUCTORS:
            label = conductor[2:]
            measured, unit = (_V, Unit.VOLTS) if conductor[0] == "v" else (_I, Unit.AMPS)
            self._add(
                conductor.replace("_", ""), QuantityType.WAVEFORM, label, measured, Is.INSTANTANEOUS, unit
            )
            if label != "n":
                self._add(f"trace_{conductor}", QuantityType.PHASOR, label, measured, Is.RMS, unit)

    def _add(
        self,
        name: str,
        type: QuantityType,
        label: str,
        measured: Measured,
        characteristic: Is,
        unit: Unit,
        value_types: tuple[ValueType, ...] = (ValueType.VAL,),
    ) -> None:
        nominal = None
        if measured == _V and label in self._nominals and characteristic in (Is.RMS, Is.INSTANTANEOUS):
            nominal = self._nominals[label] * (1 if characteristic == Is.RMS else math.sqrt(2))
        self.by_name[name] = Definition(
            self._prefix + name,
            self.circuit,
            type,
            measured,
            _PHASES[label],
            characteristic,
            unit,
            value_types,
            nominal,
        )
