"""A table of text as a recording."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from drivers.recordings.decoding import decode, detect_encoding
from drivers.recordings.recording import Recording, UnknownRate
from drivers.recordings.stamps import StampError, timeline_from_stamps
from drivers.recordings.steps import WITNESSES, BrokenUnevenTime, timeline_from_rows
from drivers.recordings.text.axis import as_stored, is_counter, is_time, unit_from_signal
from drivers.recordings.text.dates import DAY, Calendar
from drivers.recordings.text.layout import TIME_NAME, Column, ColumnKind, find_layout
from drivers.recordings.text.table import MAX_LINE, Chunk, Table
from drivers.recordings.timeline import SLOWEST, RowGrid
from drivers.recordings.units import base_unit
from drivers.source import Block, Channel, Samples, SourceError, StreamInfo

_SPREADSHEET_EPOCH = -25569.0 * DAY
_COUNTER_NAME = re.compile(
    r"(?i)(samples?|amostras?|muestras?|index|[ií]ndice|seq(uence)?|points?|n|no|nº|x)\b"
)


class TextRecording(Recording):
    format = "text"

    def __init__(self, path: Path, rate: float | None) -> None:
        super().__init__(path)
        encoding, lines = _head(path)
        layout = find_layout(path, lines)
        texts = [c for c in layout.columns if c.kind is ColumnKind.TEXT and not c.is_signal]
        needed = max(column.position for column in layout.columns if column not in texts) + 1
        self._table = Table(
            path,
            encoding,
            layout.delimiter,
            layout.width,
            needed,
            self.note,
            layout.decimal,
            skip=layout.skip,
        )
        self._origin = 0.0
        words = ", ".join(repr(column.name) for column in texts)
        self._words = f" These columns hold text, not plain numbers: {words[:200]}." if words else ""
        if words:
            self.note(self._words.strip())
        first = next(self._table.chunks(), None)
        if first is None:
            raise SourceError(f"{path}: the file has a header but no whole row.")
        if len(first.rows) == 1:
            raise SourceError(f"{path}: a single row is too short to measure.")
        if layout.sweep:
            if rate and abs(rate / layout.sweep.rate - 1) > 1e-6:
                self.note(f"The header gives {layout.sweep.rate:.7g} Hz; {rate:.7g} Hz is used, as asked.")
            self._origin, rate = layout.sweep.start, rate or layout.sweep.rate
        time = self._time_columns(first, layout.columns, rate)
        self._counter = None if time else _counter(first, layout.columns)
        self._columns = [c for c in layout.columns if c.is_signal and c not in (*time, self._counter)]
        if not self._columns:
            raise SourceError(f"{path}: the file has no column of samples besides the time.{self._words}")
        self._timeline = self._find_timeline([self._counter] if self._counter and rate else time, rate)
        self.notes += self._timeline.describe()
        self.info = StreamInfo(self._timeline.rate, tuple(Channel(c.name, c.unit) for c in self._columns))
        self.start = self._origin + self._timeline.start
        self.length = self._timeline.length

    def _blocks(self, channels: list[int]) -> Iterator[Block]:
        positions = [self._columns[channel].position for channel in channels]
        factors = np.array([self._columns[channel].factor for channel in channels])[:, None]
        return self._timeline.place(chunk.numbers(positions) * factors for chunk in self._table.chunks())

    def _time_columns(self, first: Chunk, columns: list[Column], rate: float | None) -> list[Column]:
        """The column of numbers that holds the time, or that of the clock after that of the date."""
        numbers = [column for column in columns if column.kind is ColumnKind.NUMBER]
        named = [c for c in columns if c.is_signal and c.unit not in ("V", "A") and TIME_NAME.match(c.name)]
        named += [column for column in numbers if column.unit == "s"]
        clocks = [column for column in columns if column.kind is ColumnKind.MOMENT][:1]
        # A column named S or T may be a phase, so it has to behave like time, or be plainly named.
        for column in named:
            steps = np.diff(first.numbers([column.position])[0])
            if np.mean(np.append(steps, 0) < 0) < 0.1 and (not clocks or steps.all()):
                return [column]
        if clocks:
            return [column for column in columns if column.kind is ColumnKind.DATE][:1] + clocks
        for column in numbers[:2]:
            if not column.unit and is_time(first.numbers([column.position])[0], rate):
                self.note(f"The column {column.name!r} is taken as the time.")
                return [column]
        return []

    def _find_timeline(self, time: list[Column], rate: float | None) -> RowGrid:
        if time:
            try:
                return self._fit(time, rate)
            except StampError as error:
                line = "" if error.row is None else f", line {self._table.line_of(error.row)}"
                if isinstance(error, BrokenUnevenTime):
                    raise SourceError(
                        f"{self.path}{line}: {error}, and its steps are uneven. Correct that line or, "
                        "if another run of a simulation starts there, give each run a file of its own."
                    ) from None
                if rate is None:
                    raise UnknownRate(
                        f"{self.path}{line}: {error}. Correct the column {time[-1].name!r}, "
                        "or give --rate if the rows are evenly spaced."
                    ) from None
                self.note(f"The rows are taken as evenly spaced, although {error}{line}.")
        if rate is None:
            raise UnknownRate(
                f"{self.path}: no column holds the time. Give the sample rate with --rate.{self._words}"
            )
        if time:
            self._origin = 0.0
        return RowGrid.even(rate, sum(len(chunk.rows) for chunk in self._table.chunks()))

    def _fit(self, time: list[Column], rate: float | None) -> RowGrid:
        column = time[-1]
        if column.kind is ColumnKind.MOMENT:
            return timeline_from_rows(lambda: self._moments(time), self._witnesses, rate)
        if column is self._counter and rate:
            counts = (chunk.numbers([column.position])[0] for chunk in self._table.chunks())
            return replace(timeline_from_stamps((count / rate for count in counts), rate), start=0.0)
        unit, factor = (column.unit, column.factor) if column.unit else base_unit(column.name)
        if unit != "s":
            factor = self._unstated_time_unit(column)
        timeline = timeline_from_rows(
            lambda: (
                as_stored(chunk.numbers([column.position])[0]) * factor for chunk in self._table.chunks()
            ),
            self._witnesses,
            rate,
        )
        if unit != "s" and timeline.rate < SLOWEST and rate is None:
            raise UnknownRate(
                f"{self.path}: read as seconds, the column {column.name!r} gives {timeline.rate:.6g} Hz, "
                f"too slow for a waveform. Name its unit, as in '{column.name} (ms)', or give --rate."
            )
        return timeline

    def _unstated_time_unit(self, column: Column) -> float:
        """Seconds, unless the numbers' size shows a date, or the signals show a smaller unit."""
        first = next(self._table.chunks())
        values = first.numbers([column.position])[0]
        if 3e4 < values[0] < 8e4 and 0 < values[-1] - values[0] < 5e-8 * len(values):
            self._origin = _SPREADSHEET_EPOCH
            return DAY
        if unix := next((f for f in (1, 1e-3, 1e-6, 1e-9) if 5e8 < values[0] * f < 5e9), None):
            return unix
        signals = (first.numbers([c.position])[0] for c in self._columns[:8] if c.kind is ColumnKind.NUMBER)
        unit = unit_from_signal(values, signals, SLOWEST)
        if unit != "s":
            self.note(f"The column {column.name!r} is read in {unit}, which puts the signal at 50 or 60 Hz.")
        return base_unit(unit)[1]

    def _witnesses(self) -> Iterator[Samples]:
        positions = [c.position for c in self._columns if c.kind is ColumnKind.NUMBER][:WITNESSES]
        return (chunk.numbers(positions) for chunk in self._table.chunks())

    def _moments(self, time: list[Column]) -> Iterator[Samples]:
        calendar, positions = Calendar(time[0].name), [column.position for column in time]
        for chunk in self._table.chunks():
            cells = chunk.texts(positions)
            seconds = calendar.seconds(cells)
            if np.isnan(seconds).any():
                row = int(np.isnan(seconds).argmax())
                raise chunk.error(row, f"{cells[row][:40]!r} is not a date and time")
            yield seconds
        self._origin = calendar.origin
        if calendar.doubt:
            self.note(calendar.doubt)


def _counter(first: Chunk, columns: list[Column]) -> Column | None:
    """A first column that numbers the samples, and so shows which are missing."""
    column = columns[0]
    is_named = column.name == "column1" or _COUNTER_NAME.match(column.name)
    if column.kind is ColumnKind.NUMBER and is_named and len(columns) > 1:
        return column if is_counter(first.numbers([column.position])[0]) else None
    return None


def _head(path: Path) -> tuple[str, list[str]]:
    """The encoding and the first whole lines."""
    with path.open("rb") as file:
        head = file.read(MAX_LINE)
    text = decode(head).rstrip("\x1a\x00")
    if "\x00" in text[:4096] or sum(c < "\t" or "\r" < c < " " for c in text[:4096]) > 8:
        raise SourceError(f"{path}: not a recording that can be read: it holds binary data.")
    lines = text.split("\n")
    if len(head) == MAX_LINE:
        lines.pop()
        if len(lines) < 2:
            raise SourceError(f"{path}: its lines are too long for a table with one row for each sample.")
    return detect_encoding(head), lines
