"""Numbers, times and verdicts as the report writes them."""

from __future__ import annotations

import math

from dsp import catalog
from service.core.prevalence import prevalence_class
from service.reports.language import LANGUAGE, later, number, say
from service.reports.model import Check, Verdict
from service.times import local

NOTHING = "–"
VERDICTS: dict[Verdict, str] = {
    "pass": later("Pass"),
    "fail": later("Fail"),
    "insufficient_data": later("Insufficient data"),
}
SIGNS: dict[Verdict, str] = {"pass": "✓", "fail": "✕", "insufficient_data": "?"}
EVENT_KINDS = {kind.name: kind.title for kind in catalog.EVENT_KINDS.values() if kind.reported}
GRADE_WORDS = {"high": later("high"), "medium": later("medium"), "low": later("low")}
_PHASE_PLACES = {"b": 1, "bc": 1, "c": 2, "ca": 2}


def phase_place(phase: str | None) -> int:
    """Which of three columns or colours a phase takes."""
    return _PHASE_PLACES.get(phase or "", 0)


def fixed(value: float | None, decimals: int = 2) -> str:
    return NOTHING if value is None else number(value, f"z,.{decimals}f").replace("-", "−")


def short(value: float | None, decimals: int = 3) -> str:
    """With no trailing zeros."""
    return fixed(value, decimals).rstrip("0").rstrip(".,")


def beside_limit(value: float | None, limit: float | None, decimals: int = 2) -> str:
    """With as many decimals as it takes to show on which side of the limit the value is."""
    return fixed(value, _decimals_apart(value, limit, decimals))


def beside_value(limit: float | None, value: float | None) -> str:
    return short(limit, _decimals_apart(value, limit, 3))


def _decimals_apart(value: float | None, limit: float | None, decimals: int) -> int:
    if value is not None and limit is not None and not math.isclose(value, limit):
        while decimals < 8 and round(value, decimals) == round(limit, decimals):
            decimals += 1
    return decimals


def with_unit(label: str, unit: str) -> str:
    return f"{label} ({unit})" if unit else label


def outcome(verdict: Verdict) -> str:
    return f"{SIGNS[verdict]} {say(VERDICTS[verdict])}"


def event_kind(kind: str) -> str:
    return say(EVENT_KINDS.get(kind, kind))


def dagger(check: Check) -> str:
    """Marks an unverified limit."""
    return " †" if check.unverified else ""


def moment(seconds: float, precision: str = "minutes") -> str:
    """With its offset only in the hour that comes twice."""
    shown = local(seconds)
    twice = shown.replace(fold=0).utcoffset() != shown.replace(fold=1).utcoffset()
    day, clock = (shown if twice else shown.replace(tzinfo=None)).isoformat(" ", precision).split()
    if LANGUAGE.get() == "en":
        return f"{day} {clock}"
    return f"{shown:%d/%m/%Y} {clock.replace('.', ',')}"


def span(start: float, end: float) -> str:
    return say("{start} to {end}", start=moment(start), end=moment(end))


def duration(seconds: float | None) -> str:
    if seconds is None:
        return NOTHING
    for unit, size, least in ((say("days"), 86_400, 2), ("h", 3600, 2), ("min", 60, 10), ("s", 1, 1)):
        if seconds >= least * size:
            return f"{number(seconds / size, '.3g' if seconds < 999 * size else ',.0f')} {unit}"
    return f"{seconds * 1000:.0f} ms"


def prevalence_grade(prevalence: float) -> str | None:
    """None where the angle wandered too much to mean anything."""
    grade = prevalence_class(prevalence)
    return say(GRADE_WORDS[grade]) if grade in GRADE_WORDS else None
