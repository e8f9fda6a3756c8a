"""The timeline of a record that declares its sample rates."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from drivers.recordings.comtrade.header import Header
from drivers.recordings.timeline import NEARBY, RowGrid, Run
from drivers.source import Samples

_SLOWEST = 480.0  # hertz: eight samples a cycle
_MOST_STRETCH = 100  # how many samples interpolation may make of one


def timeline_from_rates(header: Header, chunks: Iterable[Samples]) -> RowGrid:
    """`chunks` hold sample numbers and time stamps. They locate gaps; the declared rates give the time."""
    rates = np.array([rate for rate, _ in header.rates])
    ends = np.array([end for _, end in header.rates[:-1]], float)
    # A stretch has one rate and no gap: its first row, that row's time, its rate, and whether a gap leads.
    stretches = [(0, 0.0, float(rates[np.searchsorted(ends, 0, side="right")]), True)]
    last = np.empty((2, 0))
    row, lost = 0, 0.0
    for chunk in chunks:
        numbers, stamps = both = np.concatenate([last, chunk], axis=1)
        last = both[:, -1:]
        counted = np.diff(numbers)
        first_rate, last_rate = np.searchsorted(ends, [row + lost, row + lost + len(counted)], side="right")
        longest = 1.6 / (rates[first_rate] * header.tick)
        if first_rate == last_rate and (counted == 1).all() and not (np.diff(stamps) > longest).any():
            row += len(counted)  # as in nearly every chunk: no gap and no change of rate
            continue
        skipped = (
            np.where(counted > 1, counted - 1, 0) if np.sum(counted == 1) > len(counted) / 2 else 0 * counted
        )
        skipped = np.nan_to_num(skipped)
        sample = row + np.arange(len(numbers), dtype=float) + lost + np.append(0, np.cumsum(skipped))
        rate = rates[np.searchsorted(ends, sample, side="right")]
        extra = _extra_time(stamps, header.tick, rate, skipped)
        for n in np.flatnonzero((extra != 0) | (np.diff(rate) != 0)):
            first, time, before, _ = stretches[-1]
            time += (row + int(n) + 1 - first) / before + extra[n]
            stretches.append((row + int(n) + 1, time, float(rate[n + 1]), bool(extra[n])))
        row += len(counted)
        lost += float(skipped.sum())
    return _join(stretches, row + 1)


def contradicting_rate(header: Header, stamps: Samples) -> float | None:
    """The rate of the first stamps, if it is steady and differs from the one declared rate."""
    steps = np.diff(stamps[:1000])
    if len({rate for rate, _ in header.rates}) > 1 or len(steps) < 8:
        return None
    step, declared = float(steps.mean()), 1 / (header.rates[0][0] * header.tick)
    # Stamps that stand still or only count the rows mean nothing, and some writers round the step itself.
    is_steady = steps.min() > 1 and np.ptp(steps) <= max(1, 0.02 * step)
    if not is_steady or abs(step - declared) <= max(1, 0.05 * declared):
        return None
    return 1 / (step * header.tick)


def _extra_time(stamps: Samples, tick: float, rate: Samples, skipped: Samples) -> Samples:
    """Seconds between neighbouring rows, beyond the declared step."""
    step = 1 / rate[:-1]
    by_number: Samples = skipped * step
    ticks = np.diff(stamps)
    excess = ticks * tick - step
    if not np.sum(np.abs(excess) < 0.05 * step) > len(step) / 2:
        return by_number  # many devices write stamps that mean nothing
    whole = ticks[np.abs(ticks) < 2**53].astype(np.int64)
    # Stamps may be rounded to milliseconds, or have passed through float32. A whole step needs no rounding.
    unit = tick * np.gcd.reduce(whole)
    is_exact = np.abs(step - unit) < 1e-9 * step
    rounding = np.where(is_exact, 0, 1.001 * unit) + 2.4e-7 * tick * np.abs(stamps[1:])
    switches = np.abs(np.log(rate[1:] * step)) > np.log(NEARBY)
    stamped = (excess > np.maximum(0.6 * step, rounding)) | (switches & (ticks > 0))
    return np.where(stamped, excess, np.where(np.abs(excess) < 0.5 * step, 0, by_number))


def _join(stretches: list[tuple[int, float, float, bool]], rows: int) -> RowGrid:
    firsts, times, rates, gaps = (np.array(column) for column in zip(*stretches, strict=True))
    counts = np.diff(firsts, append=rows)
    top = rates.max()
    main = rates >= top / NEARBY
    rate = float(top if np.ptp(rates[main]) == 0 else counts[main].sum() / (counts / rates)[main].sum())
    usable = main | (rates >= max(_SLOWEST, top / _MOST_STRETCH))
    start = float(times[usable][0])
    breaks = gaps[1:] | (np.abs(np.diff(np.log(rates))) > np.log(NEARBY)) | (usable[1:] != usable[:-1])
    runs = []
    for group in np.split(np.arange(len(rates)), np.flatnonzero(breaks) + 1):
        head, tail = group[0], group[-1]
        if not usable[head]:
            continue
        last = int(firsts[tail] + counts[tail] - 1)
        if (rates[group] == rate).all():
            runs.append(Run.on_grid(int(firsts[head]), last, round((times[head] - start) * rate)))
        else:
            knots = np.append(times[group], times[tail] + (counts[tail] - 1) / rates[tail])
            runs.append(
                Run(np.append(firsts[group], last).astype(float), (knots - start) * rate, uniform=False)
            )
    notes = []
    if not usable.all():
        notes.append(
            f"Stretches sampled at {rates[~usable].max():g} Hz are too slow to measure, and are gaps."
        )
    if (usable & ~main).any():
        slowest = rates[usable].min()
        notes.append(f"Stretches sampled at {slowest:g} Hz hold nothing above {slowest / 2:g} Hz.")
    return RowGrid(rate, runs, start, tuple(notes))
