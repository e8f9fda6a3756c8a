"""A finished report: all that the table, the JSON, the page and the plots show.

Times are Unix seconds. A number is finite or None. Phases are `a b c`, `ab bc ca` for the voltages of a
three-wire circuit, and None for a value of the whole circuit. Any text may come from a user.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

Verdict = Literal["pass", "fail", "insufficient_data"]
Direction = Literal["max", "min"]
SignalKind = Literal["voltage", "current"]
NullableValues = tuple[float | None, ...]


@dataclass(frozen=True)
class Check:
    name: str
    """For programs: `thd_v`, `dtt`, `drp`, `harmonic_v_5`."""
    title: str
    """For people: `Voltage THD`, `Voltage harmonic 5`."""
    phase: str | None
    value: float | None
    limit: float | None
    """None where it depends on an input that was not given."""
    verdict: Verdict
    unit: str
    """`%`, `V`, `Hz`, or empty for a plain number."""
    statistic: str
    """Such as `95th percentile` or `share of values`."""
    direction: Direction
    """`max`: the value may not be above the limit. `min`: not below."""
    margin: float | None
    """The room left, in percent of the limit (of the half-width, for a band). Negative beyond the limit."""
    count: int
    """How many 10-minute intervals went in."""
    order: int | None = None
    informative: bool = False
    """Shown, but with no say in the overall verdict."""
    reason: str | None = None
    """Why the data is insufficient."""


@dataclass(frozen=True)
class AppliedLimits:
    name: str
    title: str
    source: str
    caveats: tuple[str, ...]
    voltage_class: str
    """Such as `up to 2.3 kV`."""


@dataclass(frozen=True)
class IntervalCounts:
    used: int
    required: int
    """The fewest values on which a check can be decided."""
    left_out: dict[str, int]
    """10-minute records by reason: `flagged`, `incomplete`, `duplicate`. Only reasons that occurred."""
    missing: int
    """Intervals between the first and the last for which there is no record."""
    lasting: int = 0
    """Of those used, the ones flagged by a dip or a swell that outlasted a short variation."""


@dataclass(frozen=True)
class Trend:
    """One quantity's 10-minute values, at `Report.times`. None where an interval was left out."""

    name: str
    title: str
    unit: str
    phases: dict[str, NullableValues]
    """The key is empty for a value of the whole circuit."""
    limits: tuple[float, ...] = ()
    """Levels to draw across it."""


@dataclass(frozen=True)
class PercentileSpectrum:
    """A percentile of each order, in percent of `reference`. All values are parallel to `orders`."""

    signal: SignalKind
    reference: str
    """`the fundamental`, `the demand current` or `the rated current`."""
    statistic: str
    orders: tuple[int, ...]
    phases: dict[str, NullableValues]
    limits: NullableValues
    informative: bool = False


@dataclass(frozen=True)
class Angle:
    """One harmonic's phasors, summed over the intervals used."""

    signal: SignalKind
    phase: str
    order: int
    magnitude: float
    """The mean RMS value, in V or A."""
    angle: float
    """Degrees."""
    prevalence: float
    """From 0 to 1. High from 0.95, medium from 0.89, low from 0.80; below that the angle means nothing."""


@dataclass(frozen=True)
class ReportedEvent:
    kind: str
    """`dip`, `swell`, `interruption` or `rvc`."""
    start: float
    duration: float | None
    extreme: float | None
    """Volts."""
    percent: float | None
    """`extreme` in percent of the nominal voltage."""
    phases: tuple[str, ...]
    truncated: bool = False
    """Whether the samples ended first, so that it lasted at least `duration`."""


@dataclass(frozen=True)
class Report:
    verdict: Verdict
    meter: str | None
    circuit: str | None
    start: float | None
    end: float | None
    wiring: str
    nominal_voltage: float
    line_voltage: float
    """Line to line: it picks the voltage class."""
    nominal_frequency: float | None
    limits: AppliedLimits
    counts: IntervalCounts
    notes: tuple[str, ...]
    """Sentences that a reader needs: the method, the inputs given, and whatever was assumed or skipped."""
    checks: tuple[Check, ...]
    times: tuple[float, ...] = ()
    """The start of each 10-minute interval that has a record, ascending. There may be holes."""
    trends: tuple[Trend, ...] = ()
    spectra: tuple[PercentileSpectrum, ...] = ()
    angles: tuple[Angle, ...] = ()
    events: tuple[ReportedEvent, ...] = ()
    not_assessed: tuple[str, ...] = ()
    """The standard's clauses that have no check, and then the checks that could not be decided."""
