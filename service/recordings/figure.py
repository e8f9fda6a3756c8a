"""The figure of `analyze --plot`: each circuit's waveforms, RMS trace, spectrum and phasors."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dsp import Result
from dsp.arrays import Real
from dsp.catalog import ORDERS
from dsp.circuit import ABSENT
from service.plots import COLOURS, figure
from service.recordings.traces import Traces

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import SubFigure

_QUANTITIES = {"v": ("Voltage", "V"), "i": ("Current", "A")}
_COLOUR = dict(zip("abcn", (*COLOURS[:3], "#888888"), strict=True))
_TIME = "s from the first sample"


def draw(path: Path, name: str, circuits: Sequence[Traces], offset: float) -> None:
    """`offset` is the seconds from the file's first sample to that of the traces."""
    with figure(path, 12, 9 * len(circuits)) as whole:
        for panel, traces in zip(whole.subfigures(len(circuits), squeeze=False).flat, circuits, strict=True):
            _circuit(panel, name, traces, offset)


def _circuit(panel: SubFigure, name: str, traces: Traces, offset: float) -> None:
    circuit, summary = traces.findings.circuit, traces.findings.summary
    hertz = f", {summary['frequency']:.3f} Hz" if summary.get("frequency") else ""
    panel.suptitle(
        f"{name}, {circuit.name}: {circuit.wiring}, {circuit.nominal_voltage:g} V nominal{hertz}. "
        f"Flags: {', '.join(summary.flags) or 'none'}"
    )
    quantities = [each for each in _QUANTITIES if any(role[0] == each for role in traces.roles)]
    grid = panel.add_gridspec(2, 1, height_ratios=(2, 1.1))
    upper, lower = grid[0].subgridspec(2, len(quantities)), grid[1].subgridspec(1, len(quantities) + 1)
    subgroups = traces.findings.subgroups()
    spectra = subgroups or traces.fitted_orders()
    floors = {"v": ABSENT * circuit.nominal_voltage, "i": circuit.current_floor}
    for column, quantity in enumerate(quantities):
        waves, levels = (panel.add_subplot(upper[row, column]) for row in range(2))
        _in_time(waves, levels, traces, quantity, offset)
        # A neutral has hardly a fundamental to measure its orders by.
        phases = {
            role: sizes
            for role, sizes in spectra.items()
            if role[0] == quantity and role[1] != "n" and sizes[1] > floors[quantity]
        }
        # Three wires have spectra both between the lines and to a virtual neutral.
        phases = {role: sizes for role, sizes in phases.items() if len(role) == 3} or phases
        kind = "subgroups" if subgroups else "whole cycles"
        _spectrum(panel.add_subplot(lower[column]), phases, f"{_QUANTITIES[quantity][0]} spectrum: {kind}")
    _phasors(panel.add_subplot(lower[-1], projection="polar"), summary)


def _label(role: str) -> str:
    return role[0].upper() + role[1:]


def _in_time(waves: Axes, levels: Axes, traces: Traces, quantity: str, offset: float) -> None:
    word, unit = _QUANTITIES[quantity]
    rows = {row: role for row, role in enumerate(traces.roles) if role[0] == quantity}
    scale, unit = (1e3, f"k{unit}") if (traces.highest[list(rows)] >= 2000).any() else (1, unit)
    for row, role in rows.items():
        style: dict[str, Any] = {"color": _COLOUR[role[1]], "linewidth": 0.9, "label": _label(role)}
        waves.plot(offset + traces.wave_times[row], traces.waves[row] / scale, **style)
        # Down and up in each column, so that a dip of one cycle shows in a day's trace.
        extremes = np.column_stack([traces.lowest[row], traces.highest[row]]).ravel()
        # A capture of under two cycles may have a single value, which makes no line.
        style["marker"] = "." if np.isfinite(traces.lowest[row]).sum() < 3 else ""
        levels.plot(offset + traces.rms_times.repeat(2), extremes / scale, **style)
    event = f" at the first event ({traces.event['kind'].replace('_', ' ')})" if traces.event else ""
    waves.set(title=f"{word} waveforms{event}", xlabel=_TIME, ylabel=unit)
    levels.set(title=f"{word} RMS over one cycle", xlabel=_TIME, ylabel=unit)
    # A steady level must look steady, and not as its rounding noise.
    low, high = levels.get_ylim()
    levels.set_ylim(max(min(low, 0.95 * high), -0.02 * high), 1.03 * high)
    waves.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, handlelength=1)
    for axes in (waves, levels):
        axes.grid()
        axes.margins(x=0)
        axes.ticklabel_format(useOffset=False)


def _spectrum(axes: Axes, phases: Mapping[str, Real], title: str) -> None:
    for place, (role, sizes) in enumerate(phases.items()):
        width = 0.8 / len(phases)
        orders = np.arange(2, len(sizes)) - 0.4 + (place + 0.5) * width
        axes.bar(orders, np.nan_to_num(100 * sizes[2:] / sizes[1]), width, color=_COLOUR[role[1]])
    if phases:
        axes.legend(
            axes.containers, list(map(_label, phases)), loc="upper right", frameon=False, handlelength=1
        )
    else:
        axes.text(0.5, 0.5, "No fundamental", ha="center", transform=axes.transAxes)
    resolved = max((np.flatnonzero(np.isfinite(sizes))[-1] for sizes in phases.values()), default=ORDERS)
    axes.set(title=title, xlabel="Order", ylabel="% of the fundamental", xlim=(1, resolved + 1))
    axes.set_ylim(0, max(axes.get_ylim()[1], 0.1))
    axes.locator_params(axis="x", integer=True)
    axes.grid(axis="y")


def _phasors(axes: Axes, summary: Result) -> None:
    for quantity, reach, line in (("v", 1.0, "-"), ("i", 0.7, "--")):
        phasors = {
            x: (size, angle)
            for x in "abc"
            if (size := summary.get(f"{quantity}1_{x}"))
            and (angle := summary.get(f"{quantity}1_angle_{x}")) is not None
        }
        for x, (size, angle) in phasors.items():
            radius = reach * size / max(each for each, _ in phasors.values())
            scale, prefix = (1e3, "k") if size >= 2000 else (1, "")
            label = (
                f"{_label(quantity + x)} {size / scale:.4g} {prefix}{_QUANTITIES[quantity][1]}, {angle:z.1f}°"
            )
            ray = [math.radians(angle)] * 2
            axes.plot(ray, [0, radius], line, color=_COLOUR[x], marker="o", markevery=[1], ms=4, label=label)
    axes.set(title="Fundamental phasors", ylim=(0, 1.08), yticks=[])
    axes.set_xticks(np.radians([0, 60, 120, 180, 240, 300]), ["0°", "60°", "120°", "180°", "−120°", "−60°"])
    if axes.lines:
        axes.legend(loc="center left", bbox_to_anchor=(1.12, 0.5), frameon=False)
