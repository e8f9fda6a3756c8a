"""A ledger added up by hour, day, month or year."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from datetime import datetime, tzinfo
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Real
from dsp.solar.inverters import doubts
from service.config.tariff import PostConfig, TariffConfig
from service.energy.calendar import DAY, QUARTER, Calendar, Whole
from service.energy.ledger import Entries, Ledger, Unplaced
from service.energy.readings import EDGE, NAMES, SLOT
from service.energy.tariff import money, posts_of, reactive_excess
from service.energy.yields import FIGURES, yield_columns
from service.errors import InputError

Row = dict[str, Any]
Statement = dict[str, Any]
"""What `pqmeter energy --json` prints."""
Mask = NDArray[np.bool_]

MOST_YEARS = 25
WHOLE_QUARTER = 0.99 * QUARTER
"""The seconds that a quarter needs for its demand to stand unflagged."""
FLAGS = {
    "clock": "the clock stepped, so some energy may belong to another time. "
    "It is counted where it was stamped, and a quarter of an hour that was measured twice gives no demand.",
    "intervals": "energy comes from 10-minute intervals, which give no 15-minute demand. "
    "Where a row or a post begins inside one, its energy is shared by time.",
    "estimated": "an interval does not follow on from another, so its energy comes from its mean powers.",
    "partial_demand": "a demand is of a partly measured quarter of an hour, so it was at least that.",
}
_REASONS = {
    "undated": "measured while the clock was not set",
    "missing": "gained by the totals where records are missing",
}


def statement(
    ledger: Ledger,
    by: str,
    zone: tzinfo,
    since: float | None = None,
    until: float | None = None,
    tariff: TariffConfig | None = None,
) -> Statement:
    """An open end of the range is that of the records."""
    inverters, alone = ledger.yields, ledger.circuit in ledger.yields
    if alone or ledger.dc:
        tariff = None
    low, high = -math.inf if since is None else since, math.inf if until is None else until

    @cache
    def iso(seconds: float) -> str | None:
        return datetime.fromtimestamp(round(seconds), zone).isoformat() if math.isfinite(seconds) else None

    profiles, intervals = ledger.profiles.within(low, high), ledger.intervals.within(low, high)
    yields = {name: each.entries.within(low, high) for name, each in inverters.items()}
    times = np.concatenate([each.middle for each in (profiles, intervals, *yields.values())])
    first = times.min(initial=math.inf) if since is None else since
    last = times.max(initial=-math.inf) if until is None else max(until - 1e-3, low)
    rows, total = [], None
    if first <= last:
        if last - first > MOST_YEARS * 366 * DAY:
            raise InputError(
                f"from {iso(first)} to {iso(last)} is over {MOST_YEARS} years; narrow it with --from and --to"
            )
        calendar = Calendar.covering(first, last, by, zone)
        estimated = [start for start in ledger.estimated if max(low, first - SLOT) <= start <= last]
        quarters = _Quarters(calendar, profiles, intervals, estimated, tariff, iso)
        rows, [total] = quarters.rows(calendar.rows), quarters.rows(calendar.rows[:1])
        for row in (*rows, total) if ledger.dc else ():
            row |= dict.fromkeys(NAMES[2:])
        _add_yields(rows, yields, calendar, calendar.rows, alone=alone)
        _add_yields([total], yields, calendar, calendar.rows[:1], alone=alone)
    unplaced = [
        each
        for each in ledger.unplaced
        if min(each.after, each.before) < high - EDGE and max(each.after, each.before) > low + EDGE
    ]
    used = {flag for row in rows for flag in row["flags"]}
    return {
        "meter": ledger.meter,
        "circuit": ledger.circuit,
        "timezone": str(zone),
        "by": by,
        **({"dc": True} if ledger.dc else {}),
        **({"currency": tariff.currency} if tariff else {}),
        "rows": rows,
        "total": total,
        "unplaced": [
            {
                "reason": reason,
                "after": iso(after),
                "before": iso(before),
                **dict(zip(NAMES, amounts, strict=True)),
            }
            for reason, after, before, amounts in unplaced
        ],
        "notes": [
            *(f"In rows flagged {flag}, {meaning}" for flag, meaning in FLAGS.items() if flag in used),
            *(_note(each, iso) for each in unplaced),
            *(
                f"In no row: {each.undated / 1000:.3f} kWh of {name}, {_REASONS['undated']}."
                for name, each in inverters.items()
                if each.undated
            ),
            *(
                doubt
                for name in yields
                for doubt in doubts(name, (_ratios(row if alone else row["inverters"][name]) for row in rows))
            ),
            *ledger.notes,
        ],
    }


def _ratios(figures: Row) -> tuple[float | None, float | None]:
    return figures["efficiency"], figures["performance_ratio"]


def _add_yields(
    rows: list[Row], yields: Mapping[str, Entries], calendar: Calendar, firsts: Whole, *, alone: bool
) -> None:
    for name, entries in yields.items():
        columns = yield_columns(entries, calendar, firsts)
        figures = _transposed({key: _nullable(columns[key]) for key in (*FIGURES, "coverage")})
        for row, own, stepped in zip(rows, figures, columns["clock"], strict=True):
            flags = ["clock", *row["flags"]] if stepped and "clock" not in row["flags"] else row["flags"]
            if alone:
                times = {key: row[key] for key in ("start", "end")}
                row.clear()
                row |= times | own
            else:
                row.setdefault("inverters", {})[name] = own
            row["flags"] = flags


def has_energy(result: Statement) -> bool:
    parts = (part for row in result["rows"] for part in (row, *row.get("inverters", {}).values()))
    return any(part.get(key) is not None for part in parts for key in ("forward", "ac_energy"))


def _note(each: Unplaced, iso: Callable[[float], str | None]) -> str:
    bounds = {"after": iso(each.after), "before": iso(each.before)}
    when = "".join(f", {word} {time}" for word, time in bounds.items() if time)
    forward, reverse, *_ = each.amounts
    amounts = f"{forward / 1000:.3f} kWh imported and {reverse / 1000:.3f} kWh exported"
    return f"In no row: {amounts}, {_REASONS[each.reason]}{when}."


class _Quarters:
    """Every quantity for each quarter of an hour."""

    def __init__(
        self,
        calendar: Calendar,
        profiles: Entries,
        intervals: Entries,
        estimated: list[float],
        tariff: TariffConfig | None,
        iso: Callable[[float], str | None],
    ) -> None:
        self._starts, self._tariff, self._iso = calendar.starts, tariff, iso
        origin, count = calendar.starts[0], len(calendar.starts)

        def binned(times: Real, weights: Real, width: int = QUARTER) -> Real:
            length = count * QUARTER // width
            places = np.clip((times - origin) // width, 0, length - 1).astype(np.intp)
            return np.bincount(places, weights, length).astype(float)

        def both(column: Callable[[Entries], Real], width: int = QUARTER) -> Real:
            return sum((binned(e.middle, column(e), width) for e in (profiles, intervals)), np.zeros(1))

        amounts = np.concatenate([profiles.amounts, intervals.amounts])
        times = np.concatenate([profiles.middle, intervals.middle])
        self._sums = {name: binned(times, amounts[:, place]) for place, name in enumerate(NAMES)}
        slots = both(lambda entries: entries.measured, SLOT).reshape(count, -1)
        # Time that the clock showed twice must not make up for a hole.
        self._measured = np.where(slots > SLOT + EDGE, SLOT, slots).sum(axis=1)
        self._known = (self._measured > 0) | (sum(self._sums.values()) > 0)
        self._flags = {
            "clock": (both(lambda entries: entries.clock) > 0) | (slots > SLOT + 5).any(axis=1),
            "intervals": binned(intervals.middle, np.ones(len(intervals.start))) > 0,
            "estimated": binned(np.array(estimated) + EDGE, np.ones(len(estimated))) > 0,
        }
        self._has_demand = self._known & ~self._flags["intervals"] & (slots.sum(axis=1) < QUARTER * 1.002)
        self._whole = self._has_demand & (self._measured >= WHOLE_QUARTER)
        self._posts: dict[str, tuple[Mask, dict[str, Real]]] = {}
        if tariff:
            excess = self._sums["reactive_excess"] = reactive_excess(tariff, calendar, self._sums)
            costs = {"import_cost": np.zeros(count), "export_credit": np.zeros(count)}
            for name, inside in posts_of(tariff, calendar).items():
                post = tariff.posts.get(name, PostConfig())
                sums = {key: self._sums[key] * inside for key in ("forward", "reverse", "reactive_excess")}
                sums["import_cost"] = money(sums["forward"], post.import_price)
                sums["export_credit"] = money(sums["reverse"], post.export_price)
                costs = {key: cost + sums[key] for key, cost in costs.items()}
                self._posts[name] = inside, sums
            self._sums |= {**costs, "reactive_cost": money(excess, tariff.reactive_price)}

    def rows(self, firsts: Whole) -> list[Row]:
        """`firsts` has the index of each row's first quarter."""
        starts = self._starts[firsts].tolist()
        ends = [*starts[1:], int(self._starts[-1]) + QUARTER]
        columns, partial = self._columns(firsts, np.ones(len(self._starts), bool), self._sums)
        flags = {flag: np.logical_or.reduceat(marked, firsts) for flag, marked in self._flags.items()}
        posts = {}
        for name, (inside, sums) in self._posts.items():
            of_post, partial_post = self._columns(firsts, inside, sums)
            posts[name], partial = _transposed(of_post), partial | partial_post
        flags["partial_demand"] = partial
        columns["flags"] = [[flag for flag in row if row[flag]] for row in _transposed(flags)]
        if self._tariff:
            columns["posts"] = _transposed(posts)
        return _transposed({"start": map(self._iso, starts), "end": map(self._iso, ends), **columns})

    def _columns(self, firsts: Whole, inside: Mask, sums: dict[str, Real]) -> tuple[dict[str, Any], Mask]:
        """The rows' values over the quarters `inside`, and whether a demand is of a partial quarter."""

        def added(values: Real | Mask) -> Real:
            return np.add.reduceat(np.where(inside, values, 0.0), firsts)

        length, measured, whole = added(inside) * QUARTER, added(self._measured), added(self._whole) * QUARTER
        # A post that has no time in a measured row had no energy in it.
        known = np.where(length > 0, added(self._known) > 0, np.logical_or.reduceat(self._known, firsts))
        columns: dict[str, Any] = {
            name: _nullable(np.where(known, added(values), np.nan)) for name, values in sums.items()
        }
        partial = np.zeros(len(firsts), bool)
        places = np.arange(len(inside))
        for way in ("forward", "reverse"):
            # Over the full quarter even if part of it is missing, so that it is never overstated.
            power = np.where(inside & self._has_demand, np.round(sums[way] * 3600 / QUARTER, 6), -1.0)
            highest = np.maximum.reduceat(power, firsts)
            is_highest = power == np.repeat(highest, np.diff(firsts, append=len(inside)))
            at = np.minimum.reduceat(np.where(is_highest, places, len(inside)), firsts)
            timed = (whole > 0) & (highest > 0)
            partial |= timed & ~self._whole[at]
            columns[f"demand_{way}"] = _nullable(np.where(whole > 0, highest, np.nan))
            columns[f"demand_{way}_at"] = map(self._iso, np.where(timed, self._starts[at], np.inf).tolist())
        # Records end on whole cycles, which is no hole.
        measured = np.where(length - measured < 0.1, length, measured)
        for name, seconds in (("coverage", measured), ("demand_coverage", whole)):
            columns[name] = _nullable(100 * seconds / np.where(length > 0, length, np.nan))
        return columns, partial


def _nullable(values: Real) -> list[float | None]:
    return [None if math.isnan(value) else value for value in np.round(values, 9).tolist()]


def _transposed(columns: dict[str, Any]) -> list[Row]:
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
