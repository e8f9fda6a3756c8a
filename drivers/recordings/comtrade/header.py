"""The configuration part: channels, rates and dates."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from itertools import accumulate, pairwise
from pathlib import Path

from drivers.recordings.recording import MAX_CHANNELS
from drivers.recordings.text.dates import DAY, epoch_day
from drivers.recordings.units import base_unit, unit_pair
from drivers.source import SourceError

SAMPLE_TYPES = {"BINARY": "<i2", "BINARY32": "<i4", "FLOAT32": "<f4"}
MAX_RATES = 100_000
MAX_RATE = 100e6
MAX_SAMPLES = 9_999_999_999  # the ten digits that the format allows
_MAX_SKEW = 0.1  # seconds
_HIGHEST_PRIMARY = {"V": 1.5e6, "A": 1e5}
_CLEAN = str.maketrans("\xa0\u202f", "  ", "\x1a\x00")


@dataclass(frozen=True, slots=True)
class Analog:
    """A channel whose primary value, in `unit`, is `gain * raw + offset`."""

    name: str
    phase: str
    unit: str
    gain: float
    offset: float
    skew: float
    raw_low: float
    raw_high: float
    circuit: str = ""


@dataclass(frozen=True, slots=True)
class Header:
    analogs: list[Analog]
    digitals: int
    line_frequency: float | None
    rates: list[tuple[float, int]]
    """Each rate and the number of its last sample. Empty if only the stamps tell the time."""
    samples: int
    """0 if it is not declared."""
    start: float
    data_type: str
    tick: float
    """Seconds in one unit of a time stamp."""
    notes: list[str]


class _Lines:
    def __init__(self, path: Path, text: str, first: int) -> None:
        self._path = path
        lines = enumerate(text.translate(_CLEAN).split("\n"), first)
        self._lines = [(number, line) for number, line in lines if line.strip() or number == first][::-1]
        self._number = first

    def peek(self) -> str:
        return self._lines[-1][1] if self._lines else ""

    def take(self, what: str, least: int = 1) -> list[str]:
        if not self._lines:
            raise SourceError(f"{self._path}: the file ends before {what}: it is cut off, or not COMTRADE.")
        self._number, line = self._lines.pop()
        cells = [cell.strip().strip('"') for cell in line.split(",")]
        if len(cells) < least:
            raise self.error(f"expected {what}, found {line.strip()[:60]!r}")
        return cells

    def number(self, cell: str, what: str, default: float | None = None) -> float:
        if not cell and default is not None:
            return default
        try:
            if math.isfinite(value := float(cell)):
                return value
        except ValueError:
            pass
        raise self.error(f"{what} is {cell[:40]!r}, not a number")

    def error(self, cause: str) -> SourceError:
        return SourceError(
            f"{self._path}, line {self._number}: {cause}. Correct it, or export the record again."
        )


def parse_header(path: Path, text: str, first_line: int = 1) -> Header:
    lines = _Lines(path, text, first_line)
    notes: list[str] = []
    station = lines.take("the station's name")
    while (not any(station) or station[0].startswith(("#", ";"))) and not re.match(
        r"\s*\d+\s*,", lines.peek()
    ):
        station = lines.take("the station's name")
    is_1991 = len(station) < 3 or station[-1] in ("", "1991")
    analog_count, digitals = _counts(lines)
    analogs = [_analog(lines, number, notes) for number in range(1, analog_count + 1)]
    for _ in range(digitals):
        lines.take("a status channel", 2)
    cells = lines.take("the line frequency")
    if any(cells[2:]):
        raise lines.error("there are more channels than the second line declares")
    frequency = lines.number(cells[0], "the line frequency", 0)
    rates = _rates(lines)
    first_sample = lines.take("the time of the first sample", 2)
    start = _moment(first_sample, is_1991)
    lines.take("the time of the trigger", 2)
    data_type = lines.take("the data file's type")[0].upper().replace(" ", "")
    if data_type != "ASCII" and data_type not in SAMPLE_TYPES:
        raise lines.error(f"the data file's type is {data_type[:20]!r}, not ASCII, {', '.join(SAMPLE_TYPES)}")
    multiplier = lines.number(lines.take("")[0], "the time multiplier", 1) if lines.peek() else 1
    zone = _zone(lines.take("")[0]) if lines.peek() else 0
    if start is None:
        notes.append(f"The date {','.join(first_sample)[:40]!r} cannot be read, so the time starts at 0.")
    in_nanoseconds = len(first_sample[1].partition(".")[2]) > 6
    return Header(
        analogs,
        digitals,
        frequency if frequency > 0 else None,
        rates if all(rate > 0 for rate, _ in rates) else [],
        rates[-1][1] if rates else 0,
        0.0 if start is None else start - zone,
        data_type,
        (multiplier if multiplier > 0 else 1) * (1e-9 if in_nanoseconds else 1e-6),
        notes,
    )


def _counts(lines: _Lines) -> tuple[int, int]:
    text = ",".join(lines.take("the numbers of channels, such as 8,6A,2D", 2)).upper().replace(" ", "")
    match = re.fullmatch(r"(\d{1,9})[A-Z]{0,2},(\d{1,9})A?(?:,(\d{1,9})D?)?,*", text)
    if not match:
        raise lines.error(f"expected the numbers of channels, such as 8,6A,2D, found {text[:40]!r}")
    analogs, digitals = int(match[2]), int(match[3] or 0)
    if analogs + digitals > MAX_CHANNELS:
        raise lines.error(f"{analogs + digitals} channels are declared; at most {MAX_CHANNELS} can be read")
    if not analogs:
        raise lines.error("the record has no analog channel")
    return analogs, digitals


def _analog(lines: _Lines, number: int, notes: list[str]) -> Analog:
    cells = lines.take(f"analog channel {number}", 7)
    extra = len(",".join(cells).rstrip(",").split(",")) - 13
    if extra > 0:
        if not re.search(r"[^\W\d]", cells[4 + extra]):
            raise lines.error("an analog channel has more than 13 fields; decimals need a point, not a comma")
        cells[1 : 2 + extra] = [",".join(cells[1 : 2 + extra])]  # commas in the name
    cells += [""] * 6
    name = cells[1] or f"channel{number}"
    unit, factor = base_unit(cells[4])
    primary_factor = factor
    if pair := unit_pair(cells[4]):
        unit, factor, primary_factor = pair
    if cells[12].upper().startswith("S"):
        primary, secondary = (lines.number(cell, "the transformer's ratio", 0) for cell in cells[10:12])
        if primary > 0 and secondary > 0:
            # With two units, each side of the ratio is in its own, unless no transformer is that large.
            if pair and primary * primary_factor <= _HIGHEST_PRIMARY[unit]:
                factor = primary_factor
            factor *= primary / secondary
        elif unit in ("V", "A"):
            notes.append(f"{name} has secondary values and no ratio, so they stay secondary.")
    else:
        factor = primary_factor
    skew = lines.number(cells[7], "the channel's skew", 0) / 1e6
    if abs(skew) > _MAX_SKEW:
        notes.append(f"{name} declares a skew of {skew:g} s, which no recorder has. It is taken as 0.")
        skew = 0.0
    return Analog(
        name,
        cells[2],
        unit,
        factor * lines.number(cells[5], "the channel's multiplier"),
        factor * lines.number(cells[6], "the channel's offset", 0),
        skew,
        lines.number(cells[8], "the channel's minimum", -math.inf),
        lines.number(cells[9], "the channel's maximum", math.inf),
        cells[3],
    )


def _rates(lines: _Lines) -> list[tuple[float, int]]:
    count = lines.number(lines.take("the number of sample rates")[0], "the number of sample rates")
    if not 0 <= count <= MAX_RATES:
        raise lines.error(f"{count:g} sample rates are declared; at most {MAX_RATES} can be read")
    rates, ends = [], []
    # With a count of 0, most writers still give a line with the number of samples.
    for _ in range(int(count) or int(":" not in lines.peek())):
        cells = lines.take("a sample rate and its last sample", 2)
        rates.append(lines.number(cells[0], "the sample rate", 0))
        ends.append(int(lines.number(cells[1], "the last sample's number", 0)))
        if not (rates[-1] == 0 or rates[-1] >= 1e-6) or ends[-1] < 0 or any(cells[2:]):
            raise lines.error(f"{','.join(cells)[:40]!r} is not a sample rate and its last sample")
        if rates[-1] > MAX_RATE:
            raise lines.error(f"{rates[-1]:g} Hz is declared; at most {MAX_RATE / 1e6:g} MHz can be read")
        if ends[-1] > MAX_SAMPLES:
            raise lines.error(f"{ends[-1]:g} samples are declared; at most {MAX_SAMPLES} can be read")
    if any(later < earlier for earlier, later in pairwise(ends)):
        ends = list(accumulate(ends))  # some writers give each rate's own count
    return list(zip(rates, ends, strict=True))


def _moment(cells: list[str], month_first: bool) -> float | None:
    day = epoch_day(cells[0], month_first)
    if day is None:
        day = epoch_day(cells[0], not month_first)
    clock = re.fullmatch(
        r"(\d\d?): ?(\d\d?): ?(\d\d?)(?:[.:](\d{0,12}))?", ".".join(filter(None, cells[1:3]))
    )
    if day is None or clock is None:
        return None
    return day * DAY + 3600 * int(clock[1]) + 60 * int(clock[2]) + float(f"{clock[3]}.{clock[4] or 0}")


def _zone(code: str) -> int:
    """Seconds by which the record's clock is ahead of UTC, from a code such as -5h30."""
    match = re.fullmatch(r"([-+]?)(\d\d?)(?:[hH:](\d\d)?)?[tT]?", code)
    return int(f"{match[1]}1") * (3600 * int(match[2]) + 60 * int(match[3] or 0)) if match else 0
