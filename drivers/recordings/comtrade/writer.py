"""Writes COMTRADE 2013, as BINARY32: not every reader knows FLOAT32's mark for a missing value."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np
from numpy.typing import NDArray

_MISSING = -(2**31)
# A channel's peak is put at half the declared range, so that no reader takes it for clipped.
_PEAK, _RANGE = 2**30, 2**31 - 1
_LONGEST_TEXT = 64


@dataclass(frozen=True, slots=True)
class Signal:
    """A channel whose primary value is `gain * sample + offset`, sampled `skew` seconds after its row."""

    name: str
    unit: str
    phase: str = ""
    circuit: str = ""
    gain: float = 1.0
    offset: float = 0.0
    skew: float = 0.0


@dataclass(frozen=True, slots=True)
class Layout:
    station: str
    device: str
    signals: Sequence[Signal]
    rate: float
    line_frequency: float

    def data_bytes(self, samples: int) -> int:
        return samples * _row(self).itemsize


def encode_record(
    layout: Layout, samples: NDArray[np.floating], start: float, trigger: float
) -> tuple[bytes, bytes]:
    """The .cfg and the .dat of `samples`, shaped (signals, n). What is not finite is written as missing."""
    signals, count = layout.signals, samples.shape[1]
    rows = np.empty(count, _row(layout))
    rows["number"] = np.arange(1, count + 1)
    rows["stamp"] = np.rint(np.arange(count) * (1e6 / layout.rate))
    lines = [f"{cell(layout.station)},{cell(layout.device)},2013", f"{len(signals)},{len(signals)}A,0D"]
    for n, (signal, raw) in enumerate(zip(signals, samples, strict=True)):
        values = signal.gain * raw.astype(np.float64) + signal.offset
        known = np.isfinite(values)
        step = float(np.abs(values[known]).max(initial=0)) / _PEAK or 1 / _PEAK
        rows["analog"][:, n] = np.where(known, np.rint(values / step), _MISSING)
        words = ",".join(map(cell, (signal.name, signal.phase, signal.circuit, signal.unit)))
        lines.append(f"{n + 1},{words},{step!r},0,{signal.skew * 1e6:.9g},{-_RANGE},{_RANGE},1,1,P")
    lines += [f"{layout.line_frequency:g}", "1", f"{layout.rate:.15g},{count}", _date(start), _date(trigger)]
    # The stamps' multiplier; UTC; a clock of unknown quality, which knows nothing of leap seconds.
    lines += ["BINARY32", "1", "0,0", "F,3"]
    return "".join(f"{line}\r\n" for line in lines).encode(), rows.tobytes()


def _row(layout: Layout) -> np.dtype[np.void]:
    return np.dtype([("number", "<u4"), ("stamp", "<u4"), ("analog", "<i4", (len(layout.signals),))])


def cell(text: str) -> str:
    """The format has no way to quote a comma or a line break."""
    return "".join(c if c.isprintable() and c not in ',"' else "_" for c in text[:_LONGEST_TEXT]).strip()


def _date(time: float) -> str:
    return datetime.fromtimestamp(time, UTC).strftime("%d/%m/%Y,%H:%M:%S.%f")
