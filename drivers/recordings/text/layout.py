"""Finding a table's delimiter, header and kinds of column from its first lines."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from enum import Enum, auto
from itertools import islice
from pathlib import Path

from drivers.recordings.recording import MAX_CHANNELS, distinct_names
from drivers.recordings.text.dates import DATE, MOMENT
from drivers.recordings.text.numbers import MISSING, decimal_mark, is_number
from drivers.recordings.text.scopes import ScopeLabels, ScopeTimebase, find_labels, take_timebase
from drivers.recordings.text.table import is_row, split
from drivers.recordings.units import base_unit, unit_in_name, unknown_unit
from drivers.source import SourceError

TIME_NAME = re.compile(
    r"(?i)^(\d+[-_ .])?(t|x[-_ ]?(axis|value)|(m|milli)?(s|secs?|seconds?)|(rel(ative)?|elapsed)[-_ .]?time"
    r"|time(stamp)?s?|date[-_ /]?time|tempo|tiempo|temps|zeit|время|时间)(?![^\W_])"
)
_SAMPLED_CELLS = 6000
_SCOPE_LINES = 40
_NEARLY_A_NUMBER = re.compile(r"\W{0,2}\d[\d.,]*([eE][-+]?\d+)? ?\D{0,4}")
_SIGNAL_NAME = re.compile(r"(?i)[vui]_?l?[abcn123]{1,2}(?![^\W_])|volt|tens[aãi]|curr|corr[ei]")


class ColumnKind(Enum):
    EMPTY = auto()
    NUMBER = auto()
    MOMENT = auto()
    DATE = auto()
    TEXT = auto()


@dataclass(frozen=True, slots=True)
class Column:
    position: int
    kind: ColumnKind
    name: str
    unit: str
    factor: float
    is_signal: bool
    """Whether it holds numbers, or should: it is then a channel, and its text is reported when it is read."""


@dataclass(frozen=True, slots=True)
class TextLayout:
    delimiter: str | None
    decimal: str
    skip: int
    """Lines before the first row."""
    width: int
    columns: list[Column]
    sweep: ScopeTimebase | None


def find_layout(path: Path, lines: list[str]) -> TextLayout:
    filled = [line for line in lines if is_row(line)]
    if not filled:
        raise SourceError(f"{path}: the file is empty.")
    # The later half of the lines is past any title.
    later = filled[len(filled) // 2 :]
    delimiter = _delimiter(later[:: len(later) // 50 + 1])
    cells = len(split(later[0], delimiter))
    if cells > MAX_CHANNELS:
        raise SourceError(
            f"{path}: {cells} columns; at most {MAX_CHANNELS} can be read, one for each channel."
        )
    sample = [split(line, delimiter) for line in later[:: len(later) * cells // _SAMPLED_CELLS + 1]]
    sample = [row for row in sample if any(_kind(cell) is ColumnKind.NUMBER for cell in row)]
    if not sample:
        cause = (
            "a header but no rows of numbers"
            if len(filled) < 4
            else "no rows of numbers: it is only a header, or not a recording"
        )
        raise SourceError(f"{path}: the file has {cause}.")
    width = max(Counter(map(len, sample)).items(), key=lambda item: (item[1], item[0]))[0]
    sample = [row for row in sample if len(row) == width]
    kinds = [_column_kind(column) for column in zip(*sample, strict=True)]
    scope = find_labels([split(line, delimiter) for line in lines[:_SCOPE_LINES]])
    kinds = [ColumnKind.EMPTY if n in scope.unused else kind for n, kind in enumerate(kinds)]
    rows = islice(enumerate(lines), scope.lines, None)
    skip = next((n for n, line in rows if is_row(line) and _is_data(split(line, delimiter), kinds)), None)
    if skip is None:
        raise SourceError(f"{path}: the file has no table of numbers: it is not a recording.")

    early = [split(line, delimiter) for line in lines[skip : skip + 20]]
    numbers = [cell for row in early + sample for cell in row if is_number(cell)]
    decimal = decimal_mark(numbers, delimiter)
    if decimal is None:
        example = next((cell for cell in numbers if re.search(r"[1-9]\d*[.,]\d{3}\D?$", cell)), numbers[0])
        raise SourceError(
            f"{path}: the mark in {example} may be for decimals or thousands. Save the numbers with "
            "a decimal point and no thousands marks."
        )
    sweep, header = take_timebase(lines[scope.lines : skip])
    names, units = _labelled(*_header(path, header, delimiter, kinds), scope, kinds)
    sweep = sweep or scope.timebase
    numeric = [
        any(map(_NEARLY_A_NUMBER.fullmatch, (c[:40] for c in cells))) for cells in zip(*sample, strict=True)
    ]
    return TextLayout(delimiter, decimal, skip, width, _columns(names, units, kinds, numeric), sweep)


def _kind(cell: str) -> ColumnKind:
    if cell.lower() in MISSING:
        return ColumnKind.EMPTY
    if is_number(cell):
        return ColumnKind.NUMBER
    if MOMENT.match(cell):
        return ColumnKind.MOMENT
    return ColumnKind.DATE if DATE.fullmatch(cell) else ColumnKind.TEXT


def _column_kind(cells: tuple[str, ...]) -> ColumnKind:
    counts = Counter(kind for kind in map(_kind, cells) if kind is not ColumnKind.EMPTY)
    if counts[ColumnKind.NUMBER] > counts.total() / 5:
        return ColumnKind.NUMBER  # so that its other cells are reported, and the column does not just vanish
    return counts.most_common(1)[0][0] if counts else ColumnKind.EMPTY


def _delimiter(lines: list[str]) -> str | None:
    for delimiter in ";|\t":
        if sum(delimiter in line.strip() for line in lines) > len(lines) / 2:
            padded = delimiter == "\t" and any(",\t" in line for line in lines)
            return "," if padded else delimiter
    spaced = [split(line, None) for line in lines]
    whole = [
        row
        for row in spaced
        if len(row) > 1 and not any("," in c and _kind(c) is ColumnKind.TEXT for c in row)
    ]
    return None if len(whole) > len(lines) / 2 else ","


def _is_data(cells: list[str], kinds: list[ColumnKind]) -> bool:
    """Whether a line is a row of samples, perhaps a damaged one, and not a title or a header."""
    wanted = [n for n, kind in enumerate(kinds) if kind not in (ColumnKind.EMPTY, ColumnKind.TEXT)]
    found = [_kind(cells[n]) for n in wanted if n < len(cells)]
    if not found:
        return False
    fits = [kind is kinds[n] for kind, n in zip(found, wanted, strict=False)]
    if fits[0]:
        return len(cells) == len(kinds) or sum(fits) > max(1, len(wanted) / 2)
    # A first value that is missing or spoilt, unless the line labels settings or numbers the columns.
    is_spoilt = found[0] is ColumnKind.EMPTY or re.search(r"\d[.,:]\d", cells[wanted[0]]) is not None
    counts = any(cells[1:] == [str(n + first) for n in range(len(cells) - 1)] for first in (0, 1))
    return is_spoilt and len(fits) > 1 and all(fits[1:]) and not counts


def _header_cells(line: str, delimiter: str | None, kinds: list[ColumnKind]) -> list[str]:
    line = unicodedata.normalize("NFC", line).lstrip("#% ").replace("\xa0", " ").replace("\u200b", "")
    cells = split(line, delimiter)
    if delimiter is None and len(cells) != len(kinds):
        wide = re.split(r"\s{2,}|\t", line.strip())
        cells = wide if len(wide) == len(kinds) else re.split(r"\s+(?![\s(\[])", line.strip())
        if len(cells) == len(kinds) - 1 and kinds[:2] == [ColumnKind.DATE, ColumnKind.MOMENT]:
            cells.insert(0, "")
    return cells


def _header(
    path: Path, lines: list[str], delimiter: str | None, kinds: list[ColumnKind]
) -> tuple[list[str], list[str]]:
    """The row of names and the row of units, either of which may be empty."""
    used = [n for n, kind in enumerate(kinds) if kind is not ColumnKind.EMPTY]
    candidates: list[list[str]] = []
    units: list[str] = []
    for line in reversed(lines):
        cells = _header_cells(line, delimiter, kinds)
        filled = [cell for cell in cells[: len(kinds)] if cell.strip("-=_ ")]
        known = [c for c in filled if _is_unit(c)]
        if filled and len(known) >= len(filled) / 2 and not units and not _names_signals(filled):
            units = cells
        elif len(filled) >= min(len(used), max(2, len(used) / 2)):
            candidates.append(cells)
    timed = [cells for cells in candidates if len(cells) > used[-1] and any(map(TIME_NAME.match, cells))]
    names = (timed or candidates or [units])[0]
    for row in names, units:
        if row and len(row) <= used[-1] and (row is names or delimiter is None):
            raise SourceError(
                f"{path}: the header has {len(row)} cells but the rows have {used[-1] + 1}. Name every "
                "column; if the numbers have decimal commas, separate the columns with semicolons."
            )
    if delimiter is None and len(names) > len(kinds):
        raise SourceError(
            f"{path}: the header has more words than there are columns. Quote names with spaces."
        )
    return names, units


def _labelled(
    names: list[str], units: list[str], scope: ScopeLabels, kinds: list[ColumnKind]
) -> tuple[list[str], list[str]]:
    """An oscilloscope's settings name the columns that the header does not, or calls only `Volt`."""
    if not (scope.names or scope.units):
        return names, units
    names, units = ((row + [""] * len(kinds))[: len(kinds)] for row in (names, units))
    for n in (n for n, kind in enumerate(kinds) if kind is not ColumnKind.EMPTY):
        if re.fullmatch(r"(?i)|volts?|value|ampl|vertical units", names[n]) or names[n] == units[n]:
            names[n] = scope.names.get(n, names[n])
        units[n] = scope.units.get(n, units[n])
    return names, units


def _is_unit(cell: str) -> bool:
    return (
        base_unit(cell)[0] in ("V", "A", "s")
        or unknown_unit(cell, "") == cell
        or bool(re.fullmatch(r"[(\[].*[)\]]|Hz|[kM]?(W|var)|deg|°C?", cell))
    )


def _names_signals(cells: list[str]) -> bool:
    """`Ua` is a voltage more often than it is microamperes."""
    return any(cell in ("Ua", "UA", "ua") for cell in cells)


def _columns(
    names: list[str], units: list[str], kinds: list[ColumnKind], numeric: list[bool]
) -> list[Column]:
    columns = []
    unique = distinct_names([name or f"column{n + 1}" for n, name in enumerate(names + [""] * len(kinds))])
    for position, kind in enumerate(kinds):
        name = names[position] if position < len(names) else ""
        if kind is ColumnKind.EMPTY and not name:
            continue
        unit, factor = unit_in_name(name)
        if not unit and position < len(units):
            unit, factor = base_unit(units[position].strip("-"))
        kind = ColumnKind.NUMBER if kind is ColumnKind.EMPTY else kind
        # Leaving such a column out would change the wiring, or lose the currents.
        is_spoilt = kind is ColumnKind.TEXT and bool(
            numeric[position] or unit in ("V", "A") or _SIGNAL_NAME.match(name)
        )
        columns.append(
            Column(position, kind, unique[position], unit, factor, kind is ColumnKind.NUMBER or is_spoilt)
        )
    return columns
