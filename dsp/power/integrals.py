"""Integrals over whole cycles, taken on the raw samples, so that they hold the full bandwidth.

Each cycle becomes one row of samples, with its fractional ends weighted by `kernels.rise`. Everything
else is a matrix product on those rows. Integrals are in units × samples.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from dsp import catalog
from dsp.arrays import Complex, Index, Mask, Real, StreamIndex, powers
from dsp.kernels import EDGE, rise
from dsp.stream.buffer import SampleBuffer

ORDERS = catalog.ORDERS

# Terms of the series that shifts a cycle by a fraction of a sample. From `_FINE` samples a cycle on,
# the fewer leave 1e-7 of order 13 and 1e-4 of order 50.
_TERMS, _FEWER_TERMS, _FINE = 7, 5, 400
# Carriers are made for lengths this far apart. `_phasors` takes up the rest, to 1e-11.
_STEP = 2e-4
_FACTORIALS = np.array([math.factorial(term) for term in range(_TERMS)])[:, None]
_SPEEDS: Complex = np.arange(ORDERS + 1, dtype=np.complex128) * (-2j * np.pi)
_TAPS = np.arange(2 * EDGE)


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
    """(orders 0 to 50, channels): the RMS phasor, or at 0 the mean, integrated over the `kept` cycles."""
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
    tuned, width = math.exp(_STEP * round(math.log(length) / _STEP)), weighted.shape[2]
    parts = weighted.reshape(-1, width) @ _carrier(tuned, width)
    moments = parts.view(np.complex128).reshape(len(rows), -1, 3)
    own = _phasors(moments, 1 / np.minimum(np.maximum(lengths, 0.9 * length), 1.1 * length) - 1 / tuned, 0.0)

    # A phasor that followed each boundary would swallow the interharmonics that make boundaries wobble.
    centres, smooth, growth = (_smoothing(len(lengths)) @ (edges - edges[0])).reshape(3, -1)
    middles = firsts + (EDGE - 0.5 + tuned / 2 - edges.item(0))
    fundamentals = _phasors(moments, 1 / smooth - 1 / tuned, -np.pi * growth / smooth**3)
    fundamentals *= np.exp(-2j * np.pi * (middles - centres) / smooth)
    # While the frequency moves, a cycle does not cancel the image at twice the frequency. The phasor's
    # square takes up twice as much of it as the mean square does, and the difference would read as THD.
    fundamentals += 1j / (8 * np.pi) * growth / smooth * fundamentals.conj()

    valid, kept, gaps = _usable(missing, len(rows), len(lengths))
    shifts = np.minimum(np.maximum(firsts + (EDGE - 0.5 + length / 2) - edges[:-1] - lengths / 2, -1), 1)
    phasors = _harmonics(weighted, length, shifts, kept)
    phasors[1] = fundamentals @ kept
    by_cycle = (fundamentals / lengths).T
    return Integrals(
        products, own.T, by_cycle, edges[0] + centres, phasors, kept, valid, gaps, missing, edges[0] + middles
    )


@lru_cache(maxsize=16)
def _carrier(length: float, width: int) -> Real:
    """Columns for the moments of a demodulated cycle, from which a series gives its phasor."""
    offsets = np.arange(width) - (EDGE - 0.5 + length / 2)
    columns = np.empty((width, 3), np.complex128)
    columns[:, 0] = -1j * math.sqrt(2) * np.exp(-2j * np.pi / length * offsets)
    columns[:, 1] = columns[:, 0] * offsets
    columns[:, 2] = columns[:, 1] * offsets
    return columns.view(np.float64)


def _cycle_rows(
    buffer: SampleBuffer, rows: Index, edges: Real
) -> tuple[Real, StreamIndex, Real, Mask | None]:
    """The weighted samples, each cycle's first index, and the `products` and `missing` of `Integrals`."""
    firsts, width, columns, weights = _end_weights(edges)
    samples, missing = buffer.gather(rows, firsts, width), None
    products = _weigh(samples, columns, weights)
    if np.isnan(products).any():
        samples = buffer.gather(rows, firsts, width)
        unknown = np.isnan(samples)
        samples[unknown] = 0
        unknown[..., columns] &= weights != 0
        products, missing = _weigh(samples, columns, weights), np.asarray(unknown.any(axis=2)).T
    return samples, firsts, products, missing


def _end_weights(edges: Real) -> tuple[StreamIndex, int, Index, Real]:
    """Each cycle's first sample, an even width for all, and the columns and weights of their two ends.

    The samples between the ends weigh 1.
    """
    whole = np.floor(edges)
    steps = rise(edges - whole)
    firsts = whole.astype(np.int64) - (EDGE - 1)
    ends = (firsts[1:] - firsts[:-1])[:, None]
    width = int(ends.max()) + 2 * EDGE
    width += width % 2
    between = max(0, int(ends.min()) - 2 * EDGE)
    columns = np.arange(width - between)
    columns[2 * EDGE :] += between
    weights = (columns < ends + 2 * EDGE).astype(np.float64)
    weights[:, : 2 * EDGE] = steps[:-1]
    weights[np.arange(len(ends))[:, None], ends + (_TAPS - between)] -= steps[1:]
    return firsts[:-1], width, columns, weights


def _weigh(samples: Real, columns: Index, weights: Real) -> Real:
    """Apply the weights in place, and give each cycle's products, in which they count once."""
    head, tail = 2 * EDGE, columns.item(2 * EDGE)
    ends = np.concatenate([samples[..., :head], samples[..., tail:]], axis=2)
    weighted = ends * weights
    samples[..., :head], samples[..., tail:] = weighted[..., :head], weighted[..., head:]
    middle = samples[..., head:tail].transpose(1, 0, 2)
    products: Real = middle @ middle.transpose(0, 2, 1)
    products += weighted.transpose(1, 0, 2) @ ends.transpose(1, 2, 0)
    return products


def _usable(missing: Mask | None, channels: int, cycles: int) -> tuple[Mask, Real, Mask | None]:
    """Which channels and which cycles go into the sums, and whose values that touches.

    A channel that misses samples in every cycle is given up, so that the others keep their cycles.
    """
    if missing is None or not missing.any():
        return np.ones(channels, bool), np.ones(cycles), None
    valid = missing.sum(axis=0) < cycles
    dropped = missing @ valid
    return valid, (~dropped).astype(np.float64), missing | dropped[:, None]


def _phasors(moments: Complex, detuning: Real, bend: Real | float) -> Complex:
    """Apply exp(−j(2π·detuning·u + bend·u²)) to second order, u being the offset from the middle."""
    slope = -2j * np.pi * detuning
    return moments[..., 0] + slope * moments[..., 1] + (slope * slope / 2 - 1j * bend) * moments[..., 2]


@lru_cache(maxsize=32)
def _smoothing(cycles: int) -> Real:
    """Maps boundaries to each cycle's centre, length and growth in length, on a smooth curve.

    The curve bends like the best polynomial, but spans the same time as the boundaries do, which keeps
    the harmonics orthogonal. It follows changes of up to about 1.5 cycles a span.
    """
    degree = 1 if cycles < 4 else 2 if cycles < 32 else 3
    polynomial = np.polynomial.polynomial
    grid = np.linspace(-1, 1, cycles + 1)
    basis = polynomial.polyvander(grid, degree)
    fit = np.linalg.pinv(basis)
    fit[1] = 0
    fit[1, [0, -1]] = -0.5, 0.5
    fit[1] -= fit[3:].sum(axis=0)
    centres = (grid[1:] + grid[:-1]) / 2
    return np.concatenate(
        [polynomial.polyval(centres, polynomial.polyder(fit, order, 2 / cycles)).T for order in range(3)]
    )


def _waves(speeds: Complex, count: int) -> Complex:
    """Rows exp((n + ½)·speeds), for n up to `count`: coarse steps times fine ones, in one pass."""
    fine = powers(np.exp(speeds), 9)
    coarse = powers(fine[-1], -(-count // 8)) * np.exp(speeds / 2)
    return (coarse[:, None] * fine[:-1]).reshape(-1, len(speeds))[:count]  # type: ignore[no-any-return]


def _harmonics(weighted: Real, length: float, shifts: Real, kept: Real) -> Complex:
    """Orders 0 to 50, summed over the cycles. Those from half the sample rate up are zero.

    Adding the cycles first, with their shifts as a power series, leaves one cycle to transform, not each.
    """
    count = min(ORDERS + 1, math.ceil(length / 2 - 0.05))
    taken = _FEWER_TERMS if length >= _FINE else _TERMS
    folded = (powers(shifts, taken) * kept / _FACTORIALS[:taken]) @ weighted
    speeds = _SPEEDS[:count] / length
    # About the middle of a row, cosines need only its even part and sines its odd part: half the work.
    width = weighted.shape[2]
    rows = folded.reshape(-1, width)
    right, left = rows[:, width // 2 :], rows[:, width // 2 - 1 :: -1]
    waves = _waves(speeds, width // 2)
    terms = np.empty((len(weighted), taken, count), np.complex128)
    terms.real = ((right + left) @ waves.real.copy()).reshape(terms.shape)
    terms.imag = ((right - left) @ waves.imag.copy()).reshape(terms.shape)
    # The cycle starts `EDGE` − 0.5 samples after its row.
    series = powers(speeds, taken) * np.exp((width / 2 - EDGE) * speeds)
    out = np.zeros((ORDERS + 1, len(weighted)), np.complex128)
    out[:count] = (terms * series).sum(axis=1).T
    out[1:] *= 1j * math.sqrt(2)
    return out
