"""Orders 0 to 50 of a span of cycles, from which its DC and reactive power follow.

The cycles are added up first, which leaves one cycle to transform.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from dsp.arrays import Complex, Real, on_scale, powers
from dsp.catalog import ORDERS

_SPEEDS: Complex = np.arange(ORDERS + 1, dtype=np.complex128) * (-2j * np.pi)
# The terms of the series that shifts a cycle by a fraction of a sample.
_TERMS = 7
_FACTORIALS = np.array([math.factorial(term) for term in range(_TERMS)], np.float64)[:, None]
# From this many samples a cycle on, order 50 is slow enough for a step along the slope to do that.
_FINE = 340
# Waves are made for lengths this far apart.
_STEP = 2e-4
# Steps back along the slope. What the first misses changes only the gain of each order, which is known.
_ROUGH_SLOPE, _SLOPE = np.array([0.5, 0, -0.5]), np.array([1, -9, 45, 0, -45, 9, -1]) / 60


def orders(rows: Real, length: float, shifts: Real, kept: Real) -> Complex:
    """The integrals over the `kept` cycles, shaped (orders, channels). From half the sample rate up, zero.

    `rows` are the cycles' weighted samples, shaped (channels, cycles, samples), and each lags its cycle by
    its shift. Angles are true only between the channels.
    """
    (channels, _, width), count = rows.shape, kept.dot(kept)
    # A shift that all cycles share would only turn all channels alike.
    weights = powers(shifts - shifts.dot(kept) / count, _TERMS) * kept
    if length < _FINE:
        speeds = _SPEEDS[: math.ceil(length / 2 - 0.05)] / length
        terms = _transform((weights @ rows).reshape(-1, width), _waves(speeds, width))
        out = np.zeros((channels, ORDERS + 1), np.complex128)
        out[:, : len(speeds)] = (terms.reshape(channels, _TERMS, -1) * _series(speeds)).sum(axis=1)
        return out.T

    waves, offsets, response = _tuned(tuned := on_scale(length, _STEP), width)
    plain, shifted = (weights[:2, None, None] @ rows).reshape(2, channels, width)
    # The rows' ends weigh next to nothing. Without them, a slope may run on from channel to channel.
    shifted[:, :: width - 1] = 0.0
    cycles = plain.ravel()
    cycles += np.correlate(shifted.ravel(), _ROUGH_SLOPE, "same")
    # Another step stretches the cycle to the length that the waves were made for.
    cycles += np.correlate((plain * offsets).ravel(), (tuned / length - 1) * _SLOPE, "same")
    moments = weights.dot(kept) / count
    moments[2] += (tuned - length) ** 2 / 12
    return (_transform(plain, waves) / np.abs(moments.dot(response))).T  # type: ignore[no-any-return]


def _series(speeds: Complex) -> Complex:
    """The terms of exp(shift·speed), without the powers of the shift."""
    return powers(speeds, _TERMS) / _FACTORIALS  # type: ignore[no-any-return]


def _waves(speeds: Complex, width: int) -> Real:
    """Their real and imaginary parts from the middle of a row on, scaled for RMS: (2, width / 2, speeds)."""
    waves = powers(np.exp(speeds), width // 2) * (math.sqrt(2) * np.exp(speeds / 2))
    waves[:, 0] = 1
    return np.array([waves.real, waves.imag])


@lru_cache(maxsize=4)
def _tuned(length: float, width: int) -> tuple[Real, Real, Complex]:
    """The waves, the samples' offsets from the middle, and what turns the means of shiftⁿ into gains."""
    speeds = _SPEEDS / length
    response = _series(speeds)
    response[1:] -= np.sinh(speeds) * response[:-1]
    offsets = np.pad(np.arange(3, width - 3) - (width - 1) / 2, 3)
    return _waves(speeds, width), offsets, response


def _transform(rows: Real, waves: Real) -> Complex:
    # About the middle of a row, cosines need only its even part and sines its odd part: half the work.
    half = waves.shape[1]
    right, left = rows[:, None, half:], rows[:, None, half - 1 :: -1]
    out = np.empty((len(rows), 1, waves.shape[2]), np.complex128)
    out.real, out.imag = (right + left) @ waves[0], (right - left) @ waves[1]
    return out[:, 0]
