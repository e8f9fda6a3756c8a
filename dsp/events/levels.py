"""The mean square of a half cycle, and the part of it that is only a phase jump's doing."""

from __future__ import annotations

import math

import numpy as np

from dsp.arrays import Index, Real

# A half cycle is a splice if that leaves less than this share of its difference from its neighbours.
_UNEXPLAINED = 0.25


def mean_squares(samples: Real, squares: Real, rows: Index, starts: Real, lengths: Real) -> Real:
    """Over `lengths` from the columns `starts` in `rows`. `squares` are those of `samples`."""
    ends = np.empty((*starts.shape, 2))
    ends[..., 0], ends[..., 1] = starts, starts + lengths
    whole = np.floor(ends)
    after = whole.astype(np.intp) + (rows * samples.shape[1] + 1)[..., None]
    sums = np.add.reduceat(squares.ravel(), after.ravel())[::2].reshape(starts.shape)
    # As the square at an end, the product of its two samples lets nothing leak into a dead half cycle.
    parts = (ends - whole - 0.5) * samples.take(after - 1) * samples.take(after)
    return np.asarray(np.abs(sums + parts[..., 1] - parts[..., 0]) / lengths)


def jump_errors(samples: Real, rows: Index, starts: Real, lengths: Real) -> Real:
    """What a phase jump adds to each mean square. `samples` must hold the half cycles on either side.

    A jump skips or repeats a part of the wave, which changes the mean square though the size is the same.
    Such a half cycle is a splice: it repeats the one before it up to the jump, and the one after it from
    there on. A splice's true level lies between theirs, so whatever lies beyond is the error. A dip within
    the half cycle is in neither neighbour, and so is left as it is.
    """
    whole, steps = np.floor(starts), np.arange(math.ceil(lengths.max()) + 2)
    columns = (whole.astype(np.intp) + rows * samples.shape[1])[:, None] + steps
    inside = steps <= (starts - whole + lengths + 1)[:, None]

    def shifted(by: Real) -> Real:
        at, share = columns + np.floor(by).astype(np.intp)[:, None], (by % 1)[:, None]
        waves = (1 - share) * samples.take(at, mode="clip") + share * samples.take(at + 1, mode="clip")
        return np.where(inside, waves, 0)

    own, before, after = shifted(0 * lengths), -shifted(-lengths), -shifted(lengths)
    from_before, from_after = np.square(own - before).cumsum(axis=1), np.square(own - after).cumsum(axis=1)
    misfits = from_before + from_after[:, -1:] - from_after
    splice = np.where(steps <= misfits.argmin(axis=1)[:, None], before, after)
    fits = misfits.min(axis=1) < _UNEXPLAINED * (from_before[:, -1] + from_after[:, -1]) / 2
    earlier, later, spliced = (
        mean_squares(waves, np.square(waves), np.arange(len(rows)), starts - whole, lengths)
        for waves in (before, after, splice)
    )
    errors = spliced - np.clip(spliced, np.minimum(earlier, later), np.maximum(earlier, later))
    return np.where(fits, errors, 0)
