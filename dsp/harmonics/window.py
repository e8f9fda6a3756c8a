"""What one circuit reads in each 10/12-cycle window."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Complex, Index, Real, geometric
from dsp.circuit import Circuit
from dsp.conductors import CURRENTS, LINE_VOLTAGES, VOLTAGES, Conductors, floors
from dsp.harmonics import high_bands, magnitudes
from dsp.harmonics.aggregate import Spectra
from dsp.harmonics.bands import KINDS, band_sums, line_count
from dsp.harmonics.carrier import read_carriers
from dsp.harmonics.nufft import hann, lines_below_nyquist
from dsp.harmonics.windowing import WindowBatch, WindowStart
from dsp.options import Options
from dsp.power.cycles import Cycles
from dsp.power.moments import AT, COLUMNS, MomentReader, Weighted
from dsp.power.readings import LEVELS, PHASE_POWERS, Readings
from dsp.result import UNSYNCED

_PHASE_POWERS = np.array([COLUMNS.index(name) for name in PHASE_POWERS])


@dataclass(frozen=True, slots=True)
class Window:
    opening: WindowStart
    spectra: Spectra
    readings: Readings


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
    reader: MomentReader,
    options: Options,
) -> tuple[list[Window], Real]:
    """The windows, and the THDS of each signal in each. `sums` are this circuit's share of `batch.sums`."""
    cycles = options.window_cycles
    flags = np.bitwise_or.reduce(batch.flags[:, flag_columns], axis=1).tolist()
    counted = conductors.known(batch.valid)
    lines = conductors.mix(batch.lines)
    whole = batch.valid.all()
    if not whole:
        lines *= counted
    turns = _reference(lines[cycles], circuit)
    phasors = lines[: line_count(cycles) : cycles].swapaxes(0, 1).copy()
    phasors *= geometric(turns, phasors.shape[1])[..., None]
    means = reader.by_part(sums / batch.lengths[:, None], phasors, batch.valid)

    locked = [not bits & UNSYNCED for bits in flags]
    if not all(locked):
        lines = np.where(np.array(locked)[:, None], lines, hann(lines))
    seconds, watched = batch.lengths / batch.rate, conductors.watched
    high = high_bands.band_squares(lines, seconds, batch.rate) if options.harmonics.high_bands else None
    carriers = options.signalling and read_carriers(
        options.signalling,
        lines[..., watched],
        seconds,
        counted[:, watched],
        np.array(locked),
        cycles,
        batch.rate,
    )
    lines = lines[: line_count(cycles)]
    squares = np.square(lines.real)
    squares += np.square(lines.imag)
    bands = band_sums(squares, cycles)
    rest, first = bands[2:, 0].sum(axis=0), bands[1, 0]
    thds = np.where(first > floors(circuit, np.sqrt(rest + first)) ** 2, 100 * np.sqrt(rest / first), np.nan)
    flow = _flow(lines, turns, bands, options) if options.harmonics.angle_method == "energy_flow" else None

    squared = magnitudes.by_window(means, watched, circuit.nominal_voltage)
    if not whole:
        squared = np.nan_to_num(squared)
    phases = len(circuit.phases)
    levels = np.empty((len(means), len(LEVELS)))
    levels[:, : LINE_VOLTAGES.stop] = np.sqrt(np.abs(means[:, AT["squares"]][:, : LINE_VOLTAGES.stop]))
    levels[:, LINE_VOLTAGES.stop : -3] = means[:, _PHASE_POWERS]
    levels[:, -3] = means[:, AT["p"]][:, :phases].sum(axis=1)
    levels[:, -2] = means[:, AT["q"]][:, :phases].sum(axis=1)
    levels[:, -1] = np.where(locked, cycles / seconds, np.nan)
    weighted, sizes, counts = Weighted.of(means, seconds[:, None]), np.abs(phasors), counted * 1.0
    covered = (seconds * batch.valid.any(axis=1)).tolist()
    # Each window's values side by side, since they are added up twice.
    windows, by_window = [], bands.transpose(2, 0, 1, 3).copy()
    for n, (opening, end) in enumerate(zip(batch.openings, batch.ends, strict=True)):
        spectra = Spectra(
            start=opening.time,
            end=end,
            flags=flags[n],
            windows=1,
            usable_lines=lines_below_nyquist(batch.lengths.item(n)),
            counts=counts[n],
            bands=by_window[n],
            phasors=phasors[n],
            sizes=sizes[n],
            last=phasors[n],
            flow=None if flow is None else flow[:, :, n],
            magnitudes=squared[n],
            high=None if high is None else high[n],
            carrier=carriers[n] if carriers else None,
        )
        count = Cycles(cycles, cycles, seconds.item(n)) if locked[n] else Cycles(cycles, 0, 0.0)
        windows.append(
            Window(opening, spectra, Readings(weighted[n], levels[n], levels[n], covered[n], count))
        )
    return windows, thds


def _reference(fundamentals: Complex, circuit: Circuit) -> Complex:
    """For each window, the turn that puts phase A's fundamental voltage at zero degrees."""
    sizes = np.abs(fundamentals[:, VOLTAGES])
    # While phase A is absent, the window itself starts where A's angle would be zero.
    present = sizes[:, 0] > np.maximum(circuit.voltage_floor, 0.1 * sizes.max(axis=1))
    return np.where(present, fundamentals[:, 0].conj() / sizes[:, 0], 1)


def _flow(lines: Complex, turns: Complex, bands: Real, options: Options) -> Complex:
    """`Spectra.flow`, with the windows on axis 2."""
    cycles, kind = options.window_cycles, KINDS.index(options.harmonics.energy_flow_band)
    referred = lines * np.exp(1j * np.outer(np.arange(len(lines)) / cycles, np.angle(turns)))[..., None]
    cross = np.zeros_like(lines)
    cross[..., CURRENTS] = lines[..., VOLTAGES] * lines[..., CURRENTS].conj()
    return np.array([band_sums(referred, cycles)[:, kind], band_sums(cross, cycles)[:, kind], bands[:, kind]])
