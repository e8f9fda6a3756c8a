"""Tells a moving fundamental from the interharmonics beside it.

One phasor for a whole period would count a change of load as distortion, and one for each cycle would
swallow the interharmonics. So the cycles' phasors are fitted by a slow curve, over about a second.
"""

from __future__ import annotations

from functools import lru_cache
from typing import TypeVar

import numpy as np

from dsp.arrays import Complex, Real
from dsp.power.integrals import Integrals

Values = TypeVar("Values", Real, Complex)

_FITTED_CYCLES = 60
# A shorter span is fitted together with the cycles before it.
_SELF_CONTAINED = 45
# The fewest cycles that hold a whole beat of a tone 10 Hz away.
_BEAT_CYCLES = 5
# The cycles needed for a line, a parabola and a cubic that leave a tone 10 Hz away alone.
_CYCLES_FOR_DEGREE = (11, 24, 38)
# A cubic through this many cycles leaves at least this share of such a tone's square.
_PIECE_CYCLES, _LEFT_OF_TONE = 12, 0.6
# So does a line through this many. Through five or six it leaves at least this share.
_LINE_CYCLES, _LEFT_BY_LINE = 7, 0.2
# Through `_PIECE_CYCLES` or more, it leaves at least this share.
_LEFT_BY_LONG_LINE = 0.8
# Two cycles or more hold over this share of such a tone's square around their mean.
_AROUND_MEAN = 1 / 8
# One step of the load shows in up to four third differences, and a dip has two steps.
_STEP_BENDS = 8
# The square of a step is this many times that of the changes that tones and noise make.
_STEP_OVER_USUAL = 10.0
# Departures and slopes under this share of the fundamental are at most 0.03 points of THD.
_NEGLIGIBLE = 3e-4
# The mean square of a tone over that of its third difference, 5 Hz and 10 Hz from the fundamental.
_NEAREST_TONE, _NEAR_TONE = 75.0, 3.0
# A sine, and a cosine, whose amplitude changes by 1 in a cycle have this much more RMS than their phasor.
_SINE_SLOPE, _COSINE_SLOPE = np.sqrt(1 / 12 + np.array([-3, 1]) / (4 * np.pi) ** 2)


class FundamentalCurve:
    """Follows the channels of one unbroken stretch of samples."""

    def __init__(self) -> None:
        self._earlier: tuple[Complex, Real] | None = None
        self._last: Complex | None = None

    def split(self, cycles: Integrals, *, disturbed: bool) -> Complex:
        """Four sets of phasors, shaped (4, cycles, channels): the cycles' own, the part of those that is not
        fundamental, the fundamental's curve, and what its slope within each cycle adds to its mean square.

        `disturbed` cycles say nothing of those that follow.
        """
        out = np.zeros((4, *cycles.fundamentals.shape), np.complex128)
        own, departures, curve, slopes = out
        own[:] = cycles.fundamentals
        if whole := cycles.gaps is None or cycles.kept.all():
            departures[:] = self._departures(cycles.fundamentals, cycles.centres)
        path = curve[:] = own - departures
        if len(own) < 3 and self._last is not None:
            path = np.concatenate([self._last, path])
        self._last = path[-3:]
        # A slope adds less than a third of the change from one cycle to the next.
        if len(path) > 2 and not _negligible(changes := path[1:] - path[:-1], 3 * path[-1]):
            slopes[:] = _slopes(changes)[-len(own) :]
        if disturbed or not whole:
            self._earlier = self._last = None
        return out

    def _departures(self, phasors: Complex, centres: Real) -> Complex:
        count, earlier = len(phasors), self._earlier
        if earlier is None or count >= _SELF_CONTAINED:
            self._earlier = phasors, centres
            return _without_steps(phasors, count)
        fitted = np.concatenate([earlier[0], phasors])[-_FITTED_CYCLES:]
        centres = np.concatenate([earlier[1], centres])[-_FITTED_CYCLES:]
        self._earlier = fitted, centres
        if _degree(count) and _negligible(departures := _residual(phasors, _degree(count)), phasors[-1]):
            return departures
        # Each span has its own reference for angles, so all are turned to a common, smooth one.
        offsets = centres - centres[0]
        wobble = _residual(offsets, min(3, _degree(len(offsets)) + 2)) * (len(offsets) - 1) / offsets[-1]
        turns = np.exp(-2j * np.pi * wobble)[:, None]
        return _without_steps(fitted * turns, count) / turns[-count:]  # type: ignore[no-any-return]


def _negligible(part: Complex, whole: Complex) -> bool:
    """Whether each channel's `part`, as an RMS over the cycles, is too small to count beside its `whole`."""
    limit = _NEGLIGIBLE**2 * len(part)
    return not np.count_nonzero(_squares(part).sum(axis=0) > limit * _squares(whole))


def _slopes(changes: Complex) -> Complex:
    """The smaller change on either side of a cycle is its slope. The larger may be a step."""
    sizes = _squares(changes)
    slopes = np.where(sizes[1:] < sizes[:-1], changes[1:], changes[:-1])
    slopes.real *= _SINE_SLOPE
    slopes.imag *= _COSINE_SLOPE
    ends = slopes[[0, -1]]
    if len(slopes) > 1:
        # The cycle that holds a step has two large changes, and its neighbour must not take them over.
        further = slopes[[1, -2]]
        ends = np.where(4 * _squares(further) < _squares(ends), further, ends)
    return np.concatenate([ends[:1], slopes, ends[1:]])


def _off_steps(departures: Complex, changes: Complex) -> Complex:
    """What is left of `departures` if the curve steps where a channel's change stands out from its others."""
    sizes = _squares(changes)
    usual = np.sort(sizes, axis=0)[-1 - min(_STEP_BENDS, len(sizes) // 3)]
    steps = sizes > _STEP_OVER_USUAL * usual
    if steps.any():
        for channel in np.flatnonzero(steps.any(axis=0)):
            stairs = np.tri(len(departures), k=-1)[:, np.flatnonzero(steps[:, channel])]
            basis = np.linalg.qr(_residual(stairs, _degree(len(stairs))))[0]
            departures[:, channel] -= basis @ (basis.T @ departures[:, channel])
    return departures


def _off_pieces(phasors: Complex, departures: Complex, count: int) -> Complex:
    """The last `count` departures, or those from short curves, which follow a start that one curve cannot."""
    recent = np.ascontiguousarray(phasors[-max(count, _PIECE_CYCLES) :])
    departures = departures[-len(recent) :]
    local = (_piecewise(len(recent)) @ recent.view(np.float64)).view(np.complex128)
    size = _squares(departures).sum(axis=0)
    # A tone's departures go round in a circle, and those of the load lie along a line.
    straight = 3 * np.abs((departures * departures).sum(axis=0)) > size
    # In a span too short to hold a tone's beat, a ramp is the likelier.
    left = _LEFT_BY_LINE if count >= _BEAT_CYCLES and len(recent) < _LINE_CYCLES else _LEFT_OF_TONE
    local_size = _squares(local).sum(axis=0)
    better = straight & (local_size < left * size)
    departures = np.where(better, local, departures)
    if count < _SELF_CONTAINED and len(recent) >= _PIECE_CYCLES:
        # A bend among the earlier cycles spoils the curve, and then a line through these fits better.
        line = _residual(recent, 1)
        better = _squares(line).sum(axis=0) < _LEFT_BY_LONG_LINE * np.where(better, local_size, size)
        departures = np.where(better, line, departures)
    return departures[-count:]


def _without_steps(phasors: Complex, count: int) -> Complex:
    """How the last `count` phasors depart from the curve, as far as a tone can explain that.

    A tone bends the phasors' path all the time, and a step of the load only for a moment.
    """
    if len(phasors) < _BEAT_CYCLES:
        # Too few to tell a tone from a ramp, which is the likelier.
        return _residual(phasors, 1)[-count:]
    departures = _residual(phasors, _degree(len(phasors)))
    if _negligible(departures[-count:], phasors[-1]):
        return departures[-count:]
    changes = phasors[1:] - phasors[:-1]
    departures = _off_pieces(phasors, _off_steps(departures, changes), count)
    bends = _squares(changes[2:] + changes[:-2] - 2 * changes[1:-1])
    usual = np.sort(bends, axis=0)[: len(bends) - min(_STEP_BENDS, len(bends) // 3)]
    bend = usual.sum(axis=0) * (count / len(usual))
    size = _squares(departures).sum(axis=0)
    if count < min(len(phasors), _PIECE_CYCLES):
        own = bends[-max(1, count - 3) :]
        doubtful = size > _NEAR_TONE * np.minimum(bend, own.sum(axis=0) * (count / len(own)))
        # A step among the earlier cycles spoils the curve, and then one phasor fits better.
        level = _residual(phasors[-count:], 0)
        level_size = _squares(level).sum(axis=0)
        if count > 1:
            doubtful |= level_size < _AROUND_MEAN * size
        better = doubtful & (level_size < size)
        departures, size = np.where(better, level, departures), np.where(better, level_size, size)
    return departures * np.sqrt(np.fmin(1, _NEAREST_TONE * bend / size))  # type: ignore[no-any-return]


def _squares(values: Complex) -> Real:
    return (values * values.conj()).real


def _degree(cycles: int) -> int:
    return sum(cycles >= needed for needed in _CYCLES_FOR_DEGREE)


def _residual(values: Values, degree: int) -> Values:
    """What the best polynomial along axis 0 leaves."""
    basis = _polynomials(len(values), degree)
    # On real and imaginary parts side by side, the products take a quarter of the work of complex ones.
    parts = np.ascontiguousarray(values).view(np.float64)
    return values - basis.dot(basis.T.dot(parts)).view(values.dtype)  # type: ignore[no-any-return]


@lru_cache(maxsize=32)
def _piecewise(count: int) -> Real:
    """Maps values to what a cubic leaves in each of as many pieces as fit, or else what a line leaves."""
    if count < _PIECE_CYCLES:
        return _residual(np.eye(count), 1)
    out = np.eye(count)
    for piece in np.array_split(np.arange(count), count // _PIECE_CYCLES):
        out[np.ix_(piece, piece)] = _residual(np.eye(len(piece)), 3)
    return out


@lru_cache(maxsize=128)
def _polynomials(count: int, degree: int) -> Real:
    """Orthonormal columns."""
    return np.linalg.qr(np.vander(np.linspace(-1, 1, count), min(degree + 1, count)))[0]
