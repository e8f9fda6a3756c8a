"""Energy totals, classed cycle by cycle so that they do not depend on the periods."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from dsp.arrays import Real
from dsp.catalog import ENERGY
from dsp.conductors import CURRENTS, ROUNDING, VOLTAGES, Conductors
from dsp.power.integrals import Integrals

ENERGY_FIELDS = tuple(field.name for field in ENERGY)

# By [P < 0][Q1 < 0].
_QUADRANTS = (("reactive_energy_q1", "reactive_energy_q4"), ("reactive_energy_q2", "reactive_energy_q3"))
_BACKLASH = 0.1
"""Seconds of the apparent power."""
# From this power factor on, a cycle's own sign of P picks the quadrant. Below it, noise might.
_CLEAR_FLOW = 0.05


class Backlash:
    """Holds back energy against the prevailing direction, so that a wobble around zero is not rectified."""

    def __init__(self) -> None:
        self.reverse: bool | None = None
        self._held = 0.0

    def passes(self, energies: list[float]) -> bool:
        """Whether nothing is held and all `energies` go the prevailing way, so that they count in full."""
        if self.reverse is None or self._held:
            return False
        return max(energies) < 0 if self.reverse else min(energies) > 0

    def count(self, energy: float, limit: float) -> float:
        """How much counts now, in the direction that then prevails. More than `limit` is never held."""
        if self.reverse is None:
            # The first energy sets the direction. If it is mere rounding, both ways are held back.
            energy, least = energy + self._held, limit if self._held else ROUNDING * limit
            if abs(energy) <= least:
                self._held = energy
                return 0.0
            self.reverse, self._held = energy < 0, 0.0
        held = self._held + (energy if self.reverse else -energy)
        if 0 <= held <= limit:
            self._held = held
            return 0.0
        self._held = 0.0
        if held > 0:
            self.reverse = not self.reverse
        return abs(held)


class Energy:
    """Six totals that only grow, starting from `totals`. A missing sample adds nothing to them."""

    def __init__(self, conductors: Conductors, totals: Mapping[str, float | None]) -> None:
        self._metered = bool(conductors.present[CURRENTS].any())
        voltages, currents = conductors.matrix[:, VOLTAGES], conductors.matrix[:, CURRENTS]
        self.channels = np.flatnonzero(voltages.any(axis=1) | currents.any(axis=1))
        """Those that energy is counted from."""
        self._pairs = (currents @ voltages.T).astype(np.complex128)
        forms = (voltages @ currents.T, voltages @ voltages.T, currents @ currents.T)
        self._forms = np.column_stack([form.ravel() for form in forms])
        self._totals = {name: totals.get(name) or 0.0 for name in ENERGY_FIELDS}
        self._active, self._reactive = Backlash(), Backlash()

    def add(self, cycles: Integrals, lengths: Real, rate: float) -> None:
        sums = cycles.products.reshape(len(lengths), -1).dot(self._forms)
        reactive = (self._pairs.dot(cycles.own.T) * cycles.own.T.conj()).imag.sum(axis=0) / lengths
        added = dict.fromkeys(ENERGY_FIELDS, 0.0)
        actives, voltages, currents = sums.T.tolist()
        reactives = reactive.tolist()
        if self._active.passes(actives) and self._reactive.passes(reactives):
            self._count(added, abs(sum(actives)), abs(sum(reactives)), actives[0] < 0)
        else:
            for p, q, voltage, current, length in zip(
                actives, reactives, voltages, currents, lengths.tolist(), strict=True
            ):
                s = math.sqrt(abs(voltage * current))
                limit = s * _BACKLASH * rate / length
                counted = self._active.count(p, limit), self._reactive.count(q, limit)
                self._count(
                    added, *counted, p < 0 if abs(p) > _CLEAR_FLOW * s else bool(self._active.reverse)
                )
        self._totals = {name: total + added[name] / (3600 * rate) for name, total in self._totals.items()}

    def _count(self, added: dict[str, float], active: float, reactive: float, reverse: bool) -> None:
        """Add energies in their prevailing directions. `reverse` is the flow that picks the quadrant."""
        added["energy_reverse" if self._active.reverse else "energy_forward"] += active
        added[_QUADRANTS[reverse][bool(self._reactive.reverse)]] += reactive

    def fields(self) -> dict[str, float | None]:
        if not self._metered:
            return dict.fromkeys(ENERGY_FIELDS)
        return dict(self._totals)
