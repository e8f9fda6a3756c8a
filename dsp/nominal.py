"""Nominal frequency and voltage, read from a stretch of voltage samples shaped (channels, n)."""

from __future__ import annotations

import math
from statistics import median
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dsp.circuit import Wiring
from dsp.stream.short import LONGEST, fit_cycles

_TO_NEUTRAL = (100, 110, 115, 120, 127, 220, 230, 240, 254, 277, 347, 400)
_BETWEEN_LINES = (100, 110, 120, 200, 208, 220, 230, 240, 380, 400, 415, 440, 480, 600, 690, 800)
_KILOVOLTS_BETWEEN_LINES = (
    *(1, 2.4, 3.3, 4.16, 6, 6.6, 10, 11, 12.47, 13.2, 13.8, 15, 20, 22, 25, 30, 33, 34.5),
    *(44, 66, 69, 88, 110, 115, 132, 138, 150, 161, 220, 230, 275, 330, 345, 400, 440, 500, 765),
)
_NEAR = 0.1
"""The voltages standards allow this much, and transmission grids use most of it."""
_HEALTHY_CYCLES = 5


class Supply(NamedTuple):
    frequency: float
    rms: float


def event_voltages(voltages: NDArray[np.float64], wiring: Wiring) -> NDArray[np.float64]:
    """Those that the nominal voltage refers to: between lines on 3p3w."""
    return voltages - np.roll(voltages, -1, axis=0) if wiring == "3p3w" and len(voltages) == 3 else voltages


def first_supply(voltages: NDArray[np.float64], rate: float) -> Supply | None:
    """In the first second in which the supply is on."""
    size = max(1, round(rate))
    for first in range(0, voltages.shape[1], size):
        second = voltages[:, first : first + size]
        if second.shape[1] < LONGEST * rate and (fit := fit_cycles(second, rate)):
            # Only over whole cycles is the mean the DC.
            whole = second[:, : math.ceil(fit.cycles * rate / fit.frequency)]
            if rms := starting_voltage(whole, rate, fit.frequency):
                return Supply(fit.frequency, rms)
        if second.shape[1] < rate / 30:
            continue
        if (frequency := mains_frequency(second, rate)) and (
            rms := starting_voltage(second, rate, frequency)
        ):
            return Supply(frequency, rms)
    return None


def is_far_from(nominal: float, voltages: NDArray[np.float64], rate: float, supply: Supply) -> bool:
    """Whether both the start and most of the live cycles are off, so that it is no passing dip or swell."""
    if abs(supply.rms / nominal - 1) <= _NEAR:
        return False
    levels = np.sqrt(_mean_squares(voltages, rate, supply.frequency))
    live = levels[levels > 0.5 * supply.rms]
    return bool(2 * np.count_nonzero(np.abs(live / nominal - 1) <= _NEAR) < len(live))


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
    levels = _mean_squares(voltages, rate, frequency)
    if not len(levels):
        return None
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


def _mean_squares(voltages: NDArray[np.float64], rate: float, frequency: float) -> NDArray[np.float64]:
    """Of each whole cycle, on the middle channel."""
    squares = _alternating(voltages) ** 2
    edges = np.round(np.arange(squares.shape[1] * frequency / rate + 1) * rate / frequency).astype(int)
    edges = edges[edges <= squares.shape[1]]
    if len(edges) < 2:
        return np.empty(0)
    by_cycle = np.add.reduceat(squares[:, : edges[-1]], edges[:-1], axis=1) / np.diff(edges)
    levels: NDArray[np.float64] = np.sort(by_cycle, axis=0)[len(by_cycle) // 2]
    return levels


def _alternating(voltages: NDArray[np.float64]) -> NDArray[np.float64]:
    """Without its DC, and with missing samples at zero."""
    known = np.isfinite(voltages)
    values = np.where(known, voltages, 0.0)
    mean = values.sum(axis=1, keepdims=True) / np.maximum(known.sum(axis=1, keepdims=True), 1)
    return np.where(known, values - mean, 0.0)
