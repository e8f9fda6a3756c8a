"""Transients: samples that depart from the cycles before.

Three things that also depart are left out. The edge of a notch falls on other samples in each cycle, so a
sample is held against the range of those near its place. The cycle after a transient departs from it, but
not from the one before that. A dip or a phase jump is still there half a cycle later, with the other sign.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Index, Mask, Real, row_by_row
from dsp.events.detector import VoltageSpan, Waves
from dsp.events.record import Event, MonitoredVoltages
from dsp.events.triggers.underway import Underway
from dsp.options import Options

# Shares of a cycle: how far from its place a sample is looked for, and how far back its front is traced.
_NEAR, _FRONT = 1 / 360, 1 / 16
# A front starts where the departure is under this share of the threshold.
_FOOT = 0.2
# Departures fewer than this many cycles apart are one event.
_APART = 2
_ANNOUNCED_AFTER = 0.5


@dataclass(slots=True, kw_only=True)
class _Transient(Underway):
    phases: Mask
    peak: float = 0.0
    departure: float = 0.0


class Transients:
    def __init__(self, voltages: MonitoredVoltages, options: Options) -> None:
        self._voltages, self._peak = voltages, math.sqrt(2) * voltages.nominal
        self._next = 0
        self._open: _Transient | None = None
        self.configure(options)

    def configure(self, options: Options) -> None:
        assert options.triggers is not None
        self._threshold = options.triggers.transient / 100 * self._peak

    def follow(self, span: VoltageSpan) -> list[Event]:
        if (waves := span.waves) is None:
            return []
        longest = float(waves.grid.max())
        since = max(self._next, waves.known + math.ceil((2 + _NEAR) * longest) + 2) - waves.first
        until = math.floor(span.edges.item(-1) - longest / 2) - 2 - waves.first
        if until <= since:
            return []
        self._next, edges, events = until + waves.first, span.edges - waves.first, []
        rows, columns = self._suspects(waves, edges, since, until)
        if len(rows):
            cycles = edges[1:-1].searchsorted(columns)
            departures = self._departures(waves.samples, rows, columns, waves.grid[cycles])
            found = np.flatnonzero(departures)
            found = found[np.argsort(columns[found], kind="stable")]
            breaks = np.flatnonzero(np.diff(columns[found]) > _APART * longest) + 1
            for part in np.split(found, breaks) if len(found) else ():
                events += self._end_before(columns.item(part[0]) + waves.first - _APART * longest)
                self._add(waves, rows[part], columns[part], cycles[part], departures[part])
        events += self._end_before(self._next - _APART * longest)
        if (event := self._open) is not None and event.seconds >= _ANNOUNCED_AFTER:
            where = self._voltages.words(event.phases)
            events += event.announce(f"Transients began on {where}.", self._voltages.names(event.phases))
        return events

    def close(self, position: float) -> list[Event]:
        return self._end_before(math.inf, truncated=True)

    def _suspects(self, waves: Waves, edges: Real, since: int, until: int) -> tuple[Index, Index]:
        """The samples that differ from the nearest one a cycle before. Only this runs on a quiet span."""
        grid, found = waves.grid, []
        if grid.max() - grid.min() < 1:
            stretches = [(since, until, round(float(grid.mean())))]
        else:
            bounds = [since, *np.clip(edges[1:-1], since, until).astype(int).tolist(), until]
            stretches = list(zip(bounds, bounds[1:], np.rint(grid).astype(int).tolist(), strict=False))
        for first, last, lag in stretches:
            with row_by_row():
                change = waves.samples[:, first:last] - waves.samples[:, first - lag : last - lag]
            if not -self._threshold <= change.min(initial=0) <= change.max(initial=0) <= self._threshold:
                rows, columns = np.nonzero(np.abs(change) > self._threshold)
                found.append((rows, columns + first))
        rows, columns = np.concatenate(found, axis=1) if found else np.zeros((2, 0), np.intp)
        return rows, columns

    def _departures(self, samples: Real, rows: Index, columns: Index, cycle: Real) -> Real:
        """How far each sample is from the cycle before; 0 where that is no transient."""
        values, rows = samples[rows, columns], rows[:, None]
        change = values - _between(samples, rows[:, 0], columns - cycle)
        sign, reach = np.sign(change), _NEAR * float(cycle.max())

        def beyond(cycles: int) -> Real:
            place = (columns - cycles * cycle)[:, None]
            near = (place - reach).astype(np.intp) + np.arange(math.ceil(2 * reach) + 2)
            near = np.minimum(near, (place + reach).astype(np.intp) + 1)
            return np.asarray(((values[:, None] - samples[rows, near]) * sign[:, None]).min(axis=1))

        earlier, later = (_between(samples, rows[:, 0], columns + each * cycle) for each in (-1.5, 0.5))
        lasting = np.maximum(0, sign * (earlier - later))
        found = (beyond(1) - lasting > self._threshold) & (beyond(2) > self._threshold / 2)
        return np.where(found, np.abs(change), 0)

    def _add(self, waves: Waves, rows: Index, columns: Index, cycles: Index, departures: Real) -> None:
        if self._open is None:
            cycle = waves.grid.item(cycles[0])
            back = columns[0] - np.arange(1, math.ceil(_FRONT * cycle) + 1)
            front = waves.samples[rows[0], back] - _between(waves.samples, rows[:1], back - cycle)
            start = (
                waves.first + columns.item(0) - int((np.abs(front) > _FOOT * self._threshold).cumprod().sum())
            )
            self._open = _Transient(
                kind="transient",
                timeline=self._voltages.timeline,
                position=start,
                last=start,
                phases=np.zeros(len(waves.samples), bool),
            )
        event = self._open
        event.last = waves.first + columns.item(-1) + 1
        event.phases[rows] = True
        event.peak = max(event.peak, float(np.abs(waves.samples[rows, columns]).max()))
        event.departure = max(event.departure, float(departures.max()))
        event.quality_flags |= int(np.bitwise_or.reduce(waves.quality_flags[cycles]))

    def _end_before(self, position: float, *, truncated: bool = False) -> list[Event]:
        if (event := self._open) is None or event.last >= position:
            return []
        self._open = None
        detail = (
            f"Transient on {self._voltages.words(event.phases)}, with a peak of {event.peak:.1f} V "
            f"({event.peak / self._peak:.2f} pu), up to {event.departure:.1f} V from the cycle before, "
            f"for {1000 * event.seconds:.2f} ms"
        )
        return [event.end(detail, event.peak, self._voltages.names(event.phases), event.departure, truncated)]


def _between(samples: Real, rows: Index, positions: Real) -> Real:
    whole = positions.astype(np.intp)
    left = samples[rows, whole]
    return np.asarray(left + (samples[rows, whole + 1] - left) * (positions - whole))
