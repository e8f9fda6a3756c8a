"""An inverter's two sides and its sun, all weighed over the same samples."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from dsp.circuit import Circuit
from dsp.conductors import CURRENTS, VOLTAGES, Conductors
from dsp.intervals.profile import Stretch
from dsp.result import Result, without_nan
from dsp.solar.parts import Inverter, Solar
from dsp.solar.periods import Gauge
from dsp.solar.weights import SOFT_REACH, soft, soft_between_gaps
from dsp.stream.input_stage import InputStage
from dsp.stream.timeline import Timeline

STANDARD_SUN = 1000.0
"""W/m², at which modules give their peak power."""
DARK = 20.0
"""W/m², below which there is no performance ratio."""
TRICKLE = 0.01
"""The share of the peak power below which sensors' offsets would rule the efficiency."""
LEAST_POWER = 10.0
"""Watts. Less is a trickle where the peak power is not known."""
HIGH_RATIO = 120.0
"""A performance ratio in percent that not even cold modules reach."""


def ratios(
    p_dc: float | None, p_ac: float | None, sun: float | None, peak_power: float | None, highest: float = 0.0
) -> tuple[float | None, float | None]:
    """Efficiency and the performance ratio in percent, from means over the same time.

    The `highest` DC power stands in for a peak power that is not known.
    """
    if p_dc is None or p_ac is None:
        return None, None
    given = 100 * max(p_ac, 0.0)
    trickle = TRICKLE * peak_power if peak_power else max(TRICKLE * highest, LEAST_POWER)
    # An inverter that draws much from both sides is charging something, or its CTs are reversed.
    efficiency = given / p_dc if p_dc >= trickle and p_ac > -trickle else None
    if peak_power is None or sun is None or sun < DARK:
        return efficiency, None
    return efficiency, given / peak_power * STANDARD_SUN / sun


def doubts(name: str, figures: Iterable[tuple[float | None, float | None]]) -> Iterator[str]:
    """What is wrong with an inverter's pairs of efficiency and performance ratio, in sentences."""
    known = [(0.0, 0.0), *((efficiency or 0.0, ratio or 0.0) for efficiency, ratio in figures)]
    efficiency, ratio = map(max, zip(*known, strict=True))
    if efficiency > 100:
        yield (
            f"The efficiency of {name} reaches {efficiency:.2f} %. "
            "Look for a missing or reversed string, or a wrong gain."
        )
    if ratio > HIGH_RATIO:
        yield (
            f"The performance ratio of {name} reaches {ratio:.1f} %. "
            "Check that peak_power is in W, and the irradiance sensor."
        )


def yield_profile(name: str, stretch: Stretch, sums: Sequence[float], peak_power: float | None) -> Result:
    """`sums` are DC energy, AC energy and irradiation, in W·s and W·s/m²; NaN for what is not measured."""
    names = ("dc_energy", "ac_energy", "irradiation")
    values = without_nan({field: total / 3600 for field, total in zip(names, sums, strict=True)})
    return stretch.record("yield_profile", name, values | {"peak_power": peak_power})


class InverterGauge(Gauge):
    type = "yield"

    def __init__(
        self,
        inverter: Inverter,
        solar: Solar,
        circuit: Circuit,
        rows: Sequence[int],
        timeline: Timeline,
        frequency: float,
    ) -> None:
        strings = [each.channels for each in solar.strings if each.name in inverter.strings]
        sun = [each.channel for each in solar.signals if each.name == inverter.irradiance]
        ac = sorted(set(circuit.channels.values()))
        matrix = Conductors(circuit, ac).matrix
        form = -matrix[:, VOLTAGES] @ matrix[:, CURRENTS].T
        pairs = [(0, each["v"], each["i"], 1.0) for each in strings]
        pairs += [(1, ac[v], ac[i], form.item(v, i)) for v, i in np.argwhere(np.abs(form) > 1e-9).tolist()]
        used = sorted({*sun, *(row for _, v, i, _ in pairs for row in (v, i))})
        super().__init__(inverter.name, [rows.index(row) for row in used], timeline)
        self._pairs = [(side, rows.index(v), rows.index(i), factor) for side, v, i, factor in pairs]
        self._sun = rows.index(sun[0]) if sun else None
        self._cycle = timeline.rate / frequency
        self.reach = SOFT_REACH * self._cycle
        self._peak_power = None if inverter.peak_power is None else float(inverter.peak_power)
        self._highest = 0.0
        # Each holds the sums of DC power, AC power and irradiance over time, and that time.
        self._last, self._period, self._booked = np.zeros((3, 4))
        self._open: Stretch | None = None

    def add(self, inputs: InputStage, start: float, end: float) -> float:
        buffer = inputs.buffer
        first = max(math.floor(start - self.reach), buffer.start)
        samples = buffer.view(first, min(math.ceil(end + self.reach) + 1, buffer.end))
        share = 1.0
        if any(math.isnan(samples[row].sum()) for row in self.rows):
            valid = ~np.isnan(samples[self.rows]).any(axis=0)
            samples, weights = (
                np.nan_to_num(samples),
                soft_between_gaps(first, valid, start, end, self._cycle),
            )
            share = min(float(weights.sum() / (end - start)), 1.0)
        else:
            weights = soft(first, samples.shape[1], start, end, self._cycle)
        sums = np.array(
            [0, 0, math.nan if self._sun is None else samples[self._sun] @ weights, weights.sum()]
        )
        for side, v, i, factor in self._pairs:
            sums[side] += factor * ((samples[v] * samples[i]) @ weights)
        self._last = sums / self.timeline.rate
        self._period += self._last
        return share

    def close_period(self) -> dict[str, Any]:
        (*sums, seconds), self._period = self._period.tolist(), np.zeros(4)
        p_dc, p_ac, sun = (each / seconds if seconds > 1e-9 and each == each else None for each in sums)
        self._highest = max(self._highest, p_dc or 0.0)
        efficiency, ratio = ratios(p_dc, p_ac, sun, self._peak_power, self._highest)
        return {
            "p_dc": p_dc,
            "p_ac": p_ac,
            "efficiency": efficiency,
            "performance_ratio": ratio,
            "irradiance": sun,
            "measured": max(seconds, 0.0),
        }

    def book(self, stretch: Stretch) -> None:
        self._open = stretch if self._open is None else self._open.joined(stretch)
        self._booked += self._last

    def close_profile(self, keep: int | None = None) -> Iterator[Result]:
        if self._open is not None and self._open.slot != keep:
            result = yield_profile(self.name, self._open, self._booked[:3].tolist(), self._peak_power)
            self._open, self._booked = None, np.zeros(4)
            yield result
