"""How far the frequency went, and for how long. No flag hides it: it is measured only while in lock."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from dsp import compliance
from dsp.arrays import Mask, Real
from service.reports.quantities import Series
from service.reports.sources import INTERVAL

STEP = 10
_EDGE = 2
"""Unknown values around each unbroken stretch, so that every value has two neighbours on either side."""
_COASTING = 5
"""Seconds on either side of an interruption in which the lock may be lost to it."""


def _dead(series: Series, place: int, opens: Real) -> Mask:
    """Which of an interval's 10 s values an interruption may have cost: all, unless its times are known."""
    row = series.rows[place]
    spans = [(start, end) for start, end in series.interruptions if start < row.end and end > row.start]
    dead = np.full(len(opens), "interruption" in row.flags and (series.outage[place] or not spans))
    for start, end in spans:
        dead |= (opens + STEP > start - _COASTING) & (opens < end + _COASTING)
    return dead


class Frequencies:
    """All the 10 s values in the order of their measuring, each with its interval's window extremes."""

    def __init__(self, series: Series) -> None:
        table, means = series.lists("frequency_10s", INTERVAL // STEP), series.column("frequency")
        values, owners = [math.nan] * _EDGE, [-1] * _EDGE
        self.lost = 0
        """The 10 s values that the meter could not measure for want of lock on a live supply."""
        for place, (row, tens) in enumerate(zip(series.rows, table, strict=True)):
            opens = (row.start if row.complete else row.start // INTERVAL * INTERVAL) + STEP * np.arange(60.0)
            covered = (opens >= row.start) & (opens + STEP <= row.end)
            own = tens[~np.isnan(tens) | covered]
            before = series.rows[place - 1]
            if place and abs(row.start - before.end) > 1 and "clock" not in row.flags & before.flags:
                values += [math.nan] * _EDGE
                owners += [-1] * _EDGE
            values += own.tolist()
            owners += [place] * len(own)
            # A gap is no excuse: the meter flags one that is long enough to cost a value as `gap` alone.
            if "unsynced" in row.flags:
                self.lost += int((np.isnan(tens) & covered & ~_dead(series, place, opens)).sum())
        self._owners = np.array(owners + [-1] * _EDGE)
        self.values = np.array(values + [math.nan] * _EDGE)
        self._usual = compliance.percentile(self.values, 50)
        self.count = int(np.count_nonzero(~np.isnan(table))) // table.shape[1]
        self._cut = np.array(["interruption" in row.flags for row in series.rows], bool)
        self._tens = {-1: np.fmin.reduce(table, axis=1), 1: np.fmax.reduce(table, axis=1)}
        self._windows = {
            -1: np.fmin(series.column("frequency_min"), means),
            1: np.fmax(series.column("frequency_max"), means),
        }

    def extremes(self, sign: int, windows: bool, doubtful: bool = False) -> Real:
        """Each interval's highest (`sign` 1) or lowest (-1) frequency.

        Windows beside an interruption are `doubtful`: coasting motors feed the bus at a falling frequency.
        """
        chosen = np.where(windows & (doubtful | ~self._cut), self._windows[sign], np.nan)
        extremes: Real = sign * np.fmax(sign * chosen, sign * self._tens[sign])
        return extremes

    def longest(self, sign: int, level: float) -> float:
        """The seconds of the longest excursion beyond `level`.

        A 10 s value at its edge is a mix of the excursion's extreme and of the frequency beside it.
        """
        values, peaks, level = sign * self.values, self._peaks(sign, False), sign * level
        longest = 0.0
        for first, last in self._runs(values, peaks, level):
            beside = np.fmin(np.fmax(values[first - 2], values[last + 2]), level)
            beside = (
                min(sign * self._usual, level) if math.isnan(values[first - 2 : last + 3].sum()) else beside
            )
            peak = np.fmax.reduce(peaks[first - 1 : last + 2])
            shares = np.clip(np.nan_to_num((values[first - 1 : last + 2] - beside) / (peak - beside)), 0, 1)
            shares[2:-2] = 1
            longest = max(longest, STEP * float(shares.sum()))
        return longest

    def longest_possible(self, sign: int, level: float) -> float:
        """The same, if the frequency was only just beyond `level` and went to its extreme for a moment."""
        values, level = sign * self.values, sign * level
        with np.errstate(all="ignore"):
            shares = np.clip((values - sign * self._usual) / (level - sign * self._usual), 0, 1)
        shares = np.where(self._peaks(sign, True) > level, np.nan_to_num(shares, nan=1), 0)
        longest = running = 0.0
        for share in shares.tolist() if shares.any() else ():
            longest = max(longest, running + share)
            running = running + 1 if share == 1 else share
        return STEP * longest

    def _peaks(self, sign: int, doubtful: bool) -> Real:
        peaks: Real = np.append(sign * self.extremes(sign, True, doubtful), np.nan)[self._owners]
        return peaks

    def _runs(self, values: Real, peaks: Real, level: float) -> Iterator[tuple[int, int]]:
        """The 10 s values beyond `level`; and where only a window was, its interval's furthest value."""
        beyond = values > level
        edges = np.flatnonzero(np.diff(beyond))
        yield from zip((edges[::2] + 1).tolist(), edges[1::2].tolist(), strict=True)
        for owner in np.setdiff1d(self._owners[(peaks > level) & ~np.isnan(values)], self._owners[beyond]):
            own = np.flatnonzero(self._owners == owner)
            place = int(own[np.nanargmax(values[own])])
            yield place, place
