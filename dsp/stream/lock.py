"""Decides at each anchor which phase leads, and whether the cycles there follow the grid."""

from __future__ import annotations

from typing import NamedTuple

# Limits on a phasor's relative change in one cycle, beyond what lasting tones explain.
UNSTEADY = 0.02
"""Above this there is a transient in the estimator's window, and the angle cannot be trusted."""
SEVERE = 0.065
"""Above this on all phases, the transient may have moved the phase of the grid."""
RESIZED = 0.03
"""A step of the frequency turns the phasors, but changes their size by less than this."""

# The estimator's window is two cycles long, so a voltage step corrupts the phase estimates of three cycles.
_BRIDGE = 3
# A short dip has two steps, so it corrupts up to six estimates. More mean a tone that is not learnt yet.
_DOUBTS = 7
# The doubt lapses under a tone that only alternates, but no phase is steady until that has been learnt.
_UNLEARNT = 9

# How far the phase may be from where it was expected, in cycles, for its cycles to count as locked.
# The cycles that make up for a jump may fall in the next period, and must not cost its RMS 0.1 %.
_JUMP = 3 / 360
# After a mild transient, the frequency may have drifted while it was bridged.
_DRIFT = 6 / 360
# After a step of the frequency, the phase has run away for the whole bridge.
_CATCHING_UP = 60 / 360
# Across missing samples or a dead bus, nothing says that it was the grid that jumped.
_UNSEEN = 0.02 / 360


class Reading(NamedTuple):
    """What the estimator read at one anchor. The lists run over the phases."""

    angles: list[float]
    """In cycles, without the wobble."""
    present: list[bool]
    changes: list[complex]
    """Of the phasors in one cycle, relative to them."""
    doubts: list[bool]
    """Whether an angle may still wobble."""
    spoilt: list[bool]
    """Whether it does."""
    dead: bool
    """Whether all phases are known to be absent, which missing samples do not show."""
    severe: bool
    resized: bool


class Lock:
    """For each anchor, call `choose_leader` and then `accepts`."""

    def __init__(self) -> None:
        self.held = True
        """Whether the grid's frequency is known."""
        self.measured = False
        """Whether the last anchor had a leader. Else it was bridged at the last frequency."""
        self._bridge_left = self._doubts = 0
        # The anchors without a steady phase since a doubt arose.
        self._unsteady = 0
        # What has been seen since the phase was last known. It sets how large a jump is accepted.
        self._saw_nothing = self._saw_severe = self._saw_resizing = False

    @property
    def calm(self) -> bool:
        """Whether more steady anchors would leave everything here as it is."""
        return self.measured and self._bridge_left == _BRIDGE and not (self._doubts or self._saw_severe)

    def choose_leader(self, reading: Reading, steady: list[bool], knows_speed: bool) -> int | None:
        """The first steady phase. With none, None for a short bridge, and then the first that is present."""
        present = True in reading.present
        if True in steady:
            self._bridge_left, self.held = _BRIDGE, True
            return steady.index(True)
        if self._bridge_left and not reading.dead and (self.held or present):
            self._bridge_left -= 1
            return None
        if present:
            self.held = self.held or knows_speed
            return reading.present.index(True)
        # The first anchors after the voltage returns see only part of it, and are bridged too.
        self._bridge_left, self.held = _BRIDGE - 1, False
        return None

    def accepts(self, reading: Reading, leader: int | None, steady: bool, jump: float) -> bool:
        """Whether the cycles around an anchor are locked, if its phase is `jump` from the expected one."""
        self._saw_resizing = not self.measured and (self._saw_resizing or reading.resized)
        in_doubt = reading.doubts[leader or 0]
        self._doubts = min(self._doubts + 1, _DOUBTS + 2) if in_doubt else max(self._doubts - 1, 0)
        self._unsteady = self._unsteady + 1 if not steady and (in_doubt or self._unsteady) else 0
        wobbles = self._doubts >= _DOUBTS or self._unsteady >= _UNLEARNT
        wobbles |= leader is not None and reading.spoilt[leader]
        locked = self.held and not wobbles and abs(jump) <= self._largest_jump(steady)

        self.measured = leader is not None
        self._saw_severe = not steady and (self._saw_severe or reading.severe)
        if True not in reading.present:
            self._saw_nothing = True
        elif self.measured and self.held:
            self._saw_nothing = False
        return locked

    def _largest_jump(self, steady: bool) -> float:
        if self._saw_nothing:
            return _UNSEEN
        if steady:
            return _JUMP if self._saw_severe or self.measured else _DRIFT
        return _JUMP if self._saw_resizing else _CATCHING_UP
