"""Oscilloscopes that give the time in the header and not in a column, as Rigol's do."""

from __future__ import annotations

import re
from dataclasses import dataclass

_NUMBER = r"([-+]?\d+(?:\.\d*)?(?:[eE][-+]?\d+)?)"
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
    if not found or not 1e-10 <= float(found[2]) <= 1e6 or abs(float(found[1])) > 1e10:
        return None, header
    return ScopeTimebase(float(found[1]), float(f"{1 / float(found[2]):.12g}")), rest
