"""The cycles of a capture that is too short for the tracker, such as an oscilloscope's 25 ms.

A Fourier series is fitted to the voltages, and its frequency is moved until it fits best. In little over
a cycle, enough harmonics fit any frequency, so each is held to a size that is likely on a grid.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dsp.arrays import Real

FEWEST_CYCLES = 1.2
LONGEST = 0.075
"""Seconds: three cycles of the slowest grid. From here on the tracker is as accurate."""

_LOWEST, _HIGHEST = 40.0, 75.0
_SLACK = 0.985  # so that noise does not refuse a capture of just the fewest cycles
_FITTED_RATE = 12_000
_ORDERS = 31
_LIKELY_ODD, _LIKELY_EVEN = 0.15, 0.01  # of the fundamental, each divided by the order
_WORST_FIT = 0.3  # the share of the RMS that may be left over
_SURE = 0.002  # the standard deviation of a frequency, relative to it, that needs no flag


class Fit(NamedTuple):
    frequency: float
    cycles: int
    """The whole ones that the capture holds."""
    is_sure: bool


def needed(samples: int, rate: float) -> str:
    """For a message: how long a capture is, and how long it must be."""
    at_50, at_60 = (f"{1000 * FEWEST_CYCLES / hertz:g} ms at {hertz} Hz" for hertz in (50, 60))
    return (
        f"no whole cycle was found in {1000 * samples / rate:.4g} ms ({samples} samples at {rate:g} Hz). "
        f"It takes {FEWEST_CYCLES} cycles of a steady voltage with no gap: {at_50}, {at_60}"
    )


def fit_cycles(voltages: Real, rate: float) -> Fit | None:
    """None unless `voltages`, shaped (channels, n), hold enough cycles of a steady supply."""
    seconds = voltages.shape[1] / rate
    voltages = voltages[np.isfinite(voltages).all(axis=1)]
    if seconds * _HIGHEST < FEWEST_CYCLES or not np.ptp(voltages, axis=1).any():
        return None
    series = _Series(voltages, rate)
    rough = min(np.arange(_LOWEST - 6, _HIGHEST + 6), key=lambda hertz: series.misfit(hertz, 1, 0.0))
    frequency, noise = float(rough), 1e-2
    for span in (0.12, 0.02, 0.004):
        frequency = series.best(frequency, span, noise)
        noise = series.noise(frequency)
    cycles = frequency * seconds
    if not _LOWEST <= frequency <= _HIGHEST or cycles < _SLACK * FEWEST_CYCLES or noise > _WORST_FIT**2:
        return None
    if series.misfit(frequency, 1, 0.0) > 0.5 * series.values.size:
        return None  # mostly harmonics: some other tone
    step = 1e-3
    below, at, above = (series.misfit(frequency * (1 + n * step), _ORDERS, noise) for n in (-1, 0, 1))
    curvature = (below - 2 * at + above) / step**2
    whole = math.floor(cycles + 0.05 * frequency / rate)  # a twentieth of a sample is the fit's rounding
    return Fit(frequency, whole, bool(2 * noise < curvature * _SURE**2))


class _Series:
    """Voltages with no mean and an RMS of 1, and what a Fourier series leaves of them."""

    def __init__(self, voltages: Real, rate: float) -> None:
        # Means of neighbours keep the period, and bound the work at any rate.
        group = max(1, int(rate / _FITTED_RATE))
        count = voltages.shape[1] // group
        values = voltages[:, : count * group].reshape(len(voltages), count, group).mean(axis=2)
        values = values - values.mean(axis=1, keepdims=True)
        self.values: Real = values.T / (np.sqrt(np.mean(values**2)) or 1.0)
        self._rate = rate / group
        self._angles = 2 * np.pi * (np.arange(count) - count / 2) / self._rate
        self._most = max(1, min(_ORDERS, int(0.45 * self._rate / 62)))

    def misfit(self, frequency: float, orders: int, noise: float) -> float:
        """The sum of squares that is left, with a price on unlikely harmonics. `noise` is a variance."""
        order = np.arange(1, min(orders, self._most) + 1)
        turn = np.exp(1j * frequency * self._angles)
        waves = np.cumprod(np.broadcast_to(turn[:, None], (len(turn), len(order))), axis=1)
        basis = np.column_stack([np.ones(len(turn)), waves.real, waves.imag])
        price = np.where(order > 1, noise * (order / np.where(order % 2, _LIKELY_ODD, _LIKELY_EVEN)) ** 2, 0)
        sums = basis.T @ self.values
        weights = np.linalg.solve(basis.T @ basis + np.diag(np.concatenate([[0], price, price]) + 1e-9), sums)
        return float(np.sum(self.values**2) - np.sum(weights * sums))

    def noise(self, frequency: float) -> float:
        count, channels = self.values.shape
        free = channels * max(1, count - 2 * self._most - 2)
        return max(self.misfit(frequency, _ORDERS, 0.0) / free, 1e-10)

    def best(self, frequency: float, span: float, noise: float) -> float:
        """The frequency of least misfit, within the relative `span` of `frequency`."""
        trials = frequency * (1 + np.linspace(-span, span, 13))
        misfits = np.array([self.misfit(trial, _ORDERS, noise) for trial in trials])
        middle = int(np.clip(misfits.argmin(), 1, len(trials) - 2))
        below, at, above = misfits[middle - 1 : middle + 2]
        bend = below - 2 * at + above
        shift = np.clip((below - above) / (2 * bend), -1, 1) if bend > 0 else 0.0
        return float(trials[middle] + shift * (trials[1] - trials[0]))
