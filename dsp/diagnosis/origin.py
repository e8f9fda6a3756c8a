"""Which side of the meter an event came from, and its phase jump.

With the current counted towards the site, whatever the site does moves the voltage by ΔV = −Z·ΔI, where Z
is the grid's impedance. So a −ΔV/ΔI that no grid could have clears the site. One that a grid could have
proves nothing by itself, since a plant that trips in a dip gives one too: the current must be a fault's.
"""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from dsp.arrays import Complex, median
from dsp.diagnosis.history import Rows, between, current, cycles_of, flags_of, mean
from dsp.diagnosis.scene import Scene
from dsp.result import CLIPPED, GAP

Origin = Literal["upstream", "downstream"]

_CYCLES_BEFORE, _LEAST_BEFORE, _FIRST_CYCLES = 10, 2, 3
# Shares of the voltage before: the least change that is judged, and the least voltage that has an angle.
_CHANGE, _HAS_ANGLE = 0.03, 0.05
# No grid's impedance is above this share of V/I. It would be a short-circuit ratio under 2.
_WEAKEST_GRID = 0.5
# Degrees. A grid's impedance lies in the first range, and errors of measuring could take it to the second.
# A saturating CT could take it to the third.
_GRID, _NEARLY_GRID, _GRID_IN_FAULT = (12, 100), (-15, 115), (-45, 135)
_UNLIKE = 0.4
# A cycle with under this share of the event's change is only partly in it.
_WHOLE = 0.7
# Degrees by which an ordinary load's current may lag.
_LOAD_LAG = 50
# A fault's current over that before, and over the usual one, of which an inverter gives up to 1.2 times.
_FAULT, _PLAIN_FAULT, _OVERLOAD = 2.0, 4.0, 1.5


@dataclass(frozen=True, slots=True)
class Onset:
    """Phasors of (cycles, sequences), positive and then negative, against the grid as it was turning."""

    v_before: Complex
    i_before: Complex
    v: Complex
    i: Complex
    cycles: Rows
    """The event's first."""
    flags: int
    """Of those and of the cycles before."""

    @classmethod
    def of(cls, scene: Scene) -> Onset | None:
        """None without a steady supply before the event."""
        before = cycles_of(scene.before)[-_CYCLES_BEFORE:]
        before = before[np.flatnonzero(np.r_[True, np.isnan(before["v"]).any(axis=1)])[-1] :]
        # A trigger's event may be over at once, and leave the voltage changed.
        rows = scene.within if scene.has_excursion else _from_start(scene)
        first = (cycles_of(rows) if len(cycles_of(rows)) else rows)[:_FIRST_CYCLES]
        if len(before) < _LEAST_BEFORE or not len(first):
            return None
        if (before["volts"] < 0.5 * scene.circuit.nominal_voltage).any():
            return None
        both, count = np.concatenate([before, first]), len(before)
        times = both["centre"] - before["centre"][-1]
        turn = np.exp(-2j * np.pi * times / median(before["ends"] - before["begins"]))
        # The voltages before say what the positive sequence is, for any wiring and rotation.
        pattern = np.exp(1j * np.angle((before["v"] * turn[:count, None]).sum(axis=0)))
        sequences = np.stack([pattern.conj(), pattern][: 1 + (len(pattern) == 3)], axis=1) / len(pattern)
        v, i = both["v"] @ sequences, both["i"] @ sequences
        drift = np.polyfit(times[:count], np.angle(v[:count, 0] * turn[:count]), 1)
        turn *= np.exp(-1j * np.polyval(drift, times))
        v, i = v * turn[:, None], i * turn[:, None]
        if np.std(v[:count, 0]) > _CHANGE / 2 * abs(v[0, 0]):
            return None
        return cls(v[:count], i[:count], v[count:], i[count:], first, flags_of(both))

    def phase_jump(self) -> float | None:
        after = self.v[np.abs(self.v[:, 0]) > _HAS_ANGLE * abs(self.v_before[-1, 0]), 0]
        if not len(after):
            return None
        # The first cycle may hold the jump itself.
        return math.degrees(cmath.phase(after[-2:].sum()))


def _from_start(scene: Scene) -> Rows:
    rows = np.concatenate([scene.around, scene.after[scene.after["time"] >= scene.end + scene.cycle]])
    return between(rows[rows["begins"] >= scene.start], scene.start, scene.start + 5 * scene.cycle)


def origin(scene: Scene, onset: Onset) -> Origin | None:
    if np.isnan(onset.i_before).any() or np.isnan(onset.i).any():
        return None
    if onset.flags & (GAP | CLIPPED):
        return None
    if not scene.has_excursion and ("frequency" in scene.kinds or {*scene.kinds} == {"transient"}):
        return None
    volts = abs(onset.v_before[-1, 0])
    changes = np.abs(onset.v - onset.v_before.mean(axis=0)).max(axis=1)
    if not scene.has_disturbance:
        # Only the site can step its current while the voltage stands still.
        return "downstream" if changes.max() < _CHANGE * volts else None
    before = np.abs(onset.i_before.mean(axis=0))
    if before[-1] > 1.2 * before[0] and before[-1] > _noise(scene, onset):
        return None  # A CT is reversed, or on another phase.
    # A cycle that is only partly in the event, at either end, has a negative sequence that is not there.
    whole = np.flatnonzero(changes >= _WHOLE * changes[:2].max())
    in_turn = [_vote(scene, onset, cycle) for cycle in whole.tolist()]
    # By the third cycle a breaker may have opened.
    votes = set(in_turn[:2] if any(in_turn[:2]) else in_turn) - {None}
    if not votes and _recovers_with_no_current(scene):
        return "upstream"
    return votes.pop() if len(votes) == 1 else None


def _noise(scene: Scene, onset: Onset) -> float:
    """Amperes by which a phasor of current may move for no reason."""
    spread = float(np.std(onset.i_before, axis=0).max())
    return max(5 * spread, scene.circuit.current_floor, 0.02 * current(scene.before))


def _vote(scene: Scene, onset: Onset, cycle: int) -> Origin | None:
    v_before, i_before = onset.v_before.mean(axis=0), onset.i_before.mean(axis=0)
    dv, di = onset.v[cycle] - v_before, onset.i[cycle] - i_before
    volts, amps, noise = abs(v_before[0]), abs(i_before[0]), _noise(scene, onset)
    judged = np.abs(dv) >= max(_CHANGE * volts, 0.3 * np.abs(dv).max())
    if not judged.any():
        return None
    dv, di = dv[judged], di[judged]
    angles, has_angle = np.degrees(np.angle(-dv * di.conj())), np.abs(di) > 2 * noise
    drawn, before = float(np.abs(onset.cycles["i"][cycle]).max()), max(current(scene.before), noise)
    is_fault = drawn >= max(_FAULT * before, _OVERLOAD * scene.usual_current)

    def within(limits: tuple[int, int]) -> np.ndarray:
        return np.asarray((angles >= limits[0]) & (angles <= limits[1]))

    if (has_angle & ~within(_GRID_IN_FAULT if is_fault else _NEARLY_GRID)).any():
        return "upstream"
    # CTs that read only noise may not be connected.
    if amps > 2 * noise and (np.abs(dv) / (np.abs(di) + noise) > _WEAKEST_GRID * volts / amps).any():
        return "upstream"
    if not is_fault or not has_angle.all():
        return None
    # An inverter that supports the voltage gives reactive power, which no fault does.
    v, i = onset.v[cycle, 0], onset.i[cycle, 0]
    if abs(v) > _HAS_ANGLE * volts and (v * i.conj()).imag < -0.7 * abs(v * i):
        return None
    # A plant that pauses lays bare the load that it covered, whose size only a night shows.
    if not scene.has_seen_a_day and abs(v) > _HAS_ANGLE * volts and _is_like_a_load(onset, cycle):
        return None
    # A current that goes on once the voltage is back did not pull it down.
    if scene.has_excursion and current(scene.after[:30]) > 0.7 * drawn:
        return None
    # A grid has one impedance for both sequences, as a load that follows the voltage has not.
    if abs(dv[-1] / di[-1] / (dv[0] / di[0]) - 1) > _UNLIKE:
        return None
    if drawn >= _PLAIN_FAULT * max(before, scene.usual_current) and amps > 2 * noise:
        return "downstream" if within(_NEARLY_GRID).all() else None
    # A load that keeps its power draws more in a deep dip, but no more power, and next to none at the bottom.
    left = abs(onset.v[cycle, 0]) / volts
    return "downstream" if (left * drawn > 1.3 * before or left < 0.1) and within(_GRID).all() else None


def _is_like_a_load(onset: Onset, cycle: int) -> bool:
    """Whether the site draws mostly active power, with less unbalance than a fault on one or two phases."""
    v, i = onset.v[cycle], onset.i[cycle]
    is_unbalanced = len(i) > 1 and abs(i[1]) > 0.4 * abs(i[0])
    return not is_unbalanced and math.degrees(cmath.phase(v[0] * i[0].conj())) < _LOAD_LAG


def _recovers_with_no_current(scene: Scene) -> bool:
    """If the site is off both in the event and after it, only the grid can have moved the voltage."""
    off, during, after = 0.15 * current(scene.before), scene.within, scene.after[:30]
    if not (current(after) < off and (scene.around["amps"] < 1.5 * current(scene.before)).all()):
        return False
    during = during[(during["amps"] < off).all(axis=1)]
    moved = np.abs(during["volts"] - mean(after["volts"])).max(axis=1, initial=0)
    return int(np.count_nonzero(moved > 2 * _CHANGE * scene.circuit.nominal_voltage)) > 2
