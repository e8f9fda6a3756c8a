"""The spectra of any number of windows, and the record fields that follow from them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from dsp.arrays import Complex, Real
from dsp.catalog import ORDERS
from dsp.circuit import Circuit
from dsp.conductors import CURRENTS, LINE_VOLTAGES, ROUNDING, SIGNALS, VOLTAGES, Conductors, floors
from dsp.harmonics import magnitudes
from dsp.harmonics.bands import KINDS
from dsp.harmonics.carrier import Carrier
from dsp.options import AngleMethod, Options
from dsp.result import nullable

_ORDERS = np.arange(ORDERS + 1)[:, None]


@dataclass(frozen=True, slots=True)
class Spectra:
    """Sums over windows, which add up. The last axis runs over `SIGNALS`; a missing one adds zeros."""

    start: float
    end: float
    flags: int
    windows: int
    usable_lines: int
    """How many lines lie below half the sample rate."""
    counts: Real
    """In how many of the windows each signal was known."""
    bands: Real
    """(orders, `KINDS`, signals): RMS, squared."""
    phasors: Complex
    """(orders, signals): the line at each order, referred to the fundamental voltage of phase A."""
    sizes: Real
    """The magnitudes of `phasors`."""
    last: Complex
    """`phasors` of the last window alone."""
    flow: Complex | None
    """For `energy_flow`, over each order's band: the lines, V·conj(I) under each current, and RMS²."""
    magnitudes: Real
    """The squares of `magnitudes.by_window`."""
    high: Real | None
    """(bands, signals): RMS from 2 to 9 kHz, squared."""
    carrier: Carrier | None

    def __add__(self, later: Spectra) -> Spectra:
        return Spectra(
            self.start,
            later.end,
            self.flags | later.flags,
            self.windows + later.windows,
            min(self.usable_lines, later.usable_lines),
            self.counts + later.counts,
            self.bands + later.bands,
            self.phasors + later.phasors,
            self.sizes + later.sizes,
            later.last,
            None if self.flow is None or later.flow is None else self.flow + later.flow,
            self.magnitudes + later.magnitudes,
            None if self.high is None or later.high is None else self.high + later.high,
            later.carrier and later.carrier.after(self.carrier),
        )

    def distortion(self, circuit: Circuit, kind: str, orders: Any) -> Real:
        """The bands `orders` of `kind`, in percent of the first harmonic band of that width."""
        number = KINDS.index(kind)
        base = self.bands[1, number % 2]
        defined = base > floors(circuit, self._rms()) ** 2 * self.counts
        return np.where(defined, 100 * np.sqrt(self.bands[orders, number].sum(axis=0) / base), np.nan)

    def fields(self, circuit: Circuit, conductors: Conductors, options: Options) -> dict[str, Any]:
        cycles = options.window_cycles
        orders = np.where(cycles * _ORDERS < self.usable_lines, 1.0, np.nan)
        between = np.where(cycles * _ORDERS[:-1] + cycles // 2 < self.usable_lines, 1.0, np.nan)
        levels = np.sqrt(self.bands / self.counts)
        columns = {}
        for letter, name in (("s", "subgroup"), ("g", "group")):
            columns[name] = levels[:, KINDS.index(name)] * orders
            columns[f"inter_{name}"] = levels[:-1, KINDS.index(f"inter_{name}")] * between
            columns[f"thd{letter}"] = self.distortion(circuit, name, slice(2, None))
            columns[f"tid{letter}"] = self.distortion(circuit, f"inter_{name}", slice(ORDERS))

        # DC has no angle, and neither has a line that holds only rounding or belongs to an absent signal.
        rms = self._rms()
        rounding = 0.1 * ROUNDING * rms
        directed = np.where((rms > floors(circuit, rms)) & (_ORDERS > 0), orders, np.nan)
        angles = np.degrees(self._angles(options.harmonics.angle_method, rounding))
        columns["angle"] = (180 - (180 - angles) % 360) * directed
        prevalence = np.minimum(np.abs(self.phasors) / self.sizes, 1)
        columns["prevalence"] = np.where(self.sizes > rounding * self.counts, prevalence, np.nan) * directed

        if self.high is not None:
            columns["band"] = np.sqrt(self.high / self.counts)
        columns["rms"] = np.sqrt(self.magnitudes[magnitudes.SQUARES] / self.counts)

        shown = conductors.present.copy()
        shown[LINE_VOLTAGES] &= circuit.wiring == "3p3w"
        names = [name for name, show in zip(SIGNALS, shown, strict=True) if show]
        out: dict[str, Any] = {"windows": self.windows}
        for field, values in columns.items():
            out.update(zip((f"{field}_{name}" for name in names), nullable(values.T[shown]), strict=True))
        if self.carrier is not None:
            out |= conductors.by_voltage("signalling", self.carrier.levels)
        return out

    def _rms(self) -> Real:
        squares: Real = self.bands[:, KINDS.index("group")].sum(axis=0)
        return np.sqrt(squares / self.counts)

    def _angles(self, method: AngleMethod, rounding: Real) -> Real:
        """In radians; NaN where a line is no larger than `rounding`."""
        if method == "last_window":
            return np.where(np.abs(self.last) > rounding, np.angle(self.last), np.nan)
        if self.flow is None:
            return np.where(self.sizes > rounding * self.counts, np.angle(self.phasors), np.nan)
        lines, cross, squares = self.flow
        levels = np.sqrt(squares.real / self.counts)
        angles = np.where(levels > rounding, np.angle(lines), np.nan)
        power = cross[:, CURRENTS] / np.minimum(self.counts[VOLTAGES], self.counts[CURRENTS])
        lag = np.arccos(np.clip(power.real / (levels[:, VOLTAGES] * levels[:, CURRENTS]), -1, 1))
        currents = angles[:, VOLTAGES] - np.where(power.imag < 0, -lag, lag)
        angles[:, CURRENTS] = np.where(np.isnan(angles[:, CURRENTS]), np.nan, currents)
        return angles
