"""What one circuit reads in each 10/12-cycle window."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np

from dsp.arrays import Complex, Index, Mask, Real
from dsp.circuit import Circuit
from dsp.conductors import CURRENTS, VOLTAGES, Conductors, floors
from dsp.harmonics import high_bands
from dsp.harmonics.bands import KINDS, band_sums, line_count
from dsp.harmonics.carrier import Carrier, read_carriers
from dsp.harmonics.nufft import hann
from dsp.harmonics.windowing import WindowBatch, WindowStart
from dsp.options import Options
from dsp.result import UNSYNCED


class Window(NamedTuple):
    """The last axis runs over `SIGNALS`, unless it says otherwise. A missing one has zeros."""

    opening: WindowStart
    end: float
    length: float
    """In samples."""
    seconds: float
    flags: int
    valid: Mask
    """By channel."""
    sums: Real
    """Of the circuit's `CYCLE_COLUMNS`."""
    phasors: Complex
    """(orders, signals): the line at each order, from the window's start."""
    flow: Complex | None
    high: Real | None
    carrier: Carrier | None
    """These three are as in `Spectra`."""


class Windows(NamedTuple):
    """Those that ended in one span."""

    each: list[Window]
    squares: Real
    """(signals, windows, 2·lines): the squares of each line's real and imaginary part."""
    thds: Real
    """(windows, signals)"""


def highest_frequency(options: Options) -> float:
    """Up to which lines are needed, besides those of the harmonics."""
    if options.harmonics.high_bands:
        return high_bands.HIGHEST
    return options.signalling.frequency if options.signalling else 0


def read_windows(
    batch: WindowBatch,
    sums: Real,
    flag_columns: Index,
    circuit: Circuit,
    conductors: Conductors,
    options: Options,
) -> Windows:
    """`sums` are this circuit's share of `batch.sums`."""
    cycles = options.window_cycles
    count = line_count(cycles)
    flags = np.bitwise_or.reduce(batch.flags.take(flag_columns, axis=1), axis=1).tolist()
    plain = lines = conductors.mix(batch.lines)
    if np.count_nonzero(batch.valid) < batch.valid.size:
        lines *= conductors.known(batch.valid)
    phasors = lines[:count:cycles].T.copy().T
    locked = [not bits & UNSYNCED for bits in flags]
    if not all(locked):
        lines = np.where(np.array(locked)[:, None], lines, hann(lines))

    seconds, watched = batch.lengths / batch.rate, conductors.watched
    high = high_bands.band_squares(lines, seconds, batch.rate) if options.harmonics.high_bands else None
    carriers = options.signalling and read_carriers(
        options.signalling,
        lines[..., watched],
        seconds,
        conductors.known(batch.valid)[:, watched],
        np.array(locked),
        cycles,
        batch.rate,
    )
    flow = None
    if options.harmonics.angle_method == "energy_flow":
        flow = _flow(lines[:count], reference(plain[cycles], circuit), options)

    squares = np.square(np.ascontiguousarray(lines.T[..., :count]).view(np.float64))
    first = squares[..., 2 * cycles - 2 : 2 * cycles + 4].sum(axis=2).T
    rest = squares.reshape(-1, 2 * count).dot(_harmonic_subgroups(cycles)).reshape(len(squares), -1).T
    thds = 100.0 * np.sqrt(rest / first)
    thds[np.sqrt(first) <= floors(circuit, np.sqrt(rest + first))] = np.nan
    windows = [
        Window(
            opening,
            end,
            batch.lengths.item(n),
            seconds.item(n),
            flags[n],
            batch.valid[n],
            sums[n],
            phasors[:, n],
            None if flow is None else flow[:, :, n],
            None if high is None else high[n],
            carriers[n] if carriers else None,
        )
        for n, (opening, end) in enumerate(zip(batch.openings, batch.ends, strict=True))
    ]
    return Windows(windows, squares, thds)


@cache
def _harmonic_subgroups(cycles: int) -> Real:
    """1 for the real and imaginary part of each line that is in a subgroup from order 2 up."""
    lines = np.arange(line_count(cycles))
    inside: Mask = ((lines + 1) % cycles <= 2) & (lines > cycles + 1) & (lines < lines[-1])
    return inside.repeat(2).astype(np.float64)


def reference(fundamentals: Complex, circuit: Circuit) -> Complex:
    """For each window, the turn that puts phase A's fundamental voltage at zero degrees."""
    sizes = np.abs(fundamentals[:, VOLTAGES])
    # While phase A is absent, the window itself starts where A's angle would be zero.
    present = sizes[:, 0] > np.maximum(circuit.voltage_floor, 0.1 * sizes.max(axis=1))
    return np.where(present, fundamentals[:, 0].conj() / sizes[:, 0], 1)


def _flow(lines: Complex, turns: Complex, options: Options) -> Complex:
    """`Spectra.flow`, with the windows on axis 2."""
    cycles, kind = options.window_cycles, KINDS.index(options.harmonics.energy_flow_band)
    referred = lines * np.exp(1j * np.outer(np.arange(len(lines)) / cycles, np.angle(turns)))[..., None]
    cross = np.zeros_like(lines)
    cross[..., CURRENTS] = lines[..., VOLTAGES] * lines[..., CURRENTS].conj()
    squares = np.square(lines.real) + np.square(lines.imag)
    return np.array([band_sums(each, cycles)[:, kind] for each in (referred, cross, squares)])
