"""Finds samples that cannot be trusted."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Index, Real
from dsp.stream.saturation import flat_tops

# No sensor gives more, and the squares of anything less cannot overflow.
_LARGEST_SAMPLE = 1e15
# Seconds for which a level is remembered after the last flat top on it.
_LEVEL_MEMORY = 10.0
# Seconds for which a channel that was found unsaturated is not searched again, unless its crests change.
_SEARCH_INTERVAL = 3.0
# One frequency, near enough to both 50 and 60 Hz, turns samples into angles.
_MAINS_FREQUENCY = 55.0
# 8° from its crest, a sine has fallen by twice this share.
_NEARLY_LEVEL = 0.005
_SIDES = np.array([[1.0], [-1.0]])


class Screen:
    """Follows the channels of one stream. Each block repeats the last `overlap` samples of the one before."""

    def __init__(
        self, limits: Sequence[tuple[float, float]], rate: float, steady: Sequence[int] = ()
    ) -> None:
        """The `steady` rows hold no wave, so a flat top there is no saturation."""
        self._steady = list(steady)
        self.overlap = int(rate / 40)
        self._limits = limits
        self._any_limit = bool(np.isfinite(limits).any())
        self._rate, self._cycle, self._length = rate, rate / _MAINS_FREQUENCY, int(rate / 48)
        reach = max(1, round(self._cycle / (44 if self._cycle > 128 else 64)))
        self._beside = np.array([0, -reach, reach]).reshape(3, 1, 1)
        # By row and side: the band in which a sensor was seen to saturate, and when that is forgotten.
        self._saturation_levels: dict[tuple[int, int], tuple[float, float, float]] = {}
        # By row and side: the range of unsaturated crests, the share that was level, and the next search.
        self._unsaturated: dict[tuple[int, int], tuple[float, float, float, float]] = {}
        self._now = 0
        self._heights: Real | None = None

    def clipped(self, block: Real) -> Iterator[tuple[int, Index]]:
        """Turn infinite and absurd samples into NaN, in place, and yield rows with their clipped columns."""
        self._now += block.shape[1] - self.overlap
        places, crests, beside = self._crests(known := block)
        heights = self._heights = np.abs(crests)
        if not heights.max() < _LARGEST_SAMPLE:
            self._heights = None
            block[~(np.abs(block) < _LARGEST_SAMPLE)] = np.nan
            places, crests, beside = self._crests(known := np.nan_to_num(block))
            heights = np.abs(crests)
        if self._any_limit:
            yield from self._beyond_limits(block, crests)

        falls = crests - beside
        if self._steady:
            falls[self._steady] = np.inf
        if np.count_nonzero(falls < _NEARLY_LEVEL * heights):
            swings = crests + crests[:, ::-1]
            # The small side of a lopsided wave is a rectifier's pause, not a sensor at its limit.
            level = (falls < _NEARLY_LEVEL * np.minimum(heights, swings)) & (4 * heights > swings)
            if (suspects := self._suspects(level, crests, falls)) is not None:
                for row, side, low, high in flat_tops(known, places, crests, suspects, self._cycle):
                    self._saturation_levels[row, side] = low, high, self._now + _LEVEL_MEMORY * self._rate
        if self._saturation_levels:
            yield from self._at_saturation(block, crests)

    def extremes(self, first: int, last: int) -> tuple[Real, int, int] | None:
        """By row, the sizes of the crests in most of the columns `first` to `last`, and which those are.

        Columns count back from the last block's end. None if that block does not have them.
        """
        if self._heights is None:
            return None
        count = self._heights.shape[2]
        start, stop = max(-count, -(-first // self._length)), last // self._length
        if start >= stop:
            return None
        heights = self._heights[..., count + start : count + stop]
        return heights.reshape(len(heights), -1), start * self._length, stop * self._length

    def _crests(self, block: Real) -> tuple[Index, Real, Real]:
        """The column of each cycle's extremes, by row, side and cycle, its height, and the wave beside it.

        The last is the higher of the two sides. Troughs are negated, so that they can be treated as crests.
        """
        count, first = divmod(block.shape[1], self._length)
        places = np.empty((len(block), 2, count), np.intp)
        # Row by row, since numpy would first copy a block whose rows lie apart.
        cycles = block[:, first:].reshape(len(block), count, self._length)
        for row, highest, lowest in zip(cycles, places[:, 0], places[:, 1], strict=True):
            row.argmax(1, highest)
            row.argmin(1, lowest)
        places += np.arange(first, block.shape[1], self._length)
        columns = places[:, None] + self._beside
        values = np.empty(columns.shape)
        for row, wanted, out in zip(block, columns, values, strict=True):
            row.take(wanted, None, out, "clip")
        by_offset = values.swapaxes(0, 1).copy()
        by_offset *= _SIDES
        return places, by_offset[0], np.maximum(by_offset[1], by_offset[2])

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
        wanted, flat = [], level.reshape(2 * len(level), -1)
        for n in np.nonzero(flat.any(axis=1))[0].tolist():
            row, side = divmod(n, 2)
            own = crests[row, side].tolist()
            low, high, share = min(own), max(own), np.count_nonzero(flat[n]) / len(own)
            least, most, usual, until = self._unsaturated.pop((row, side), (0.0, 0.0, 0.0, 0.0))
            if self._now < until and least <= low and high <= most and share < usual + 0.25:
                self._unsaturated[row, side] = least, most, usual, until
                continue
            wanted.append((row, side))
            # Skip the next searches only if the crests are steady and this one is thorough: a short block
            # shows too little, and at low rates each cycle is sampled differently.
            if high - low < 2 * (slack := 0.005 * abs(high)) and level.shape[2] > 3 and self._cycle > 64:
                self._unsaturated[row, side] = (
                    low - slack,
                    high + slack,
                    share,
                    self._now + _SEARCH_INTERVAL * self._rate,
                )
        if not wanted:
            return None
        if self._cycle <= 64:
            return level
        # One flat top gives the level for all, so take the lowest, highest, flattest, last and middle crest.
        order = np.broadcast_to(np.arange(level.shape[2]), level.shape)
        ranks = np.array([crests, -crests, falls, -order, np.abs(order - level.shape[2] / 2)])
        rows, sides = np.transpose(wanted)
        chosen = np.zeros_like(level)
        chosen[rows, sides, np.where(level, ranks, np.inf).argmin(axis=3)[:, rows, sides]] = True
        return chosen

    def _at_saturation(self, block: Real, crests: Real) -> Iterator[tuple[int, Index]]:
        """The samples at a known saturation level, also of a crest that only touches it."""
        first = block.shape[1] % self._length
        for (row, side), (low, high, until) in list(self._saturation_levels.items()):
            self._unsaturated.pop((row, side), None)
            touching = (crests[row, side] >= low) & (crests[row, side] <= high)
            if touching.any():
                reached = _SIDES[side] * block[row, first:] >= low
                yield row, first + np.flatnonzero(reached & touching.repeat(self._length))
            if self._now > until or crests[row, side, -1] > high:
                del self._saturation_levels[row, side]
