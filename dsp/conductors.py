"""Every reported voltage and current as a weighted sum of measured channels.

Sums commute with integrals and transforms, so derived signals are formed from results, never from samples.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from dsp.arrays import Complex, Mask, Real
from dsp.catalog import CONDUCTORS, LINES, PHASES
from dsp.circuit import Circuit
from dsp.result import nullable

SIGNALS = CONDUCTORS
VOLTAGES, CURRENTS, LINE_VOLTAGES = slice(0, 3), slice(3, 6), slice(6, 9)
V_N, I_N = 9, 10
_IS_CURRENT = np.array([name[0] == "i" for name in SIGNALS])

# Rounding leaves up to this share of the largest signal in one that is truly zero.
ROUNDING = 1e-6
_OF_LARGEST = ROUNDING * _IS_CURRENT


def _weights(circuit: Circuit, rows: Sequence[int]) -> dict[str, Real]:
    unit = np.eye(len(rows))
    out = {f"{role[0]}_{role[1:]}": unit[rows.index(row)] for role, row in circuit.channels.items()}
    currents = [out[f"i_{x}"] for x in circuit.phases if f"i_{x}" in out]
    returning = -np.sum(currents, axis=0)
    if circuit.wiring == "3p3w":
        if "v_ab" in out:
            a, b, c = out["v_ab"], np.zeros(len(rows)), -out["v_bc"]
        else:
            a, b, c = out["v_a"], out["v_b"], out["v_c"]
        star = (a + b + c) / 3
        out |= {"v_a": a - star, "v_b": b - star, "v_c": c - star}
        if currents:
            out |= {f"i_{x}": returning for x in "abc" if f"i_{x}" not in out}
    elif currents and circuit.wiring != "1p2w":
        out.setdefault("i_n", returning)
    for x, y in ("ab", "bc", "ca"):
        if f"v_{x}" in out and f"v_{y}" in out:
            out.setdefault(f"v_{x}{y}", out[f"v_{x}"] - out[f"v_{y}"])
    return out


class Conductors:
    """The `SIGNALS` of one circuit, out of the channels `rows`. Those that it lacks come out as NaN."""

    def __init__(self, circuit: Circuit, rows: Sequence[int]) -> None:
        weights = _weights(circuit, rows)
        self.present: Mask = np.array([name in weights for name in SIGNALS])
        self.matrix: Real = np.stack([weights.get(name, np.zeros(len(rows))) for name in SIGNALS], axis=1)
        """(channels, signals)"""
        self.uses: Mask = self.matrix != 0
        self.columns = np.flatnonzero(self.uses.any(axis=1))
        """The channels that this circuit reads."""
        # Most signals are a channel as it is. The others are sums of a few, or absent.
        self._sources = self.matrix.argmax(axis=0)
        mixed = (self.matrix != np.eye(len(rows))[:, self._sources]).any(axis=0)
        self._sums = []
        for signal in np.flatnonzero(mixed).tolist():
            used = np.flatnonzero(self.uses[:, signal]).tolist() or [0]
            channels = slice(used[0], used[-1] + 1)
            self._sums.append((signal, channels, self.matrix[channels, signal].copy()))
        lines = circuit.wiring == "3p3w"
        self.watched = LINE_VOLTAGES if lines else slice(len(circuit.phases))
        """The voltages by which events and flicker go, and their labels."""
        self.labels = LINES if lines else PHASES

    def known(self, valid: Mask) -> Mask:
        """Whether each signal is there, and needs only channels that are `valid`."""
        return self.present & ~(~valid @ self.uses)

    def by_voltage(self, name: str, values: Real) -> dict[str, float | None]:
        """The fields `name_x`, from a value for each watched voltage."""
        known = dict(zip(self.labels, nullable(values), strict=False))
        return {f"{name}_{label}": known.get(label) for label in self.labels}

    def mix(self, phasors: Complex) -> Complex:
        """Turn the last axis from channels into signals. In memory, each signal's values stay together."""
        channels = np.ascontiguousarray(phasors.T)
        # On real and imaginary parts side by side, the product takes half the work of a complex one.
        parts = channels.reshape(len(channels), -1).view(np.float64)
        signals: Real = parts.take(self._sources, axis=0)
        for signal, used, weights in self._sums:
            weights.dot(parts[used], signals[signal])
        return signals.view(np.complex128).reshape(len(SIGNALS), *channels.shape[1:]).T


def floors(circuit: Circuit, rms: Real) -> Real:
    """For each signal, the level at or below which it has no angle and is no base for a ratio."""
    largest = np.fmax.reduce(rms[..., CURRENTS], axis=-1, keepdims=True)
    fixed = _fixed_floors(circuit.voltage_floor, circuit.current_floor, circuit.nominal_voltage)
    return np.fmax(fixed, largest * _OF_LARGEST)  # type: ignore[no-any-return]


@lru_cache(maxsize=64)
def _fixed_floors(voltage: float, current: float, nominal: float) -> Real:
    out = np.where(_IS_CURRENT, float(current), voltage)
    out[V_N] = ROUNDING * nominal
    return out


def effective_weights(circuit: Circuit) -> tuple[list[float], list[float]]:
    """What the square of each signal counts in IEEE 1459's Ve² and Ie²."""
    voltage, current = [0.0] * len(SIGNALS), [0.0] * len(SIGNALS)
    current[CURRENTS] = [1 / 3] * 3
    if circuit.wiring == "3p3w":
        voltage[LINE_VOLTAGES] = [1 / 9] * 3
    else:
        voltage[VOLTAGES] = [3 / (9 * (1 + circuit.xi))] * 3
        voltage[LINE_VOLTAGES] = [circuit.xi / (9 * (1 + circuit.xi))] * 3
        current[I_N] = circuit.rho / 3
    return voltage, current
