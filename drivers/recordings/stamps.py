"""The sample rate and the gaps, from time stamps that may be rounded, jittery or missing."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from drivers.recordings.timeline import NEARBY, RowGrid, Run
from drivers.source import Samples

_BATCH = 1 << 15
_KEPT = 1 << 16  # stamps that the fit keeps, spread over the whole file
_COARSE_CLOCK_SHARE = 0.75  # so many repeats mean a clock that ticks far slower than the samples
JUMP = 1.6  # a step this many times the usual one is a gap


class StampError(Exception):
    """Time stamps that give no rate. `row` counts rows of data from 0."""

    def __init__(self, cause: str, row: int | None = None) -> None:
        super().__init__(cause)
        self.row = row


class RateChanges(StampError):
    """Stamps in good order that no one rate fits."""


def timeline_from_stamps(chunks: Iterable[Samples], rate: float | None = None) -> RowGrid:
    """Fit stamps in seconds, in one pass and bounded memory. With `rate`, they only tell the gaps."""
    rows, times, firsts, ticks = _survey(chunks, rate)
    run = np.searchsorted(firsts, rows, side="right") - 1
    # A lone row between gaps belongs to a stretch too slow to measure.
    keep = np.bincount(run)[run] > 1
    if not keep.any():
        raise StampError("there are too few samples in a row to tell the sample rate")
    rows, times, run = rows[keep], times[keep], np.unique(run[keep], return_inverse=True)[1]
    start = float(times[0])
    times = times - start

    x, y = _centred(rows, run), _centred(times, run)
    is_coarse = ticks.size > 0
    if is_coarse:
        x, y = _tick_line(ticks, firsts, start, rate) or (x, y)
    step = float(x @ y / (x @ x))
    if not step > 1e-12 or times[-1] / step > 1e13:
        raise StampError("the time stands still" if step <= 1e-12 else "the time leaps too far")
    residual = _centred(times, run) - step * _centred(rows, run)
    noise = float(np.abs(np.diff(residual, 2)[run[2:] == run[:-2]]).max(initial=0))
    pieces = list(zip(*(np.split(a, np.flatnonzero(np.diff(run)) + 1) for a in (rows, times)), strict=True))
    if rate is None and not is_coarse and np.abs(residual).max() > max(2 * noise, 1e-3 * step):
        return RowGrid(1 / step, [_wandering(r, t, step, noise) for r, t in pieces], start)
    if rate is None and not is_coarse and noise > step / 4 and np.abs(np.diff(residual)).max() > step / 4:
        _check_steady(rows, times, run, step)

    found = _simplest_rate(x, y, step, 4 * float(np.spacing(abs(start) + times[-1])))
    offsets = [float(np.mean(t * found - (r - r[0]))) for r, t in pieces]
    runs = [
        Run.on_grid(int(r[0]), int(r[-1]), round(offset - offsets[0]))
        for (r, _), offset in zip(pieces, offsets, strict=True)
    ]
    notes = []
    if rate is not None and abs(rate / found - 1) > 1e-4:
        notes.append(f"The time stamps give {found:.7g} Hz; {rate:.7g} Hz is used, as asked.")
    elif rate is not None and not is_coarse and np.abs(residual).max() > max(2 * noise, step / 2):
        notes.append(f"The time stamps show a rate that varies; {rate:.7g} Hz is used throughout, as asked.")
    elif noise > 0.9 * step:
        notes.append("The time stamps are too coarse to show a single missing row; the rate is their mean.")
    return RowGrid(rate or found, runs, start, tuple(notes))


def check_order(times: Samples, row: int) -> None:
    """`row` is that of the first stamp."""
    for cause, bad in (
        ("is missing", ~np.isfinite(times)),
        ("goes back", np.append(False, np.diff(times) < 0)),
    ):
        if bad.any():
            raise StampError(f"the time {cause}", row + int(bad.argmax()))


def _centred(values: Samples, run: NDArray[np.intp]) -> Samples:
    return values - (np.bincount(run, values) / np.bincount(run))[run]


def _tick_line(
    ticks: Samples, firsts: Samples, start: float, rate: float | None
) -> tuple[Samples, Samples] | None:
    """Rows and times to fit when many rows share a stamp: only the moments at which it changes are exact."""
    rows, times = ticks[0], ticks[1] - start
    run = np.unique(np.searchsorted(firsts, rows), return_inverse=True)[1]
    x, y = _centred(rows, run), _centred(times, run)
    if not x.any():
        if rate is None:
            raise StampError("the time is too coarse to tell the sample rate")
        return None
    if rate is None:
        _check_steady(rows, times, run, float(x @ y / (x @ x)))
    return x, y


def _batches(chunks: Iterable[Samples]) -> Iterator[Samples]:
    """Long stretches, each starting with the last stamp of the one before."""
    held = np.empty(0)
    for chunk in chunks:
        held = np.concatenate([held, chunk])
        while len(held) > 2 * _BATCH:
            yield held[: _BATCH + 1]
            held = held[_BATCH:]
    yield held


def _survey(chunks: Iterable[Samples], rate: float | None) -> tuple[Samples, Samples, Samples, Samples]:
    """Rows and times of a spread of stamps that includes both ends of each run, and each run's first row.

    Last come the rows and times at which a coarse clock ticks.
    """
    spread, ticks, ends = np.empty((2, 0)), np.empty((2, 0)), []
    firsts: list[Samples] = [np.zeros(1)]
    row, stride, usual = 0, 1, math.inf
    for times in _batches(chunks):
        if len(times) < 2:
            raise StampError("a single row is too short to measure")
        steps = np.diff(times)
        check_order(times, row)
        if not steps.any():
            raise StampError("the time stands still", row + 1)
        usual = _usual_step(steps, usual)
        is_gap = steps > _longest_step(steps, usual, row, rate)
        if np.mean(steps == 0) > _COARSE_CLOCK_SHARE:
            moves = np.flatnonzero(steps)
            # With a fixed number of digits the tick grows tenfold at times, and then stays so.
            beside = np.pad(steps[moves], 1)
            is_gap[moves] &= ~np.isclose(steps[moves], [beside[:-2], beside[2:]], 0.01, 0).any(axis=0)
            moves = moves[~is_gap[moves]]
            ticks = np.hstack([ticks, [moves + 0.5 + row, times[moves] + steps[moves] / 2]])
            ticks = ticks[:, ::2] if ticks.shape[1] > 2 * _KEPT else ticks
        gaps = np.flatnonzero(is_gap)
        stamps = np.stack([row + np.arange(len(times), dtype=float), times])
        ends.append(stamps[:, np.concatenate([[0, -1], gaps, gaps + 1])])
        firsts.append(gaps.astype(float) + row + 1)
        spread = np.concatenate([spread, stamps[:, -row % stride :: stride]], axis=1)
        if spread.shape[1] > 2 * _KEPT:
            stride *= 2
            spread = spread[:, spread[0] % stride == 0]
        row += len(steps)
    kept = np.concatenate([spread, *ends], axis=1)
    rows, where = np.unique(kept[0], return_index=True)
    return rows, kept[1, where], np.concatenate(firsts), ticks


def _usual_step(steps: Samples, before: float) -> float:
    """The step of the fastest long stretch so far, since a recorder's slow stretches may hold most rows."""
    moving = steps[steps > 0]
    usual = float(np.quantile(moving, 0.5, method="lower"))
    if len(moving) >= 32:
        fastest = float(np.median(moving[: len(moving) // 32 * 32].reshape(-1, 32), axis=1).min())
        usual = fastest if fastest < usual / 2.5 else usual
    return before if usual > 2.5 * before else usual


def _longest_step(steps: Samples, usual: float, row: int, rate: float | None) -> float:
    """The longest step that rounding explains."""
    repeats = np.flatnonzero(steps == 0)
    if len(repeats):
        ticks = steps[1:][(steps[:-1] == 0) & (steps[1:] > 0)]
        if len(repeats) < 3 or not len(ticks):
            raise StampError("the time repeats", row + int(repeats[0]) + 1)
        return JUMP * max(usual, float(np.quantile(ticks, 0.9, method="lower")))
    # 960 Hz stamped in milliseconds steps by 1, and at even intervals by 2. Lost rows are irregular.
    doubles = np.flatnonzero((steps > JUMP * usual) & (steps < 2.4 * usual))
    if len(doubles) > 3:
        tick = float(np.median(steps[doubles])) / 2
        is_digit = any(abs(power - round(power)) < 1e-3 for power in (math.log10(tick), math.log2(tick)))
        beat = np.diff(doubles)
        is_even = np.mean(np.abs(beat - np.median(beat)) <= 2) > 0.8
        if is_digit and is_even and (rate is None or abs(rate * tick - 1) > 1e-4):
            return 2.5 * tick
    return JUMP * usual


def _simplest_rate(x: Samples, y: Samples, step: float, precision: float) -> float:
    """The roundest rate that fits the stamps as well as the best line does."""
    band = float(np.ptp(y - step * x))
    for digits in range(12):
        rate = float(f"{1 / step:.{digits}e}")
        # Only a whole number of hertz is likelier than its neighbours, and so worth a slightly worse fit.
        if np.ptp(y - x / rate) <= precision + (1.05 * band if rate.is_integer() else 0):
            return rate
    return 1 / step


def _check_steady(rows: Samples, times: Samples, run: NDArray[np.intp], step: float) -> None:
    """Refuse stamps whose noise hides a real change of rate."""
    for number in np.flatnonzero(np.bincount(run) > 64)[:100]:
        _check_rates(
            rows[run == number], times[run == number], step, float(np.diff(times[run == number]).max())
        )


def _check_rates(rows: Samples, times: Samples, step: float, slack: float) -> None:
    marks = np.unique(np.linspace(0, len(rows) - 1, 9).astype(int))
    expected = np.diff(rows[marks]) * step
    off = np.abs(np.diff(times[marks]) - expected) > (NEARBY - 1) * expected + slack
    if off.any():
        raise RateChanges("the sample rate changes by more than 10 %", int(rows[marks[off.argmax()]]))


def _wandering(rows: Samples, times: Samples, step: float, noise: float) -> Run:
    _check_rates(rows, times, step, noise)
    # Knots far enough apart that the stamps' own noise bends the rate by under 1e-4, where the run allows.
    apart = max(1.0, min(1e4 * noise / step, (rows[-1] - rows[0]) / 32))
    knots = np.unique(np.append(np.unique(rows // apart, return_index=True)[1], len(rows) - 1))
    return Run(rows[knots], times[knots] / step, uniform=False)
