"""The flags of a record, the kinds of event, and the fields of an `event` record."""

from __future__ import annotations

from typing import Literal, NamedTuple, get_args

from dsp.catalog.field import LINES, PHASES, Field, per_voltage


class Flag(NamedTuple):
    name: str
    title: str
    cause: str | None = None
    """None for a flag that the event of its name sets."""


class EventKind(NamedTuple):
    name: str
    title: str
    unit: str | None = None
    """Of its `extreme`; None if it has none."""
    rises: bool = False
    """Whether its `extreme` is the highest value, and not the lowest."""
    source: Literal["detector", "rule", "operator"] = "detector"
    """An alarm rule can watch only what a detector finds."""
    captured: bool = False
    """Whether the waveforms around it are saved."""
    reported: bool = False
    """Whether a compliance report lists it among the voltage events."""
    trigger: bool = False
    """Whether it is found only while the triggers are on."""


# The released schemas list these words, so there can be no others.
_FLAGS = (
    Flag("unsynced", "Not locked to the grid", "for a time there was no grid frequency to follow"),
    Flag("gap", "Samples lost", "samples are missing"),
    Flag("clipped", "Input clipped", "a channel reached the end of its range, or its sensor saturated"),
    Flag("clock", "Clock in doubt", "the system clock stepped, or has never been set"),
    Flag("dip", "Voltage dip"),
    Flag("swell", "Voltage swell"),
    Flag("interruption", "Interruption"),
)
FLAGS = {flag.name: flag for flag in _FLAGS}

_KINDS = (
    EventKind("dip", "Dip", "V", captured=True, reported=True),
    EventKind("swell", "Swell", "V", rises=True, captured=True, reported=True),
    EventKind("interruption", "Interruption", "V", captured=True, reported=True),
    EventKind("rvc", "Rapid voltage change", "V", captured=True, reported=True),
    EventKind("transient", "Transient", "V", rises=True, captured=True, trigger=True),
    EventKind("current", "Step of current", "A", captured=True, trigger=True),
    EventKind("frequency", "Frequency event", "Hz", captured=True, trigger=True),
    EventKind("phase_jump", "Phase jump", "deg", captured=True, trigger=True),
    EventKind("signalling", "Mains signalling", "V", rises=True),
    EventKind("gap", "Samples lost"),
    EventKind("alarm", "Alarm", source="rule"),
    EventKind("mode", "Change of mode", source="operator"),
)
EVENT_KINDS = {kind.name: kind for kind in _KINDS}

Severity = Literal["info", "warning", "critical"]
SEVERITIES: tuple[Severity, ...] = get_args(Severity)
"""Of an alarm, from the least."""

EVENT = (
    Field("kind", "Kind", type="string", nullable=False, words=tuple(EVENT_KINDS)),
    Field("event_id", "Event", "Shared by both states", type="string", nullable=False),
    Field("state", "State", type="string", nullable=False, words=("started", "ended")),
    Field("duration", "Duration", unit="s", minimum=0, exact=True),
    Field("truncated", "Truncated", "The samples ended before the event did", type="boolean", nullable=False),
    Field("extreme", "Extreme", "The lowest or highest RMS; a trigger's is in its `unit`", "V"),
    # Every event has all six.
    *(
        field._replace(scope="always")
        for field in per_voltage(
            Field("extreme_x", "Extreme", "Its lowest or highest RMS", "V", presence="optional")
        )
    ),
    Field("reference", "Reference", "The sliding one of a dip or a swell", "V", presence="optional"),
    Field("phases", "Phases", type="string", shape="list", words=PHASES + LINES),
    Field("delta_max", "ΔUmax", "Of an rvc", "V"),
    Field("delta_steady", "ΔUss", "Of an rvc", "V"),
    Field("rule", "Rule", "Of an alarm", type="string"),
    Field("severity", "Severity", "Of an alarm", type="string", words=SEVERITIES, presence="optional"),
    Field("problem", "Problem", "Of an alarm on health", type="string", presence="optional"),
    Field("unit", "Unit", "Of its extreme", type="string", presence="optional"),
    Field(
        "outcome", "Outcome", "Of an alarm: cleared, stopped or withdrawn", type="string", presence="optional"
    ),
    Field(
        "continues", "Continues", "The alarm that stood before a restart", type="string", presence="optional"
    ),
    Field(
        "incident",
        "Incident",
        "The event_id of the first event of its fault",
        type="string",
        presence="optional",
    ),
    Field(
        "held_back", "Held back", "Events of a storm that it stands for", type="integer", presence="optional"
    ),
    Field("capture", "Capture", "The waveform capture of its start", type="string"),
    Field("capture_end", "Capture of the end", "The waveform capture of its end", type="string"),
    Field("detail", "Detail", "A sentence for people", type="string", nullable=False),
)
