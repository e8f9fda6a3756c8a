"""Nominal frequency and voltage, read from a stretch of voltage samples shaped (channels, n)."""

from __future__ import annotations

import math
from statistics import median

import numpy as np
from numpy.typing import NDArray

_TO_NEUTRAL = (100, 110, 115, 120, 127, 220, 230, 240, 254, 277, 347, 400)
_BETWEEN_LINES = (100, 110, 120, 200, 208, 220, 230, 240, 380, 400, 415, 440, 480, 600, 690, 800)
_KILOVOLTS_BETWEEN_LINES = (
    *(1, 2.4, 3.3, 4.16, 6, 6.6, 10, 11, 12.47, 13.2, 13.8, 15, 20, 22, 25, 30, 33, 34.5),
    *(44, 66, 69, 88, 110, 115, 132, 138, 150, 161, 220, 230, 275, 330, 345, 400, 440, 500, 765),
)
_NEAR = 0.1
"""The voltages standards allow this much, and transmission grids use most of it."""
_HEALTHY_CYCLES = 5


def mains_frequency(voltages: NDArray[np.float64], rate: float) -> float | None:
    """The fundamental, to a fraction of a hertz. None unless most of the signal is at 30 to 100 Hz."""
    size = max(voltages.shape[1], math.ceil(4 * rate))
    power = (np.abs(np.fft.rfft(_alternating(voltages), size)) ** 2).sum(axis=0)
    hertz = np.fft.rfftfreq(size, 1 / rate)
    peak = float(hertz[power.argmax()])
    # Wide enough for the main lobe of a recording of two cycles.
    near = power[np.abs(hertz - peak) <= 30].sum()
    return peak if 30 <= peak <= 100 and near > 0.5 * power.sum() else None


def nominal_frequency(frequency: float) -> int | None:
    """None for what no grid would do, such as a generator that has lost its load."""
    if not 40 <= frequency <= 72:
        return None
    return 50 if frequency < 55 else 60


def starting_voltage(voltages: NDArray[np.float64], rate: float, frequency: float) -> float | None:
    """RMS over the first cycles with the voltages on, on the middle channel (the higher of two).

    So neither a dead start, nor a later fault, nor one lost phase moves it. None if too few cycles are live.
    """
    squares = _alternating(voltages) ** 2
    edges = np.round(np.arange(squares.shape[1] * frequency / rate + 1) * rate / frequency).astype(int)
    edges = edges[edges <= squares.shape[1]]
    if len(edges) < 2:
        return None
    by_cycle = np.add.reduceat(squares[:, : edges[-1]], edges[:-1], axis=1) / np.diff(edges)
    levels = np.sort(by_cycle, axis=0)[len(by_cycle) // 2]
    live = levels[levels > 0.25 * levels.max()][:_HEALTHY_CYCLES]
    if len(live) < min(3, len(levels)):
        return None
    return math.sqrt(median(live.tolist()))


def nominal_voltage(rms: float, *, between_lines: bool = False) -> float:
    """The nearest standard voltage if one is near, and otherwise `rms` to three digits."""
    high = [1000 * kv / (1 if between_lines else math.sqrt(3)) for kv in _KILOVOLTS_BETWEEN_LINES]
    standard = (
        [*_BETWEEN_LINES, *high]
        if between_lines
        else [*_TO_NEUTRAL, 100 / math.sqrt(3), 110 / math.sqrt(3), *high]
    )
    nearest = min(standard, key=lambda volts: abs(rms / volts - 1))
    return round(float(nearest), 1) if abs(rms / nearest - 1) <= _NEAR else float(f"{rms:.3g}")


def _alternating(voltages: NDArray[np.float64]) -> NDArray[np.float64]:
    """Without its DC, and with missing samples at zero."""
    known = np.isfinite(voltages)
    values = np.where(known, voltages, 0.0)
    mean = values.sum(axis=1, keepdims=True) / np.maximum(known.sum(axis=1, keepdims=True), 1)
    return np.where(known, values - mean, 0.0)
