"""Tells a sensor at its limit from a wave that is flat by nature.

A saturated crest is level to within the noise, and has a corner at either end. A crest that is
rounded by harmonics, or by a coarse converter, has none, and a dimmer's has only one. Where noise or
a soft knee hides the corners, the flanks show the sine whose crest is missing. The blocks of a
rectifier or an inverter have corners too, and are known by their outline.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Index, Real, distinct

_POINTS_PER_CYCLE = 128
_SHORTEST_TOP = 4
# Just beyond a corner, the wave has fallen by this many times the scatter of the flat top. The second
# figure is for a wave that falls much more gently than a sine, as the flat-topped mains does.
_CORNER_FALL, _GENTLE_CORNER_FALL = 20.0, 300.0
# The most scatter, as a share of the height, on a wide top with steep sides and on a short top.
_WIDE_TOP_SCATTER, _SHORT_TOP_SCATTER = 0.003, 0.0015
# A top of fewer samples than this is short.
_SHORT_TOP = 12
# The deepest band, as a share of the height, in which two samples count as a flat top.
_PAIR_BAND = 0.007
# Flat-topped mains keeps more than this share of the crest that its flanks lead to.
_MAINS_CREST = 0.84
# How far, in RMS and as a share of the height, flanks may be from a sine and a top from level.
_SHAPE_ERROR = 0.002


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
    offsets = stride * np.arange(-half, half + 1)
    columns = np.clip(centres[:, None] + offsets, 0, block.shape[1] - 1)
    depths = tops[:, None] - signs[:, None] * block[rows[:, None], columns]
    angle, found = 2 * math.pi * stride / cycle, set()

    def switched(row: int, side: int, top: float) -> bool:
        # A start, a stop or a gap spoils the outline of one crest, so up to five of its height are asked.
        equals = places[row, side][np.abs(crests[row, side] - top) <= 0.05 * abs(top)][-5:]
        waves = block[row, np.clip(equals[:, None] + offsets, 0, block.shape[1] - 1)] * (1 - 2 * side)
        whole = [wave for wave in waves / abs(top) if _reach(wave, 0.15).max() < half]
        return 2 * sum(_switched(wave, angle) for wave in whole) >= max(1, len(whole))

    for n, band, unevenness in _cornered(depths, np.abs(tops), angle):
        row, side = int(rows[n]), int(sides[n])
        if (row, side) in found:
            continue
        around = block[row, max(0, centres[n] - round(6 * cycle)) : centres[n] + round(6 * cycle)]
        alike = crests[row, side][np.abs(crests[row, side] - tops[n]) <= band]
        # Noise would also make the crests differ from each other. Harmonics do not.
        if (
            _dwells_at_top(tops[n] - signs[n] * around, band)
            and unevenness <= np.ptp(alike)
            and not switched(row, side, tops[n])
        ):
            found.add((row, side))
            yield row, side, tops[n] - band, tops[n] + band
    # A sine stays within 4 % of its crest for 33°.
    wide = np.count_nonzero(depths < 0.04 * tops[:, None], axis=1) * angle > math.radians(45)
    for n in np.flatnonzero(wide & (tops > 0)).tolist():
        row, side, reach = int(rows[n]), int(sides[n]), half * stride
        if (row, side) not in found and reach <= centres[n] < block.shape[1] - reach:
            wave = signs[n] * block[row, centres[n] - reach : centres[n] + reach + 1] / tops[n]
            if (band := _cut_sine_band(wave, cycle) * tops[n]) and not switched(row, side, tops[n]):
                found.add((row, side))
                yield row, side, tops[n] - band, tops[n] + band
    if cycle < _POINTS_PER_CYCLE:
        for row, side in sorted(set(zip(rows.tolist(), sides.tolist(), strict=True)) - found):
            top = crests[row, side].max()
            band = _level_pairs_band(top - (1 - 2 * side) * block[row], abs(top), crests.shape[2], angle)
            if band and not switched(row, side, top):
                yield row, side, top - band, top + band


def _reach(wave: Real, level: float) -> Index:
    """For how many samples the wave stays above a level, before and after its middle."""
    half, below = len(wave) // 2, wave <= level
    below[[0, -1]] = True
    return np.array([below[half::-1].argmax(), below[half:].argmax()])


def _switched(wave: Real, angle: float) -> bool:
    """Whether the crest in the middle, of height 1, is one of the levels that a bridge switches between.

    The samples are `angle` apart. A cut sine has sloping sides, and rests on no other level.
    """
    top, foot = _reach(wave, 0.85), _reach(wave, 0.15)
    sides, width = foot - top, top.sum() * angle
    # A square wave, or the blocks of a bridge with no overlap.
    if width > math.radians(50) and sides.max() <= round(math.radians(7) / angle):
        return True
    # A block that a start or a stop has cut short. A saturated dimmer's other side is a slower one.
    if angle < math.radians(7) and sides.min() == 0 and sides.max() * angle < math.radians(25):
        return True
    half = len(wave) // 2
    # Six pulses: a wide block with like sides, and a pause at zero that is longer than they are.
    pause = np.count_nonzero(np.abs(wave[max(0, half - foot[0] - foot.sum() // 2) : half]) < 0.15)
    if width > math.radians(70) and sides.max() < min(pause, 2 * sides.min() + 2):
        return True
    # Twelve pulses, or six behind a delta winding: a step on each side, where a sine would move by a fifth.
    span = max(2, round(math.radians(14) / angle))
    for side in (wave[half::-1][: foot[0]], wave[half:][: foot[1]]):
        lower = side[np.argmax(side < 0.8) :]
        if lower[0] >= 0.8 or not (lower[:-span] - lower[span:] < 0.04).any():
            return False
    return True


def _cut_sine_band(wave: Real, cycle: float) -> float:
    """The depth of a band that holds the top, if the half wave is a sine with its crest cut off; else 0.

    The crest is in the middle, with a height of 1.
    """
    half, (before, after) = len(wave) // 2, _reach(wave, 0)
    if not 0.37 < (before + after) / cycle < 0.7:
        return 0.0
    lobe = wave[half - before : half + after + 1]
    times = np.linspace(-0.5, 0.5, len(lobe))
    on_flank = lobe < 0.85
    flanks, at = lobe[on_flank], times[on_flank]
    middle = lobe[np.abs(times) < 0.1]
    if len(flanks) < 10 or len(middle) < 5:
        return 0.0
    noise = math.sqrt(np.mean(np.diff(middle, 2) ** 2) / 6)
    # What noise alone may add to the errors of shape below. Much more, and harmonics could hide in it.
    if (by_noise := 3.5 * noise / math.sqrt(len(flanks))) > 2.5 * _SHAPE_ERROR:
        return 0.0
    # The third term corrects the frequency, which the zero crossings give only roughly.
    terms = np.array([np.cos(np.pi * times), np.sin(np.pi * times), times * np.sin(np.pi * times)]).T
    sine = terms @ np.linalg.lstsq(terms[on_flank], flanks, rcond=None)[0]
    if _MAINS_CREST * sine.max() < 1 or min(np.count_nonzero(at < 0), np.count_nonzero(at > 0)) < 4:
        return 0.0
    # The inner part of what was cut, clear of the knees.
    inner = sine > 1 + 0.6 * (sine.max() - 1)
    errors = _trend(sine[on_flank], flanks - sine[on_flank]), _trend(times[inner], lobe[inner])
    return max(4 * noise, 0.005) if max(errors) < _SHAPE_ERROR + by_noise else 0.0


def _trend(x: Real, y: Real) -> float:
    """The standard deviation of the cubic that best follows y, which leaves out most of the noise."""
    powers = np.vander(x, 4)
    return float(np.std(powers @ np.linalg.lstsq(powers, y, rcond=None)[0]))


def _resolution(depths: Real, noiseless: NDArray[np.bool_]) -> Real:
    """The converter's step, or a small multiple of it, for each row.

    A noiseless wave in step with the sample clock shows few values, far apart. The gaps between them still
    differ by single steps.
    """
    gaps = np.diff(np.sort(depths))
    steps: Real = np.where(gaps > 0, gaps, np.inf).min(axis=1)
    # A gap that occurs often is the step itself.
    rare = np.count_nonzero((gaps > 0) & (gaps < 1.001 * steps[:, None]), axis=1) <= 4
    for n in np.flatnonzero(noiseless & rare & (steps < np.inf)).tolist():
        changes = np.diff(np.sort(gaps[n]))
        steps[n] = changes.min(initial=steps[n], where=changes > 1e-6 * depths[n].max())
    return steps


def _cornered(depths: Real, heights: Real, angle: float) -> Iterator[tuple[int, float, float]]:
    """The crests that are flat between two corners, each with the depth of the band that holds its top.

    The third value is the scatter of a short top beyond one step, which may be noise or harmonics.
    A row of `depths` says how far the wave lies below the crest in its middle, in steps of `angle`.
    """
    half = depths.shape[1] // 2
    near = max(2, round(0.12 / angle))
    noise = np.minimum(
        depths[:, half - near : half].max(axis=1), depths[:, half + 1 : half + near + 1].max(axis=1)
    )
    step = _resolution(depths, noise == 0)
    bands = np.maximum(2 * noise, 2.5 * step)
    outside = np.abs(depths) > bands[:, None]
    first, last = half + 1 - outside[:, half::-1].argmax(axis=1), half - 1 + outside[:, half:].argmax(axis=1)
    beyond = np.maximum(2, (last - first + 5) // 10)
    each = np.arange(len(depths))
    falls = np.minimum(
        depths[each, np.maximum(first - beyond, 0)], depths[each, np.minimum(last + beyond, 2 * half)]
    )
    likely = (first <= half) & (last >= half) & (last - first >= _SHORTEST_TOP - 1) & (falls > 3 * bands)
    for n in np.flatnonzero(likely).tolist():
        top = depths[n, first[n] : last[n] + 1]
        scatter, fall = max(top.std(), 0.4 * step[n]), falls[n] - top.mean()
        swing = depths[n].max()
        height, width = min(heights[n], swing), min(1.4, len(top) * angle / 2)
        sine_fall = height * (1 - math.cos(width + (beyond[n] - 0.5) * angle) / math.cos(width))
        # On a wide top with steep sides or pauses, scatter may be a rectifier's ripple and not noise.
        pauses = np.mean(np.abs(depths[n] - heights[n]) < 0.1 * height) > 0.1
        rectangular = width > 0.3 and (pauses or fall > 1.5 * sine_fall)
        short = len(top) < _SHORT_TOP
        if heights[n] < swing / 4 or scatter > height * (
            _SHORT_TOP_SCATTER if short else _WIDE_TOP_SCATTER if rectangular else 1
        ):
            continue
        # Rounded by the right harmonics, the mains is level over a few samples, however fine the converter.
        if short and fall < 0.4 * sine_fall:
            continue
        gentleness = max(1.0, (0.9 if short else 0.5) * sine_fall / fall)
        if fall > min(_CORNER_FALL * gentleness**3, _GENTLE_CORNER_FALL) * scatter:
            yield n, float(bands[n]), scatter - step[n] if short else 0.0


def _level_pairs_band(depths: Real, height: float, cycles: int, angle: float) -> float:
    """The depth of a band that pairs of samples stay in while those beside them move; else 0.

    At low rates a flat top is only two or three samples long. But the samples slide along the wave from
    cycle to cycle, and on a round crest two of them are level in only one position.
    """
    if cycles < 8:
        return 0.0
    band = 3 * np.partition(depths, cycles)[cycles]
    if band > _PAIR_BAND * height:
        return 0.0
    steps = np.diff(distinct(depths))
    band = max(band, 2.5 * steps.min()) if len(steps) else math.inf
    inside = depths <= band
    inside[[0, -1]] = False
    before, last = np.flatnonzero(np.diff(inside)).reshape(-1, 2).T
    pairs = (last - before >= 2) & (before > 0) & (last < len(depths) - 2)
    if band > _PAIR_BAND * height or pairs.sum() < cycles / 3:
        return 0.0
    if height < depths.max() / 4 or not _dwells_at_top(depths, band, 8):
        return 0.0
    beside = np.sort([depths[before[pairs]], depths[last[pairs] + 1]])
    # Without the outermost, which a dip or a spike may have moved.
    moved = (beside[:, -2] - beside[:, 1]).min()
    sine_step = height * angle * math.sin(min(1.5, np.mean((last - before)[pairs]) * angle / 2))
    return float(band) if moved > max(6 * band, 0.4 * sine_step) else 0.0


def _dwells_at_top(depths: Real, band: float, reach: int = 4) -> bool:
    """Whether the cycles around agree: many samples lie in the band, and few just below it."""
    inside = np.count_nonzero(np.abs(depths) <= band)
    return bool(np.count_nonzero((depths > band) & (depths <= reach * band)) < 0.3 * inside)
