"""Integrals over whole cycles, taken on the raw samples, so that they hold the full bandwidth.

Each cycle becomes one row of samples, with its fractional ends weighted by `kernels.rise`. Everything
else is a matrix product on those rows. Integrals are in units × samples.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Complex, Index, Mask, Real, StreamIndex, on_scale, runs
from dsp.kernels import EDGE, rise
from dsp.power.orders import orders
from dsp.stream.buffer import SampleBuffer

# Carriers are made for lengths this far apart. `_phasors` takes up the rest.
_STEP = 4e-5
_HEAD = 2 * EDGE
# Up to this many channels, products by rows take half the work of a matrix product.
_FEW_CHANNELS = 10
# As a share of a cycle's square. Less than this is the edge of a rectifier's current.
_LEAST_SPIKE = 1e-3


@dataclass(frozen=True, slots=True)
class Integrals:
    """A span of cycles. Cycle by cycle, a missing sample counts as zero."""

    products: Real
    """(cycles, channels, channels): ∫ x·y."""
    own: Complex
    """(cycles, channels): RMS phasors times the length, each cycle with a frequency and angle of its own."""
    fundamentals: Complex
    """(cycles, channels): RMS phasors, along a smooth curve through the boundaries."""
    centres: Real
    """The position of each cycle's centre on that curve."""
    harmonics: Complex
    """(orders 0 to 50, channels): `orders`, with the sum of the `fundamentals` at order 1."""
    kept: Real
    """1 for each cycle, or 0 if it is left out for its missing samples."""
    valid: Mask
    """False for a channel that misses samples in every cycle."""
    gaps: Mask | None
    """(cycles, channels): where values are missing or were left out; None if nowhere."""
    missing: Mask | None
    """The same, for the missing alone."""
    middles: Real
    """The positions at which the angles of `own` hold."""


def integrate(buffer: SampleBuffer, rows: Index, edges: Real) -> Integrals:
    """Integrate channels `rows` over the cycles between the positions `edges`."""
    weighted, firsts, products, missing = _cycle_rows(buffer, rows, edges)
    lengths = edges[1:] - edges[:-1]
    length = (edges.item(-1) - edges.item(0)) / len(lengths)
    tuned, width = on_scale(length, _STEP), weighted.shape[2]
    # BLAS is quicker with these few columns one by one, since it then need not rearrange the samples.
    parts = (weighted.reshape(-1, width) @ _carrier(tuned, width))[..., 0]
    moments = parts.T.copy().view(np.complex128).T.reshape(2, len(rows), -1)

    # A phasor that followed each boundary would swallow the interharmonics that make boundaries wobble.
    origin = edges.item(0)
    curve = _smoothing(len(lengths)).dot(edges - origin)
    centres, smooth, growth = curve.reshape(3, -1)
    middles = firsts.astype(np.float64) + (EDGE - 0.5 + tuned / 2 - origin)
    drift = growth / smooth
    bounded = np.minimum(np.maximum(lengths, 0.9 * length), 1.1 * length)
    own, fundamentals = _phasors(moments, tuned, np.array([bounded, smooth]), drift)
    fundamentals *= np.exp(-2j * np.pi * ((middles - centres) / smooth))
    # While the frequency moves, a cycle does not cancel the image at twice the frequency. The phasor's
    # square takes up twice as much of it as the mean square does, and the difference would read as THD.
    fundamentals += 1j / (8 * np.pi) * drift * fundamentals.conj()

    valid, kept, gaps = _usable(missing, len(rows), len(lengths))
    middles += origin
    shifts = np.minimum(np.maximum(middles - edges[:-1] - 0.5 * lengths, -1), 1)
    phasors = orders(weighted, length, shifts, kept)
    phasors[1] = fundamentals.dot(kept)
    by_cycle, centres = (fundamentals / lengths).T, origin + centres
    return Integrals(products, own.T, by_cycle, centres, phasors, kept, valid, gaps, missing, middles)


@lru_cache(maxsize=32)
def _carrier(length: float, width: int) -> Real:
    """Columns for a demodulated cycle's sum and its first moment, each real and imaginary: (4, width, 1)."""
    offsets = np.arange(width) - (EDGE - 0.5 + length / 2)
    wave = -1j * math.sqrt(2) * np.exp(-2j * np.pi / length * offsets)
    return np.array([wave.real, wave.imag, wave.real * offsets, wave.imag * offsets])[..., None]


def _cycle_rows(
    buffer: SampleBuffer, rows: Index, edges: Real
) -> tuple[Real, StreamIndex, Real, Mask | None]:
    """The weighted samples, each cycle's first index, and the `products` and `missing` of `Integrals`."""
    firsts, tail, weights = _end_weights(edges)
    width = tail + weights.shape[1] - _HEAD
    samples, missing = buffer.gather(rows, firsts, width), None
    products = _weigh(samples, tail, weights, True)
    if math.isnan(products.sum()):
        samples = buffer.gather(rows, firsts, width)
        unknown = np.isnan(samples)
        samples[unknown] = 0
        unknown[..., np.r_[:_HEAD, tail:width]] &= weights != 0
        missing = np.asarray(unknown.any(axis=2)).T
        products = _weigh(samples, tail, weights, ~missing.any(axis=1))
    return samples, firsts, products, missing


def _end_weights(edges: Real) -> tuple[StreamIndex, int, Real]:
    """Each cycle's first sample, and the weights of its `_HEAD` and of its tail, which starts at a column.

    The samples between those weigh 1, and all rows have the same, even width.
    """
    whole = np.floor(edges)
    steps = rise(edges - whole)
    firsts = whole.astype(np.int64) - (EDGE - 1)
    ends = firsts[1:] - firsts[:-1]
    listed = ends.tolist()
    between, width = max(0, min(listed) - _HEAD), max(listed) + _HEAD
    count = width + width % 2 - between
    # Each row of weights is a piece of a longer one that holds the cycle's fall in the middle.
    falls = np.zeros((len(ends), 2 * count))
    falls[:, :count], falls[:, count : count + _HEAD] = 1, 1.0 - steps[1:]
    weights: Real = runs(falls, count, 1)[np.arange(len(ends)), (count + between) - ends]
    weights[:, :_HEAD] += steps[:-1] - 1.0
    return firsts[:-1], _HEAD + between, weights


def _weigh(samples: Real, tail: int, weights: Real, whole: ArrayLike) -> Real:
    """Apply the weights in place, and give each cycle's products, in which they count once.

    Cycles are `whole` if they miss no sample.
    """
    ends = np.concatenate([samples[..., :_HEAD], samples[..., tail:]], axis=2)
    weighted = ends * weights
    samples[..., :_HEAD], samples[..., tail:] = weighted[..., :_HEAD], weighted[..., _HEAD:]
    products = _products(samples[..., _HEAD:tail].transpose(1, 0, 2))
    of_ends = weighted.transpose(1, 0, 2) @ ends.transpose(1, 2, 0)
    if of_ends.diagonal(0, 1, 2).min() < 0:
        # Some weights are negative, and a spike on one of them must not take a cycle's square away.
        spiked = ((of_ends + _LEAST_SPIKE * products).diagonal(0, 1, 2).min(axis=1) < 0) & whole
        own = ends.transpose(1, 0, 2)[spiked]
        of_ends[spiked] = (own * np.maximum(weights[spiked, None], 0)) @ own.transpose(0, 2, 1)
    products += of_ends
    return products


def _products(cycles: Real) -> Real:
    """For each cycle of (cycles, channels, samples), the sums of the products of its channels."""
    count = cycles.shape[1]
    if count > _FEW_CHANNELS:
        return cycles @ cycles.transpose(0, 2, 1)
    lower = np.empty((len(cycles), count, count, 1))
    matrices, vectors = cycles[:, None], cycles[..., None]
    for first in range(0, count, 2):
        last = first + 2
        np.matmul(matrices[:, :, :last], vectors[:, first:last], out=lower[:, first:last, :last])
    return lower.reshape(len(cycles), -1).take(_mirror(count), axis=1)


@lru_cache(maxsize=_FEW_CHANNELS)
def _mirror(count: int) -> Index:
    """For each place in a symmetric matrix, the flat index of its value in the lower triangle."""
    places = np.arange(count * count).reshape(count, count)
    return np.maximum(places, places.T)


def _usable(missing: Mask | None, channels: int, cycles: int) -> tuple[Mask, Real, Mask | None]:
    """Which channels and which cycles go into the sums, and whose values that touches.

    A channel that misses samples in every cycle is given up, so that the others keep their cycles.
    """
    if missing is None or not missing.any():
        return np.ones(channels, bool), np.ones(cycles), None
    valid = missing.sum(axis=0) < cycles
    dropped = missing @ valid
    return valid, (~dropped).astype(np.float64), missing | dropped[:, None]


def _phasors(moments: Complex, tuned: float, lengths: Real, drift: Real) -> Complex:
    """Retune the carrier to each of two rows of `lengths`, to second order. The second row's also `drift`."""
    total, moment = moments
    slope = (2 * np.pi / tuned - 2 * np.pi / lengths) * 1j
    bend = 0.5 * slope * slope
    bend[1] += 1j * np.pi * (drift / (lengths[1] * lengths[1]))
    # The second moment is taken as a sine's. At 1 Hz/s, a third harmonic of 20 % then leaves 2e-6.
    second = tuned**2 / 12 * total - tuned**2 / (8 * np.pi**2) * total.conj()
    return total + slope[:, None] * moment + bend[:, None] * second  # type: ignore[no-any-return]


@lru_cache(maxsize=32)
def _smoothing(cycles: int) -> Real:
    """Maps boundaries to each cycle's centre, length and growth in length, on a smooth curve.

    The curve bends like the best polynomial, but spans the same time as the boundaries do, which keeps
    the harmonics orthogonal. It follows changes of up to about 1.5 cycles a span.
    """
    degree = 1 if cycles < 4 else 2 if cycles < 32 else 3
    grid = np.linspace(-1, 1, cycles + 1)
    fit = np.linalg.pinv(np.vander(grid, degree + 1, increasing=True))
    fit[1] = 0
    fit[1, [0, -1]] = -0.5, 0.5
    fit[1] -= fit[3:].sum(axis=0)
    centres = np.vander((grid[1:] + grid[:-1]) / 2, degree + 1, increasing=True)
    by_cycle = np.diag(np.arange(1, degree + 1) * 2 / cycles, 1)
    return np.concatenate([centres @ each for each in (fit, by_cycle @ fit, by_cycle @ by_cycle @ fit)])
