"""The quantities of IEEE 1459-2010, from the means of a circuit's signals and powers.

NaN stands for undefined and carries through the arithmetic, so a missing conductor needs no branch.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from math import nan
from operator import itemgetter

import numpy as np

from dsp.catalog import IEEE_1459
from dsp.circuit import Circuit
from dsp.conductors import CURRENTS, SIGNALS, VOLTAGES, effective_weights, floors
from dsp.power.moments import AT, COLUMNS

POWER_FIELDS = tuple(field.name for field in IEEE_1459)
_PLAIN_MEANS = [name for name in POWER_FIELDS if name in COLUMNS]
_plain_means = itemgetter(*_PLAIN_MEANS)
_SUMMED = [[f"{key}_{x}" for x in "abc"] for key in ("p", "q", "s", "p1", "q1")]
_UNDEFINED = dict.fromkeys(POWER_FIELDS, nan)

# With one phase lost, one sequence is still twice the other. With two lost they are equal.
_CLEAR_ROTATION = 1.5


def _root(square: float) -> float:
    # Rounding can take a difference of equal squares below zero.
    return 0.0 if square < 0 else math.sqrt(square)


def _ratio(top: float, bottom: float, defined: bool) -> float:
    return top / bottom if defined and bottom > 0 else nan


def _factor(power: float, apparent: float, defined: bool) -> float:
    ratio = _ratio(power, apparent, defined)
    return math.copysign(1.0, ratio) if abs(ratio) > 1 else ratio


def _thd(square: float, fundamental_square: float, defined: bool) -> float:
    return 100 * _root(_ratio(square - fundamental_square, fundamental_square, defined))


def _angle(means: Mapping[str, float], signal: str, defined: bool) -> float:
    degrees = math.degrees(math.atan2(means[f"imag_{signal}"], means[f"real_{signal}"])) if defined else nan
    return 180.0 if degrees == -180 else degrees


class _Levels:
    """The mean square and the RMS of each signal, whole and fundamental."""

    def __init__(self, circuit: Circuit, means: Mapping[str, float]) -> None:
        self.squares = [means[name] for name in COLUMNS[AT["squares"]]]
        self.squares1 = [means[name] for name in COLUMNS[AT["squares1"]]]
        self.rms = [_root(square) for square in self.squares]
        self.rms1 = [_root(square) for square in self.squares1]
        self.floors: list[float] = floors(circuit, np.array(self.rms)).tolist()
        self.live = [value > floor for value, floor in zip(self.rms1, self.floors, strict=True)]

    def pooled_thd(self, signals: slice) -> float:
        return _thd(sum(self.squares[signals]), sum(self.squares1[signals]), any(self.live[signals]))

    def loaded(self, phase: int) -> bool:
        """Whether the phase has both a voltage and a current, and so a power factor."""
        return self.live[phase] and self.rms[phase + 3] > self.floors[phase + 3]


def power_fields(circuit: Circuit, means: Mapping[str, float]) -> dict[str, float]:
    """The `POWER_FIELDS`, with NaN for those that are undefined."""
    levels = _Levels(circuit, means)
    out = _UNDEFINED.copy()
    out.update(zip(_PLAIN_MEANS, _plain_means(means), strict=True))
    for signal, name in enumerate(SIGNALS):
        out[name] = levels.rms[signal]
        out[f"thd_{name}"] = _thd(levels.squares[signal], levels.squares1[signal], levels.live[signal])
    for phase, x in enumerate(circuit.phases):
        out |= _phase(means, levels, phase, x)

    count = len(circuit.phases)
    p, q, s, p1, q1 = [sum([out[name] for name in names[:count]]) for names in _SUMMED]
    loaded = [x for phase, x in enumerate(circuit.phases) if levels.loaded(phase)]
    out |= {"p": p, "q": q, "p1": p1, "q1": q1, "ph": p - p1, "s_arithmetic": s}
    out["pf_arithmetic"] = _factor(p, s, bool(loaded))
    out["pf_vector"] = _factor(p, out["s_vector"], bool(loaded))
    out["pf_mean"] = _ratio(sum(out[f"pf_{x}"] for x in loaded), len(loaded), p == p)
    if count == 3:
        out |= _three_phases(circuit, means, levels, p)
        out |= {key: out[f"{key}_effective"] for key in ("s", "pf", "thd_v", "thd_i")}
    else:
        out |= {"s": s, "pf": out["pf_arithmetic"]}
        out |= {"thd_v": levels.pooled_thd(slice(0, count)), "thd_i": levels.pooled_thd(slice(3, 3 + count))}
    return out


def rotation(circuit: Circuit, means: Mapping[str, float]) -> str | None:
    """The order in which the voltages peak; None unless there are three and the order is clear."""
    positive, negative = _root(means["positive_v"]), _root(means["negative_v"])
    if positive > max(circuit.voltage_floor, _CLEAR_ROTATION * negative):
        return circuit.rotation
    if negative > max(circuit.voltage_floor, _CLEAR_ROTATION * positive):
        return "acb" if circuit.rotation == "abc" else "abc"
    return None


def _phase(means: Mapping[str, float], levels: _Levels, phase: int, x: str) -> dict[str, float]:
    v_live, i_live = levels.live[phase], levels.live[phase + 3]
    p, p1 = means[f"p_{x}"], means[f"p1_{x}"]
    return {
        f"pf_{x}": _factor(p, means[f"s_{x}"], levels.loaded(phase)),
        f"v1_{x}": levels.rms1[phase],
        f"i1_{x}": levels.rms1[phase + 3],
        f"v1_angle_{x}": _angle(means, f"v_{x}", v_live),
        f"i1_angle_{x}": _angle(means, f"i_{x}", i_live and any(levels.live[VOLTAGES])),
        f"pf1_{x}": _factor(p1, means[f"s1_{x}"], v_live and i_live),
        f"ph_{x}": p - p1,
    }


def _effective(weights: Sequence[float], levels: _Levels) -> tuple[float, float]:
    """Ve² or Ie², whole and fundamental."""
    whole = fundamental = 0.0
    for weight, square, square1 in zip(weights, levels.squares, levels.squares1, strict=True):
        if weight:
            whole += weight * square
            fundamental += weight * square1
    return whole, fundamental


def _three_phases(
    circuit: Circuit, means: Mapping[str, float], levels: _Levels, p: float
) -> dict[str, float]:
    (ve, ve1), (ie, ie1) = [_effective(weights, levels) for weights in effective_weights(circuit)]
    v_live, i_live = any(levels.live[VOLTAGES]), any(levels.live[CURRENTS])
    v_floor, i_floor = levels.floors[0], levels.floors[3]
    vp, ip = _root(means["positive_v"]), _root(means["positive_i"])
    return {
        "v_effective": _root(ve),
        "i_effective": _root(ie),
        "pf_effective": _factor(p, means["s_effective"], v_live and max(levels.rms[CURRENTS]) > i_floor),
        "thd_v_effective": _thd(ve, ve1, v_live),
        "thd_i_effective": _thd(ie, ie1, i_live),
        "pf1_positive": _factor(means["p1_positive"], means["s1_positive"], vp > v_floor and ip > i_floor),
        "v_unbalance": 100 * _ratio(_root(means["negative_v"]), vp, vp > v_floor),
        "i_unbalance": 100 * _ratio(_root(means["negative_i"]), ip, ip > i_floor),
        "v_zero_sequence": 100 * _ratio(_root(means["zero_v"]), vp, vp > v_floor),
        "i_zero_sequence": 100 * _ratio(_root(means["zero_i"]), ip, ip > i_floor),
    }
