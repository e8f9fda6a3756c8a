"""The spectral lines of a window that starts and ends between samples.

Nothing is resampled. The window's ends are weighted as for any integral, one padded FFT gives its
spectrum on a fixed grid, and a Kaiser-Bessel kernel reads the lines off that grid (a non-uniform FFT).
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from dsp.arrays import Complex, Index, Real, geometric, row_by_row, runs
from dsp.catalog import ORDERS
from dsp.kernels import EDGE, Taps, rise
from dsp.stream.buffer import SampleBuffer

# Together these leave about 1e-8 of the signal in a line.
_PADDING = 1.25
_HALF_WIDTH = 6
_BETA = 2 * np.pi * _HALF_WIDTH * (1 - 0.5 / _PADDING)
# Above this share of the sample rate, a line holds a trace of what the window's ends fold into it.
_CLEAN = 0.2
_BLOCK = 8

# A window sits in the middle of its padding, which negates every second bin. The taps negate them back.
_interpolation = Taps(
    lambda u: np.i0(_BETA * np.sqrt(1 - (u / _HALF_WIDTH) ** 2)) * (-1) ** np.ceil(u), _HALF_WIDTH
)


def _fft_size(samples: int) -> int:
    """The next size of the form 2ⁿ·(16, 18, 20, 24, 25 or 30), all of which transform quickly."""
    least = max(_PADDING * samples, 32)
    scale = 2 ** math.floor(math.log2(least / 16))
    return int(next(scale * factor for factor in (16, 18, 20, 24, 25, 30, 32) if scale * factor >= least))


@lru_cache(maxsize=4)
def _taper(size: int) -> Real:
    """What undoes the interpolation kernel in time, for offsets from −size/2 to size/2."""
    root = np.sqrt(_BETA**2 - (2 * np.pi * _HALF_WIDTH * (np.arange(size) / size - 0.5)) ** 2)
    return root / (2 * _HALF_WIDTH * np.sinh(root))  # type: ignore[no-any-return]


@row_by_row()
def spectra(buffer: SampleBuffer, rows: Index, bounds: Real, cycles: int, count: int) -> Complex:
    """For each (start, end) of `bounds`, `count` RMS phasors of `sin` from its start: (lines, windows, rows).

    Each window holds `cycles` cycles. Line 0 is the mean, and lines from half the sample rate up are zero.
    In memory the lines of one row and window lie side by side, so that loops over them are long.
    """
    whole = np.floor(bounds)
    steps = rise((bounds - whole).ravel()).reshape(len(bounds), 2, -1)
    firsts, lasts = (whole.astype(np.int64) + np.array([1 - EDGE, 1 + EDGE])).T
    lengths, size = bounds[:, 1] - bounds[:, 0], _fft_size(int((lasts - firsts).max()))
    margins = (size - (lasts - firsts)) // 2

    usable = [min(count, lines_below_nyquist(length)) for length in lengths.tolist()]
    numbers = np.minimum(np.arange(-(-max(usable) // _BLOCK) * _BLOCK), np.array(usable)[:, None] - 1.0)
    places: Real = (size / lengths)[:, None] * numbers
    below = places.astype(np.intp)
    taps = _interpolation((places - below).ravel()).reshape(*places.shape, -1)
    reader = _Reader(below)
    middles = firsts - margins + size // 2 - bounds[:, 0]
    turns = geometric(np.exp(-2j * np.pi * middles / lengths), places.shape[1])
    turns *= (1 - 2 * (below & 1)) * (1j * math.sqrt(2) / lengths)[:, None]
    turns[:, 0] = 1 / lengths

    out = np.zeros((len(rows), len(bounds), count), np.complex128).T
    padded, taper = np.empty((len(rows), size)), _taper(size)
    for n, (first, last, margin) in enumerate(
        zip(firsts.tolist(), lasts.tolist(), margins.tolist(), strict=True)
    ):
        inside, lines = slice(margin, margin + last - first), slice(usable[n])
        weights = taper[inside].copy()
        weights[: 2 * EDGE] *= steps[n, 0]
        weights[-2 * EDGE :] *= 1 - steps[n, 1]
        padded[:, : inside.start] = padded[:, inside.stop :] = 0
        np.multiply(buffer.read(rows, first, last), weights, out=padded[:, inside])
        read = reader.read(n, taps[n], np.fft.rfft(padded))
        np.multiply(read[lines].T, turns[n, lines], out=out[lines, n].T, order="C")
        if usable[n] > _CLEAN * lengths[n]:
            _unfold(out[lines, n], bounds[n], steps[n], cycles)
    return out


class _Reader:
    """Applies taps around the bins `below`, shaped (windows, lines), as one banded matrix a block of lines.

    That takes half the time of gathering each line's bins.
    """

    def __init__(self, below: Index) -> None:
        blocks = below.reshape(len(below), -1, _BLOCK)
        self._width = int((blocks[..., -1] - blocks[..., 0]).max()) + 2 * _HALF_WIDTH
        self._top = int(below[:, -1].max()) + _HALF_WIDTH + 1
        self._starts = np.minimum(blocks[..., 0], self._top + _HALF_WIDTH - 1 - self._width)
        within = (blocks - self._starts[..., None]).reshape(below.shape)
        self._places = within + self._width * np.arange(below.shape[1])

    def read(self, window: int, taps: Real, half: Complex) -> Complex:
        """The lines of one window, shaped (lines, rows), from its half spectra."""
        bands = np.zeros(len(taps) * self._width)
        runs(bands, 2 * _HALF_WIDTH, 0)[self._places[window]] = taps
        bins = runs(_mirrored(half, self._top).view(np.float64), self._width, 0)[self._starts[window]]
        lines: Real = bands.reshape(-1, _BLOCK, self._width) @ bins
        return lines.reshape(len(taps), -1).view(np.complex128)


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


def _mirrored(half: Complex, top: int) -> Complex:
    """Bins 1 − `_HALF_WIDTH` to `top` of real signals, shaped (bins, rows), from their half spectra."""
    grid = np.empty((top + _HALF_WIDTH - 1, len(half)), np.complex128)
    np.conjugate(half.T[_HALF_WIDTH - 1 : 0 : -1], out=grid[: _HALF_WIDTH - 1])
    known = min(top, half.shape[1])
    # A copy, but along the rows: an assignment would go bin by bin.
    np.positive(half[:, :known], out=grid[_HALF_WIDTH - 1 :][:known].T, order="C")
    if top > known:
        grid[known - top :] = half.T[-2::-1][: top - known].conj()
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
