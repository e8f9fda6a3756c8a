"""The RMS, unbalance and deviations of IEC 61000-4-30, from the squares of the 10/12-cycle values."""

from __future__ import annotations

import math
from functools import cache

import numpy as np

from dsp.arrays import Index, Real
from dsp.conductors import SIGNALS
from dsp.power.moments import AT

SQUARES = slice(len(SIGNALS))
_SEQUENCES = slice(SQUARES.stop, SQUARES.stop + 3)


@cache
def _columns(first: int, last: int, nominal: float) -> tuple[Index, Real, Real]:
    """The means to take, and their bounds. Watched voltages come twice more: up to nominal, and from it."""
    squares = list(range(AT["squares"].start, AT["squares"].stop))
    plain, watched = [*squares, *(AT["sequences"].start + n for n in range(3))], squares[first:last]
    bounds = [(0, np.inf)] * len(plain) + [(0, nominal**2)] * len(watched)
    lowest, highest = np.array(bounds + [(nominal**2, np.inf)] * len(watched)).T
    return np.array(plain + 2 * watched), lowest.copy(), highest.copy()


def by_window(means: Real, watched: slice, nominal: float) -> Real:
    """`Spectra.magnitudes`, from the `COLUMNS` of each window."""
    columns, lowest, highest = _columns(watched.start or 0, watched.stop, nominal)
    return np.minimum(np.maximum(means.take(columns, axis=1), lowest), highest)


def unbalance(sums: Real, windows: float, floor: float) -> dict[str, float | None]:
    zero, positive, negative = sums[_SEQUENCES].tolist()
    defined = positive > floor**2 * windows
    return {
        name: 100 * math.sqrt(square / positive) if defined else None
        for name, square in (("v_unbalance", negative), ("v_zero_sequence", zero))
    }


def deviations(sums: Real, counts: Real, nominal: float) -> dict[str, Real]:
    """In percent. `counts` are those of the watched voltages."""
    under, over = np.sqrt(sums[_SEQUENCES.stop :].reshape(2, -1) / counts) / nominal
    # Rounded, so that a voltage which never passed nominal reads exactly zero.
    percents = np.abs(np.round(100 * (np.array([under, over]) - 1), 9))
    return {"underdeviation": percents[0], "overdeviation": percents[1]}
