"""The 200 Hz bands from 2 to 9 kHz, by IEC 61000-4-7's Annex B."""

from __future__ import annotations

import numpy as np

from dsp.arrays import Complex, Real
from dsp.catalog import HIGH_BANDS

# A band has the lines from 95 Hz under its centre to 100 Hz over it. Its edges lie midway between lines.
_EDGES = np.array([HIGH_BANDS[0] - 200, *HIGH_BANDS]) + 102.5
HIGHEST = float(_EDGES[-1])


def band_squares(lines: Complex, seconds: Real, rate: float) -> Real:
    """(windows, bands, signals), from (lines, windows, signals). NaN where a band passes half the `rate`.

    Lines move with the grid's frequency and an inverter's switching does not, so bands go by hertz.
    """
    squares = np.square(lines.real) + np.square(lines.imag)
    firsts = np.ceil(np.outer(seconds, _EDGES)).astype(np.intp)
    sums = np.array([np.add.reduceat(squares[:, n], each)[:-1] for n, each in enumerate(firsts)])
    sums[:, _EDGES[1:] > rate / 2 + 5] = np.nan
    return sums
