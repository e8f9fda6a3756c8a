"""Who causes each harmonic, over a run of `harmonics` records."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from dsp.arrays import Complex, Mask, Real
from dsp.catalog import ORDERS
from dsp.studies.responsibility import Split, classical, modified, norton_sources
from service.core.prevalence import STEADY_PREVALENCE
from service.core.records import Record
from service.errors import InputError
from service.studies.orders import FEW_WINDOWS, NOTABLE
from service.studies.phasors import degrees_of

PHASES = "abc"
PARTIES = ("supplier", "consumer")
SMALL_FILTER_SHARE = 0.05
"""A filter current below this share of the larger line current may be only the sensors' mismatch."""
# A current this far below the other moves no share by more than a point, whatever its angle.
_NEGLIGIBLE = 0.01
# Circuits with their own voltage channels may start their windows a cycle or two apart.
_SAME_TIME = 0.05
_SAME_BUS_DEGREES, _SAME_BUS_RATIO = 5.0, 0.05
_STAMPS_DEGREES = 0.01  # about twice the angle that a Unix time as a float resolves
_SHAPE = (len(PHASES), ORDERS + 1)


def reducers(split: Split) -> list[str]:
    """Who reduces the distortion, by enough to show in a share."""
    both = zip(PARTIES, split.projections or (), split.shares or (), strict=False)
    return [party for party, projection, share in both if projection < 0 and share >= 0.05]


def split_fields(split: Split | None) -> dict[str, Any]:
    """A split's JSON keys; all null for none."""
    shares = (split and split.shares) or (None, None)
    projections = (split and split.projections) or (None, None)
    fields: dict[str, Any] = {}
    for party, share, projection in zip(PARTIES, shares, projections, strict=True):
        fields[f"{party}_share"], fields[f"{party}_projection"] = share, projection
        fields[f"{party}_reduces"] = party in reducers(split) if split and split.total else None
    for name in (*PARTIES, "total"):
        phasor = getattr(split, name) if split else None
        fields[f"{name}_rms"] = None if phasor is None else abs(phasor)
        fields[f"{name}_angle"] = None if phasor is None else degrees_of(phasor)
    return fields


@dataclass(frozen=True, slots=True)
class OrderResponsibility:
    """One order on one phase."""

    order: int
    phase: str
    status: str
    """`ok`; or, with no splits, `unsteady`, `no_filter_current` or `absent`."""
    steady: float
    """Percent of the time in which the angles were steady, and so were used."""
    notable: bool
    splits: Sequence[Split]
    """Modified: the filter's current. Classical: the voltage, then the current."""
    filter_impedance: float | None = None


@dataclass(slots=True)
class ResponsibilityStudy:
    findings: list[OrderResponsibility]
    notes: list[str] = field(default_factory=list)
    common_voltage: bool = True


class _Signal:
    """A record's voltages or currents, shaped (phases, orders). What is undefined is zero."""

    def __init__(self, record: Record, quantity: str) -> None:
        def read(name: str) -> Real:
            rows = [record.get(f"{name}_{quantity}_{x}") or [None] * _SHAPE[1] for x in PHASES]
            return np.array(rows, float)

        sizes, angles = read("subgroup"), read("angle")
        if f"subgroup_{quantity}_a" not in record:
            raise InputError(f"circuit {record['circuit']} has no currents")
        self.known: Mask = ~np.isnan(sizes)
        self.sizes: Real = np.nan_to_num(sizes)
        self.phasors: Complex = np.nan_to_num(sizes * np.exp(1j * np.radians(angles)))
        prevalence = read("prevalence")
        self.steady: Mask = (prevalence >= STEADY_PREVALENCE) & ~np.isnan(angles)
        self.absent: Mask = np.isnan(prevalence)


class _Means:
    """Each record's parts are first turned so that their total lies at 0°.

    The projections of their means are then the means of their projections, however the angles drift.
    """

    def __init__(self, splits: int) -> None:
        self._parts = np.zeros((splits, 2, *_SHAPE), np.complex128)
        self._totals = np.zeros((splits, *_SHAPE), np.complex128)
        self._known, self._present, self._used, self._levels = np.zeros((4, *_SHAPE))
        self.records = self._most_windows = 0

    def add(
        self, windows: int, parts: Complex, signals: Sequence[_Signal], usable: Mask, level: Real
    ) -> None:
        """`parts` is shaped (splits, parties, phases, orders)."""
        known = np.all([signal.known for signal in signals], axis=0)
        present = known & ~np.all([signal.absent for signal in signals], axis=0)
        weights, totals = windows * (usable & present), parts.sum(axis=1)
        self._parts += weights * parts * np.exp(-1j * np.angle(totals))[:, None]
        self._totals += weights * totals
        self._known += windows * known
        self._present += windows * present
        self._used += weights
        self._levels += windows * level
        self.records += 1
        self._most_windows = max(self._most_windows, windows)

    def findings(self, orders: Iterable[int]) -> Iterator[OrderResponsibility]:
        for order in orders:
            for row in np.flatnonzero(self._known[:, 1]).tolist():
                at = (row, order)
                steady = float(100 * self._used[at] / (self._known[at] or 1))
                status = "absent" if not self._present[at] else "unsteady" if steady < 50 else "ok"
                notable = bool(self._levels[at] >= NOTABLE * self._levels[:, 1].max()) and status != "absent"
                turns = np.exp(1j * np.angle(self._totals[:, row, order]))[:, None]
                parts = (self._parts[:, :, row, order] * turns / (self._used[at] or 1)).tolist()
                splits = [Split(*each) for each in parts] if status == "ok" else []
                yield OrderResponsibility(order, PHASES[row], status, steady, notable, splits)

    def notes(self) -> list[str]:
        if self._most_windows >= FEW_WINDOWS:
            return []
        return [f"No record has {FEW_WINDOWS} windows or more, so even noise may pass for a steady angle."]


def by_impedances(records: Iterable[Record], zs: complex, zc: complex, order: int) -> ResponsibilityStudy:
    """The classical method on one circuit. The impedances are those at `order`."""
    means = _Means(2)
    for record in records:
        voltage, current = _Signal(record, "v"), _Signal(record, "i")
        parts = np.array(classical(*norton_sources(voltage.phasors, current.phasors, zs, zc), zs, zc))
        usable = (voltage.steady | voltage.absent) & (current.steady | current.absent)
        means.add(record["windows"], parts, (voltage, current), usable, current.sizes)
    return ResponsibilityStudy(list(means.findings([order])), means.notes())


def by_filter(
    records: Iterable[Record], upstream: str, downstream: str, orders: Iterable[int], cycles: int
) -> ResponsibilityStudy:
    """The modified method, on a circuit on each side of the filter. A window holds `cycles`."""
    means, pairs = _Means(1), _Pairs(records, upstream, downstream)
    volts, amperes = np.zeros((2, *_SHAPE))
    agreement, strangers, largest_shift, common = 0.0, 0, 0.0, True
    for above, below in pairs:
        voltage, other, windows = _Signal(above, "v"), _Signal(below, "v"), above["windows"]
        shift, mismatch = _shift(above, below, cycles), abs(voltage.sizes[0, 1] - other.sizes[0, 1])
        if abs(shift) > _SAME_BUS_DEGREES or mismatch > _SAME_BUS_RATIO * voltage.sizes[0, 1]:
            strangers += 1
            seen = f"{voltage.sizes[0, 1]:.4g} V and {other.sizes[0, 1]:.4g} V, {abs(shift):.1f}° apart"
            continue
        common &= abs(shift) < _STAMPS_DEGREES and bool(mismatch <= 1e-6 * voltage.sizes[0, 1])
        largest_shift = max(largest_shift, abs(shift))

        up, down = _Signal(above, "i"), _Signal(below, "i")
        down.phasors *= np.exp(-1j * np.radians(shift) * np.arange(ORDERS + 1))
        larger = np.maximum(up.sizes, down.sizes)
        usable = np.all([each.steady | (each.sizes <= _NEGLIGIBLE * larger) for each in (up, down)], axis=0)
        means.add(windows, np.array([modified(up.phasors, down.phasors)]), (up, down), usable, larger)
        volts += windows * usable * voltage.sizes
        amperes += windows * usable * np.abs(up.phasors - down.phasors)
        agreement += _direction(voltage, up) * _direction(voltage, down)

    if strangers and not means.records:
        raise InputError(
            f"{upstream} and {downstream} do not share phase A's voltage ({seen}), so their angles have no "
            "common reference: give both circuits the same voltage channels"
        )
    if not means.records:
        raise InputError(f"no record of {upstream} covers the same time as one of {downstream}")
    notes = means.notes()
    if not common:
        notes.append(
            f"The circuits do not share one phase A voltage channel. Their references lie up to "
            f"{largest_shift:.2f}° apart, and {downstream}'s angles were turned onto {upstream}'s."
        )
    if strangers:
        notes.append(f"Pairs left out because the two phase A voltages differed: {strangers}.")
    if pairs.unpaired:
        notes.append(f"Records left out because the other circuit has none of that time: {pairs.unpaired}.")
    if agreement < -means.records / 2:
        notes.append(
            "Active power flows opposite ways in the two circuits, so one's sensors seem reversed, "
            "and the shares are then wrong. Both must measure from the supplier to the consumer."
        )
    return ResponsibilityStudy(
        [_judged(each, volts, amperes) for each in means.findings(orders)], notes, common
    )


def filter_current_is_small(split: Split) -> bool:
    return abs(split.total) < SMALL_FILTER_SHARE * max(abs(split.supplier), abs(split.consumer))


def _judged(finding: OrderResponsibility, volts: Real, amperes: Real) -> OrderResponsibility:
    at = (PHASES.index(finding.phase), finding.order)
    if not finding.splits:
        return finding
    if filter_current_is_small(finding.splits[0]) or not amperes[at]:
        return replace(finding, status="no_filter_current", splits=[])
    return replace(finding, filter_impedance=float(volts[at] / amperes[at]))


def _direction(voltage: _Signal, current: _Signal) -> int:
    """The sign of the fundamental's active power, or 0 where it is too small a part to tell."""
    powers = voltage.phasors[:, 1] * current.phasors[:, 1].conj()
    return int(np.sign(active)) if abs(active := powers.real.sum()) > 0.2 * np.abs(powers).sum() else 0


def _shift(above: Record, below: Record, cycles: int) -> float:
    """Degrees by which the second's phase A voltage lags: each record ends as its own crosses zero."""
    hertz = cycles * above["windows"] / (above["end"] - above["start"])
    return float((360 * hertz * (below["end"] - above["end"]) + 180) % 360 - 180)


class _Pairs:
    """The records of two circuits that cover the same time."""

    def __init__(self, records: Iterable[Record], first: str, second: str) -> None:
        self._records, self._names = records, (first, second)
        self.unpaired = 0

    def __iter__(self) -> Iterator[tuple[Record, Record]]:
        # Bounded, since one circuit may have days of records from before the other was added.
        waiting: dict[str, deque[Record]] = {name: deque(maxlen=256) for name in self._names}
        firsts, seconds = waiting.values()
        for record in self._records:
            waiting[record["circuit"]].append(record)
            self.unpaired += 1
            while firsts and seconds:
                if all(abs(firsts[0][edge] - seconds[0][edge]) < _SAME_TIME for edge in ("start", "end")):
                    self.unpaired -= 2
                    yield firsts.popleft(), seconds.popleft()
                else:
                    (firsts if firsts[0]["start"] < seconds[0]["start"] else seconds).popleft()
