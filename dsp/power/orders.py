"""Orders 0 to 50 of a span of cycles, from which its DC and reactive power follow.

The cycles are added up first, which leaves one cycle to transform.
"""

from __future__ import annotations

import math

import numpy as np

from dsp.arrays import Complex, Real, powers
from dsp.catalog import ORDERS

_SPEEDS: Complex = np.arange(ORDERS + 1, dtype=np.complex128) * (-2j * np.pi)
# The terms of the series that shifts a cycle by a fraction of a sample.
_TERMS = 7
_FACTORIALS = np.array([math.factorial(term) for term in range(_TERMS)], np.float64)[:, None]
# From this many samples a cycle on, order 50 is slow enough for a step along the slope to do that.
_FINE = 250
_BLOCK = 64


def orders(rows: Real, length: float, shifts: Real, kept: Real) -> Complex:
    """The integrals over the `kept` cycles, shaped (orders, channels). From half the sample rate up, zero.

    `rows` are the cycles' weighted samples, shaped (channels, cycles, samples), and each lags its cycle by
    its shift. The angles of an order are true between the channels, and have no other reference.
    """
    speeds = _SPEEDS[: min(ORDERS + 1, math.ceil(length / 2 - 0.05))] / length
    weights, series = powers(shifts, _TERMS) * kept, powers(speeds, _TERMS) / _FACTORIALS
    out = np.zeros((len(rows), ORDERS + 1), np.complex128)
    if length < _FINE:
        terms = _transform((weights @ rows).reshape(-1, rows.shape[2]), speeds)
        out[:, : len(speeds)] = (terms.reshape(len(rows), *series.shape) * series).sum(axis=1)
    else:
        plain, shifted = (weights[:2, None, None] @ rows).reshape(2, -1)
        # The rows' ends weigh next to nothing, so the slope may run on from one channel to the next.
        means = plain.reshape(len(rows), -1).sum(axis=1)
        plain[1:-1] += 0.5 * (shifted[:-2] - shifted[2:])
        out[:] = _transform(plain.reshape(len(rows), -1), speeds) / _gains(weights.sum(axis=1), series)
        out[:, 0] = means
    out[:, 1:] *= math.sqrt(2)
    return out.T


def _transform(rows: Real, speeds: Complex) -> Complex:
    """Σ row[n]·exp(n·speed), but for a turn that all rows share. Block by block, the waves are short."""
    padded = np.zeros((len(rows), -(-rows.shape[1] // _BLOCK) * _BLOCK))
    padded[:, : rows.shape[1]] = rows
    blocks, half = padded.reshape(-1, _BLOCK), _BLOCK // 2
    steps = powers(np.exp(speeds), half + 1)
    waves = steps[:half] * np.exp(speeds / 2)
    # About the middle of a block, cosines need only its even part and sines its odd part: half the work.
    right, left = blocks[:, half:], blocks[:, half - 1 :: -1]
    parts = np.empty((len(blocks), len(speeds)), np.complex128)
    parts.real = (right + left).dot(waves.real.copy())
    parts.imag = (right - left).dot(waves.imag.copy())
    turns = powers(steps[half] * steps[half], len(blocks) // len(rows))
    return (parts.reshape(len(rows), *turns.shape) * turns).sum(axis=1)  # type: ignore[no-any-return]


def _gains(moments: Real, series: Complex) -> Real:
    """What is left of a steady harmonic in rows that are shifted along the slope. `moments` are Σ shiftⁿ."""
    gains = moments.dot(series) - np.sinh(series[1]) * moments[1:].dot(series[:-1])
    return np.abs(gains) / moments.item(0)  # type: ignore[no-any-return]
