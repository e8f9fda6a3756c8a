"""Jumps of a voltage's angle.

The cycle that holds a change of size has a wrong angle, so a jump is taken between settled cycles.
"""

from __future__ import annotations

import math

import numpy as np

from dsp.events.detector import VoltageSpan
from dsp.events.record import Event, MonitoredVoltages
from dsp.events.triggers.underway import Underway
from dsp.options import Options

# An angle has settled once a cycle moves it by less than this share of the threshold, or `_STIR` degrees.
_SETTLED, _STIR = 0.2, 2.0
# One that moves for more cycles than this wobbles, and has not jumped.
_LONGEST = 8
# So that a jump of just the threshold counts.
_REACHED = 0.98


class PhaseJumps:
    def __init__(self, voltages: MonitoredVoltages, options: Options) -> None:
        self._voltages = voltages
        # The position, flags and jumps of the last settled advance, and of those since.
        self._run: list[tuple[float, int, list[float]]] = []
        self.configure(options)

    def configure(self, options: Options) -> None:
        assert options.triggers is not None
        self._threshold = _REACHED * options.triggers.phase_jump
        self._stir = min(_STIR, _SETTLED * self._threshold)

    def follow(self, span: VoltageSpan) -> list[Event]:
        if (advances := span.advances) is None:
            return []
        moving = np.fmax.reduce(np.abs(advances.jumps), axis=1) > self._stir
        quiet = len(self._run) < 2 and not moving.any()
        events = []
        for n in range(len(moving) - 1 if quiet else 0, len(moving)):
            advance = advances.positions.item(n), int(advances.quality_flags[n]), advances.jumps[n].tolist()
            if len(self._run) <= _LONGEST + 2:
                self._run.append(advance)
            if not moving[n]:
                events += self._judge() if 2 < len(self._run) <= _LONGEST + 2 else []
                self._run = [advance]
        return events

    def close(self, position: float) -> list[Event]:
        self._run = []
        return []

    def _judge(self) -> list[Event]:
        positions, flags, steps = (np.array(each) for each in zip(*self._run, strict=True))
        totals = steps.sum(axis=0)
        jumps = 180 - (180 - totals) % 360
        if not (phases := np.abs(jumps) >= self._threshold).any():
            return []
        worst = int(np.nanargmax(np.abs(jumps)))
        # The two advances that share a jump do so by its distance from each.
        middle = (positions - positions[0]) @ steps[:, phases].sum(axis=1) / totals[phases].sum()
        half = (positions[1] - positions[0]) / 2
        start = float(np.fmin(np.fmax(positions[0] + middle, positions[1] - half), positions[-2] + half))
        event = Underway(
            kind="phase_jump",
            timeline=self._voltages.timeline,
            position=start,
            last=positions.item(-1),
            quality_flags=int(np.bitwise_or.reduce(flags)),
        )
        jump = jumps.item(worst)
        detail = f"Phase jump of {jump:+.1f}° on {self._voltages.words(phases)}"
        return [event.end(detail, jump, self._voltages.names(phases), math.fabs(jump))]
