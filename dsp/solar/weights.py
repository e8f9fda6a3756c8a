"""What each sample counts in a mean between two positions, which need not be whole samples."""

from __future__ import annotations

import math

import numpy as np

from dsp.arrays import Mask, Real

SOFT_REACH = 1.5
"""The nominal cycles by which a soft edge reaches to either side."""


def sharp(start: float, end: float, slack: float) -> tuple[int, Real]:
    """The first sample, and the weights of those from `start` to before `end`. They add up to the length.

    A sample up to `slack` before an edge is taken to lie on it.
    """
    first, last = math.ceil(start - slack), math.ceil(end - slack)
    weights = np.ones(max(last - first, 0))
    if len(weights):
        weights[0] += first - 0.5 - start
        weights[-1] += end - (last - 0.5)
    return first, weights


def soft(first: int, count: int, start: float, end: float, cycle: float) -> Real:
    """The weights of `count` samples from `first` on, with both edges smoothed by three means of a `cycle`.

    One phase's power pulses by its whole value, and a sharp edge would cut a pulse in two. These edges
    cancel every multiple of the grid's frequency, also off nominal, and need no lock on the grid. What one
    period leaves of a sample the next takes, so energies add up.
    """
    weights = np.ones(count)
    reach = SOFT_REACH * cycle
    head = min(max(math.ceil(start + reach) - first, 0), count)
    tail = min(max(math.floor(end - reach) - first, 0), count)
    weights[:head] = _rise((np.arange(head) + (first - start)) / cycle)
    weights[tail:] -= _rise((np.arange(tail, count) + (first - end)) / cycle)
    return weights


def soft_between_gaps(first: int, valid: Mask, start: float, end: float, cycle: float) -> Real:
    """As `soft`, with such an edge on either side of each run of samples that are not `valid`."""
    weights, reach = np.zeros(len(valid)), SOFT_REACH * cycle
    runs = np.flatnonzero(np.diff(valid, prepend=False, append=False)).reshape(-1, 2)
    for low, high in runs[runs[:, 1] - runs[:, 0] > 2 * reach].tolist():
        since, until = max(start, first + low + reach), min(end, first + high - 1 - reach)
        if since < until:
            weights[low:high] = soft(first + low, high - low, since, until, cycle)
    return weights


def _rise(cycles: Real) -> Real:
    """A step at 0, after three moving means of one cycle."""
    x = np.maximum(SOFT_REACH - np.abs(cycles), 0.0)
    y = np.maximum(x - 1, 0.0)
    foot = (x * x * x - 3 * y * y * y) / 6
    rise: Real = np.where(cycles < 0, foot, 1 - foot)
    return rise
