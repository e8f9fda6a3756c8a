"""The spectral lines of a window that starts and ends between samples.

Nothing is resampled. The window's ends are weighted as for any integral, one padded FFT gives its
spectrum on a fixed grid, and a Kaiser-Bessel kernel reads the lines off that grid (a non-uniform FFT).
"""

from __future__ import annotations

import cmath
import math
from functools import lru_cache

import numpy as np

from dsp.arrays import Complex, Index, Real, geometric, powers, row_by_row, runs
from dsp.catalog import ORDERS
from dsp.kernels import EDGE, fit, rise
from dsp.stream.buffer import SampleBuffer

# Together these leave up to 2e-8 of the signal in a line.
_PADDING = 1.25
_HALF_WIDTH = 6
_BETA = 2 * np.pi * _HALF_WIDTH * (1 - 0.5 / _PADDING)
# Above this share of the sample rate, a line holds a trace of what the window's ends fold into it.
_CLEAN = 0.2
# The lines that share their bins, and the terms of the polynomials for their taps.
_BLOCK, _TERMS = 4, 9
_IN_BLOCK = np.arange(_BLOCK, dtype=np.float64)[:, None]


@lru_cache(maxsize=16)
def _fft_size(samples: int) -> int:
    """The next size of the form 2ⁿ·(16, 18, 20, 24, 25 or 30), all of which transform quickly."""
    least = max(_PADDING * samples, 32)
    scale = 2 ** math.floor(math.log2(least / 16))
    return int(next(scale * factor for factor in (16, 18, 20, 24, 25, 30, 32) if scale * factor >= least))


@lru_cache(maxsize=4)
def _taper(size: int, middle: int) -> tuple[Real, Complex]:
    """What undoes the interpolation kernel in time, and the turns that refer the bins to sample `middle`."""
    offsets = (np.arange(middle + size // 2) - middle) / size
    root = np.sqrt(_BETA**2 - (2 * np.pi * _HALF_WIDTH * offsets) ** 2)
    turns = np.exp(2j * np.pi / size * (middle * np.arange(size // 2 + 1, dtype=np.int64) % size))
    return root / (2 * _HALF_WIDTH * np.sinh(root)), turns


@lru_cache(maxsize=8)
def _taps(spacing: float) -> Real:
    """For a block of lines this many bins apart, their polynomials: (lines, terms, bins)."""
    bins = np.arange(1 - _HALF_WIDTH, _HALF_WIDTH + 1.02 + (_BLOCK - 1) * spacing)

    def kernel(fractions: Real) -> Real:
        offsets = (bins - fractions - spacing * _IN_BLOCK[..., None]) / _HALF_WIDTH
        return np.i0(_BETA * np.sqrt(np.maximum(1 - offsets**2, 0)))

    return fit(kernel, _TERMS)


@row_by_row()
def spectra(buffer: SampleBuffer, rows: Index, bounds: Real, cycles: int, count: int) -> Complex:
    """For each (start, end) of `bounds`, `count` RMS phasors of `sin` from its start: (lines, windows, rows).

    Each window holds `cycles` cycles. Line 0 is the mean, and lines from half the sample rate up are zero.
    In memory the lines of one row and window lie side by side, so that loops over them are long.
    """
    steps = rise(bounds.ravel() % 1.0).reshape(len(bounds), 2, -1)
    out = np.zeros((len(rows), len(bounds), count), np.complex128)
    padded, filled = np.empty((0, 0)), 0
    for n, (start, end) in enumerate(bounds.tolist()):
        first, last, length = math.floor(start) + 1 - EDGE, math.floor(end) + 1 + EDGE, end - start
        size, usable = _fft_size(last - first), min(count, lines_below_nyquist(length))
        # Rounded, so that windows of about the same length share their taper.
        middle = round((last - first) / 2 / (coarse := 1 + size // 400)) * coarse
        taper, turns = _taper(size, middle)
        weights = taper[: last - first].copy()
        weights[: 2 * EDGE] *= steps[n, 0]
        weights[-2 * EDGE :] *= 1.0 - steps[n, 1]
        # numpy would pad too, but then transform one row at a time and not several with each instruction.
        if padded.shape[1] != size:
            padded, filled = np.empty((len(rows), size)), size
        np.multiply(buffer.read(rows, first, last), weights, out=padded[:, : last - first])
        padded[:, last - first : filled], filled = 0.0, last - first
        read = _read_lines(np.fft.rfft(padded), turns, size / length, usable)

        to_start = np.empty(usable, np.complex128)
        to_start.fill(cmath.exp(-2j * math.pi * (first + middle - start) / length))
        to_start[0] = 1j * math.sqrt(2) / length
        np.multiply.accumulate(to_start, out=to_start)[0] = 1 / length
        lines = np.multiply(read[:usable].T, to_start, out=out[:, n, :usable], order="C")
        if usable > _CLEAN * length:
            _unfold(lines.T, bounds[n], steps[n], cycles)
    return out.T


def _read_lines(half: Complex, turns: Complex, spacing: float, count: int) -> Complex:
    """At least `count` lines, `spacing` bins apart, shaped (lines, rows), from the rows' half spectra.

    A banded matrix for each block of lines takes half the time of gathering each line's bins.
    """
    firsts = np.arange(0, count, _BLOCK, dtype=np.float64) * spacing
    below, tuned = np.floor(firsts), round(spacing, 2)
    taps, places = _taps(tuned), firsts - below + (_IN_BLOCK * (spacing - tuned) - 0.5)
    bands = powers(places.ravel(), _TERMS).reshape(_TERMS, *places.shape).transpose(1, 2, 0) @ taps
    width, parts = taps.shape[2], 2 * len(half)
    grid = _mirrored(half, turns, int(below.item(-1)) + width).view(np.float64).ravel()
    bins = runs(grid, width * parts, 0)[::parts][below.astype(np.intp)].reshape(-1, width, parts)
    lines: Real = bands.swapaxes(0, 1) @ bins
    return lines.reshape(places.size, -1).view(np.complex128)


def _unfold(lines: Complex, bounds: Real, steps: Real, cycles: int) -> None:
    """Take off what DC and the low harmonics leave in other lines, which at 1 kHz would read 0.7 % of TID.

    Sampled ends cannot null every multiple of a window's frequency up to half the sample rate.
    """
    length = bounds[1] - bounds[0]
    tones = np.arange(0, min(ORDERS * cycles + 1, len(lines), 0.3 * length), cycles, dtype=np.intp)
    # The window's own spectrum follows from its differences, which are zero between its ends.
    differences = np.diff(steps, prepend=0, append=1) * [[1], [-1]]
    offsets = np.arange(1 - EDGE, EDGE + 2) - (bounds % 1)[:, None]
    waves = geometric(np.exp(-2j * np.pi / length * offsets.ravel()), len(lines) + tones[-1])
    leak = differences.ravel() @ waves / length
    leak[0] = 0
    leak[1:] /= 1 - np.exp(-2j * np.pi / length * np.arange(1, len(leak)))

    phasors, numbers = lines[tones], np.arange(1, len(lines))[:, None]
    phasors[0] *= 1j / math.sqrt(2)
    direct = np.concatenate([leak, leak[:0:-1].conj()])[numbers - tones]
    lines[1:] -= direct @ phasors - leak[numbers + tones] @ phasors.conj()


def _mirrored(half: Complex, turns: Complex, count: int) -> Complex:
    """`count` bins of real signals from 1 − `_HALF_WIDTH` on, times their `turns`, shaped (bins, rows)."""
    grid, zero = np.empty((count, len(half)), np.complex128), _HALF_WIDTH - 1
    known = min(count - zero, half.shape[1])
    np.multiply(half[:, :known], turns[:known], out=grid[zero : zero + known].T, order="C")
    np.conjugate(grid[2 * zero : zero : -1], out=grid[:zero])
    if beyond := count - zero - known:
        grid[-beyond:] = grid[zero + known - 2 :: -1][:beyond].conj()
    return grid


def lines_below_nyquist(length: float) -> int:
    # Within half a line of half the sample rate, a line cannot be told from its mirror image.
    return math.ceil(length / 2 - 0.5)


def hann(lines: Complex) -> Complex:
    """The lines as a Hann window gives them, scaled so that a tone's lines still add up to its RMS.

    The last line only serves its neighbour.
    """
    out = lines.copy()
    # Without its mean, or the window would spread DC into line 1.
    tones = np.concatenate([np.zeros_like(lines[:1]), lines[1:]])
    out[1:-1] = (tones[1:-1] - (tones[:-2] + tones[2:]) / 2) / math.sqrt(1.5)
    out[0] = lines[0] - lines[1].imag / math.sqrt(2)
    return out
