"""Which ways of connecting the CTs would make the phasors those of an ordinary plant.

Phasors are given by phase, in V and A. A current that is too small to judge is left out.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import permutations, product

from service.commissioning.evidence import degrees

Phasors = Mapping[str, complex]

ACTIVE = 45.0
"""Degrees from pure import or export. PF 0.8 is 37°, and a current on the wrong phase at PF 1 is 60°."""
REACTIVE = 75.0
# Degrees between a phase's power and the total: in an ordinary plant, and in one that looks balanced.
_UNEVEN, _EVEN = 50.0, 25.0
# |ΣS| / Σ|S| is 0.69 or more for delta loads within PF 0.8, and 0.46 with one of two CTs reversed.
_COHERENT = 0.6


@dataclass(frozen=True, slots=True)
class CtConnection:
    places: Mapping[str, str]
    """For the CT configured on each phase, the phase that it is really on."""
    turned: tuple[str, ...]
    """The CTs that are reversed, by the phase that they are configured on."""
    power: complex
    """What the meter would then show."""

    @property
    def moved(self) -> list[str]:
        return [x for x, place in self.places.items() if place != x]

    @property
    def opposite(self) -> CtConnection:
        """The same with every CT the other way round."""
        return CtConnection(self.places, tuple(x for x in self.places if x not in self.turned), -self.power)


@dataclass(frozen=True, slots=True)
class LoadPhasors:
    volts: Phasors
    amperes: Phasors
    derived: bool = False
    """Whether a third current is minus the sum of the two given."""

    @property
    def powers(self) -> list[complex]:
        amperes = dict(self.amperes)
        if self.derived:
            amperes |= {x: -sum(self.amperes.values()) for x in self.volts if x not in amperes}
        return [self.volts[x] * current.conjugate() for x, current in amperes.items() if current]

    @property
    def total(self) -> complex:
        return sum(self.powers, 0j)

    @property
    def spread(self) -> float:
        total = self.total
        return max(abs(degrees(power / total)) for power in self.powers) if total else 180.0

    @property
    def closed(self) -> bool:
        """Whether the currents return through each other, so that only their total power has a meaning."""
        currents = self.amperes.values()
        returning = self.derived or abs(sum(currents)) <= 0.1 * max(map(abs, currents))
        return returning and abs(self.total) >= _COHERENT * sum(map(abs, self.powers))

    @property
    def aligned(self) -> bool:
        """Whether every phase imports, or every phase exports, at a fair power factor."""
        powers = self.powers
        return all(off_axis(s) <= ACTIVE and s.real * powers[0].real > 0 for s in powers)

    @property
    def ordinary(self) -> bool:
        return self.aligned or (off_axis(self.total) <= ACTIVE and (self.closed or self.spread <= _UNEVEN))

    @property
    def reactive(self) -> bool:
        return all(off_axis(power) >= REACTIVE for power in ([self.total] if self.closed else self.powers))

    def rewired(self) -> Iterator[tuple[CtConnection, LoadPhasors]]:
        """Every other connection. All CTs reversed is left out, since it looks like the opposite flow."""
        for places in permutations(self.volts, len(self.amperes)):
            place = dict(zip(self.amperes, places, strict=True))
            for signs in product((1, -1), repeat=len(place)):
                if 1 in signs:
                    sign = dict(zip(place, signs, strict=True))
                    load = LoadPhasors(
                        self.volts, {place[x]: sign[x] * self.amperes[x] for x in place}, self.derived
                    )
                    fit = CtConnection(place, tuple(x for x in sign if sign[x] < 0), load.total)
                    if fit.moved or fit.turned:
                        yield fit, load


def off_axis(power: complex) -> float:
    """0° for pure import or export, and 90° for purely reactive power."""
    return 90 - abs(90 - abs(degrees(power)))


def explanations(load: LoadPhasors) -> list[CtConnection]:
    """The simplest mistakes that explain the phasors, the likeliest first."""
    # One current can be made to fit anything.
    tried = [(fit, fixed) for fit, fixed in load.rewired() if len(load.amperes) > 1]
    tried = [(fit, fixed) for fit, fixed in tried if off_axis(fit.power) <= ACTIVE]
    fits = [
        fit
        for fit, fixed in tried
        if not fit.moved and (fixed.aligned or fixed.spread <= _EVEN or (fixed.closed and not load.derived))
    ]
    evenest = min((fixed.spread for _, fixed in tried), default=0.0)
    moves = [fit for fit, fixed in tried if fit.moved and fixed.spread <= min(_EVEN, evenest + 10)]
    # Away from PF 1, three rotated currents with one reversed look just like a reversed one alone.
    if fits and len(load.volts) < 3:
        moves = []
    return sorted(fits, key=_unlikelihood) + sorted(moves, key=_unlikelihood)


def _unlikelihood(fit: CtConnection) -> tuple[int, int, int]:
    return len(fit.turned), round(off_axis(fit.power)), len(fit.moved)
