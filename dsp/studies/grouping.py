"""The groups and subgroups of IEC 61000-4-7 beside the grouping of Chang and others (2004)."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from dsp.arrays import Complex, Real
from dsp.catalog import ORDERS
from dsp.harmonics.bands import KINDS, band_sums, line_count
from dsp.result import nullable, without_nan
from dsp.studies.reconstruction import METHODS, chang_bands, chang_places, rebuild

HIGHEST_SNR = 140.0
"""Decibels. The lines are good to about 1e-8 of the signal, so a smaller error is only rounding."""
_ROUNDING = 10 ** (-HIGHEST_SNR / 10)


def distortions(iec: Real, chang: Real) -> dict[str, Real]:
    """The totals in percent, from the squared bands that `band_sums` and `chang_bands` give.

    They are NaN where there is no fundamental.
    """
    parts = {
        "thds": (iec[2:, 0].sum(axis=0), iec[1, 0]),
        "thdg": (iec[2:, 1].sum(axis=0), iec[1, 1]),
        "tids": (iec[:-1, 2].sum(axis=0), iec[1, 0]),
        "tidg": (iec[:-1, 3].sum(axis=0), iec[1, 1]),
        "thd_chang": (chang[0] + chang[2:].sum(axis=0), chang[1]),
    }
    least = _ROUNDING * chang.sum(axis=0)
    return {
        name: 100 * np.sqrt(rest / np.where(first > least, first, np.nan))
        for name, (rest, first) in parts.items()
    }


def k_factor(orders: Real, squares: Real) -> float:
    """Σh²·I²/ΣI². The orders need not be whole."""
    total = float(squares.sum())
    return float(np.nansum(orders**2 * squares)) / total if total else math.nan


class Comparison:
    """Sums over windows of `cycles` cycles. Magnitudes aggregate as the root of the mean square."""

    def __init__(self, cycles: int) -> None:
        self.cycles, self.windows = cycles, 0
        self._squares = np.zeros(line_count(cycles))
        self._usable = len(self._squares)
        self._power = 0.0
        self._errors = dict.fromkeys(METHODS, 0.0)

    def add(self, lines: Complex) -> None:
        """Take one window's RMS phasors, from DC up to half the sample rate."""
        grouped = self._grouped(lines)
        self.windows += 1
        self._usable = min(self._usable, len(lines))
        self._squares += np.abs(grouped) ** 2
        self._power += _power(lines)
        # By Parseval's theorem, the error in time is that of the lines. None above order 50 is rebuilt.
        beyond = _power(lines[len(grouped) :])
        for method, rebuilt in rebuild(grouped, self.cycles).items():
            self._errors[method] += _power(grouped - rebuilt) + beyond

    def waves(self, lines: Complex) -> dict[str, Real]:
        """One window in time, at even steps: the `original`, and what each method rebuilds."""
        versions = {"original": lines, **rebuild(self._grouped(lines), self.cycles)}
        size = 2 * max(map(len, versions.values()))
        return {
            name: size * np.fft.irfft(np.r_[each[0], each[1:] * (-1j / math.sqrt(2))], size)
            for name, each in versions.items()
        }

    @property
    def spectrum(self) -> Real:
        """The RMS of each line below half the sample rate."""
        return np.sqrt(self._squares[: self._usable] / self.windows)

    def values(self, fundamental: float) -> dict[str, Any]:
        """Totals and bands, with None for what is undefined. `fundamental` is in hertz."""
        cycles, squares = self.cycles, self._squares / self.windows
        iec, chang = band_sums(squares, cycles), chang_bands(squares, cycles)
        places = chang_places(squares, cycles) / cycles
        orders = np.arange(ORDERS + 1, dtype=np.float64)
        totals = {name: float(value) for name, value in distortions(iec, chang).items()}
        totals["rms"] = math.sqrt(self._power / self.windows)
        totals["k_factor"] = k_factor(places, chang)
        totals["k_factor_groups"] = k_factor(orders, iec[:, 1])

        sampled = np.where(cycles * orders < self._usable, 1.0, np.nan)
        between = np.where(cycles * (orders[:-1] + 0.5) < self._usable, 1.0, np.nan)
        bands = {}
        for kind, column in zip(KINDS, np.sqrt(iec).T, strict=True):
            bands[kind] = column[:-1] * between if kind.startswith("inter") else column * sampled
        bands["chang"] = np.sqrt(chang) * sampled
        audible = chang > _ROUNDING * chang.sum()
        bands["chang_frequency"] = np.where(audible, fundamental * places, np.nan) * sampled
        return {
            **without_nan(totals),
            "snr": {method: self._snr(error) for method, error in self._errors.items()},
            **{name: nullable(band) for name, band in bands.items()},
        }

    def _snr(self, error: float) -> float | None:
        return -10 * math.log10(max(error / self._power, _ROUNDING)) if self._power else None

    def _grouped(self, lines: Complex) -> Complex:
        grouped = np.zeros(len(self._squares), np.complex128)
        grouped[: len(lines)] = lines[: len(grouped)]
        return grouped


def _power(lines: Complex) -> float:
    return float(np.vdot(lines, lines).real)
