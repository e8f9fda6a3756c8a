"""What the figure of a recording shows of one circuit, gathered in memory that does not grow with it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from dsp import Circuit, Result
from dsp.arrays import Real
from dsp.catalog import ORDERS
from dsp.stream.calibration import Calibrator
from service.recordings.analysis import Analysis

_COLUMNS = 1500
"""The RMS trace has the lowest and highest value in each of about this many spans of time."""
_WHOLE_CYCLES = 30
"""A recording of up to this many cycles is drawn whole."""
_SHOWN_CYCLES, _CYCLES_BEFORE = 10, 3
_MOST_FITTED = 20_000


class Findings:
    """What the figure needs of a circuit's results."""

    def __init__(self, circuit: Circuit) -> None:
        self.circuit = circuit
        self.summary: Result
        self.first_event: Result | None = None
        self._squares: dict[str, Real] = {}
        self._windows: dict[str, Real] = {}

    def add(self, result: Result) -> None:
        if result.type == "summary":
            self.summary = result
        elif result.type == "event" and result["kind"] != "alarm":
            if self.first_event is None or result.start < self.first_event.start:
                self.first_event = result
        elif result.type == "harmonics":
            for key, levels in result.values.items():
                if key.startswith(("subgroup_v_", "subgroup_i_")) and levels is not None:
                    role = key.removeprefix("subgroup_").replace("_", "")
                    squares = np.array(levels, float) ** 2
                    weights = np.isfinite(squares) * result["windows"]
                    self._squares[role] = self._squares.get(role, 0) + np.nan_to_num(squares) * weights
                    self._windows[role] = self._windows.get(role, 0) + weights

    def subgroups(self) -> dict[str, Real]:
        """By role, the RMS of each order over all windows. Empty for a recording shorter than one."""
        with np.errstate(invalid="ignore"):
            return {role: np.sqrt(total / self._windows[role]) for role, total in self._squares.items()}


def noted(results: Iterable[Result], findings: Iterable[Findings]) -> Iterator[Result]:
    """The results, each shown to its circuit's `Findings` on the way."""
    by_name = {each.circuit.name: each for each in findings}
    for result in results:
        if result.circuit in by_name:
            by_name[result.circuit].add(result)
        yield result


class Traces:
    """Waveforms and one-cycle RMS values, with a row for each role. Times are from the stream's sample 0."""

    def __init__(self, analysis: Analysis, findings: Findings) -> None:
        plan, start, self._rate = analysis.plan, analysis.recording.start, analysis.info.rate
        self.findings = findings
        self.roles, self._rows = list(findings.circuit.channels), list(findings.circuit.channels.values())
        calibrations = [plan.calibrations(analysis.info)[row] for row in self._rows]
        self._calibrator = Calibrator(calibrations, self._rate)
        self._delays = np.array([[each.delay_us * 1e-6] for each in calibrations])
        self._cycle = self._rate / (findings.summary.get("frequency") or plan.nominal_frequency)
        # The summary covers whole cycles, and the samples go on a little.
        length = (findings.summary.end - start) * self._rate + 2 * self._cycle

        self._first, count = 0, length
        self.event = findings.first_event if length > _WHOLE_CYCLES * self._cycle else None
        """The event whose start the waveforms show, if they are only a part."""
        if length > _WHOLE_CYCLES * self._cycle:
            at = ((self.event or findings.summary).start - start) * self._rate
            self._first, count = max(0, round(at - _CYCLES_BEFORE * self._cycle)), _SHOWN_CYCLES * self._cycle
        self.waves = np.full((len(self.roles), math.ceil(count)), np.nan)

        self._halves = math.ceil(2 * length / self._cycle / _COLUMNS)
        """Half cycles in a column."""
        columns = int(2 * length / self._cycle) // self._halves + 1
        self.lowest, self.highest = np.full((2, len(self.roles), columns), np.nan)
        self._tail, self._end = np.empty((len(self.roles), 0)), 0

    @property
    def wave_times(self) -> Real:
        times: Real = (self._first + np.arange(self.waves.shape[1])) / self._rate - self._delays
        return times

    @property
    def rms_times(self) -> Real:
        """The middles of the cycles."""
        halves = np.arange(self.lowest.shape[1]) * self._halves + (self._halves + 1) / 2
        times: Real = halves * self._cycle / 2 / self._rate
        return times

    def feed(self, index: int, raw: Real) -> None:
        samples = np.array(raw[self._rows], np.float64)
        samples[~(np.abs(samples) < 1e15)] = np.nan
        self._calibrator.scale(samples, samples)
        end = index + samples.shape[1]
        low, high = max(index, self._first), min(end, self._first + self.waves.shape[1])
        if low < high:
            self.waves[:, low - self._first : high - self._first] = samples[:, low - index : high - index]
        if index == self._end:
            samples = np.hstack([self._tail, samples])
        self._tail, self._end = samples[:, -math.ceil(self._cycle) - 1 :], end
        self._add_rms(end - samples.shape[1], samples)

    def _add_rms(self, index: int, samples: Real) -> None:
        half, count = self._cycle / 2, samples.shape[1]
        stop = min(int((index + count) / half) - 1, self.lowest.shape[1] * self._halves)
        numbers = np.arange(math.ceil(index / half), stop)
        starts = numbers * half - index

        def over_cycles(values: Real) -> Real:
            sums, edges = np.concatenate([[0], np.cumsum(values)]), np.arange(count + 1)
            totals: Real = np.interp(starts + self._cycle, edges, sums) - np.interp(starts, edges, sums)
            return totals

        for row, signal in enumerate(samples):
            levels = np.sqrt(np.abs(over_cycles(np.nan_to_num(signal) ** 2)) / self._cycle)
            levels[over_cycles(np.isnan(signal).astype(float)) > 0] = np.nan
            np.fmin.at(self.lowest[row], numbers // self._halves, levels)
            np.fmax.at(self.highest[row], numbers // self._halves, levels)

    def fitted_orders(self) -> dict[str, Real]:
        """By role, the RMS of each order in the waveforms' whole cycles: for want of a harmonics window."""
        highest = min(ORDERS, int((self._cycle - 1) / 2))
        spectra = {}
        for role, wave in zip(self.roles, self.waves, strict=True):
            known = np.flatnonzero(np.isfinite(wave))
            if cycles := int(len(known) / self._cycle):
                cycles = min(cycles, math.ceil(_MOST_FITTED / self._cycle))
                known = known[: round(cycles * self._cycle)]
                angles = np.outer(known * 2 * np.pi / self._cycle, np.arange(highest + 1))
                basis = np.hstack([np.cos(angles), np.sin(angles)])
                parts = np.linalg.lstsq(basis, wave[known], rcond=None)[0]
                spectra[role] = np.hypot(*parts.reshape(2, -1)) / math.sqrt(2)
        return spectra


def trace(
    analysis: Analysis, findings: Iterable[Findings], on_progress: Callable[[int], None]
) -> list[Traces]:
    """Reads the samples again, since only the results tell the frequency and where the first event is."""
    traces = [Traces(analysis, each) for each in findings]
    for block in analysis.blocks(on_progress):
        for each in traces:
            each.feed(block.index, block.samples)
    return traces
