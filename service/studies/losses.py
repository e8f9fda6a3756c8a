"""The losses of a feeder's segments, as the document that `--json` prints and the tables are made from."""

from __future__ import annotations

from collections.abc import Mapping
from functools import reduce
from operator import add
from typing import Any

import numpy as np

from dsp.arrays import Real
from dsp.catalog import ORDERS
from dsp.conductors import ROUNDING
from dsp.result import nullable, without_nan
from dsp.studies.losses import HOURS_IN_YEAR, NEUTRAL, Currents, Losses, known_sum
from service.studies.currents import SegmentCurrents
from service.studies.feeder import Line

SEQUENCE_NAMES = ("zero", "positive", "negative")


def study(segments: Mapping[str, tuple[Line, SegmentCurrents]], price: float | None) -> dict[str, Any]:
    """`price` is of a MWh. A feeder's totals have the same keys as each of its segments."""
    parts = {name: Losses.of(load.currents, *line.ohms()) for name, (line, load) in segments.items()}
    losses, loads = reduce(add, parts.values()), [load for _, load in segments.values()]
    return {
        **_losses(losses, loads[0].currents if len(loads) == 1 else None),
        "price": price,
        "cases": _cases(losses, price),
        "flags": sorted({flag for load in loads for flag in load.flags}),
        "segments": [_segment(name, *segments[name], part) for name, part in parts.items()],
    }


def _segment(name: str, line: Line, load: SegmentCurrents, losses: Losses) -> dict[str, Any]:
    phase, neutral = line.ohms()
    notes = list(load.notes)
    if "unsynced" in load.flags:
        notes.append("The voltage was out of lock for a time, so the split by order is doubtful.")
    for size in dict.fromkeys(filter(None, (line.conductor, line.neutral_conductor))):
        if size.endswith("mm2") and not line.stated_material:
            notes.append(f"{size} is taken to be aluminium; for copper, write '{size} Cu'.")
    if load.wiring == "1p2w":
        notes.append("On 1p2w the neutral is the return conductor, which carries the phase's current.")
    if load.wiring == "3p3w":
        if line.neutral_resistance or line.neutral_conductor:
            notes.append("3p3w has no neutral, so the one that is given is not used.")
    elif line.neutral_resistance is None and not line.neutral_conductor:
        notes.append("The neutral is taken to have the resistance of a phase.")
    return {
        "name": name,
        "wiring": load.wiring,
        "resistance": phase,
        "neutral_resistance": None if load.wiring == "3p3w" else neutral,
        "start": load.start,
        "end": load.end,
        "seconds": load.seconds,
        "flags": list(load.flags),
        "notes": notes,
        "currents": dict(
            zip(("a", "b", "c", "neutral"), nullable(np.sqrt(load.currents.whole)), strict=True)
        ),
        **_losses(losses, load.currents),
    }


def _losses(losses: Losses, currents: Currents | None) -> dict[str, Any]:
    first, whole = _by_conductor(losses.orders[1]), _by_conductor(losses.whole)
    return {
        "phases_fundamental": first["phases"],
        "neutral_fundamental": first["neutral"],
        "phases_total": whole["phases"],
        "neutral_total": whole["neutral"],
        "by_conductor": whole,
        "by_order": [
            {"order": order, **_by_conductor(losses.orders[order]), **_sequences(currents, order)}
            for order in range(1, ORDERS + 1)
        ],
        "rest": _by_conductor(losses.outside),
        "dc": _by_conductor(losses.orders[0]),
    }


def _by_conductor(watts: Real) -> dict[str, Any]:
    a, b, c, neutral = watts.tolist()
    phases, total = float(known_sum(watts[:NEUTRAL])), float(known_sum(watts))
    return without_nan({"a": a, "b": b, "c": c, "phases": phases, "neutral": neutral, "total": total})


def _sequences(currents: Currents | None, order: int) -> dict[str, Any]:
    sizes, angles, prevalence = np.full(3, np.nan), np.full(3, np.nan), np.nan
    if currents is not None:
        sizes, prevalence = np.sqrt(currents.sequences[order]), currents.prevalence.item(order)
        there = sizes > ROUNDING * np.sqrt(np.nanmax(currents.whole))
        degrees = np.angle(currents.directions[order], deg=True)
        angles = np.where(there, 180 - (180 - degrees) % 360, np.nan)
    values = {"prevalence": prevalence}
    for name, size, angle in zip(SEQUENCE_NAMES, sizes.tolist(), angles.tolist(), strict=True):
        values |= {name: size, f"{name}_angle": angle}
    return without_nan(values)


def _cases(losses: Losses, price: float | None) -> dict[str, Any]:
    cases = losses.cases()
    base = cases["fundamental"]
    defined = base > ROUNDING**2 * cases["with_both"]
    return {
        name: {
            "loss": watts,
            "increase": 100 * (watts / base - 1) if defined else None,
            "yearly_energy": watts * HOURS_IN_YEAR,
            "yearly_cost": None if price is None else watts * HOURS_IN_YEAR / 1e6 * price,
        }
        for name, watts in cases.items()
    }
