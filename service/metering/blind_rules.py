"""Finds the alarm rules that can never be raised, since none of their circuits measures their field."""

from __future__ import annotations

import logging
from collections.abc import Iterable
from itertools import compress

from dsp import Circuit, Rule
from dsp.catalog import CONDUCTORS, HIGH_BANDS, LINES, PHASES, RECORDS, Field
from dsp.conductors import Conductors
from service.metering.plan import Plan

log = logging.getLogger(__name__)


def lacks(circuit: Circuit, field: Field) -> bool:
    """True only where the field is sure to be null or missing in every record."""
    if not field.symbol:  # A count or a time, which every circuit has.
        return False
    present = Conductors(circuit, sorted(set(circuit.channels.values()))).present
    conductors, label = list(compress(CONDUCTORS, present)), field.label
    if (field.needs_current and "i_a" not in conductors) or len(circuit.phases) < field.least_phases:
        return True
    if field.scope == "with_voltage" and (label in LINES) != (circuit.wiring == "3p3w"):
        return True
    if label in PHASES:
        return label not in circuit.phases
    # A neutral's field, such as thd_i_n, ends in its conductor.
    conductor = f"v_{label}" if label in LINES else field.name[-3:] if label == "n" else label or field.name
    return conductor in CONDUCTORS and conductor not in conductors


def _why_blind(rule: Rule, plan: Plan, rate: float) -> str | None:
    circuits = [each for each in plan.circuits if not rule.circuits or each.name in rule.circuits]
    if not circuits or rule.field is None or rule.source not in ("power", "harmonics", "interval", "profile"):
        return None
    field = RECORDS[rule.source].fields[rule.field]
    if all(lacks(circuit, field) for circuit in circuits):
        return f"{rule.field} is not measured on {', '.join(circuit.name for circuit in circuits)}"
    if rule.order is not None and field.pattern == "band_c":
        if HIGH_BANDS[rule.order] + 100 > rate / 2:
            return f"the band at {HIGH_BANDS[rule.order]} Hz is not below half the sample rate of {rate:g} Hz"
    elif rule.order is not None and rule.order * plan.nominal_frequency >= rate / 2:
        return f"order {rule.order} is not below half the sample rate of {rate:g} Hz"
    return None


def warn_of_blind_rules(rules: Iterable[Rule], plan: Plan, rate: float) -> None:
    """They are no error: one file of rules may serve meters of different wiring."""
    for rule in rules:
        if why := _why_blind(rule, plan, rate):
            log.warning("[alarms.%s] cannot be raised: %s", rule.name, why)
