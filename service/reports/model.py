"""A finished report: all that the table, the JSON, the page and the plots show.

Times are Unix seconds. A number is finite or None. Phases are `a b c`, `ab bc ca` for the voltages of a
three-wire circuit, and None for a value of the whole circuit. Any text may come from a user.
"""

from __future__ import annotations

import math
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
    unverified: bool = False
    """Whether the limit was confirmed in no source."""
    week: int | None = None
    """Of several weeks, the one in which it was worst, from 1."""


def badness(check: Check) -> tuple[int, float]:
    """Sorts the worst first."""
    rank = ("fail", "insufficient_data", "pass").index(check.verdict)
    return rank, math.inf if check.margin is None else check.margin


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
    """From 0 to 1: how steady the angle was."""


@dataclass(frozen=True)
class Diagnosis:
    """Fields of an event's `diagnosis` record."""

    origin: str | None
    tripped: bool | None
    ride_through: str | None
    curve: str | None
    detail: str | None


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
    incident: str | None = None
    diagnosis: Diagnosis | None = None


@dataclass(frozen=True)
class EventTable:
    """Events counted by level, in rows, and by duration."""

    name: str
    title: str
    rows: tuple[str, ...]
    columns: tuple[str, ...]
    counts: tuple[tuple[int, ...], ...]
    unclassified: int
    """Those in no cell, or whose end was not seen."""


@dataclass(frozen=True)
class Interruptions:
    short: int
    long: int
    """Over 3 minutes."""
    unended: int
    """Those whose end was not seen, and that may be either."""
    seconds: float
    longest: float
    at_least: bool = False
    """Whether the end of any was not seen, so that the times may be longer."""


@dataclass(frozen=True)
class RideThroughCurve:
    title: str
    source: str | None
    unverified: bool
    lines: tuple[tuple[tuple[float, float], ...], ...]
    """Corners of seconds and percent of the nominal voltage."""


@dataclass(frozen=True)
class Stretch:
    start: float
    end: float


@dataclass(frozen=True)
class Compensation:
    drp: float
    drc: float
    percent: float
    """Of the charge for the use of the system."""
    charge: float | None
    amount: float | None


@dataclass(frozen=True)
class Week:
    start: float
    end: float
    verdict: Verdict
    counts: IntervalCounts
    checks: tuple[Check, ...]
    compensation: Compensation | None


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
    clauses: tuple[str, ...] = ()
    """The former alone."""
    event_tables: tuple[EventTable, ...] = ()
    variations: tuple[tuple[str, int], ...] = ()
    """The dips, swells and interruptions, each counted once however many of `events` tell of it."""
    interruptions: Interruptions | None = None
    curve: RideThroughCurve | None = None
    not_measured: tuple[Stretch, ...] = ()
    valid_readings: int | None = None
    """How many the standard wants in a week, if it says."""
    compensation: Compensation | None = None
    weeks: tuple[Week, ...] = ()
    """Of a range of several weeks. Each of `checks` is then from its worst week."""
    site: str | None = None
    author: str | None = None
