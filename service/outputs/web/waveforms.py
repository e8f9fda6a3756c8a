"""Samples for plotting: the latest, and those of a saved capture."""

from __future__ import annotations

import io
import math
import re
import time
import zipfile
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from drivers.recordings.comtrade.reader import ComtradeRecording
from dsp import Circuit
from dsp.arrays import Real
from dsp.conductors import SIGNALS, Conductors
from dsp.result import nullable
from service.captures.folder import load, time_of
from service.captures.history import Waveforms
from service.metering.plan import Plan

MAX_LIVE_SAMPLES = 4000
DIGITS = 6


class NoCapture(Exception):
    pass


def live(circuit: Circuit, held: Waveforms, frequency: float, cycles: int) -> dict[str, Any]:
    """`cycles` cycles of `held`, from the first cycle boundary in it."""
    conductors = Conductors(circuit, [circuit.channels[role] for role in held.samples])
    samples = np.stack(list(held.samples.values()))
    derived = conductors.matrix.T @ np.nan_to_num(samples)
    derived[conductors.uses.T @ np.isnan(samples)] = np.nan
    signals = {name: row for name, row, has in zip(SIGNALS, derived, conductors.present, strict=True) if has}
    if circuit.wiring != "3p3w":
        signals = {name: row for name, row in signals.items() if len(name) == len("v_a")}
    if "in" not in circuit.channels:
        signals.pop("i_n", None)
    if "i_a" in signals:
        powers = {f"p_{x}": signals[f"v_{x}"] * signals[f"i_{x}"] for x in circuit.phases}
        signals |= {**powers, "p": np.sum(list(powers.values()), axis=0)}
    cycle = held.rate / frequency
    count = round(cycles * cycle) + 1
    first = min(_boundary(signals["v_a"], cycle), max(samples.shape[1] - count, 0))
    stride = math.ceil(count / MAX_LIVE_SAMPLES)
    return {
        "circuit": circuit.name,
        "start": held.start + first / held.rate,
        "rate": held.rate / stride,
        "signals": {name: _listed(row[first : first + count : stride]) for name, row in signals.items()},
    }


def saved(
    folder: Path,
    name: str,
    plan: Plan,
    circuit: str | None,
    points: int,
    between: tuple[float, float] | None = None,
) -> dict[str, Any]:
    """`between` keeps the samples of those times, or the nearest one."""
    if time_of(name) is None or not (path := folder / f"{name}.cfg").is_file():
        raise NoCapture
    recording = ComtradeRecording(path, None)
    channels = recording.info.channels
    # The file names a channel's first circuit, and a voltage may serve several.
    owners = [analog.circuit for analog in recording.header.analogs]
    shared = {row for each in plan.circuits if each.name == circuit for row in each.channels.values()}
    shared = shared if len(plan.channels) == len(channels) else set()
    rows = [row for row, owner in enumerate(owners) if circuit in (None, owner) or row in shared]
    samples = recording.samples(rows)
    rate, start = recording.info.rate, recording.start or 0.0
    ends = (np.array(between or (-math.inf, math.inf)) - start) * rate
    first, last = (round(end) for end in np.clip(ends, 0, samples.shape[1] - 1).tolist())
    samples = samples[:, first : last + 1]
    stretch = 2 if samples.shape[1] <= points else math.ceil(samples.shape[1] / (points // 2))
    return {
        "name": name,
        "start": start + first / rate,
        "trigger": _trigger(path),
        "rate": rate * 2 / stretch,
        "thinned": stretch > 2,
        "channels": [
            {
                "name": channels[row].name,
                "unit": channels[row].unit,
                "phase": channels[row].phase.lower(),
                "circuit": circuit or owners[row],
                "values": _listed(values if stretch == 2 else thinned(values, stretch)),
            }
            for row, values in zip(rows, samples, strict=True)
        ],
    }


def archive(folder: Path, name: str) -> bytes:
    if (contents := load(folder, name)) is None:
        raise NoCapture
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as file:
        # ZIP has no date before 1980, which a clock that was never set would give.
        date = max(time.gmtime(time_of(name))[:6], (1980, 1, 1, 0, 0, 0))
        for suffix, content in contents.items():
            file.writestr(zipfile.ZipInfo(f"{name}{suffix}", date), content)
    return packed.getvalue()


def thinned(values: Real, stretch: int) -> Real:
    """The lowest and the highest of each `stretch` values, in their order. Any NaN makes both NaN."""
    rows = np.pad(values, (0, -len(values) % stretch), "edge").reshape(-1, stretch)
    chosen = np.sort(np.stack([rows.argmin(axis=1), rows.argmax(axis=1)], axis=1))
    return np.take_along_axis(rows, chosen, axis=1).ravel()


def _boundary(voltage: Real, cycle: float) -> int:
    """The first upward zero crossing of the fundamental, which harmonics and noise do not move."""
    one = np.nan_to_num(voltage[: round(cycle)])
    phasor = one @ np.exp(-2j * np.pi * np.arange(len(one)) / cycle)
    return round(float((-np.angle(phasor) / (2 * np.pi) - 0.25) % 1 * cycle))


def _trigger(header: Path) -> float:
    """The header's last time. The file's name has it only to the millisecond."""
    lines = header.read_text("utf-8", "replace").splitlines()
    stamp = next(line for line in reversed(lines) if re.match(r"\d+/\d+/\d+,", line))
    return datetime.strptime(f"{stamp[:26]}Z", "%d/%m/%Y,%H:%M:%S.%f%z").timestamp()


def _listed(values: Real) -> list[Any]:
    """To DIGITS digits of the peak: more would only lengthen the answer."""
    peak = float(np.abs(np.nan_to_num(values)).max(initial=0)) or 1.0
    return nullable(values.round(DIGITS - 1 - math.floor(math.log10(peak))))
