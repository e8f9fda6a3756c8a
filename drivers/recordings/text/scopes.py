"""What oscilloscopes write in place of a plain header: the time base, and names and units among settings."""

from __future__ import annotations

import re
from dataclasses import dataclass

_NUMBER = r"([-+]?\d+(?:\.\d*)?(?:[eE][-+]?\d+)?)"
_KEYS_BESIDE = {"Record Length", "Sample Interval", "Vertical Units"}
_TITLES = re.compile(r"(?i),Start,Increment,*\s*$")
_VALUES = re.compile(rf",{_NUMBER},{_NUMBER},*\s*$")
_INLINE = re.compile(rf"(?i), ?t0 ?= ?{_NUMBER} ?s?, ?tInc ?= ?{_NUMBER} ?s?,*\s*$")


@dataclass(frozen=True, slots=True)
class ScopeTimebase:
    start: float
    rate: float


def take_timebase(header: list[str]) -> tuple[ScopeTimebase | None, list[str]]:
    """The time axis that a header states, and the header without it."""
    found, rest = None, header
    if header and (found := _INLINE.search(header[-1])):
        rest = [*header[:-1], header[-1][: found.start()]]
    elif len(header) > 1 and _TITLES.search(header[-2]) and (found := _VALUES.search(header[-1])):
        units = header[-1][: found.start()].removeprefix("Sequence")
        rest = [*header[:-2], _TITLES.sub("", header[-2]), units]
    timebase = _timebase(found)
    return timebase, rest if timebase else header


def _timebase(found: re.Match[str] | None) -> ScopeTimebase | None:
    if not found or not 1e-10 <= float(found[2]) <= 1e6 or abs(float(found[1])) > 1e10:
        return None
    return ScopeTimebase(float(found[1]), float(f"{1 / float(found[2]):.12g}"))


@dataclass(frozen=True, slots=True)
class ScopeLabels:
    """What an oscilloscope's settings say of its columns, by position."""

    names: dict[int, str]
    units: dict[int, str]
    lines: int = 0
    """Those at the top that hold only settings, and replace a header."""
    timebase: ScopeTimebase | None = None
    unused: frozenset[int] = frozenset()


def find_labels(rows: list[list[str]]) -> ScopeLabels:
    """`rows` are the cells of a file's first lines."""
    settings = {row[0].lower(): row for row in reversed(rows) if len(row) > 1}
    if "tracename" in settings:
        return _yokogawa(rows, settings)
    if beside := _beside_the_samples(rows):
        return beside
    # Tektronix and Siglent put rows of settings over a header. Siglent's cells are like "CH1:V".
    units = [cell.rpartition(":")[2] for cell in settings.get("vertical units", [])[1:]]
    return ScopeLabels(_by_position(settings.get("source", [])[1:]), _by_position(units))


def _by_position(cells: list[str]) -> dict[int, str]:
    return {position: cell for position, cell in enumerate(cells, 1) if cell}


def _yokogawa(rows: list[list[str]], settings: dict[str, list[str]]) -> ScopeLabels:
    """A row for each setting, and a cell in it for each trace. The first column has the time, or nothing."""
    lines = max(n for n, row in enumerate(rows) if row and row[0][:1].isalpha()) + 1
    names, units = (_by_position(settings.get(key, [])[1:]) for key in ("tracename", "vunit"))
    if any(row[0] for row in rows[lines:] if row):
        return ScopeLabels(names | {0: "Time"}, units | {0: "s"}, lines)
    start, step = (settings.get(key, ["", "0"])[1].replace(",", ".") for key in ("hoffset", "hresolution"))
    return ScopeLabels(names, units, lines, _timebase(_VALUES.fullmatch(f",{start},{step}")))


def _beside_the_samples(rows: list[list[str]]) -> ScopeLabels | None:
    """Tektronix: for each channel a column of keys, their values, a spare one, the time and the samples."""
    first = next((row for row in rows if _KEYS_BESIDE & set(row)), [])
    keys = [n for n, cell in enumerate(first[:-4]) if cell in _KEYS_BESIDE]
    # Settings above a header have the same keys, but no sample after a spare cell.
    numbers = {n for n, cell in enumerate(first) if re.match(r"[-+.\d]", cell)}
    if not keys or any(n + 2 in numbers or n + 3 in keys or not numbers & {n + 3, n + 4} for n in keys):
        return None
    names, units = {keys[0] + 3: "Time"}, {keys[0] + 3: "s"}
    for n in keys:
        settings = {row[n]: row[n + 1] for row in rows if len(row) > n + 1}
        names[n + 4], units[n + 4] = settings.get("Source", ""), settings.get("Vertical Units", "")
    return ScopeLabels(names, units, unused=frozenset(range(len(first))) - names.keys())
