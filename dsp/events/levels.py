"""The mean square of a half cycle, and the part of it that is only a phase jump's doing."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dsp.arrays import Index, Mask, Real

# A half cycle is a splice if that leaves less than this share of its difference from its neighbours.
_UNEXPLAINED = 0.25
# Two half cycles whose correlation is under this, as at 6° apart, are not of one wave.
_ALIKE = 0.995


class Sums(NamedTuple):
    """Half cycles in whole samples. In all but `squares`, each one's start is followed by its end."""

    squares: Real
    left: Real
    right: Real
    """The samples on either side."""
    offsets: Real
    """From the middle between those two."""

    def means(self, lengths: Real) -> Real:
        # Each end is carried between its two samples along the sine through them. That is exact for the
        # fundamental at any rate, and unlike a longer kernel it does not reach into the next half cycle.
        sums, left, right, offsets = self
        half = np.pi / 2 / lengths
        sine, cosine, turn = (each.repeat(2, axis=-1) for each in (np.sin(half), np.cos(half), half + half))
        double = turn + turn
        angle = double * offsets
        real, imag = (right - left) / sine, (right + left) / cosine
        reals, imags = real * real, imag * imag
        ripple = real * imag * (0.5 / (sine * cosine) - np.cos(angle) / turn)
        parts = offsets * (reals + imags) + ripple - (reals - imags) * (np.sin(angle) / double)
        whole = sums + (parts[..., 1::2] - parts[..., ::2]) / 8.0
        # The cap keeps live neighbours from raising a dead half cycle. It never binds on a sine.
        return np.minimum(np.maximum(whole, sums / 3.0), 3.0 * sums) / lengths  # type: ignore[no-any-return]


def mean_squares(samples: Real, squares: Real, starts: Real, lengths: Real) -> Real:
    """Over `lengths` from the columns `starts`, both by row. `squares` are those of `samples`."""
    ends = starts.repeat(2, axis=1)
    ends[:, 1::2] += lengths
    whole = np.floor(ends)
    columns, rows = whole.astype(np.intp), np.arange(len(samples))[:, None]
    bounds = columns + (rows * squares.shape[1] + 1)
    sums = np.add.reduceat(squares.ravel(), bounds.ravel())[::2].reshape(starts.shape)
    left, right = samples[rows, columns], samples[:, 1:][rows, columns]
    return Sums(sums, left, right, ends - whole - 0.5).means(lengths)


def jump_errors(samples: Real, rows: Index, starts: Real, lengths: Real) -> tuple[Real, Mask]:
    """What a phase jump adds to each mean square, and whether the wave changed since the half cycle before.

    A jump skips or repeats a part of the wave, which changes the mean square though the size is the same.
    Such a half cycle is a splice: it repeats the one before it up to the jump, and the one after it from
    there on. A splice's true level lies between theirs, so whatever lies beyond is the error. A dip within
    the half cycle is in neither neighbour, and so is left as it is. `samples` must hold both neighbours.
    """
    whole, steps = np.floor(starts), np.arange(math.ceil(lengths.max()) + 2)
    columns, turn = whole.astype(np.intp)[:, None] + steps, np.pi / lengths[:, None]
    inside = steps <= (starts - whole + lengths + 1)[:, None]

    def shifted(by: Real) -> Real:
        at = np.clip(columns + np.floor(by).astype(np.intp)[:, None], 0, samples.shape[1] - 2)
        share, left, right = (by % 1)[:, None], samples[rows[:, None], at], samples[rows[:, None], at + 1]
        waves = (np.sin((1 - share) * turn) * left + np.sin(share * turn) * right) / np.sin(turn)
        return np.where(inside, waves, 0)

    own, before, after = shifted(0 * lengths), -shifted(-lengths), -shifted(lengths)
    # Column n is the misfit of the splice that takes its first n samples from before.
    misses = np.square(own - after)
    misfits = np.c_[misses.sum(axis=1), np.square(own - before) - misses].cumsum(axis=1)
    splice = np.where(steps < misfits.argmin(axis=1)[:, None], before, after)
    fits = misfits.min(axis=1) < _UNEXPLAINED * (misfits[:, 0] + misfits[:, -1]) / 2
    earlier, later, spliced = (
        mean_squares(waves, np.square(waves), (starts - whole)[:, None], lengths[:, None])[:, 0]
        for waves in (before, after, splice)
    )
    errors = spliced - np.clip(spliced, np.minimum(earlier, later), np.maximum(earlier, later))
    alike = (own * before).sum(axis=1) > _ALIKE * np.sqrt((own**2).sum(axis=1) * (before**2).sum(axis=1))
    return np.where(fits, errors, 0), ~alike
