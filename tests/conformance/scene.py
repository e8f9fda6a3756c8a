"""A grid and a plant as formulas, which can be read at any instant. Times are seconds from the first sample.

Rows are va, vb, vc, ia, ib, ic. A phasor X is the wave √2·|X|·sin(ωt + arg X).
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

RATED_CURRENT = 100.0
ABC = np.exp(-2j * np.pi / 3 * np.arange(3))


def steady(value):
    return lambda t: np.full(len(t), value)


def glide(*knots):
    """A smooth curve through (time, value) knots, level at each of them."""
    times, values = (np.array(column) for column in zip(*knots, strict=True))

    def curve(t):
        place = np.interp(t, times, np.arange(len(times)))
        knot = np.minimum(place.astype(int), len(times) - 2)
        x = place - knot
        return values[knot] + (values[knot + 1] - values[knot]) * x**3 * (10 - 15 * x + 6 * x * x)

    return curve


@dataclass(frozen=True)
class Tone:
    """A harmonic or interharmonic, as a share of its own phase's fundamental."""

    order: float
    share: float
    degrees: float = 0.0

    @property
    def between(self):
        return self.order != round(self.order)


@dataclass(frozen=True)
class Disturbance:
    """From `start` to `end`, the three voltages are multiplied by complex `gains`."""

    start: float
    end: float
    gains: tuple


@dataclass(frozen=True, kw_only=True)
class Scene:
    seconds: float
    frequency: Callable
    split_phase: bool = False
    volts: float = 230.0
    """Nominal, to neutral."""
    voltage: Callable = field(default_factory=lambda: steady(1.0))
    """Per unit."""
    current: Callable = field(default_factory=lambda: steady(0.8 - 0.3j))
    """Per unit, and complex: positive imaginary is capacitive."""
    voltage_balance: tuple = (1, 1, 1)
    current_balance: tuple = (1, 1, 1)
    voltage_tones: tuple = ()
    current_tones: tuple = ()
    disturbances: tuple = ()

    @cached_property
    def _clock(self):
        t = np.arange(-1, self.seconds + 1, 0.001)
        cycles = np.concatenate([[0], np.cumsum(self.frequency(t[:-1] + 0.0005) * 0.001)])
        # The first sample is at no special point of the wave.
        return t, cycles - np.interp(0, t, cycles) + 0.37

    def cycles(self, t):
        """How many cycles the grid has turned through by `t`."""
        return np.interp(t, *self._clock)

    def time(self, cycles):
        return np.interp(cycles, *self._clock[::-1])

    def edges(self, start, end):
        """How often a disturbance begins or ends within the span."""
        return sum(start < time < end for each in self.disturbances for time in (each.start, each.end))

    def trips(self, start, end):
        """Whether the current changes within the span by a tenth of rated in less than a cycle."""
        return np.abs(np.diff(self.current(np.arange(start - 0.01, end + 0.02, 0.01)))).max() > 0.1

    @property
    def directions(self):
        return np.array([1, -1, 0j]) if self.split_phase else ABC

    def fundamentals(self, t):
        v = self.volts * np.outer(self.directions * self.voltage_balance, self.voltage(t)).astype(complex)
        for each in self.disturbances:
            if each.start <= t[-1] and each.end > t[0]:
                v[:, (t >= each.start) & (t < each.end)] *= np.array(each.gains)[:, None]
        i = RATED_CURRENT * np.outer(self.directions * self.current_balance, self.current(t))
        return np.concatenate([v, i])

    @cached_property
    def tones(self):
        """For each order, its phasor in each row, over the size of that row's fundamental."""
        out = {}
        for rows, tones in ((slice(3), self.voltage_tones), (slice(3, 6), self.current_tones)):
            for tone in tones:
                turn = np.exp(1j * np.angle(self.directions) * (1 if tone.between else tone.order))
                phasors = out.setdefault(tone.order, np.zeros(6, complex))
                phasors[rows] += tone.share * np.exp(1j * np.radians(tone.degrees)) * turn
        return out

    def read(self, t, between=True):
        """At the rising times `t`: the fundamentals' phasors, their waves, and the waves of all the rest.

        The rest leaves the interharmonics out unless `between`.
        """
        phasors, angle = self.fundamentals(t), 2 * np.pi * self.cycles(t)
        first = np.sqrt(2) * (phasors.real * np.sin(angle) + phasors.imag * np.cos(angle))
        tones = {order: x for order, x in self.tones.items() if between or order == round(order)}
        if not tones:
            return phasors, first, np.zeros_like(first)
        angles, shares = np.outer(list(tones), angle), np.array(list(tones.values())).T
        rest = shares.real @ np.sin(angles) + shares.imag @ np.cos(angles)
        return phasors, first, np.sqrt(2) * np.abs(phasors) * rest

    def waves(self, t):
        _, first, rest = self.read(t)
        return first + rest
