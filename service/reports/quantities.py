"""The intervals as series, one for each quantity and phase."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple

import numpy as np

from dsp import compliance
from dsp.arrays import Mask, Real
from dsp.catalog import RECORDS
from dsp.circuit import PHASES, Wiring
from service.metering.ride_through import CurveFile
from service.reports.limit_sets import HIGHEST_ORDER, LimitSet
from service.reports.model import SignalKind
from service.reports.sources import INTERVAL, CircuitRecords
from service.reports.variations import Variations, Voltages

WEEK = 1008
REQUIRED = 908
"""Nine tenths of a week."""
LOAD_SHARE = 0.1


@dataclass(frozen=True)
class Inputs:
    """What the records do not say."""

    voltage: float
    wiring: Wiring | None = None
    frequency: float | None = None
    demand_current: float | None = None
    rated_current: float | None = None
    isc_il: float | None = None
    generator: bool = False
    min_load: float | None = None
    min_values: int = REQUIRED
    group: str | None = None
    """The customer's tariff group, `A` or `B`, where it does not follow from the voltage."""
    charge: float | None = None
    curve: CurveFile | None = None
    read_on: bool = False
    one_period: bool = False
    by_week: bool = False
    """Whether the period's weeks are judged apart from it."""


class Quantity(NamedTuple):
    title: str
    unit: str = "%"
    signal: SignalKind | None = "voltage"
    """Whose phases it has; None for a value of the whole circuit."""
    reference: str | None = None
    """The current that it is a share of."""


def _recorded(name: str, title: str | None = None) -> Quantity:
    """As the catalogue describes an interval's field. That of phase A stands for each voltage."""
    field = RECORDS["interval"].fields[name]
    unit = "" if field.unit in (None, "1") else str(field.unit)
    return Quantity(title or field.title, unit, "voltage" if field.label else None)


QUANTITIES = {
    **{
        name: _recorded(f"{name}_a")
        for name in ("v", "thd_v", "dtt", "dtt_even", "dtt_odd", "dtt_triplen", "pst", "plt")
    },
    **{name: _recorded(name) for name in ("frequency", "frequency_10s", "v_unbalance", "pf")},
    "p": _recorded("p", "Active power"),
    "tdd": Quantity("Current TDD", "%", "current", "demand"),
    "trd": Quantity("Current TRD", "%", "current", "rated"),
    "thd_i_rated": Quantity("Current THD over rated", "%", "current", "rated"),
    "i_dc": Quantity("Direct current", "%", "current", "rated"),
}


class Series:
    """Each array has a row for each interval, flagged or not, and NaN for what is not known."""

    def __init__(self, stream: CircuitRecords, inputs: Inputs, limits: LimitSet) -> None:
        self.inputs, self._thd_order = inputs, limits.thd_order
        self.rows = rows = stream.intervals()
        self.starts = np.array([row.start for row in rows], np.int64)
        self._rows = [row.values for row in rows]
        self._fields = {name for row in self._rows for name in row}
        self._lists: dict[str, Real] = {}
        whole = np.array([row.complete and not row.repeat for row in rows], bool)
        clean = whole & np.array([not row.flags for row in rows], bool)
        self.wiring = inputs.wiring or _apparent_wiring(list(compress(self._rows, clean)) or self._rows)

        volts = (
            np.array([self.column(f"v_{phase}{suffix}") for phase in self.phases("voltage")]) / inputs.voltage
            for suffix in ("", "_min", "_max")
        )
        self._variations = variations = Variations(
            rows, list(stream.events.values()), Voltages(*volts), inputs.voltage, limits.short_variation
        )
        self.outage, self.interruptions = variations.outage, variations.interruptions
        self.lasting = whole & (variations.lasting["dip"] | variations.lasting["swell"])
        self.used = clean | self.lasting
        """Those whose voltage is judged."""
        excused = [
            {kind for kind, lasting in variations.lasting.items() if lasting[place]} >= row.flags
            for place, row in enumerate(rows)
        ]
        self._sound = whole & np.array(excused, bool)
        # Intervals under a long dip or swell count as good values only up to the minimum that a check
        # needs. Otherwise a longer dip would add good values, and lower the share of bad ones.
        spare = self._sound & ~clean
        self.trusted = clean | (spare & (np.cumsum(spare) <= inputs.min_values - clean.sum()))

        median = compliance.percentile(self.column("frequency"), 50)
        if math.isnan(median):
            median = compliance.percentile(self.lists("frequency_10s", 60), 50)
        self.frequency = inputs.frequency or (None if math.isnan(median) else 50.0 if median < 55 else 60.0)
        # Not `s`, which in older records is too high where the load moved.
        self.load = np.hypot(self.column("p"), self.column("q"))
        highest = compliance.percentile(self.judged(self.load), 100)
        self.min_load = LOAD_SHARE * highest if inputs.min_load is None else inputs.min_load

    def judged(self, values: Real, name: str = "") -> Real:
        """With NaN where an interval is left out. A long dip's or swell's voltage is always kept."""
        return _only(self.used if name == "v" else self._sound, values)

    def has(self, name: str) -> bool:
        return name in self._fields

    def phases(self, signal: SignalKind | None) -> tuple[str, ...]:
        if signal is None:
            return ("",)
        between_lines = signal == "voltage" and self.wiring == "3p3w"
        return ("ab", "bc", "ca") if between_lines else tuple(PHASES[self.wiring])

    def current(self, reference: str | None) -> float | None:
        return self.inputs.demand_current if reference == "demand" else self.inputs.rated_current

    def column(self, name: str) -> Real:
        return np.array([row.get(name, math.nan) for row in self._rows], float)

    def lists(self, name: str, length: int = HIGHEST_ORDER + 1) -> Real:
        if name not in self._lists:
            self._lists[name] = table = np.full((len(self._rows), length), np.nan)
            for out, row in zip(table, self._rows, strict=True):
                values = np.asarray(row.get(name, ()))[:length]
                out[: len(values)] = values
        return self._lists[name]

    def harmonics(self, signal: SignalKind, phase: str, reference: str | None = None) -> Real:
        """A column for each order: voltages in percent of the fundamental, currents of `reference`."""
        if signal == "current":
            return compliance.percent_of(
                self.lists(f"subgroup_i_{phase}"), self.current(reference) or math.nan
            )
        spectra = self.lists(f"subgroup_v_{phase}")
        return compliance.percent_of(spectra, spectra[:, 1:2])

    def values(self, name: str, phase: str) -> Real:
        """Those that are judged."""
        if name == "plt":
            return self._plt(self.values("pst", phase))
        values = self.judged(self._measured(name, phase), name)
        return _only(self.load > self.min_load, values) if name == "pf" else values

    def with_flagged(self, name: str, phase: str) -> Real:
        """Also those that are left out."""
        if name == "plt":
            # One dip would dominate a Plt, so a flagged Pst is capped at the highest unflagged one in it.
            blocks = np.unique(self.starts // (12 * INTERVAL), return_inverse=True)[1]
            highest = np.full(len(blocks), np.nan)
            np.fmax.at(highest, blocks, self.values("pst", phase))
            pst = self.with_flagged("pst", phase)
            values = self._plt(_only(~np.isnan(pst), np.fmin(pst, highest[blocks])))
        else:
            values = self._measured(name, phase)
        return self.supplied(values)

    def excused_voltages(self, phase: str) -> Real:
        """Of every interval, with a row for each way to allow for its short events."""
        ways = self._variations.excused[:, self.phases("voltage").index(phase)]
        return np.array([self.supplied(way) for way in ways]) * self.inputs.voltage

    def supplied(self, values: Real) -> Real:
        """With NaN during long interruptions, when there is no supply to judge."""
        return _only(~self.outage, values)

    def _plt(self, pst: Real) -> Real:
        return compliance.long_term_flicker(pst, self.starts // (12 * INTERVAL))

    def _thd(self, phase: str) -> Real:
        # Limits are for the subgroups' THD. The broadband one has more in it, so it errs safely.
        subgroups = self.has(f"thds_v_{phase}")
        recorded = self.column(f"thds_v_{phase}" if subgroups else f"thd_v_{phase}")
        if self._thd_order == HIGHEST_ORDER:
            return recorded
        squares = self.harmonics("voltage", phase) ** 2
        summed = squares[:, 2 : self._thd_order + 1].sum(axis=1)
        # The recorded THD less the higher orders also serves where some of the lower ones are not listed.
        rest = np.maximum(recorded**2 - np.nansum(squares[:, self._thd_order + 1 :], axis=1), 0)
        thd: Real = np.sqrt(np.fmax(summed, rest) if subgroups else np.where(np.isnan(summed), rest, summed))
        return thd

    def _measured(self, name: str, phase: str) -> Real:
        current = self.current(QUANTITIES[name].reference) or math.nan
        match name:
            case "thd_v":
                return self._thd(phase)
            case "frequency_10s":
                return self.lists(name, 60)
            case "pf":
                return compliance.power_factor(self.column("p"), self.column("q"))
            case "tdd" | "thd_i_rated":
                return compliance.demand_distortion(self.lists(f"subgroup_i_{phase}"), current)
            case "trd":
                return compliance.rated_distortion(
                    self.column(f"i_{phase}"), self.column(f"i1_{phase}"), current
                )
            case "i_dc":
                field = f"i_dc_{phase}"
                direct = self.column(field) if self.has(field) else self.lists(f"subgroup_i_{phase}")[:, 0]
                return compliance.percent_of(np.abs(direct), current)
        return self.column(f"{name}_{phase}" if phase else name)


def _only(rows: Mask, values: Real) -> Real:
    return np.where(rows, values.T, np.nan).T


def _apparent_wiring(rows: list[dict[str, float | Real]]) -> Wiring:
    def measured(phase: str, *names: str) -> bool:
        fields = [f"{name}_{phase}" for name in names]
        return any(not np.isnan(row.get(field, math.nan)).all() for field in fields for row in rows)

    # Every wiring has line voltages, but only 3p3w records have these fields for them.
    by_wiring = ("subgroup_v", "dtt", "pst")
    any_kind = (*by_wiring, "v", "thds_v", "thd_v", "i", "subgroup_i")
    if measured("ab", *by_wiring) or (measured("ab", "v") and not measured("a", "v")):
        return "3p3w"
    three_phases = measured("c", *any_kind) or measured("unbalance", "v") or measured("bc", "v")
    if three_phases or not measured("a", *any_kind):
        return "3p4w"
    return "2p3w" if measured("b", *any_kind) else "1p2w"
