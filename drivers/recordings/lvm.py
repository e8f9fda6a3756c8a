"""LabVIEW measurement files: a header, and segments of rows that may each have a header of their own."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from drivers.recordings.decoding import decode, detect_encoding
from drivers.recordings.progress import report_position
from drivers.recordings.recording import MAX_CHANNELS, Recording, distinct_names
from drivers.recordings.signatures import is_lvm
from drivers.recordings.stamps import StampError
from drivers.recordings.steps import WITNESSES, timeline_from_rows
from drivers.recordings.text.numbers import EITHER, to_number
from drivers.recordings.text.table import MAX_LINE, Chunk, Table, is_row, split
from drivers.recordings.timeline import RowGrid, Run
from drivers.recordings.units import base_unit, unit_in_name
from drivers.source import Block, Channel, Samples, SourceError, StreamInfo

_TAGS = ("channels", "date", "time", "y_unit_label", "x_dimension", "x0", "delta_x", "x_value")
_WORDS = re.compile(r'\n([ "]*(?!nan\b|inf\b)[a-z*][^\n]*)', re.IGNORECASE)
_SLOWEST = 100.0  # hertz; a slower file is a log, timed by software
_PADDING = "\ufeff\x1a\x00"


@dataclass(frozen=True)
class _Header:
    """A segment's lines, by their tags. Their cells stand above the columns that they describe."""

    tags: dict[str, list[str]]

    @property
    def names(self) -> list[str]:
        names = self.tags["x_value"]
        return names[:-1] if names[-1].lower().startswith("comment") else names

    def cell(self, tag: str, column: int) -> str:
        cells = self.tags.get(tag, [])
        return cells[column] if column < len(cells) else ""

    def number(self, tag: str, column: int) -> float:
        value = to_number(self.cell(tag, column)[:100])
        return value if value and 1e-10 <= abs(value) < 1e10 else 0.0

    def moment(self, column: int) -> tuple[float, float]:
        """Whole Unix seconds, or 0 with no date, and their fraction."""
        text = f"{self.cell('date', column)} {self.cell('time', column)}"
        match = re.fullmatch(r"(\d{4})\D(\d\d?)\D(\d\d?) (\d\d?):(\d\d):(\d\d)(?:[.,](\d*))?", text)
        if not match:
            return 0.0, 0.0
        year, month, day, hour, minute, second = map(int, match.groups()[:6])
        try:
            whole = datetime(year, month, day, hour, minute, second, tzinfo=UTC).timestamp()
        except ValueError:
            return 0.0, 0.0
        return whole, float(f"0.{match[7] or 0}")

    def since(self, other: _Header, column: int, other_column: int | None = None) -> float:
        now, then = self.moment(column), other.moment(other_column or column)
        return now[0] - then[0] + now[1] - then[1] if now[0] and then[0] else 0.0


class LvmRecording(Recording):
    format = "lvm"

    def __init__(self, path: Path, rate: float | None) -> None:
        super().__init__(path)
        with path.open("rb") as file:
            head = file.read(MAX_LINE)
        found = re.search(r'(?im)^"?(?:separator|x_value)"? *([\t,;])', decode(head))
        delimiter = found[1] if found else "\t"
        decimal = "." if delimiter == "," else EITHER  # LabVIEW groups no thousands
        self._table = Table(path, detect_encoding(head), delimiter, 0, 0, self.note, decimal)
        segment = next(self._segments(), None)
        if segment is None:
            raise SourceError(f"{path}: the file has an LVM header but no rows under a line of X_Value.")
        self._first, chunk = segment
        self._choose_columns(chunk, rate)
        self._timeline = self._find_timeline(chunk, rate)
        self.notes += self._timeline.describe()
        header = self._first
        names = distinct_names([_unescape(header.names[c]) or f"column{c + 1}" for c in self._columns])
        self._units = [
            base_unit(unit) if (unit := _unescape(header.cell("y_unit_label", c))) else unit_in_name(name)
            for c, name in zip(self._columns, names, strict=True)
        ]
        channels = zip(names, self._units, self._skews, strict=True)
        self.info = StreamInfo(self._timeline.rate, tuple(Channel(n, u[0], skew=s) for n, u, s in channels))
        whole, fraction = header.moment(self._lead)
        # The header's time is the first sample's. A date in 1903 or 1904 stands for relative time.
        self.start = whole + fraction if whole > 0 else self._timeline.start
        self.length = self._timeline.length

    def _blocks(self, channels: list[int]) -> Iterator[Block]:
        columns = [self._columns[channel] for channel in channels]
        factors = np.array([self._units[channel][1] for channel in channels])[:, None]
        return self._timeline.place(chunk.numbers(columns) * factors for _, chunk in self._segments())

    def _choose_columns(self, chunk: Chunk, rate: float | None) -> None:
        """The channels that share the fastest one's time base, and their X column."""
        header = self._first
        clocks = [c for c, name in enumerate(header.names) if name.lower() == "x_value"]
        columns = sorted(set(range(len(header.names))) - set(clocks))
        if len(columns) > MAX_CHANNELS:
            raise SourceError(f"{self.path}: it has {len(columns)} channels; the limit is {MAX_CHANNELS}.")
        columns_in_time = [c for c in columns if header.cell("x_dimension", c).lower() != "frequency"]
        if not columns_in_time:
            raise SourceError(f"{self.path}: the file has no channel of samples in time.")
        steps = {c: header.number("delta_x", c) for c in columns_in_time}
        asked = [c for c in steps if rate and abs(steps[c] * rate - 1) < 0.01]
        self._lead = lead = min(asked or steps, key=lambda c: steps[c] or math.inf)
        self._step = max(steps[lead], 0.0)
        self._clock = max(c for c in clocks if c < lead)
        starts = dict(
            zip(clocks, Chunk(chunk.table, chunk.first, chunk.rows[:1]).numbers(clocks), strict=True)
        )
        self._columns, self._skews, others = [], [], []
        for c in columns:
            skew = header.since(header, c, lead) or header.number("x0", c) - header.number("x0", lead)
            if not skew and c - 1 in starts:
                skew = float(np.nan_to_num(starts[c - 1][0] - starts[self._clock][0]))
            if steps.get(c) in (0, steps[lead]) and abs(skew) <= self._step:
                self._columns.append(c)
                self._skews.append(skew)
            else:
                others.append(repr(header.names[c]))
        if others:
            self.note(f"Channels left out, of another rate or start time: {', '.join(others)[:400]}.")

    def _find_timeline(self, first: Chunk, rate: float | None) -> RowGrid:
        if split(first.rows[0], self._table.delimiter)[self._clock]:
            try:
                timeline = timeline_from_rows(self._stamps, self._witnesses, rate)
            except StampError as error:
                if rate is None:
                    raise SourceError(
                        f"{self.path}: in the column X_Value, {error}. "
                        "Give --rate if the rows are evenly spaced."
                    ) from None
                self.note(f"The rows are taken as evenly spaced, although {error}.")
                return self._evenly(rate)
            if timeline.rate < _SLOWEST and self._step:
                even = self._evenly(rate or 1 / self._step)
                if sum(run.rows[-1] - run.rows[0] + 1 for run in timeline.runs) < even.length:
                    self.note(
                        f"X_Value is too uneven to give a rate; the rows are spaced at {even.rate:g} Hz."
                    )
                    return even
            if not rate and self._step and abs(timeline.rate * self._step - 1) > 1e-4:
                self.note(
                    f"X_Value gives {timeline.rate:.7g} Hz, which is used; Delta_X is {self._step:g} s."
                )
            return timeline
        if not rate and not self._step:
            raise SourceError(
                f"{self.path}: neither X_Value nor Delta_X gives the rate. Give it with --rate."
            )
        return self._from_headers(rate)

    def _witnesses(self) -> Iterator[Samples]:
        return (chunk.numbers(self._columns[:WITNESSES]) for _, chunk in self._segments())

    def _evenly(self, rate: float) -> RowGrid:
        return RowGrid.even(rate, sum(len(chunk.rows) for _, chunk in self._segments()))

    def _stamps(self) -> Iterator[Samples]:
        """The X column, which may start again in each segment."""
        previous, base, last, origin = None, 0.0, -math.inf, None
        for header, chunk in self._segments():
            times = chunk.numbers([self._clock])[0]
            if (np.abs(times) > 1e12).any():
                raise StampError("the time leaps too far")
            origin = times[0] if origin is None else origin
            if previous and header is not previous and base + times[0] <= last:
                base = origin + header.since(self._first, self._lead) - times[0]
                if base + times[0] <= last:
                    self.note("Segments whose times overlap are taken as continuous.")
                    base = last + self._step - times[0]
            previous, last = header, base + times[-1]
            yield base + times

    def _from_headers(self, rate: float | None) -> RowGrid:
        """With no X column, the segments' starts tell the gaps, and may refine Delta_X."""
        lead, step = self._lead, 1 / rate if rate and not self._step else self._step
        doubt = _rounding(self._first.cell("delta_x", lead), step)
        starts = [(0, 0.0)]  # the row and time of each run
        previous, row, last, longest = self._first, 0, (0, 0.0), (0, 0.0)
        for header, chunk in self._segments():
            if header != previous:
                time = header.since(self._first, lead)
                time = time or header.number("x0", lead) - self._first.number("x0", lead)
                late, slack = time - last[1] - (row - last[0]) * step, step / 2 + (row - last[0]) * doubt
                if late > slack:
                    starts.append((row, time))
                elif late < -slack:
                    self.note("Segments whose times overlap are taken as continuous.")
                    time -= late
                else:
                    longest = max(longest, (row - starts[-1][0], time - starts[-1][1]))
                previous, last = header, (row, time)
            row += len(chunk.rows)
        if longest[0] and 1e-6 / longest[0] < doubt and abs(longest[1] / longest[0] - step) <= doubt:
            step, doubt = longest[1] / longest[0], 1e-6 / longest[0]
        rates = (float(f"{1 / step:.{digits}e}") for digits in range(17))
        found = next((each for each in rates if abs(1 / each - step) <= doubt), 1 / step)
        if rate and abs(1 / rate - step) > doubt:
            self.note(f"Delta_X gives {found:.7g} Hz; {rate:.7g} Hz is used, as asked.")
        elif not rate and doubt > 1e-4 * step:
            self.note(
                f"Delta_X gives the rate only to {100 * doubt / step:.2g} %. "
                f"It is taken as {found:.7g} Hz; give --rate if that is wrong."
            )
        runs: list[Run] = []
        for (first, time), stop in zip(starts, [first for first, _ in starts[1:]] + [row], strict=True):
            free = int(runs[-1].positions[-1]) + 2 if runs else 0
            runs.append(Run.on_grid(first, stop - 1, max(free, round(time * found))))
        return RowGrid(rate or found, runs, self._first.number("x0", lead))

    def _segments(self) -> Iterator[tuple[_Header, Chunk]]:
        """Chunks of rows, each with its segment's header."""
        tags: dict[str, list[str]] = {}
        first = header = None
        is_special = False
        for number, text, is_rows in self._pieces():
            if is_rows:
                if not is_special and "x_value" in tags and any(map(is_row, lines := text.split("\n"))):
                    header = header or self._checked(_Header(dict(tags)), first, number)
                    first = first or header
                    if (chunk := self._chunk(number, lines, len(header.names))).rows:
                        yield header, chunk
                continue
            cells = split(text, self._table.delimiter)
            tag = cells[0].lower()
            if tag in ("***start_special***", "***end_special***"):
                is_special = "start" in tag
            elif tag in _TAGS and not is_special:
                while tag == "x_value" and not cells[-1]:
                    cells.pop()
                tags[tag], header = cells, None
            elif header and not is_special and not is_lvm(text.encode()) and not tag.startswith("***"):
                if len(cells) > 1 and to_number(cells[1][:100]) is not None and tag != "samples":
                    raise SourceError(f"{self.path}, line {number}: {cells[0][:40]!r} is not a number.")
                header = None

    def _checked(self, header: _Header, first: _Header | None, line: int) -> _Header:
        if first is None:
            return header
        for tag in "x_value", "y_unit_label", "delta_x":
            if any(header.cell(tag, c) != first.cell(tag, c) for c in range(1, len(first.names) + 1)):
                raise SourceError(
                    f"{self.path}, line {line}: this segment's channels, units or Delta_X differ from the "
                    "first's. Split the file there."
                )
        return header

    def _chunk(self, number: int, lines: list[str], width: int) -> Chunk:
        delimiter = self._table.delimiter or "\t"
        lines = [line.rpartition(delimiter)[0] if line.count(delimiter) == width else line for line in lines]
        return Chunk(replace(self._table, width=width, needed=width), number, lines)

    def _pieces(self) -> Iterator[tuple[int, str, bool]]:
        """Lines of words and stretches of rows, with the number of the first line and whether it is rows."""
        number = 0
        with self.path.open(encoding=self._table.encoding, errors="replace") as file:
            while text := file.read(MAX_LINE // 2):
                rest = file.readline(MAX_LINE)
                if len(rest) == MAX_LINE and rest.strip(_PADDING):
                    raise SourceError(f"{self.path}: a line is longer than {MAX_LINE} characters.")
                report_position(file)
                text = self._whole_lines((text + rest).strip(_PADDING))
                for place, piece in enumerate(_WORDS.split("\n" + text)):
                    if piece:
                        yield number + 1, piece.removeprefix("\n"), place % 2 == 0
                        number += piece.count("\n") + place % 2

    def _whole_lines(self, text: str) -> str:
        """A last line with no ending is whole only if it has the shape of the one before."""
        whole, _, last = text.rpartition("\n")
        delimiter = self._table.delimiter
        cells, before = split(last, delimiter), split(whole.rpartition("\n")[2], delimiter)
        digits = [len(re.sub(r"^[-+]?\d*|[eE][-+]?\d+$", "", row[-1])) for row in (cells, before)]
        if last and (len(cells) < len(before) or digits[0] < digits[1] or not last[-1].isalnum()):
            self.note("The file is cut off inside its last row, which is left out.")
            return whole
        return text.removesuffix("\n")


def _rounding(written: str, step: float) -> float:
    """Half of Delta_X's last digit. LabVIEW writes six decimals, so fewer mean an exact value."""
    mantissa, _, exponent = written.lower().replace(",", ".").partition("e")
    decimals = max(len(mantissa.partition(".")[2]), 6)
    return 0.5 * 10.0**-decimals * (10 ** math.floor(math.log10(step)) if exponent else 1)


def _unescape(text: str) -> str:
    """LabVIEW writes a separator inside a text as its hexadecimal code."""
    return re.sub(r"\\(2C|09|0A|0D|5C)", lambda match: chr(int(match[1], 16)), text)
