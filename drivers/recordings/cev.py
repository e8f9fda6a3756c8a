"""SEL's compressed event reports: pairs of lines of labels and values, then a row for each sample."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from itertools import pairwise, takewhile
from pathlib import Path

import numpy as np

from drivers.recordings.decoding import decode
from drivers.recordings.recording import Recording, distinct_names
from drivers.recordings.text.table import split
from drivers.recordings.timeline import RowGrid
from drivers.recordings.units import base_unit
from drivers.source import Block, Channel, Samples, SourceError, StreamInfo

MAX_SIZE = 32 << 20
_EXPORT = "Export the event as COMTRADE."
_FEWEST_IN_A_CYCLE = 8
_CHECKSUM = re.compile(r'(.*,)"([0-9A-Fa-f]{4})"')


class CevRecording(Recording):
    format = "cev"

    def __init__(self, path: Path, rate: float | None) -> None:
        super().__init__(path)
        if path.stat().st_size > MAX_SIZE:
            raise SourceError(f"{path}: an SEL event report may have {MAX_SIZE >> 20} MB. {_EXPORT}")
        lines = [line.strip("\x02\x03\x1a \t") for line in decode(path.read_bytes()).split("\n")]
        filled = [(number, line) for number, line in enumerate(lines, 1) if line.strip(",")]
        top = [split(line, ",") for _, line in filled[:40]]
        at = next((n for n, cells in enumerate(top) if "TRIG" in cells[1:] and _is_labels(cells)), None)
        if at is None:
            raise SourceError(
                f"{path}: this SEL event report has no table of samples in CEV's form. {_EXPORT}"
            )
        summary: dict[str, str] = {}
        for labels, values in pairwise(top[:at]):
            if {"MONTH", "FREQ", "SAM/CYC_A"} & set(labels):
                summary |= dict(zip(labels, values, strict=False))
        labels = top[at][: top[at].index("TRIG")]
        rows = list(takewhile(lambda row: not re.match(r'"?SETTINGS|"FID"', row[1]), filled[at + 1 :]))
        samples, trigger = self._samples(rows, len(labels))
        self._check_sums(filled[at][1], rows[: samples.shape[1]])

        in_a_cycle, hertz = _number(summary, "SAM/CYC_A"), _number(summary, "FREQ")
        nominal = _number(summary, "NFREQ")
        if 0 < in_a_cycle < _FEWEST_IN_A_CYCLE:
            raise SourceError(
                f"{path}: {in_a_cycle:g} samples a cycle are the relay's filtered values, too few to "
                f"measure. Fetch the unfiltered report, with 16 or more, or export the event as COMTRADE."
            )
        # The relay's sampling follows the frequency that it measures.
        own = in_a_cycle * (hertz if 40 <= hertz <= 72 else nominal)
        if not (rate or 1 <= own <= 1e6):
            raise SourceError(f"{path}: the report's FREQ and SAM/CYC_A give no sample rate. Give --rate.")
        if rate and own > 0 and abs(rate / own - 1) > 1e-4:
            self.note(f"The report gives {own:.7g} Hz; {rate:.7g} Hz is used, as asked.")
        rate = rate or own
        self.line_frequency = nominal if nominal in (50, 60) else None
        self.start, self.length = _trigger_time(summary) - trigger / rate, samples.shape[1]
        if self.length < (declared := in_a_cycle * _number(summary, "NUM_OF_CYC")) - in_a_cycle:
            self.note(f"The report is cut off: it has {self.length} of its {declared:.0f} samples.")
        if summary.get("PRIM_VAL", "").upper() == "NO":
            self.note("The report holds secondary values: give each channel its calibration ratio.")

        used = [n for n, label in enumerate(labels) if label.strip("*")]
        described = [_described(labels[n]) for n in used]
        names = distinct_names([name for name, _, _ in described])
        units = [unit for _, unit, _ in described]
        self.info = StreamInfo(rate, tuple(map(Channel, names, units)))
        self._values = samples[used] * np.array([factor for _, _, factor in described])[:, None]
        waves = [unit in ("V", "A") and "DC" not in name for name, unit in zip(names, units, strict=True)]
        self._values[waves] *= self._scale(summary, dict(zip(names, self._values, strict=True)), in_a_cycle)

    def _blocks(self, channels: list[int]) -> Iterator[Block]:
        return RowGrid.even(self.info.rate, self._values.shape[1]).place([self._values[channels]])

    def _samples(self, rows: list[tuple[int, str]], width: int) -> tuple[Samples, int]:
        """The values, shaped (channels, n), and the row of the trigger."""
        values, marks = [], []
        for number, line in rows:
            cells = [cell.strip('" ') for cell in line.split(",", width + 1)]
            if len(cells) <= width and number == rows[-1][0]:
                break  # cut off, or the relay's prompt
            try:
                if len(cells) <= width or cells[width].strip(">*"):
                    raise ValueError
                values.append([float(cell or "nan") for cell in cells[:width]])
            except ValueError:
                raise SourceError(
                    f"{self.path}, line {number}: not a row of {width} numbers. Fetch the report again."
                ) from None
            marks.append(cells[width])
        if len(values) < 2:
            raise SourceError(f"{self.path}: the report has no samples. Fetch it again.")
        samples = np.array(values).T
        samples[~(np.abs(samples) < 1e15)] = np.nan
        # The mark of the largest current replaces that of the trigger where both fall on one row.
        return samples, next((n for sign in ">*" for n, mark in enumerate(marks) if sign in mark), 0)

    def _check_sums(self, labels: str, rows: list[tuple[int, str]]) -> None:
        if _sum_holds(labels) and (bad := [number for number, line in rows if not _sum_holds(line)]):
            self.note(f"Rows that fail their checksum, and may be wrong: {len(bad)}, from line {bad[0]}.")

    def _scale(self, summary: Mapping[str, str], values: Mapping[str, Samples], in_a_cycle: float) -> float:
        """Many relays divide the samples by √2, and do not say so. The summary's RMS currents show it."""
        ratio = 0.0
        name = max(("IA", "IB", "IC"), key=lambda name: _number(summary, name))
        if name in values and _FEWEST_IN_A_CYCLE <= in_a_cycle <= len(values[name]):
            size = round(in_a_cycle)
            kernel = np.exp(2j * np.pi * np.arange(size) / size) * math.sqrt(2) / size
            largest = np.abs(np.convolve(np.nan_to_num(values[name]), kernel, "valid")).max()
            ratio = _number(summary, name) / largest if largest else 0.0
        if 1.3 < ratio < 1.56:
            self.note(
                "The samples are multiplied by √2: the report's own currents show that they are RMS-scaled."
            )
            return math.sqrt(2)
        if not 0.95 < ratio < 1.1:
            self.note(
                "The samples are taken as instantaneous values. Many SEL reports hold them divided by √2: if "
                "the voltage reads 29 % low, give each channel a calibration gain of 1.41421."
            )
        return 1.0


def _is_labels(cells: list[str]) -> bool:
    """A summary's values may hold the word TRIG too, as the kind of event."""
    return not any(re.fullmatch(r"[-+.\d]+", cell) for cell in cells[: cells.index("TRIG")])


def _described(label: str) -> tuple[str, str, float]:
    """The name, unit and factor in a label such as `IA`, `VA(kV)` or `VAkV`."""
    if found := re.fullmatch(r"(.+?) ?(?:\((.*)\)|(kV))", label):
        return found[1], *base_unit(found[2] or found[3] or "")
    return label, {"I": "A", "V": "V"}.get(label[0], "Hz" if label == "FREQ" else ""), 1.0


def _number(summary: Mapping[str, str], label: str) -> float:
    """0 for what is missing."""
    text = summary.get(label) or summary.get(f"{label}(A)", "")
    return float(text) if re.fullmatch(r"\d{1,9}(\.\d*)?", text) else 0.0


def _trigger_time(summary: Mapping[str, str]) -> float:
    year, month, day, hour, minute = (
        int(_number(summary, n)) for n in ("YEAR", "MONTH", "DAY", "HOUR", "MIN")
    )
    try:
        moment = datetime(year + 2000 * (year < 100), month, day, hour, minute, tzinfo=UTC)
    except ValueError:
        return 0.0
    return moment.timestamp() + _number(summary, "SEC") + _number(summary, "MSEC") / 1000


def _sum_holds(line: str) -> bool:
    found = _CHECKSUM.fullmatch(line)
    # Spaces that pad a row's first number count in its sum.
    missing = found and (int(found[2], 16) - sum(map(ord, found[1]))) % 0x10000
    return missing in range(0, 10 * ord(" "), ord(" "))
