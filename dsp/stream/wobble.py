"""Takes the wobble that an interharmonic causes out of the angles that the estimator reads.

A tone near the fundamental swings a phasor's size and its angle alike, while a moving frequency only turns
it. So the part of the angle that can be predicted from the size is wobble. A least-squares fit over the
last anchors learns that prediction for each phase. It needs no later samples, and adds no lag to a ramp.

`readings` are those of `PhasorEstimator.read`. Other arrays are shaped (phases, anchors).
Angles are in radians.
"""

from __future__ import annotations

import math

import numpy as np

from dsp.arrays import Complex, Mask, Real

MEMORY = 40
"""A fit spans this many anchors."""
# A prediction uses an anchor and this many before it.
_LAGS = 5
# Angles are compared by their third differences, in which a ramp of the frequency leaves nothing.
_ORDER = 3
_SPAN = _LAGS + _ORDER
_FEWEST_ROWS = 8
# Anchors until the next fit: while the prediction holds, and after it has missed.
_LATER, _SOON = 24, 4
# A miss of the first size calls for a new fit. One of the second would spoil a harmonic window.
_SMALL_MISS, _LARGE_MISS = 1e-3, 2e-3
# Under a wobble of the first size, a miss of the second may cost a 10/12-cycle period 10 mHz.
_STRONG, _GROSS_MISS = 7e-3, 0.02
# Relative changes of a phasor in a cycle: one that calls for a fit, and the most that passes for a tone's.
_STIR, _LARGEST_TONE = 0.01, 0.16
# Swings of the size below this, or below this share of the largest, are too faint to predict from.
_FAINT, _FAINT_SHARE = 2e-5, 3e-3


class ToneCanceller:
    """`look` at new anchors, then `keep` those that were used. Absent phasors are NaN."""

    def __init__(self, phases: int) -> None:
        self.ripple = np.zeros((phases, 1))
        """The relative change of a phasor in a cycle that the lasting tones explain."""
        # Readings: of the kept anchors, and of those with the ones looked at.
        self._kept = self._seen = np.full((3, phases, MEMORY), np.nan, np.complex128)
        # The angles that were given for the last kept anchors, and then for those looked at.
        self._angles = np.full((phases, _ORDER + 2), np.nan)
        self._weights: Real | None = None
        self._largest = self._usual_miss = np.zeros((phases, 1))
        self._opening = np.zeros((phases, 0))
        self._first_miss = math.inf
        self.until_fit = math.inf
        """How many more anchors the present fit serves at most."""

    def learn_opening(self, readings: Complex) -> Real:
        """Fit the first anchors of a stream before they are looked at, and give their wobble."""
        phasors, changes, _ = readings
        if phasors.shape[1] < _SPAN + _FEWEST_ROWS:
            self.ripple = _ripple(changes)
            return np.zeros(phasors.shape)
        self._fit(readings[..., ::-1], math.inf)
        # The very first have no anchors before them, and are predicted from those after them.
        self._opening = self._predict(readings[..., ::-1])[:, : -_LAGS - 1 : -1]
        self._fit(readings, math.inf)
        self.until_fit = phasors.shape[1]
        return np.hstack([self._opening, self._predict(readings)])

    def look(self, readings: Complex) -> tuple[Real, Mask, Mask]:
        """Up to the next fit: angles without the wobble, where some may be left, and where some is."""
        phasors, changes, _ = readings
        self._seen = np.concatenate([self._kept, readings], axis=2)
        angles = np.arctan2(phasors.imag, phasors.real)
        if self._weights is not None:
            wobble = self._predict(self._seen[..., MEMORY - _LAGS :])
            opening = self._opening[:, : phasors.shape[1]]
            wobble[:, : opening.shape[1]] = opening
            angles -= wobble
        self._angles = np.concatenate([self._angles[:, : _ORDER + 2], angles], axis=1)
        misses = _roughness(self._angles)
        excess = _envelope(misses[:, 1:]) - self._usual_miss
        missed = (excess > _SMALL_MISS) | (np.abs(changes) > _STIR + self.ripple)
        doubts = spoilt = np.zeros(excess.shape, bool)
        self._first_miss = math.inf
        if np.count_nonzero(missed):
            self._first_miss = int(missed.any(axis=0).argmax())
            # A tone keeps the phasor moving, but less than a dip or a jump does.
            doubts = (excess > _LARGE_MISS) & (np.abs(changes) > _STIR / 4)
            recent = np.abs(self._seen[1, :, MEMORY - _SPAN :])
            doubts &= _throughout(recent < _LARGEST_TONE, _SPAN)
            # A miss that only alternates cancels over the even number of cycles in a harmonic window.
            doubts &= _envelope(misses[:, 1:] + misses[:, :-1]) > _LARGE_MISS
            # A step of the size upsets the prediction for `_LAGS` anchors.
            spoilt = (excess > _GROSS_MISS) & (self._largest > _STRONG)
            # After the edge of a deep dip it may be all wrong, which spoils a window under a weak tone too.
            after_edge = ~_throughout(~(recent[:, _ORDER:] >= _LARGEST_TONE), _LAGS)
            spoilt |= after_edge & (excess > _LARGE_MISS) & (self._largest > _LARGE_MISS)
        count = int(min(phasors.shape[1], self.until_fit, self._first_miss + _SOON))
        return angles[:, :count], doubts[:, :count], spoilt[:, :count]

    def keep(self, count: int) -> None:
        self._kept = self._seen[..., count : count + MEMORY]
        self._angles, self._opening = self._angles[:, count:], self._opening[:, count:]
        if self._first_miss < count and not self._opening.size:
            self.until_fit = min(self.until_fit, self._first_miss + _SOON)
        self.until_fit -= count
        if self.until_fit <= 0:
            # Misses become usual only by and by, so that a new tone is in doubt until it has been learnt.
            self._fit(self._kept, 2 * self._usual_miss + _SMALL_MISS)

    def _predict(self, readings: Complex) -> Real:
        """The wobble of all anchors but the first `_LAGS`."""
        if self._weights is None:
            return np.zeros(readings[0, :, _LAGS:].shape)
        wobble = (_swings(readings) * self._weights[:, None]).sum(axis=2)
        # A step of the size must not turn the angle further than the tone does.
        return np.where(np.isnan(wobble), 0, wobble.clip(-self._largest, self._largest))

    def _fit(self, readings: Complex, most_miss: Real | float) -> None:
        phasors, changes, _ = readings
        self.ripple = _ripple(changes)
        roughness = _roughness(np.angle(phasors[:, _LAGS:]))
        if not _holds_tone(roughness, changes):
            self._weights, self._largest = None, np.zeros_like(self._largest)
            self._usual_miss = np.minimum(4 * _median(np.abs(roughness)), most_miss)
            quiet = self.ripple.max() < _STIR / 2 and self._usual_miss.max() < _SMALL_MISS
            self.until_fit = math.inf if quiet else _LATER
            return
        swings = _swings(readings)
        calm = _throughout(np.abs(changes) < _STIR / 2 + 1.5 * self.ripple, _SPAN)
        calm &= calm.sum(axis=1, keepdims=True) >= _FEWEST_ROWS
        if calm.any() or self._weights is None:
            weights, misses = _robust_fit(np.diff(swings, _ORDER, axis=1), roughness, calm)
            wobble = np.abs(swings[:, _ORDER:] @ weights[..., None])[..., 0]
            self._weights = weights
            self._largest = 1.5 * np.where(calm, wobble, 0).max(axis=1, keepdims=True)
            self._usual_miss = np.minimum(4 * _median(misses), most_miss)
        self.until_fit = _LATER


def wobbles(readings: Complex) -> bool:
    """Whether the first anchors of a stream may hold a tone, so that it pays to wait for a whole fit."""
    phasors, changes, _ = readings
    if phasors.shape[1] <= _ORDER:
        return False
    return _holds_tone(_roughness(np.angle(phasors)), changes) or bool(_median(np.abs(changes)).max() > _STIR)


def _holds_tone(roughness: Real, changes: Complex) -> bool:
    """Whether both the angle and the size of some phase swing most of the time, not only in a transient."""
    return bool(np.minimum(_median(np.abs(roughness)), _median(np.abs(changes.real))).max() > _SMALL_MISS / 3)


def _ripple(changes: Complex) -> Real:
    return np.minimum(1.5 * _median(np.abs(changes)), _LARGEST_TONE)


def _roughness(angles: Real) -> Real:
    third = angles[:, 3:] - angles[:, :-3] - 3 * (angles[:, 2:-1] - angles[:, 1:-2])
    return (third + np.pi) % (2 * np.pi) - np.pi


def _envelope(misses: Real) -> Real:
    """The larger of each two neighbours, since at one anchor a tone's miss may be passing through zero."""
    sizes = np.abs(misses)
    return np.fmax(sizes[:, 1:], sizes[:, :-1])


def _swings(readings: Complex) -> Real:
    """How the size moved up to each anchor but the first `_LAGS`, shaped (phases, anchors, 3·`_LAGS`).

    Its steps between anchors miss a tone at half their rate, which its slopes at the anchors show. There, the
    tone's negative frequency leaks in at the same beat, and it takes both slopes to tell the two apart.
    """
    levels = np.array([np.log(np.abs(readings[0])), *(readings[1:].real / np.pi)])
    steps = levels[..., 1:] - levels[..., :-1]
    lagged = np.arange(steps.shape[2] - _LAGS + 1)[:, None] + np.arange(_LAGS)
    return np.concatenate(steps[..., lagged], axis=2)


def _robust_fit(inputs: Real, targets: Real, rows: Mask) -> tuple[Real, Real]:
    """Each phase's weights, and its misses. A second pass leaves out the rows that the first missed most."""
    used = rows
    for _ in range(2):
        known = np.where(used[..., None], inputs, 0).swapaxes(1, 2)
        normal = known @ known.swapaxes(1, 2)
        ridge = _FAINT**2 * MEMORY + _FAINT_SHARE**2 * normal.trace(axis1=1, axis2=2)
        normal += ridge[:, None, None] * np.eye(normal.shape[1])
        weights = np.linalg.solve(normal, known @ np.where(used, targets, 0)[..., None])
        misses = np.abs(targets - (inputs @ weights)[..., 0])
        used = rows & (misses <= 3 * _median(np.where(rows, misses, np.nan)))
    return weights[..., 0], misses


def _throughout(holds: Mask, before: int) -> Mask:
    """For all anchors but the first `before`: whether `holds` there, and at that many before."""
    runs = np.arange(holds.shape[1] - before)[:, None] + np.arange(before + 1)
    return np.asarray(holds[:, runs].all(axis=2))


def _median(values: Real) -> Real:
    """Of each phase's known values, as a column; zero if it has none."""
    middles = (~np.isnan(values)).sum(axis=1) // 2
    return np.fmax(np.sort(values, axis=1)[np.arange(len(values)), middles], 0)[:, None]  # type: ignore[no-any-return]
