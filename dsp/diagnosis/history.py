"""The last seconds of a circuit, half cycle by half cycle.

While nothing happens it holds on to what the bus has measured anyway. Rows are made only for an event.
"""

from __future__ import annotations

import math
from collections import deque
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Index, Mask, Real
from dsp.circuit import Circuit
from dsp.conductors import CURRENTS, VOLTAGES, Conductors
from dsp.events.half_cycles import HalfCycles
from dsp.events.levels import Sums
from dsp.power.integrals import Integrals
from dsp.result import GAP
from dsp.stream.buffer import SampleBuffer

Rows = NDArray[np.void]
"""One for each half cycle. Times are seconds of the stream, and what was not measured is NaN.

`time` is its start, and `volts` and `amps` are the RMS of the cycle that is centred there. The rest is of
the whole cycle from `begins` to `ends`: `v` and `i` are its phasors, with their angles as at `centre`.
"""

KEPT = 12.0
"""Seconds."""


class CycleRun(NamedTuple):
    """A span of cycles, as its bus measured it."""

    edges: Real
    synced: Mask
    flags: NDArray[np.uint8]
    """By cycle and channel."""
    integrals: Integrals
    half_cycles: HalfCycles | None
    """Those that became final in it. Its last cycle's come with the next."""


class History:
    """`rows` are those of the bus's channels in the buffer."""

    def __init__(self, circuit: Circuit, conductors: Conductors, rows: Index, rate: float) -> None:
        count = len(circuit.phases)
        self._rate = rate
        self._to_volts = conductors.matrix[:, VOLTAGES][:, :count]
        self._to_amps = conductors.matrix[:, CURRENTS][:, :count]
        self._of_volts, self._of_amps = (
            np.flatnonzero(mix.any(axis=1)) for mix in (self._to_volts, self._to_amps)
        )
        self._current_rows = rows[self._of_amps]
        mix = self._to_amps[self._of_amps].T
        self._mix = None if np.array_equal(mix, np.eye(count)) else mix
        self._to_squares = np.array([np.kron(each, each) for each in self._to_amps.T])
        fields: list[Any] = [(name, float) for name in ("time", "begins", "ends", "centre", "hz", "p", "q1")]
        fields += [(name, float, (count,)) for name in ("volts", "amps")]
        fields += [(name, complex, (count,)) for name in ("v", "i")]
        self._type = np.dtype([*fields, ("v_flags", np.uint8), ("i_flags", np.uint8)])
        self._runs: deque[tuple[CycleRun, Sums | None]] = deque()
        self._last_halves: HalfCycles | None = None
        self.now = -math.inf
        """The end of the last cycle."""

    def add(self, run: CycleRun, buffer: SampleBuffer) -> None:
        edges, sums = run.edges, None
        if len(self._current_rows):
            first = math.floor(edges.item(0))
            samples = buffer.read(self._current_rows, first, math.floor(edges.item(-1)) + 3)
            samples = samples if self._mix is None else self._mix @ samples
            bounds = (edges - first).repeat(2)
            bounds = 0.5 * (bounds[1:] + bounds[:-1])
            columns = bounds.astype(np.intp)
            after = columns + 1
            squares = np.add.reduceat(np.square(samples), after, axis=1)[:, :-1]
            sums = Sums(squares, samples[:, columns], samples[:, after], bounds - columns - 0.5)
        self._runs.append((run, sums))
        self.now = edges.item(-1) / self._rate
        while self._runs[0][0].edges.item(-1) / self._rate < self.now - KEPT:
            self._runs.popleft()

    def steady_current(self) -> float:
        """The most that a phase's RMS held through each cycle of the last span."""
        run, _ = self._runs[-1]
        products, edges = run.integrals.products, run.edges
        squares = self._to_squares.dot(products.reshape(len(products), -1).T) / (edges[1:] - edges[:-1])
        return math.sqrt(max(0, *map(min, squares.tolist())))

    def end(self, half_cycles: HalfCycles | None) -> None:
        """These are the last before the samples end."""
        self._last_halves = half_cycles

    def clear(self) -> None:
        self._runs.clear()
        self._last_halves, self.now = None, -math.inf

    def rows(self, since: float, until: float = math.inf) -> Rows:
        """Those whose `time` is from `since` and before `until`, as far as they are held."""
        held = [each for each in self._runs if each[0].edges.item(-1) / self._rate > since - 0.1]
        if not held:
            return np.zeros(0, self._type)
        runs = [run for run, _ in held]
        edges = np.concatenate([runs[0].edges[:1], *(run.edges[1:] for run in runs)])
        rows = self._cycles(runs, edges).repeat(2)
        starts, lengths = _halves(edges)
        rows["time"] = starts / self._rate
        squares = np.concatenate([self._mean_squares(*each) for each in held], axis=1).T
        rows["amps"] = np.sqrt((squares + np.concatenate([squares[:1], squares[:-1]])) / 2)
        halves = [
            each for each in (*(run.half_cycles for run in runs), self._last_halves) if each is not None
        ]
        voltage, centres, rms = (
            np.concatenate([getattr(each, name) for each in halves]) for name in ("voltage", "starts", "rms")
        )
        for phase in range(len(self._to_squares)):
            own = voltage == phase
            rows["volts"][:, phase] = _nearest(starts, centres[own], rms[own, phase], 2 * lengths)
        # The half-cycle meter carries its last value through missing samples.
        rows["volts"][rows["v_flags"] & GAP > 0] = np.nan
        return rows[(rows["time"] >= since) & (rows["time"] < until)]

    def _mean_squares(self, run: CycleRun, sums: Sums | None) -> Real:
        """Of the currents, shaped (phases, half cycles). `sums` are as `add` left them: each bound once."""
        _, lengths = _halves(run.edges)
        if sums is None:
            return np.full((len(self._to_squares), len(lengths)), np.nan)
        bounds = sums.left, sums.right, sums.offsets
        return Sums(sums.squares, *(each.repeat(2, axis=-1)[..., 1:-1] for each in bounds)).means(lengths)

    def _cycles(self, runs: list[CycleRun], edges: Real) -> Rows:
        products, phasors, centres = (
            np.concatenate([getattr(run.integrals, name) for run in runs])
            for name in ("products", "fundamentals", "centres")
        )
        flags = np.concatenate([run.flags for run in runs])
        synced, lengths = np.concatenate([run.synced for run in runs]), np.diff(edges)
        rows = np.zeros(len(lengths), self._type)
        rows["begins"], rows["ends"] = edges[:-1] / self._rate, edges[1:] / self._rate
        rows["centre"], rows["hz"] = centres / self._rate, np.where(synced, self._rate / lengths, np.nan)
        rows["v_flags"] = np.bitwise_or.reduce(flags[:, self._of_volts], axis=1)
        rows["i_flags"] = np.bitwise_or.reduce(flags[:, self._of_amps], axis=1)
        rows["v"], rows["i"] = phasors @ self._to_volts, phasors @ self._to_amps
        rows["v"][rows["v_flags"] & GAP > 0] = np.nan
        rows["i"][(rows["i_flags"] & GAP > 0) | (not len(self._current_rows))] = np.nan
        apparent = (rows["v"] * rows["i"].conj()).sum(axis=1)
        power = (products * (self._to_volts @ self._to_amps.T)).sum(axis=(1, 2)) / lengths
        rows["p"], rows["q1"] = np.where(np.isnan(apparent), np.nan, [power, apparent.imag])
        return rows


def _halves(edges: Real) -> tuple[Real, Real]:
    """The start and the length of each half cycle."""
    lengths = ((edges[1:] - edges[:-1]) / 2).repeat(2)
    starts = edges[:-1].repeat(2)
    starts[1::2] += lengths[1::2]
    return starts, lengths


def _nearest(wanted: Real, positions: Real, values: Real, reach: Real) -> Real:
    if not len(positions):
        return np.full(len(wanted), np.nan)
    # Off the middle, since a voltage 90° from phase A lies just between two of its half cycles.
    at = np.searchsorted(0.45 * positions[1:] + 0.55 * positions[:-1], wanted)
    return np.where(np.abs(positions[at] - wanted) <= reach, values[at], np.nan)


def cycles_of(rows: Rows) -> Rows:
    """One row for each cycle."""
    return rows.compress(rows["time"] == rows["begins"])


def between(rows: Rows, since: float, until: float) -> Rows:
    return rows[(rows["time"] >= since) & (rows["time"] < until)]


def mean(values: Real) -> Real:
    """Along the first axis, of those that are known. NaN if none is."""
    return np.asarray(np.nansum(values, axis=0) / np.count_nonzero(values == values, axis=0))


def current(rows: Rows) -> float:
    """The highest phase's RMS."""
    return float(np.sqrt(mean(np.square(rows["amps"]))).max())


def flags_of(rows: Rows) -> int:
    return int(np.bitwise_or.reduce(rows["v_flags"] | rows["i_flags"]))
