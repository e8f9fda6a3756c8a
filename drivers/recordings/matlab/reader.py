"""A MATLAB file's longest vectors and matrices as a recording."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from drivers.recordings.matlab.variables import Variable, variables
from drivers.recordings.recording import MAX_CHANNELS, Recording, UnknownRate, distinct_names
from drivers.recordings.stamps import StampError
from drivers.recordings.steps import WITNESSES, BrokenUnevenTime, timeline_from_rows
from drivers.recordings.text.axis import is_time
from drivers.recordings.text.layout import TIME_NAME
from drivers.recordings.timeline import RowGrid
from drivers.recordings.units import unit_in_name
from drivers.source import Block, Channel, Samples, SourceError, StreamInfo

_PIECE = 1 << 20  # values that are read at once
_RATE = re.compile(r"(?i)f_?s|sr|rate|sampl(e|ing)_?(rate|freq(uency)?)")
_STEP = re.compile(r"(?i)dt|t_?s|tinterval|xinc|sampl(e|ing)_?(time|interval|period)")
_START = re.compile(r"(?i)t_?0|t_?start|xorg")

Column = tuple[Variable, int]


class MatlabRecording(Recording):
    format = "matlab"

    def __init__(self, path: Path, rate: float | None) -> None:
        super().__init__(path)
        found, others = variables(path)
        self._rows = max((each.length for each in found), default=0)
        kept = [each for each in found if each.length == self._rows > 1]
        others += [each.name for each in found if 1 < each.length < self._rows]
        left_out = f"Left out, as not real numbers or of another length: {', '.join(others)[:200]}."
        if sum(each.columns for each in kept) > MAX_CHANNELS:
            raise SourceError(f"{path}: it has over {MAX_CHANNELS} channels. Save only the signals.")
        times = [column for each in kept if self._is_time(column := (each, 0))]
        self._columns = [(each, n) for each in kept for n in range(each.columns) if (each, n) not in times]
        if not self._columns:
            raise SourceError(
                f"{path}: it has no vector or matrix of samples. {left_out + ' ' if others else ''}"
                "Save the time and the signals as plain arrays, such as a timeseries' Time and Data."
            )
        if others:
            self.note(left_out)
        for other in times[1:]:
            if not all(np.allclose(a, b, 1e-9, 1e-12, True) for a, b in self._pieces([times[0], other])):
                raise SourceError(
                    f"{path}: {times[0][0].name} and {other[0].name} hold different times. "
                    "Save the signals of one of them in a file of their own."
                )
        self._timeline = self._find_timeline(times[:1], found, rate)
        self.notes += self._timeline.describe()
        names = distinct_names([_name(each, n, (each, 0) in times) for each, n in self._columns])
        units = [unit_in_name(name) for name in names]
        self._factors = np.array([factor for _, factor in units])
        channels = (Channel(name, unit) for name, (unit, _) in zip(names, units, strict=True))
        self.info = StreamInfo(self._timeline.rate, tuple(channels))
        self.start, self.length = self._timeline.start, self._timeline.length

    def _blocks(self, channels: list[int]) -> Iterator[Block]:
        pieces = self._pieces([self._columns[channel] for channel in channels])
        return self._timeline.place(piece * self._factors[channels, None] for piece in pieces)

    def _pieces(self, columns: Sequence[Column]) -> Iterator[Samples]:
        needed = {each for each, _ in columns}
        size = _PIECE // max(8, sum(each.columns for each in needed))
        for first in range(0, self._rows, size):
            stop = min(first + size, self._rows)
            held = {each: each.read(first, stop) for each in needed}
            yield np.array([held[each][n] for each, n in columns]).reshape(len(columns), stop - first)

    def _is_time(self, column: Column) -> bool:
        """By its name, or as a matrix's first column that only rises, as Simulink's To File writes it."""
        name = _field(column[0])
        if column[0].columns == 1 and re.fullmatch(r"(?i)t|tout|time", name):
            return True
        values = next(self._pieces([column]))[0]
        if column[0].columns == 1:
            return bool(TIME_NAME.match(name)) and bool((np.diff(values) >= 0).all())
        return is_time(values, None)

    def _find_timeline(self, time: list[Column], found: list[Variable], rate: float | None) -> RowGrid:
        if time:
            name = time[0][0].name
            factor = unit_in_name(_field(time[0][0]))[1]
            try:
                return timeline_from_rows(
                    lambda: (piece[0] * factor for piece in self._pieces(time)),
                    lambda: self._pieces(self._columns[:WITNESSES]),
                    rate,
                )
            except BrokenUnevenTime as error:
                raise SourceError(
                    f"{self.path}: in {name}, {error}, and its steps are uneven. "
                    "Save each run of a simulation in a file of its own."
                ) from None
            except StampError as error:
                if rate is None:
                    raise UnknownRate(
                        f"{self.path}: in {name}, {error}. Give --rate if the samples are evenly spaced."
                    ) from None
                self.note(f"The samples are taken as evenly spaced, although {error}.")
        step = _scalar(found, _STEP)
        own = _scalar(found, _RATE) or (step and float(f"{1 / step:.12g}"))
        own = own if 1e-6 <= own <= 1e10 else 0.0
        if not (rate or own):
            raise UnknownRate(f"{self.path}: {self._no_rate(found)}")
        if not rate:
            self.note(f"No variable holds the time; the rate of {own:.7g} Hz is from a scalar in the file.")
        elif own and abs(rate / own - 1) > 1e-4:
            self.note(f"The file gives {own:.7g} Hz; {rate:.7g} Hz is used, as asked.")
        return RowGrid.even(rate or own, self._rows, _scalar(found, _START))

    def _no_rate(self, found: list[Variable]) -> str:
        shorter = ", ".join(each.name for each in found if 1 < each.length < self._rows)[:200]
        if not shorter:
            return "no variable holds the time or the rate. Give it with --rate."
        longest = ", ".join(each.name for each in found if each.length == self._rows)[:200]
        return (
            f"of its arrays, only the longest are read: {longest}. If the signals are among {shorter}, "
            "save them with no longer array. Otherwise give the rate with --rate, since no variable holds it."
        )


def _field(variable: Variable) -> str:
    return variable.name.rpartition(".")[2]


def _scalar(found: Sequence[Variable], name: re.Pattern[str]) -> float:
    """0 if there is none."""
    values = (float(v.read(0, 1)[0, 0]) for v in found if v.length == 1 and name.fullmatch(_field(v)))
    return next((value for value in values if abs(value) <= 1e10), 0.0)


def _name(variable: Variable, column: int, has_time: bool) -> str:
    """The three columns of `Vabc` are `Va`, `Vb` and `Vc`. Those of any other matrix are numbered."""
    name, count, column = variable.name, variable.columns - has_time, column - has_time
    if count == 3 and (phases := re.search(r"(?i)abc", name)):
        return name[: phases.start()] + phases[0][column] + name[phases.end() :]
    return name if count == 1 else f"{name}{'_' * name[-1:].isdigit()}{column + 1}"
