"""Rapid voltage changes, as IEC 61000-4-30 defines them.

The voltage is steady while all values of the last second lie within the threshold of their mean. A change
lasts from the loss of that state to the start of the next steady second.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Real, runs
from dsp.events.detector import VoltageSpan
from dsp.events.excursions import first_true
from dsp.events.record import Event, MonitoredVoltages
from dsp.options import Options


@dataclass(slots=True)
class _OpenChange:
    position: float
    time: float
    before: Real
    farthest: Real
    """Each voltage's largest departure from `before`, with its sign."""
    values: int = 0
    quality_flags: int = 0
    spoiled: bool = False
    """Whether a dip or a swell has taken its place."""


class RapidChanges:
    def __init__(self, voltages: MonitoredVoltages, options: Options) -> None:
        self._voltages = voltages
        self.configure(options)
        count = len(voltages.labels)
        self._count = round(2 * options.nominal_frequency) * count
        self._history: Real | None = None
        self._open: _OpenChange | None = None
        self._was_disturbed = np.zeros(2 * count, bool)

    def configure(self, options: Options) -> None:
        self._threshold = options.thresholds.rvc / 100 * self._voltages.nominal

    def follow(self, span: VoltageSpan) -> list[Event]:
        cycles = span.half_cycles
        values, cycle = cycles.rms.T, len(self._was_disturbed)
        # The step out of a dip may show in the mean only after the dip has ended.
        disturbed = np.concatenate([self._was_disturbed, span.in_event])
        self._was_disturbed = disturbed[-cycle:]
        if self._history is None:
            known = values[:, ~np.isnan(values).any(axis=0)]
            if not known.size:
                return []
            self._history = known[:, :1].repeat(self._count, axis=1)
            values = np.where(values == values, values, known[:, :1])
        series = np.ascontiguousarray(np.concatenate([self._history, values], axis=1))
        self._history = series[:, -self._count :]
        if self._open is None and (series.max(axis=1) - series.min(axis=1)).max() <= self._threshold:
            return []

        seconds = runs(series, self._count, 1)
        means = seconds.mean(axis=2)
        spreads = np.maximum(seconds.max(axis=2) - means, means - seconds.min(axis=2)).max(axis=0)[1:]
        events, first = [], 0
        while first < len(spreads):
            if self._open is None:
                if (first := first_true(spreads > self._threshold, first)) == len(spreads):
                    break
                position, before = cycles.starts.item(first), means[:, first]
                self._open = _OpenChange(
                    position, self._voltages.timeline.stamp(position), before, 0 * before
                )
            event = self._open
            last = first_true(spreads <= self._threshold / 2, first + max(0, self._count - event.values))
            departures = np.c_[event.farthest, values[:, first : last + 1] - event.before[:, None]]
            event.farthest = departures[np.arange(len(values)), np.abs(departures).argmax(axis=1)]
            event.spoiled = event.spoiled or bool(disturbed[first : last + cycle + 1].any())
            event.values += departures.shape[1] - 1
            event.quality_flags |= int(np.bitwise_or.reduce(cycles.quality_flags[first : last + 1]))
            if last < len(spreads):
                events += self._end(cycles.starts.item(last), means[:, last + 1])
            first = last + 1
        return events

    def close(self, position: float) -> list[Event]:
        self._history = None
        return self._end(position, None)

    def _end(self, position: float, after: Real | None) -> list[Event]:
        event, self._open = self._open, None
        if event is None or event.spoiled:
            return []
        duration = (position - event.position) / self._voltages.timeline.rate
        worst = np.abs(event.farthest).argmax()
        largest, share = abs(event.farthest.item(worst)), 100 / self._voltages.nominal
        phases = np.abs(event.farthest) >= min(self._threshold, largest)
        where = self._voltages.words(phases)
        detail = f"Rapid voltage change on {where}: ΔUmax {largest * share:.1f} % of nominal"
        if after is None:
            steady, detail = None, f"{detail}, and not steady when the samples ended."
        else:
            duration *= 1 - (self._count - 1) / (event.values - 1)
            steady = float(np.abs(after - event.before).max())
            detail += f", ΔUss {steady * share:.1f} %."
        extreme = (event.before + event.farthest).item(worst)
        names = self._voltages.names(phases)
        return [
            Event(
                "rvc",
                event.time,
                duration,
                detail,
                extreme,
                names,
                after is None,
                largest,
                steady,
                quality_flags=event.quality_flags,
            )
        ]
