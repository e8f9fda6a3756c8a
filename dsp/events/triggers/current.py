"""Steps of one circuit's current, from each cycle's RMS.

A step is a change within `_LAG` cycles that is far larger than that of the cycles on either side, which
no ramp is, however steep. A trip behind a load may only turn the flow round, so that counts too.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from dsp.arrays import Mask, Real
from dsp.circuit import Circuit
from dsp.conductors import CURRENTS, VOLTAGES, Conductors
from dsp.events.detector import VoltageSpan
from dsp.events.record import Event, MonitoredVoltages
from dsp.events.triggers.underway import Recent, Underway
from dsp.options import Options

_LAG = 6
# A step is this many times the change before it, and that after it.
_SUDDEN = 3
# Seconds. A current that is not back by then has a new level.
_HOLD = 1.0
# A cycle that has made this share of a step has left its level.
_LEFT = 0.1
# The columns of a cycle's row. Each phase's RMS follows, and then its active part.
_START, _END, _FLAGS, _VALUES = range(4)


@dataclass(slots=True, kw_only=True)
class _Step(Underway):
    before: Real
    farthest: Real
    latest: Real
    moved: Mask
    """All four are by value: the RMS values, then the active parts."""


class CurrentSteps:
    def __init__(
        self, circuit: Circuit, conductors: Conductors, voltages: MonitoredVoltages, options: Options
    ) -> None:
        self._circuit, self._count = circuit, len(circuit.phases)
        self._labels = replace(voltages, labels=circuit.phases)
        v, i = (conductors.matrix[:, each][:, : self._count] for each in (VOLTAGES, CURRENTS))
        left, right = np.hstack([i, i, v]), np.hstack([i, v, v])
        # From a cycle's products of channels to each phase's i², v·i and v².
        self._weights = (left[:, None] * right).reshape(-1, 3 * self._count)
        self._uses = (left != 0) | (right != 0)
        self._recent = Recent(3 * _LAG)
        self._open: _Step | None = None
        self._blind = 0
        self.configure(options)

    def configure(self, options: Options) -> None:
        assert options.triggers is not None
        self._share = options.triggers.current / 100
        self._least = max(options.triggers.current_min, self._circuit.current_floor)

    def follow(self, span: VoltageSpan) -> list[Event]:
        if (waves := span.waves) is None:
            return []
        edges, integrals, n = span.edges, waves.integrals, self._count
        means = integrals.products.reshape(len(edges) - 1, -1) @ self._weights / np.diff(edges)[:, None]
        if integrals.missing is not None:
            means[integrals.missing @ self._uses] = np.nan
        volts = np.sqrt(means[:, 2 * n :])
        # In a deep dip the direction of the flow says nothing of the site.
        active = np.where(volts > self._circuit.nominal_voltage / 2, means[:, n : 2 * n] / volts, np.nan)
        flags = np.bitwise_or.reduce(waves.channel_flags[:, self._uses[:, :n].any(axis=1)], axis=1)
        rms = np.sqrt(np.abs(means[:, :n]))
        events = self._scan(np.column_stack([edges[:-1], edges[1:], flags, rms, active]))
        if (step := self._open) is not None:
            phases = self._phases(step)
            detail = f"Step of current began on {self._labels.words(phases)}."
            events += step.announce(detail, self._labels.names(phases))
        return events

    def close(self, position: float) -> list[Event]:
        events = self._scan(np.full((_LAG, _VALUES + 2 * self._count), np.nan))
        self._recent, self._blind = Recent(3 * _LAG), 0
        return events + ([] if self._open is None else [self._end(returned=False)])

    def _scan(self, cycles: Real) -> list[Event]:
        """Judge as many cycles as there are new ones, `_LAG` behind them."""
        rows = self._recent.before(cycles)
        steps = self._steps(rows[:, _VALUES:])
        if self._open is None and not steps.any():
            self._blind = max(0, self._blind - len(cycles))
            return []
        events = []
        for n, moved in enumerate(steps, 2 * _LAG):
            if self._blind:
                self._blind -= 1
            elif self._open is None and moved.any():
                self._open = self._begin(rows[n - _LAG : n + _LAG + 1], moved)
            elif self._open is not None and not np.isnan(rows[n, _START]):
                events += self._go_on(self._open, rows[n - 2 : n + 1], moved)
        return events

    def _steps(self, values: Real) -> Mask:
        changes, n = values[_LAG:] - values[:-_LAG], self._count
        change = changes[_LAG:-_LAG]
        size = np.abs(change)
        if not (large := size >= self._least).any():
            return large
        before, now, sign = values[_LAG : -2 * _LAG], values[2 * _LAG : -_LAG], np.sign(change)
        large &= size >= self._share * np.tile(np.maximum(before[:, :n], now[:, :n]), 2) * (1 - 1e-3)
        large[:, n:] &= before[:, n:] * now[:, n:] < 0
        trend = np.fmax(sign * changes[: -2 * _LAG], sign * changes[2 * _LAG :])
        return np.asarray(large & ~(_SUDDEN * trend > size))

    def _begin(self, rows: Real, moved: Mask) -> _Step:
        """`rows` reach `_LAG` cycles either way from the one that shows the step."""
        values = rows[:, _VALUES:]
        before, now = values[0], values[_LAG]
        made = ((values - before) / (now - before))[:, moved].mean(axis=1)
        first = int(np.argmax(made > _LEFT))
        last = first + int(np.argmin(np.abs(np.diff(made[first:])) > _LEFT))
        return _Step(
            kind="current",
            timeline=self._labels.timeline,
            position=_change_in(rows[first], before, values[first + 1], moved),
            last=rows.item(last, _END),
            quality_flags=int(np.bitwise_or.reduce(rows[first : _LAG + 1, _FLAGS].astype(int))),
            before=before,
            farthest=now,
            latest=now,
            moved=moved,
        )

    def _go_on(self, step: _Step, rows: Real, moved: Mask) -> list[Event]:
        """`rows` end with the next cycle."""
        now, last = rows[-1, _VALUES:], rows[-2, _VALUES:]
        away, reach = np.abs(now - step.before), np.abs(step.farthest - step.before)
        step.farthest, step.latest = np.where(away > reach, now, step.farthest), now
        step.quality_flags |= int(rows[-1, _FLAGS])
        levels = np.tile(np.maximum(step.before, now)[: self._count], 2)
        near = away < np.maximum(self._share * levels, self._least) / 2
        step.moved = step.moved | (moved & ~near)
        if near[step.moved].all():
            step.last = max(step.last, _change_in(rows[-2], rows[-3, _VALUES:], now, step.moved))
            self._blind = _LAG
            return [self._end(returned=True)]
        if (np.abs(now - last) > np.maximum(_LEFT * reach, self._least))[step.moved].any():
            step.last = max(step.last, rows.item(-1, _START))
        if rows[-1, _END] - step.position > _HOLD * self._labels.timeline.rate:
            self._blind = _LAG if moved.any() else 0
            return [self._end(returned=False)]
        return []

    def _phases(self, step: _Step) -> Mask:
        return np.asarray(step.moved[: self._count] | step.moved[self._count :])

    def _end(self, *, returned: bool) -> Event:
        step, self._open, n = self._open, None, self._count
        assert step is not None
        phases, sizes = self._phases(step), np.abs(step.farthest - step.before)
        worst = int(np.argmax(np.where(phases, np.nan_to_num(sizes[:n]), -1)))
        before, extreme, latest = (each.item(worst) for each in (step.before, step.farthest, step.latest))
        if not step.moved[:n].any():
            extreme = extreme if returned or np.isnan(latest) else latest
        verb = "reversed" if not step.moved[:n].any() else "rose" if extreme > before else "fell"
        detail = f"Current {verb} on {self._labels.words(phases)}, from {before:.1f} A to {extreme:.1f} A"
        if returned:
            detail += f" for {step.seconds:.3f} s"
        elif abs(latest - extreme) > _LEFT * sizes[worst]:
            detail += f", and then went to {latest:.1f} A"
        return step.end(detail, extreme, self._labels.names(phases), float(sizes[step.moved].max()))


def _change_in(row: Real, old: Real, new: Real, moved: Mask) -> float:
    """Where in a cycle the level changed, by the shares of the old and the new in its mean square."""
    now, was, will = (float(np.square(each[moved]).sum()) for each in (row[_VALUES:], old, new))
    share = (now - was) / (will - was) if abs(will - was) > _LEFT * (will + was) else 0.5
    return float(row[_END] - min(1, max(0, share)) * (row[_END] - row[_START]))
