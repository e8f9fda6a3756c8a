"""The fields of an `event` record."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from dsp.arrays import Mask
from dsp.catalog import EVENT_KINDS, LINES, PHASES
from dsp.result import FLAGS, Result, flag_names
from dsp.stream.timeline import Timeline

_NO_EXTREMES = dict.fromkeys(f"extreme_{label}" for label in PHASES + LINES)


@dataclass(frozen=True, slots=True)
class Event:
    """`duration` is None while it lasts."""

    kind: str
    start: float
    duration: float | None
    detail: str
    extreme: float | None = None
    phases: Sequence[str] | None = None
    truncated: bool = False
    """Whether the samples ended before it did."""
    delta_max: float | None = None
    delta_steady: float | None = None
    rule: str | None = None
    quality_flags: int = 0
    """The flags of the samples that it was measured on."""
    more: Mapping[str, Any] = field(default_factory=dict)
    """Fields that only its kind fills in."""
    size: float = 0.0
    """By which a storm's events of one kind are ranked."""
    circuits: Sequence[str] = ()
    """Those of its bus that it is an event of."""

    def result(self, circuit: str) -> Result:
        name = "-".join(filter(None, (circuit, self.kind, self.rule, str(round(self.start * 1000)))))
        values = {
            "kind": self.kind,
            "event_id": name,
            "state": "started" if self.duration is None else "ended",
            "duration": self.duration,
            "extreme": self.extreme,
            **_NO_EXTREMES,
            "phases": None if self.phases is None else list(self.phases),
            "detail": self.detail,
            "truncated": self.truncated,
            "delta_max": self.delta_max,
            "delta_steady": self.delta_steady,
            "rule": self.rule,
            **dict.fromkeys(("severity", "problem", "outcome", "continues")),
            "incident": None,
            "held_back": None,
            "reference": None,
            "unit": EVENT_KINDS[self.kind].unit,
            **self.more,
        }
        flags = flag_names(self.quality_flags | (1 << FLAGS.index(self.kind) if self.kind in FLAGS else 0))
        return Result("event", circuit, self.start, self.start + (self.duration or 0), flags, values)


@dataclass(frozen=True, slots=True)
class MonitoredVoltages:
    """The voltages that are watched for events."""

    labels: Sequence[str]
    nominal: float
    timeline: Timeline

    def names(self, which: Mask) -> list[str]:
        return [label for label, chosen in zip(self.labels, which, strict=True) if chosen]

    def words(self, which: Mask) -> str:
        return phase_words(self.names(which))


def phase_words(labels: Sequence[str]) -> str:
    *others, last = (label.upper() for label in labels)
    return f"phases {', '.join(others)} and {last}" if others else f"phase {last}"
