"""The statistics of a compliance assessment. NaN stands for a value that is not known."""

from __future__ import annotations

import math

import numpy as np

from dsp.arrays import Index, Mask, Real

_ROUNDING = 1e-9
"""A value on its limit complies, even where arithmetic has moved either by a last digit."""


def percentile(values: Real, percent: float) -> float:
    """By nearest rank: the lowest of the known values that `percent` of them do not exceed."""
    known = np.sort(values[~np.isnan(values)])
    if not known.size:
        return math.nan
    return float(known[max(math.ceil(known.size * percent / 100 - _ROUNDING), 1) - 1])


def exceeds(value: float, limit: float) -> bool:
    return value > limit + _ROUNDING * abs(limit)


def share_outside(values: Real, low: float, high: float) -> float:
    """In percent of the known values. The ends belong to the band."""
    return _share(outside(values, low, high), values)


def drp_drc(volts: Real, adequate: tuple[float, float], critical: tuple[float, float]) -> tuple[float, float]:
    """PRODIST's shares of precarious and of critical readings, in percent."""
    beyond = outside(volts, *critical)
    return _share(outside(volts, *adequate) & ~beyond, volts), _share(beyond, volts)


def percent_of(values: Real, reference: Real | float) -> Real:
    with np.errstate(all="ignore"):
        ratio: Real = 100 * values / reference
    return np.where(np.isfinite(ratio), ratio, np.nan)


def demand_distortion(spectra: Real, current: float) -> Real:
    """TDD of each row of RMS values by order: orders from 2 up, in percent of `current`."""
    return percent_of(np.sqrt(np.sum(spectra[:, 2:] ** 2, axis=1)), current)


def rated_distortion(rms: Real, fundamental: Real, current: float) -> Real:
    """IEEE 1547's TRD: all that is not fundamental, in percent of `current`."""
    return percent_of(np.sqrt(np.maximum(rms**2 - fundamental**2, 0)), current)


def power_factor(p: Real, q: Real) -> Real:
    """|P| / √(P² + Q²)."""
    return percent_of(np.abs(p), np.hypot(p, q)) / 100


def long_term_flicker(pst: Real, blocks: Index) -> Real:
    """For each known Pst, the Plt of its block: the cubic mean of that block's known values."""
    known = ~np.isnan(pst)
    _, block = np.unique(blocks, return_inverse=True)
    cubes = np.bincount(block, np.where(known, pst, 0) ** 3)
    counts = np.maximum(np.bincount(block, known), 1)
    return np.where(known, np.cbrt(cubes / counts)[block], np.nan)


def prevailing(sizes: Real, degrees: Real, steadiness: Real) -> tuple[float, float]:
    """The angle of the phasors' sum, and its prevalence |ΣY| / Σ|Y|; NaN if there is no phasor.

    Each phasor is itself a sum, which its own prevalence, `steadiness`, has already shortened.
    """
    phasors = sizes * steadiness * np.exp(1j * np.radians(degrees))
    known = ~np.isnan(phasors)
    total, length = phasors[known].sum(), sizes[known].sum()
    if not length > 0:
        return math.nan, math.nan
    return float(np.degrees(np.angle(total))), float(min(abs(total) / length, 1))


def outside(values: Real, low: float = -math.inf, high: float = math.inf) -> Mask:
    """A value on a limit is within it."""
    return (values < low - _ROUNDING * abs(low)) | (values > high + _ROUNDING * abs(high))


def _share(chosen: Mask, values: Real) -> float:
    known = np.count_nonzero(~np.isnan(values))
    return float(100 * np.count_nonzero(chosen) / known) if known else math.nan
