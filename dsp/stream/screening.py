"""Finds samples that cannot be trusted."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Index, Real
from dsp.stream.saturation import flat_tops

# No sensor gives more, and the squares of anything less cannot overflow.
_ABSURD = 1e15
# Seconds for which a level is remembered after the last flat top on it.
_MEMORY = 10.0
# Seconds for which a channel that was found sound is left alone, unless its crests change.
_REST = 3.0
# Angles are in cycles of this frequency, which is near enough to both 50 and 60 Hz.
_MAINS = 55.0
# 8° from its crest, a sine has fallen by twice this share.
_NEARLY_LEVEL = 0.005
_SIDES = np.array([[1.0], [-1.0]])


class Screen:
    """Follows the channels of one stream. Each block repeats the last `overlap` samples of the one before."""

    def __init__(self, limits: Sequence[tuple[float, float]], rate: float) -> None:
        self.overlap = int(rate / 40)
        self._limits = limits
        self._any_limit = bool(np.isfinite(limits).any())
        self._rate, self._cycle, self._length = rate, rate / _MAINS, int(rate / 48)
        self._rows = np.arange(len(limits))[:, None, None]
        reach = max(1, round(self._cycle / (44 if self._cycle > 128 else 64)))
        self._beside = np.array([0, -reach, reach]).reshape(3, 1, 1, 1)
        # By row and side: the band in which a sensor was seen to saturate, and when that is forgotten.
        self._rails: dict[tuple[int, int], tuple[float, float, float]] = {}
        # By row and side: the range of the crests found sound, the share that was level, and until when.
        self._sound: dict[tuple[int, int], tuple[float, float, float, float]] = {}
        self._now = 0

    def clipped(self, block: Real) -> Iterator[tuple[int, Index]]:
        """Turn infinite and absurd samples into NaN, in place, and yield rows with their clipped columns."""
        self._now += block.shape[1] - self.overlap
        places, (crests, before, after) = self._crests(known := block)
        heights = np.abs(crests)
        if not heights.max() < _ABSURD:
            block[~(np.abs(block) < _ABSURD)] = np.nan
            places, (crests, before, after) = self._crests(known := np.nan_to_num(block))
            heights = np.abs(crests)
        if self._any_limit:
            yield from self._beyond_limits(block, crests)

        falls, swings = crests - np.maximum(before, after), crests + crests[:, ::-1]
        # The small side of a lopsided wave is a rectifier at rest, not a sensor at its limit.
        level = (falls < _NEARLY_LEVEL * np.minimum(heights, swings)) & (4 * heights > swings)
        if level.any() and (suspects := self._suspects(level, crests, falls)) is not None:
            for row, side, low, high in flat_tops(known, places, crests, suspects, self._cycle):
                self._rails[row, side] = low, high, self._now + _MEMORY * self._rate
        yield from self._on_rails(block, crests)

    def _crests(self, block: Real) -> tuple[Index, Real]:
        """The column of each cycle's extremes, by row, side and cycle, and the wave at, before and after it.

        Troughs are negated, so that they can be treated as crests.
        """
        count, first = divmod(block.shape[1], self._length)
        places = np.empty((len(block), 2, count), np.intp)
        # Row by row, since numpy would first copy a block whose rows lie apart.
        for n, row in enumerate(block[:, first:].reshape(len(block), count, self._length)):
            row.argmax(1, places[n, 0])
            row.argmin(1, places[n, 1])
        places += np.arange(first, block.shape[1], self._length)
        columns = np.abs(np.minimum(places + self._beside, block.shape[1] - 1))
        return places, block[self._rows, columns] * _SIDES

    def _beyond_limits(self, block: Real, crests: Real) -> Iterator[tuple[int, Index]]:
        for row, ((low, high), (top, bottom)) in enumerate(
            zip(self._limits, crests.max(axis=2).tolist(), strict=True)
        ):
            if top >= high or -bottom <= low:
                fresh = block[row, self.overlap :]
                if len(columns := np.flatnonzero((fresh >= high) | (fresh <= low))):
                    yield row, columns + self.overlap

    def _suspects(self, level: NDArray[np.bool_], crests: Real, falls: Real) -> NDArray[np.bool_] | None:
        """Those of the `level` crests that deserve a closer look, if any do."""
        lowest, highest, counts = crests.min(axis=2).tolist(), crests.max(axis=2).tolist(), level.sum(axis=2)
        wanted = []
        for row, side in np.argwhere(counts).tolist():
            low, high, share = lowest[row][side], highest[row][side], counts[row, side] / level.shape[2]
            least, most, usual, until = self._sound.pop((row, side), (0.0, 0.0, 0.0, 0.0))
            if self._now < until and least <= low and high <= most and share < usual + 0.25:
                self._sound[row, side] = least, most, usual, until
                continue
            wanted.append((row, side))
            # A short block may not show enough, and at low rates each cycle is sampled differently.
            if high - low < 2 * (slack := 0.005 * abs(high)) and level.shape[2] > 3 and self._cycle > 64:
                self._sound[row, side] = low - slack, high + slack, share, self._now + _REST * self._rate
        if not wanted:
            return None
        if self._cycle <= 64:
            return level
        # Most cycles are alike, and one flat top gives the level for all of them.
        order = np.broadcast_to(np.arange(level.shape[2]), level.shape)
        ranks = np.array([crests, -crests, falls, -order, np.abs(order - level.shape[2] / 2)])
        rows, sides = np.transpose(wanted)
        chosen = np.zeros_like(level)
        chosen[rows, sides, np.where(level, ranks, np.inf).argmin(axis=3)[:, rows, sides]] = True
        return chosen

    def _on_rails(self, block: Real, crests: Real) -> Iterator[tuple[int, Index]]:
        """A crest that only touches a known level has no flat top to show, and is clipped all the same."""
        first = block.shape[1] % self._length
        for (row, side), (low, high, until) in list(self._rails.items()):
            self._sound.pop((row, side), None)
            touching = (crests[row, side] >= low) & (crests[row, side] <= high)
            if touching.any():
                reached = _SIDES[side] * block[row, first:] >= low
                yield row, first + np.flatnonzero(reached & touching.repeat(self._length))
            if self._now > until or crests[row, side, -1] > high:
                del self._rails[row, side]
