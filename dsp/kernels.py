"""Short kernels that carry sums over samples to positions between them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Real, powers

# Samples on each side of a boundary that share in both of its cycles.
EDGE = 8


def windowed_sinc(offset: NDArray[Any], half_width: int, beta: float) -> Real:
    """The Kaiser-windowed interpolation kernel."""
    inside = np.maximum(1 - (offset / half_width) ** 2, 0)
    return np.asarray(np.sinc(offset) * np.i0(beta * np.sqrt(inside)) / np.i0(beta))


def fit(function: Callable[[Real], Real], terms: int) -> Real:
    """Polynomials in f − ½ for the values that `function` has at a column of fractions f: (…, terms, values).

    With them, the taps for many positions take one matrix product.
    """
    nodes = np.cos(np.pi * (np.arange(terms) + 0.5) / terms) / 2
    return np.linalg.solve(powers(nodes, terms).T, function(nodes[:, None] + 0.5))


def _step(offset: Real) -> Real:
    # β = 15 keeps the error near 1e-7 of one sample for content up to a fifth of the sample rate.
    grid = np.linspace(-EDGE, EDGE, 2 * EDGE * 1024 + 1)
    kernel = windowed_sinc(grid, EDGE, 15.0)
    integral = np.cumsum(kernel) - kernel / 2
    return np.asarray(np.interp(offset, grid, integral / integral[-1]))


_RISE = fit(lambda fractions: _step(np.arange(1 - EDGE, EDGE + 1) - fractions), 10)


def rise(fractions: Real) -> Real:
    """Weights that turn a sum of samples into the integral of the band-limited signal from a position t on.

    For each fraction of t, they are those of the 2·`EDGE` samples from floor(t) − `EDGE` + 1 up.
    """
    return powers(fractions - 0.5, len(_RISE)).T.dot(_RISE)  # type: ignore[no-any-return]
