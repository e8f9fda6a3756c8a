"""Tells a sensor at its limit from a wave that is flat by nature.

A saturated crest is level to within the noise, and has a corner at either end. A crest that is
rounded by harmonics, or by a coarse converter, has none, and a dimmer's has only one.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Index, Real

_POINTS_PER_CYCLE = 128
_SHORTEST_RUN = 4
# Just beyond a corner, the wave has fallen by this many times the scatter of the flat top. The second
# figure is for a wave that falls much more gently than a sine, as the flat-topped mains does.
_CORNER, _GENTLE_CORNER = 20.0, 300.0
# The most scatter, as a share of the height, on a block of current and on a top of only a few samples.
_QUIET_BLOCK, _QUIET_FEW = 0.003, 0.0015
_FEW = 12
# The deepest band, as a share of the height, that two samples alone may show to be a level.
_THIN_BAND = 0.007


def flat_tops(
    block: Real, places: Index, crests: Real, suspects: NDArray[np.bool_], cycle: float
) -> Iterator[tuple[int, int, float, float]]:
    """The row, the side, and the lowest and highest value of each level at which a channel saturates.

    `places` and `crests` are the columns and heights of the extremes, by row, side and cycle. Troughs are
    negated. Only the `suspects` among them are looked at. `cycle` is in samples.
    """
    rows, sides, cycles = np.nonzero(suspects)
    stride = max(1, round(cycle / _POINTS_PER_CYCLE))
    half = math.ceil(0.65 * cycle / stride) + 2
    centres, tops, signs = places[rows, sides, cycles], crests[rows, sides, cycles], 1.0 - 2 * sides
    columns = np.clip(centres[:, None] + stride * np.arange(-half, half + 1), 0, block.shape[1] - 1)
    depths = tops[:, None] - signs[:, None] * block[rows[:, None], columns]
    angle, found = 2 * math.pi * stride / cycle, set()
    for n, band, unevenness in _cornered(depths, np.abs(tops), angle):
        row, side = int(rows[n]), int(sides[n])
        if (row, side) in found:
            continue
        around = block[row, max(0, centres[n] - round(6 * cycle)) : centres[n] + round(6 * cycle)]
        alike = crests[row, side][np.abs(crests[row, side] - tops[n]) <= band]
        # Noise would also make the crests differ from each other. Harmonics do not.
        if _piled_up(tops[n] - signs[n] * around, band) and unevenness <= np.ptp(alike):
            found.add((row, side))
            yield row, side, tops[n] - band, tops[n] + band
    if cycle < _POINTS_PER_CYCLE:
        for row, side in sorted(set(zip(rows.tolist(), sides.tolist(), strict=True)) - found):
            top = crests[row, side].max()
            if band := _held(top - (1 - 2 * side) * block[row], abs(top), crests.shape[2], angle):
                yield row, side, top - band, top + band


def _cornered(depths: Real, heights: Real, angle: float) -> Iterator[tuple[int, float, float]]:
    """The crests that are flat between two corners, each with the depth of the band that holds its top.

    The third value is the scatter that is still to be shown to be noise, on a top of few samples.
    A row of `depths` says how far the wave lies below the crest in its middle, in steps of `angle`.
    """
    half = depths.shape[1] // 2
    near = max(2, round(0.12 / angle))
    noise = np.minimum(
        depths[:, half - near : half].max(axis=1), depths[:, half + 1 : half + near + 1].max(axis=1)
    )
    steps = np.diff(np.sort(depths))
    step = np.where(steps > 0, steps, np.inf).min(axis=1)
    bands = np.maximum(2 * noise, 2.5 * step)
    outside = np.abs(depths) > bands[:, None]
    first, last = half + 1 - outside[:, half::-1].argmax(axis=1), half - 1 + outside[:, half:].argmax(axis=1)
    beyond = np.maximum(2, (last - first + 5) // 10)
    each = np.arange(len(depths))
    falls = np.minimum(
        depths[each, np.maximum(first - beyond, 0)], depths[each, np.minimum(last + beyond, 2 * half)]
    )
    likely = (first <= half) & (last >= half) & (last - first >= _SHORTEST_RUN - 1) & (falls > 3 * bands)
    for n in np.flatnonzero(likely).tolist():
        top = depths[n, first[n] : last[n] + 1]
        scatter, fall = max(top.std(), 0.4 * step[n]), falls[n] - top.mean()
        swing = depths[n].max()
        height, width = min(heights[n], swing), min(1.4, len(top) * angle / 2)
        sine_fall = height * (1 - math.cos(width + (beyond[n] - 0.5) * angle) / math.cos(width))
        # A six-pulse bridge draws wide blocks, with steep sides or with pauses between them.
        pauses = np.mean(np.abs(depths[n] - heights[n]) < 0.1 * height) > 0.1
        blocky = width > 0.3 and (pauses or fall > 1.5 * sine_fall)
        few = len(top) < _FEW
        if heights[n] < swing / 4 or scatter > height * (
            _QUIET_FEW if few else _QUIET_BLOCK if blocky else 1
        ):
            continue
        # Rounded by the right harmonics, the mains is level over a few samples, however fine the converter.
        if few and fall < 0.4 * sine_fall:
            continue
        gentleness = max(1.0, (0.9 if few else 0.5) * sine_fall / fall)
        if fall > min(_CORNER * gentleness**3, _GENTLE_CORNER) * scatter:
            yield n, float(bands[n]), scatter - step[n] if few else 0.0


def _held(depths: Real, height: float, cycles: int, angle: float) -> float:
    """The depth of a band that pairs of samples stay in while those beside them move; else 0.

    At low rates a flat top is only two or three samples long. But the samples slide along the wave from
    cycle to cycle, and on a round crest two of them are level in only one position.
    """
    if cycles < 8:
        return 0.0
    band = 3 * np.partition(depths, cycles)[cycles]
    if band > _THIN_BAND * height:
        return 0.0
    steps = np.diff(np.unique(depths))
    band = max(band, 2.5 * steps.min()) if len(steps) else math.inf
    inside = depths <= band
    inside[[0, -1]] = False
    before, last = np.flatnonzero(np.diff(inside)).reshape(-1, 2).T
    pairs = (last - before >= 2) & (before > 0) & (last < len(depths) - 2)
    if band > _THIN_BAND * height or pairs.sum() < cycles / 3:
        return 0.0
    if height < depths.max() / 4 or not _piled_up(depths, band, 8):
        return 0.0
    beside = np.sort([depths[before[pairs]], depths[last[pairs] + 1]])
    # Without the outermost, which a dip or a spike may have moved.
    moved = (beside[:, -2] - beside[:, 1]).min()
    sine_step = height * angle * math.sin(min(1.5, np.mean((last - before)[pairs]) * angle / 2))
    return float(band) if moved > max(6 * band, 0.4 * sine_step) else 0.0


def _piled_up(depths: Real, band: float, reach: int = 4) -> bool:
    """Whether the cycles around agree: many samples lie in the band, and few just below it."""
    inside = np.count_nonzero(np.abs(depths) <= band)
    return bool(np.count_nonzero((depths > band) & (depths <= reach * band)) < 0.3 * inside)
