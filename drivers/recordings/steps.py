"""Whether uneven time stamps are the samples' true times, and if so the grid and the gaps that they give."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from drivers.recordings.stamps import JUMP, RateChanges, StampError, check_order, timeline_from_stamps
from drivers.recordings.timeline import SLOWEST, RowGrid, Rows, Run
from drivers.recordings.uneven import Reread, UnevenGrid
from drivers.source import Samples, SourceError

WITNESSES = 12
"""How many channels are enough to judge the stamps by."""

_LONGEST = 1.001 / SLOWEST  # seconds
_EDGE_RATE = 100e3  # hertz; a dimmer's edge then costs the RMS under 0.05 %
_HIGHEST_RATE = 2e6
_BATCH = 8192
_SIDE = 12  # steps to either side that a step is compared with
_BINS = np.geomspace(1e-12, _LONGEST, 1000)


class BrokenUnevenTime(StampError):
    """A fault in stamps that cannot be done without, since the rows are not evenly spaced."""


def timeline_from_rows(stamps: Reread, signals: Reread, rate: float | None) -> RowGrid:
    """The grid for rows with stamps in seconds. `signals` gives a few of the rows' channels.

    Stamps may be uneven because they are rounded or late, or because the samples are. The signals tell
    which: they are smooth against the row's number in the first case, and against its stamp in the second.
    """
    has_odd_steps = False

    def watched() -> Iterator[Samples]:
        nonlocal has_odd_steps
        for _, times, own in _windows(stamps()):
            has_odd_steps = has_odd_steps or bool(_odd(np.diff(times))[own].any())
            yield times[own.start + (own.start > 0) : own.stop + 1]

    try:
        even = timeline_from_stamps(watched(), rate)
    except StampError as error:
        if (isinstance(error, RateChanges) and _are_fine(stamps)) or _are_exact(stamps, signals):
            return _uneven_grid(stamps, rate)
        raise
    wanders = not all(run.uniform for run in even.runs)
    if has_odd_steps and ((wanders and _are_fine(stamps)) or _are_exact(stamps, signals)):
        return _uneven_grid(stamps, rate)
    return even


def _are_fine(stamps: Reread) -> bool:
    """Whether most steps are like the one before, so that rounding and lateness are too small to matter."""
    steps = np.diff(next(_windows(stamps()))[1])
    return len(steps) > 8 and bool(np.quantile(np.abs(np.diff(steps)), 0.8) < 0.03 * np.median(steps))


def _windows(chunks: Iterable[Samples]) -> Iterator[tuple[int, Samples, slice]]:
    """Overlapping stamps: the first one's row, the stamps, and the steps that no other window owns."""
    held, row, start = np.empty(0), 0, 0
    for chunk in chain(chunks, [None]):
        held = held if chunk is None else np.concatenate([held, chunk])
        while len(held) > start + 2 * _BATCH:
            yield row, held[: start + _BATCH + _SIDE + 1], slice(start, start + _BATCH)
            done = start + _BATCH - _SIDE
            held, row, start = held[done:], row + done, _SIDE
    yield row, held, slice(start, max(len(held) - 1, 0))


def _odd(steps: Samples) -> NDArray[np.bool_]:
    """The steps that one steady rate, with rows missing here and there, does not explain."""
    if len(steps) < 8 or np.ptp(steps) <= 0.01 * steps[0]:
        return np.zeros(len(steps), bool)
    steps = np.nan_to_num(steps, posinf=0, neginf=0)
    usual = float(np.median(steps))
    if not 0 < usual < _LONGEST:
        return np.zeros(len(steps), bool)
    padded = np.pad(steps, 1, mode="edge")
    before, after = padded[:-2], padded[2:]
    is_off_grid = np.abs(steps / usual - np.maximum(np.round(steps / usual), 1)) > 0.1
    is_pause = (steps > JUMP * before) & (steps > JUMP * after)
    is_slower = np.convolve(steps > JUMP * usual, np.ones(8), "same") == 8
    change = np.abs(steps - before)
    # A relay changes its rate by a little, between stretches that are steady.
    is_retuned = (change > max(0.01 * usual, 3 * np.quantile(change, 0.9))) & (change < 0.3 * usual)
    odd: NDArray[np.bool_] = ((is_off_grid & ~is_pause) | is_slower | is_retuned) & (steps < _LONGEST)
    return odd


def _are_exact(stamps: Reread, signals: Reread) -> bool:
    """Whether values near odd steps follow from their neighbours better by the stamps than by the rows."""
    for_stamps = for_rows = tried = 0
    is_crowded = False
    try:
        rows = Rows(iter(signals()))
        for first, times, own in _windows(stamps()):
            steps = np.diff(times)
            odd = _odd(steps)
            if not odd.any():
                continue
            is_crowded |= bool(np.any(odd & (steps > 0) & (steps < steps[steps < _LONGEST].mean() / 5)))
            at = np.flatnonzero(np.convolve(odd, np.ones(9), "same"))
            at = at[(at >= max(own.start, 2)) & (at < min(own.stop, len(times) - 2))]
            tried += len(at)
            steps = np.diff(times[at[:, None] + np.arange(-2, 3)])
            usual = steps.mean(axis=1)
            # Stamps rounded to a microsecond are exact enough, though the rows' numbers do better still.
            rounding = np.maximum(0.01 * usual, np.minimum(2.5e-6, 0.3 * usual))
            at = at[(np.ptp(steps, axis=1) > rounding) & (steps.min(axis=1) >= 0)]
            values = rows.take(first, first + len(times))
            values = values[(np.diff(values) < 0).any(axis=1)]  # not a counter or another clock
            with np.errstate(all="ignore"):
                by_stamp = _misses(times, values, at)
                by_row = _misses(np.arange(len(times), dtype=float), values, at)
                floor = 1e-9 * np.abs(values[:, at])
                for_stamps += int(np.sum(4 * by_stamp + floor < by_row))
                # Crowded stamps lean on one near neighbour, so noise alone would count against them.
                noise = np.median(np.nan_to_num(np.abs(np.diff(values, 4))), axis=1, keepdims=True) / 2
                for_rows += int(np.sum(4 * by_row + floor + is_crowded * noise < by_stamp))
            if for_stamps + for_rows > 1000 or tried > 50_000:
                break
    except SourceError:
        pass  # a spoilt value is reported if its channel is used
    # Rounding never crowds rows, so there the stamps stand unless they lose.
    return for_rows <= for_stamps if is_crowded else for_stamps > 3 * for_rows + 1


def _misses(times: Samples, values: Samples, at: NDArray[np.intp]) -> Samples:
    """How far the values `at` lie from a curve through their neighbours.

    A cubic suits a coarse sine, and a line suits noise or an edge, so the nearer of the two counts.
    """
    misses = []
    for others in np.array([-1, 1]), np.array([-2, -1, 1, 2]):
        apart = times[at[:, None] + others] - times[at, None]
        shares = apart[:, None, :] / (apart[:, None, :] - apart[:, :, None])
        weights = np.where(np.eye(len(others), dtype=bool), 1, shares).prod(axis=2)  # Lagrange's
        misses.append(np.abs(((values[:, at[:, None] + others] - values[:, at, None]) * weights).sum(axis=2)))
    nearer: Samples = np.minimum(*misses)
    return nearer


def _uneven_grid(stamps: Reread, asked: float | None) -> RowGrid:
    first, shortest, longest, steadiest, usual = _step_sizes(stamps)
    # A solver crowds rows around an edge, where a relay keeps each rate for a while.
    has_edges = shortest < steadiest / 2 or steadiest < usual / 16
    rate = min(max(_EDGE_RATE, 4 / usual), 100 / usual) if has_edges else 1 / steadiest
    rate = asked or min(float(f"{rate:.{1 if has_edges else 2}e}"), _HIGHEST_RATE)
    runs = []
    for first_row, start, last_row, end in _stretches(stamps, usual if has_edges else 0.0):
        cells = math.ceil((start - first) * rate - 1e-6), math.floor((end - first) * rate + 1e-6) - 1
        if cells[1] >= cells[0]:
            runs.append(Run(np.array([first_row, last_row], float), np.array(cells, float), uniform=False))
    if not runs:
        raise StampError("there are too few samples in a row to tell the sample rate")
    if runs[-1].positions[-1] > 1e13:
        raise StampError("the time leaps too far")
    note = (
        f"The time steps are uneven, from {shortest * 1e6:.4g} to {longest * 1e6:.4g} µs, so the samples "
        f"are resampled by their time stamps to {rate:.7g} Hz{', as asked' if asked else ''}."
    )
    averaged = has_edges or rate * steadiest < 0.9
    return UnevenGrid(
        rate, runs, first + 0.5 / rate, (note,), stamps=stamps, first_stamp=first, averaged=averaged
    )


def _step_sizes(stamps: Reread) -> tuple[float, float, float, float, float]:
    """The first stamp; the shortest and longest step; the shortest that lasts; that of most of the time."""
    first, shortest, longest, steadiest = math.nan, math.inf, 0.0, math.inf
    spent = np.zeros(len(_BINS) - 1)
    for row, times, own in _windows(stamps()):
        try:
            check_order(times, row)
        except StampError as error:
            raise BrokenUnevenTime(str(error), error.row) from None
        first = first if row else float(times[0])
        steps = np.diff(times)
        if len(short := steps[own][steps[own] < _LONGEST]):
            shortest, longest = min(shortest, float(short.min())), max(longest, float(short.max()))
            spent += np.histogram(short, _BINS, weights=short)[0]
        lasting = sliding_window_view(steps, min(32, len(steps)))
        steadiest = min(steadiest, float(lasting[lasting.max(axis=1).argmin()].mean()))
    if not spent.any():
        raise StampError("the sample rate changes, and is too slow for a waveform")
    usual = float(_BINS[np.searchsorted(np.cumsum(spent), spent.sum() / 2)])
    return first, shortest, longest, steadiest, usual


def _stretches(stamps: Reread, usual: float) -> Iterator[tuple[int, float, int, float]]:
    """The first row and its time, and the last and its time, of each stretch with no gap."""
    begin = end = (0, 0.0)
    for row, times, own in _windows(stamps()):
        begin = begin if row else (0, float(times[0]))
        for step in np.flatnonzero(_gaps(np.diff(times), usual)[own]) + own.start:
            yield *begin, row + int(step), float(times[step])
            begin = row + int(step) + 1, float(times[step + 1])
        end = row + len(times) - 1, float(times[-1])
    yield *begin, *end


def _gaps(steps: Samples, usual: float) -> NDArray[np.bool_]:
    """A solver works up to a long step. A gap stands alone among steady steps, or far above uneven ones."""
    sides = np.sort(sliding_window_view(np.pad(steps, _SIDE, mode="reflect"), _SIDE), axis=1)
    before, after = sides[: len(steps)], sides[_SIDE + 1 :]
    low, high = np.minimum(before, after), np.maximum(before, after)
    is_steady = high[:, -3] < JUMP * low[:, 2]
    stands_out = np.where(is_steady, steps > JUMP * high[:, -3], steps > 4 * high[:, -1])
    gaps: NDArray[np.bool_] = (steps > _LONGEST) | (stands_out & (steps > JUMP * usual))
    return gaps
