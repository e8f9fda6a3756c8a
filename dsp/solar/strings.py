"""The means, ripple and energy of a string, and the statistics of any other signal."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from dsp.arrays import Index, Real
from dsp.intervals.profile import Profile, Stretch
from dsp.power.energy import ENERGY_FIELDS, Backlash
from dsp.result import Result, without_nan
from dsp.solar.parts import DcString, Signal
from dsp.solar.periods import Gauge
from dsp.solar.weights import sharp
from dsp.stream.input_stage import InputStage
from dsp.stream.timeline import Timeline

# Seconds of energy that are classed together as forward or reverse: whole cycles at 50 and at 60 Hz.
_SLICE = 0.1


class _Samples(NamedTuple):
    values: Real
    """By channel. A sample that any channel lacks is left out."""
    weights: Real
    share: float


def _read(inputs: InputStage, rows: Index, start: float, end: float, slack: float) -> _Samples:
    first, weights = sharp(start, end, slack)
    values = inputs.buffer.read(rows, first, first + len(weights))
    if not math.isnan(values.sum()):
        return _Samples(values, weights, 1.0)
    valid = ~np.isnan(values).any(axis=0)
    return _Samples(values[:, valid], weights[valid], float(valid.mean()))


class _Spread:
    """Means, and variances about them. A small ripple on 1,000 V would vanish in sums of squares."""

    def __init__(self, channels: int) -> None:
        self.weight = 0.0
        self._means, self._squares = np.zeros(channels), np.zeros(channels)

    def add(self, values: Real, weights: Real) -> Real:
        """Gives the mean squares of these samples."""
        weight = float(weights.sum())
        means = values @ weights / weight
        squares = np.square(values - means[:, None]) @ weights
        step, part = means - self._means, weight / (self.weight + weight)
        self._squares += squares + step * step * self.weight * part
        self._means += step * part
        self.weight += weight
        mean_squares: Real = squares / weight + means * means
        return mean_squares

    def results(self) -> tuple[list[float], list[float]]:
        """The means, and the RMS about them."""
        if not self.weight:
            return [math.nan] * len(self._means), [math.nan] * len(self._means)
        return self._means.tolist(), np.sqrt(self._squares / self.weight).tolist()


class StringGauge(Gauge):
    type = "dc"

    def __init__(
        self, string: DcString, rows: Sequence[int], timeline: Timeline, totals: Mapping[str, float | None]
    ) -> None:
        super().__init__(string.name, [rows.index(string.channels[role]) for role in "vi"], timeline)
        self._spread, self._product = _Spread(2), 0.0
        self._totals = {name: totals.get(name) or 0.0 for name in ("energy_forward", "energy_reverse")}
        self._backlash = Backlash()
        self._profile = Profile(string.name, self._all_totals())

    def add(self, inputs: InputStage, start: float, end: float) -> float:
        values, weights, share = _read(inputs, self.rows, start, end, self.timeline.slack)
        if not len(weights):
            return share
        length = round(_SLICE * self.timeline.rate)
        limit = math.sqrt(self._spread.add(values, weights).prod()) * length
        slices = np.add.reduceat(values[0] * values[1] * weights, np.arange(0, len(weights), length))
        for energy in slices.tolist():
            self._product += energy
            counted = self._backlash.count(energy, limit) / (3600 * self.timeline.rate)
            self._totals["energy_reverse" if self._backlash.reverse else "energy_forward"] += counted
        return share

    def close_period(self) -> dict[str, Any]:
        (v, i), (v_ripple, i_ripple) = self._spread.results()
        p = self._product / (self._spread.weight or math.nan)
        self._spread, self._product = _Spread(2), 0.0
        return (
            without_nan({"v": v, "i": i, "p": p, "v_ripple": v_ripple, "i_ripple": i_ripple}) | self._totals
        )

    def book(self, stretch: Stretch) -> None:
        self._profile.add(stretch, self._all_totals())

    def close_profile(self, keep: int | None = None) -> Iterator[Result]:
        return self._profile.close(keep)

    def _all_totals(self) -> dict[str, float | None]:
        return {name: self._totals.get(name) for name in ENERGY_FIELDS}


class SignalGauge(Gauge):
    type = "signal"

    def __init__(self, signal: Signal, rows: Sequence[int], timeline: Timeline) -> None:
        super().__init__(signal.name, [rows.index(signal.channel)], timeline)
        self._unit = signal.unit
        self._spread, self._lowest, self._highest = _Spread(1), math.nan, math.nan

    def add(self, inputs: InputStage, start: float, end: float) -> float:
        values, weights, share = _read(inputs, self.rows, start, end, self.timeline.slack)
        if len(weights):
            self._spread.add(values, weights)
            self._lowest = float(np.fmin(self._lowest, values.min()))
            self._highest = float(np.fmax(self._highest, values.max()))
        return share

    def close_period(self) -> dict[str, Any]:
        (mean,), (ripple,) = self._spread.results()
        found = {"mean": mean, "rms": math.hypot(mean, ripple), "min": self._lowest, "max": self._highest}
        self._spread, self._lowest, self._highest = _Spread(1), math.nan, math.nan
        return without_nan(found) | {"unit": self._unit}
