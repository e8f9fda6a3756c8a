"""Follows the grid and finds its cycle boundaries.

An anchor is a position in the stream at which the fundamental's phasor is estimated. Anchors are one nominal
cycle apart, and boundaries lie between them where the phase passes a whole cycle. `PhasorEstimator` reads
them, `ToneCanceller` takes interharmonics out of their angles, and `Lock` says which to trust.

Each anchor depends only on the samples and on earlier anchors, so the boundaries do not depend on when
`advance` is called. Phases are in cycles, and speeds in cycles a sample.
"""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass, field

import numpy as np

from dsp.arrays import Complex, Mask, Real
from dsp.kernels import EDGE
from dsp.stream.acquisition import FirstCycles
from dsp.stream.buffer import SampleBuffer
from dsp.stream.estimator import PhasorEstimator
from dsp.stream.lock import RESIZED, SEVERE, UNSTEADY, Lock, Reading
from dsp.stream.short import LONGEST, fit_cycles
from dsp.stream.wobble import MEMORY, ToneCanceller, wobbles

LOWEST, HIGHEST = 40.0, 85.0

# The speed is the median of this many advances, which a phase jump does not move.
_HISTORY = 5
# On a ramp the newest advance is up to this share ahead of that median. More than that is a jump.
_RAMP_LAG = 0.005
# The cycles that are read before the first boundary is given, unless a tone has to be learnt from more.
_OPENING = 8
# From this many anchors on, arrays are quicker than a loop.
_MANY = 12


@dataclass(slots=True)
class Boundaries:
    """Positions, and for the cycle that ends at each: whether it was locked, and the grid's cycle length."""

    positions: list[float] = field(default_factory=list)
    synced: list[bool] = field(default_factory=list)
    lengths: list[float] = field(default_factory=list)

    def take(self, cycles: int) -> Boundaries:
        """Remove the first cycles. Their last boundary stays, to start the next."""
        head = Boundaries(self.positions[: cycles + 1], self.synced[: cycles + 1], self.lengths[: cycles + 1])
        del self.positions[:cycles], self.synced[:cycles], self.lengths[:cycles]
        return head


class CycleTracker:
    """Adds to `found` the boundaries of one unbroken stretch of samples, which starts at `buffer.start`."""

    def __init__(
        self, buffer: SampleBuffer, estimator: PhasorEstimator, rate: float, frequency: float, floor: float
    ) -> None:
        self.found = Boundaries()
        self._buffer, self._estimator, self._floor = buffer, estimator, floor
        self._first, self._rate = buffer.start, rate
        self._spacing = round(rate / frequency)
        self._slowest, self._fastest = LOWEST / rate, HIGHEST / rate
        self._speed = frequency / rate
        self._advances: deque[float] = deque(maxlen=_HISTORY)
        self._lock, self._wobble = Lock(), ToneCanceller(estimator.phases)
        self._opening_cycles = _OPENING
        # The last anchor, the phase there, and the speed at which the phase reached it.
        self._anchor: int | None = None
        self._phase, self._slope = 0.0, self._speed
        # The phase of the next boundary, and whether the cycle that ends there has been locked so far.
        self._crossing: int | None = None
        self._cycle_locked = True
        self._started = False
        self._since_tuning = 0
        # The last two steady sets of angles. The newer may hold the first trace of a transient.
        self._references: deque[list[float]] = deque(maxlen=2)

    @property
    def cycle_length(self) -> float:
        return 1 / self._speed

    @property
    def oldest_needed(self) -> int:
        if not self.found.positions or self._anchor is None:
            return self._first
        return min(math.floor(self.found.positions[0]) - EDGE, self._anchor - self._estimator.reach)

    def due(self, position: float) -> int:
        """How far the buffer must reach for the boundary nearest to `position` to be found."""
        if self._anchor is None:
            return self._first + self._opening_cycles * self._spacing
        # When in doubt, answer late, or a grid at just that phase would cost a second call in each period.
        # The doubt is narrow, since such a period's record comes a cycle later.
        cycle = round(self._phase + (position - self._anchor) * self._speed + 0.001)
        anchors = math.ceil((cycle - self._phase) / self._speed / self._spacing - 0.499)
        return self._anchor + max(1, anchors) * self._spacing + self._lookahead

    def advance(self, end: int) -> None:
        """Use the samples up to `end`."""
        if self._anchor is not None or (end >= self.due(0) and self._acquire(end, may_wait=True)):
            self._follow(end)

    def finish(self) -> None:
        """Carry the phase on to the end of the samples."""
        if self._anchor is None and self._fit_short_capture():
            return
        if self._anchor is not None or self._acquire(self._buffer.end, may_wait=False):
            self._follow(self._buffer.end)
            assert self._anchor is not None
            self._emit(self._speed, self._buffer.end + 0.5 - self._anchor, self._lock.held)

    def _fit_short_capture(self) -> bool:
        """Lay whole cycles in the middle of the samples: there may be none between two zero crossings."""
        count = self._buffer.end - self._first
        # Four cycles at 60 Hz are under LONGEST, and following them is the more accurate.
        if not 0 < count < min(LONGEST * self._rate, 3.9 * self._spacing):
            return False
        voltages = self._estimator.voltages(self._buffer, self._first, count)
        if not (voltages.std(axis=1) > self._floor).any() or not (fit := fit_cycles(voltages, self._rate)):
            return False
        self._speed, length = fit.frequency / self._rate, self._rate / fit.frequency
        first = self._first + (count - 1 - fit.cycles * length) / 2
        self.found.positions += [first + cycle * length for cycle in range(fit.cycles + 1)]
        self.found.synced += [fit.is_sure] * (fit.cycles + 1)
        self.found.lengths += [length] * (fit.cycles + 1)
        return True

    @property
    def _lookahead(self) -> int:
        return max(self._estimator.reach, self._spacing // 2 + EDGE + 1) + 1

    def _acquire(self, last: int, *, may_wait: bool) -> bool:
        """Find the speed from the first cycles, and set the first anchor. False if there are too few."""
        end = min(last, self.due(0))
        opening = FirstCycles(self._buffer, self._estimator, self._first, end, self._spacing, self._floor)
        speed = opening.tune(self._speed, self._slowest, self._fastest)
        if speed is None:
            return False
        readings = opening.read(self._spacing)
        phasors = readings[0]
        if self._slowest <= speed <= self._fastest:
            self._speed = speed
            if self._opening_cycles > _OPENING:
                phasors = phasors * np.exp(-1j * self._wobble.learn_opening(readings))
            elif wobbles(readings):
                self._opening_cycles = MEMORY + 2
                return (last >= self.due(0) or not may_wait) and self._acquire(last, may_wait=may_wait)
            speed = opening.first_speed(phasors, speed)
        if not math.isnan(speed):
            self._add_advances([speed] * _HISTORY)
        self._slope = self._speed
        if not np.isnan(phasors[0, 0]):
            self._references.append((np.angle(phasors[:, 0]) / (2 * np.pi)).tolist())
        if end - self._first - self._estimator.reach < self._lookahead:
            return False
        self._anchor = self._first + self._estimator.reach - self._spacing
        self._phase = (self._anchor - self._first) * self._speed
        return True

    def _follow(self, end: int) -> None:
        assert self._anchor is not None
        while (count := (end - self._lookahead - self._anchor) // self._spacing) > 0:
            # Anchors read with an outdated window are read again, so read few while the frequency moves.
            count = int(min(count, 4 + self._since_tuning, self._wobble.until_fit))
            first = self._anchor + self._spacing
            anchors = range(first, first + count * self._spacing, self._spacing)
            readings, dead = self._estimator.read(self._buffer, anchors, self._floor)
            angles, doubts, spoilt = self._wobble.look(readings)
            count = angles.shape[1]
            angles, changes = angles / (2 * np.pi), readings[1, :, :count]
            if count < _MANY or np.count_nonzero(doubts | spoilt) or not self._glide(angles, changes):
                count = self._walk(angles, changes, doubts, spoilt, dead[:count])
            self._wobble.keep(count)

    def _glide(self, angles: Real, changes: Complex) -> bool:
        """Do what `_walk` would, for all anchors at once, if they are steady and the window stays in tune."""
        if self._anchor is None or self._crossing is None or not (self._lock.calm and self._cycle_locked):
            return False
        if np.count_nonzero(np.abs(changes) >= UNSTEADY + self._wobble.ripple):
            return False
        usual, count = self._speed * self._spacing, angles.shape[1]
        before = np.concatenate([[self._phase], angles[0, :-1]])
        advances = usual + (angles[0] - before - usual + 0.5) % 1 - 0.5
        slopes = advances / self._spacing
        # Without phase A the slopes are NaN, which suits no window.
        if not (self._estimator.suits(slopes.min()) and self._estimator.suits(slopes.max())):
            return False
        phases = self._phase + advances.cumsum()
        limits = phases + advances / 2
        crossings = np.arange(self._crossing, math.floor(limits[-1]) + 1)
        nearest = limits.searchsorted(crossings)
        lengths = 1 / slopes[nearest]
        offsets = self._spacing * (nearest + 1) + (crossings - phases[nearest]) * lengths
        self.found.positions += (self._anchor + offsets).tolist()
        self.found.synced += [True] * len(crossings)
        self.found.lengths += lengths.tolist()

        self._anchor += count * self._spacing
        self._phase, self._slope, self._crossing = float(phases[-1] - crossings[-1]), float(slopes[-1]), 1
        self._since_tuning += count
        self._references.extend(angles.T[-2:].tolist())
        self._add_advances(slopes[-_HISTORY:].tolist())
        return True

    def _walk(self, angles: Real, changes: Complex, doubts: Mask, spoilt: Mask, dead: Mask) -> int:
        """Take the anchors one by one until the estimator needs another window. Gives how many it took."""
        ripple = self._wobble.ripple
        severe = ~(np.abs(changes) < SEVERE + ripple).any(axis=0)
        resized = ~(np.abs(changes.real) < RESIZED + ripple).any(axis=0)
        columns = (
            each.T.tolist()
            for each in (angles, ~np.isnan(angles), changes, doubts, spoilt, dead, severe, resized)
        )
        limits = (UNSTEADY + ripple[:, 0]).tolist()
        for count, values in enumerate(zip(*columns, strict=True), 1):
            reading = Reading(*values)
            self._step(reading, self._steady(reading.changes, limits))
            self._since_tuning += 1
            if self._estimator.tune(self._speed):
                self._since_tuning = 0
                return count
        return len(dead)

    def _steady(self, changes: list[complex], limits: list[float]) -> list[bool]:
        """Which phases see no transient. On a ramp the estimator's tuning lags, and that turn is none."""
        lag = self._slope / self._estimator.speed - 1
        turn = 2j * math.pi * lag if abs(lag) < _RAMP_LAG else 0
        return [min(abs(each), abs(each - turn)) < limit for each, limit in zip(changes, limits, strict=True)]

    def _step(self, reading: Reading, steady: list[bool]) -> None:
        """Move to the next anchor, led by phase A if it is fit to lead, and else by another."""
        assert self._anchor is not None
        leader = self._lock.choose_leader(reading, steady, len(self._advances) == _HISTORY)
        if leader == 0 and steady == reading.present:
            self._references.append(reading.angles)

        advance, jump = self._speed * self._spacing, 0.0
        if leader is not None:
            angle = reading.angles[leader] - self._lead_over_a(leader)
            jump = (angle - self._phase - advance + 0.5) % 1 - 0.5
            advance += jump
            if self._lock.measured:
                self._add_advances([advance / self._spacing])
        elif not self._lock.held and True not in reading.present:
            self._advances.clear()
        self._slope = advance / self._spacing if self._lock.measured else self._speed
        # The first anchor only sets the phase, so it has no jump and no boundaries.
        is_first, self._started = not self._started, True
        locked = self._lock.accepts(reading, leader, True in steady, 0.0 if is_first else jump)
        self._cycle_locked &= locked
        self._anchor += self._spacing
        self._phase += advance
        if not is_first:
            self._emit(advance / self._spacing, self._spacing / 2, locked)

    def _lead_over_a(self, phase: int) -> float:
        """By how much `phase` led phase A when both were last seen, or else would in a balanced system."""
        if self._references and not math.isnan(lead := self._references[0][phase] - self._references[0][0]):
            return lead
        return -phase / self._estimator.phases

    def _add_advances(self, speeds: list[float]) -> None:
        self._advances.extend(speeds)
        if len(self._advances) > _HISTORY // 2:
            speed = sorted(self._advances)[len(self._advances) // 2]
            self._speed = min(max(speed, self._slowest), self._fastest)
            if self._speed != speed:
                self._lock.held = False

    def _emit(self, slope: float, ahead: float, locked: bool) -> None:
        """Add the boundaries up to `ahead` of the anchor, which the phase reached at `slope`."""
        assert self._anchor is not None
        speed, found = self._speed, self.found
        # The newest slope follows a ramp best, but a jump must not be carried beyond the anchor.
        onward = slope if abs(slope - speed) < _RAMP_LAG * speed else speed
        if self._crossing is None:
            slope = onward
            self._crossing = math.ceil(self._phase - (self._anchor - self._first + 0.5) * slope)
        while (turn := self._crossing - self._phase) <= ahead * onward:
            position = self._anchor + turn / (slope if turn < 0 else onward)
            found.positions.append(position)
            found.synced.append(self._cycle_locked)
            found.lengths.append(1 / speed)
            self._cycle_locked = locked
            # The phase is kept small, since a count of years of cycles would cost it digits.
            self._phase -= self._crossing
            self._crossing = 1
