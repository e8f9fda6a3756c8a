"""Losses by conductor and order, with the neutral and the harmonics (G. Miyasaka, UFU, 2017).

Arrays by order run from 0, which is DC, to 50. Arrays by conductor run over A, B, C and the neutral.
NaN stands for a conductor that is not there, and for an order that was not resolved.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dsp.arrays import Complex, Real
from dsp.catalog import ORDERS
from dsp.circuit import PHASES, Wiring
from dsp.conductors import ROUNDING
from dsp.power.moments import SEQUENCES

NEUTRAL = 3
HOURS_IN_YEAR = 8760


@dataclass(frozen=True, slots=True)
class Currents:
    """What flows in one segment. Levels are mean squares, since losses over time go by those."""

    whole: Real
    """(conductors,): of the whole current."""
    orders: Real
    """(orders, conductors)"""
    sequences: Real
    """(orders, 3): zero, positive and negative."""
    directions: Complex
    """The mean phasors of `sequences`."""
    prevalence: Real
    """(orders,): how steady the angles behind `sequences` were."""

    @classmethod
    def of(cls, whole: Real, levels: Real, angles: Real, prevalence: Real) -> Currents:
        """From RMS values: of each conductor, and of its orders, with their angles in degrees."""
        if np.isnan(whole[1]):
            # On a single pair, what goes out comes back.
            whole, levels = whole.copy(), levels.copy()
            whole[NEUTRAL], levels[:, NEUTRAL] = whole[0], levels[:, 0]
        # Out of lock the orders come through a Hann window, which can overstate a transient.
        found = np.sqrt(np.nansum(levels**2, axis=0))
        levels = levels * np.divide(whole, found, out=np.ones_like(whole), where=found > whole)
        sizes, steadiness = levels[:, :NEUTRAL], prevalence[:, :NEUTRAL]
        # A current that is not there has no angle, and needs none.
        absent = sizes <= np.maximum(ROUNDING * np.nanmax(whole), 1e-3 * sizes.max(axis=1, keepdims=True))
        phasors: Complex = np.exp(1j * np.radians(angles[:, :NEUTRAL]), dtype=np.complex128)
        phasors *= sizes
        phasors[absent & np.isnan(phasors)] = 0
        sequences: Complex = phasors @ SEQUENCES.T
        sequences[0] = np.nan
        steady = _mean(steadiness.T, sizes.T**2)
        return cls(whole**2, levels**2, np.abs(sequences) ** 2, sequences, steady)

    @classmethod
    def from_phasors(cls, wiring: Wiring, phasors: Mapping[int, Sequence[complex]]) -> Currents:
        """RMS phasors of the phases, by order. The neutral carries their sum."""
        count = len(PHASES[wiring])
        table = np.full((ORDERS + 1, NEUTRAL + 1), np.nan, np.complex128)
        table[:, :count] = 0
        for order, row in phasors.items():
            table[order, :count] = row
        if wiring != "3p3w":
            table[:, NEUTRAL] = -table[:, :count].sum(axis=1)
        levels = np.abs(table)
        return cls.of(np.linalg.norm(levels, axis=0), levels, np.angle(table, deg=True), np.ones_like(levels))

    def scaled_to(self, whole: Real) -> Currents:
        """The same shares of each order, in other mean squares."""
        factors = np.divide(whole, self.whole, out=np.ones_like(whole), where=self.whole > 0)
        before = np.nansum(self.whole[:NEUTRAL])
        phases = np.nansum(whole[:NEUTRAL]) / before if before else 1.0
        return replace(self, whole=whole, orders=self.orders * factors, sequences=self.sequences * phases)


class Average:
    """The `Currents` of many stretches of time."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self.count = 0
        self._sums: list[Complex] = []
        self._weights: list[Real] = []

    def add(self, currents: Currents, seconds: float) -> None:
        parts = (
            currents.whole,
            currents.orders,
            currents.sequences,
            currents.directions,
            currents.prevalence,
        )
        # A stretch with no current, such as a night, says nothing of how steady the angles are.
        size = np.nan_to_num(currents.sequences.sum(axis=1))
        if not self.count:
            self._sums = [np.zeros(part.shape, np.complex128) for part in parts]
            self._weights = [np.zeros(part.shape) for part in parts]
        for part, total, weight in zip(parts, self._sums, self._weights, strict=True):
            share = seconds * (size if part is currents.prevalence else 1.0)
            total += np.nan_to_num(part) * share
            weight += ~np.isnan(part) * share
        self.seconds += seconds
        self.count += 1

    def currents(self) -> Currents:
        with np.errstate(invalid="ignore", divide="ignore"):
            whole, orders, sequences, directions, prevalence = (
                total / weight for total, weight in zip(self._sums, self._weights, strict=True)
            )
        # While an order was not resolved it lay among the rest: the orders must not exceed the whole.
        orders = orders * self._weights[1] / self.seconds
        # A current has no angle while it is under its floor, and that time counts as no current.
        sequences = sequences * self._weights[2] / self.seconds
        return Currents(whole.real, orders.real, sequences.real, directions, prevalence.real)


@dataclass(frozen=True, slots=True)
class Losses:
    """In watts."""

    whole: Real
    """(conductors,)"""
    orders: Real
    """(orders, conductors)"""

    @classmethod
    def of(cls, currents: Currents, resistance: float, neutral_resistance: float) -> Losses:
        ohms = np.array([resistance] * NEUTRAL + [neutral_resistance])
        return cls(ohms * currents.whole, ohms * currents.orders)

    def __add__(self, other: Losses) -> Losses:
        return Losses(
            known_sum(np.array([self.whole, other.whole])), known_sum(np.array([self.orders, other.orders]))
        )

    @property
    def outside(self) -> Real:
        """What orders 1 to 50 leave of the whole: DC, interharmonics, and orders too high or not resolved."""
        rest: Real = self.whole - np.nansum(self.orders[1:], axis=0)
        return np.where(rest < ROUNDING * self.whole, 0, rest)

    def cases(self) -> dict[str, float]:
        """PRODIST's figure, which is the fundamental in the phases, and what it grows to."""
        first = self.orders[1]
        return {
            "fundamental": float(np.nansum(first[:NEUTRAL])),
            "with_neutral": float(np.nansum(first)),
            "with_harmonics": float(np.nansum(self.whole[:NEUTRAL])),
            "with_both": float(np.nansum(self.whole)),
        }


def known_sum(values: Real) -> Real:
    """The sum along axis 0 of what is known; NaN where nothing is."""
    return np.where(np.isnan(values).all(axis=0), np.nan, np.nansum(values, axis=0))


def _mean(values: Real, weights: Real) -> Real:
    weights = np.where(np.isnan(values), np.nan, weights)
    with np.errstate(invalid="ignore", divide="ignore"):
        return known_sum(values * weights) / known_sum(weights)
