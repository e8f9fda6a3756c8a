"""What an address has yet to be told, and its wording."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from datetime import tzinfo

from pydantic import BaseModel, ConfigDict, Field

from dsp.catalog import SEVERITIES, Severity
from service.outputs.notify.address import Message
from service.times import show_time

MAX_LINES = 20
_KINDS = {"info": "info", "warning": "warning", "critical": "failure"}

Key = tuple[str, str]
"""The rule and the circuit."""


class Notice(BaseModel):
    """One alarm's changes. They are folded into one, so the rules and circuits bound what can wait."""

    model_config = ConfigDict(frozen=True)

    rule: str
    circuit: str
    severity: Severity
    active: bool
    """After the last change."""
    time: float = Field(ge=0, lt=1e11)
    """Of the last change."""
    detail: str
    raisings: int = 0
    first_raised: float = Field(default=0, ge=0, lt=1e11)

    @property
    def key(self) -> Key:
        return self.rule, self.circuit


def folded(notices: Iterable[Notice]) -> list[Notice]:
    """One for each alarm. `notices` are oldest first."""
    found: dict[Key, Notice] = {}
    for notice in notices:
        if (old := found.get(notice.key)) and old.raisings:
            both = {"raisings": old.raisings + notice.raisings, "first_raised": old.first_raised}
            notice = notice.model_copy(update=both)
        found[notice.key] = notice
    return list(found.values())


def compose(meter: str, zone: tzinfo, notices: Sequence[Notice]) -> Message:
    # What is still raised comes first, so that it outlasts a cut to the length of an SMS.
    ordered = sorted(notices, key=lambda each: (not each.active, -SEVERITIES.index(each.severity), each.time))
    first, active = ordered[0], sum(each.active for each in ordered)
    if len(ordered) == 1:
        title = f"{meter}: {first.severity} alarm {_name(first)} {'raised' if active else 'cleared'}"
    else:
        title = f"{meter}: {len(ordered)} alarms, {active} raised and {len(ordered) - active} cleared"
    lines = [_line(each, zone) for each in ordered[:MAX_LINES]]
    if len(ordered) > MAX_LINES:
        lines.append(f"And {len(ordered) - MAX_LINES} more: see the meter's events.")
    return Message(title, "\n".join(lines), _KINDS[first.severity] if active else "success")


def _name(notice: Notice) -> str:
    return f"{notice.rule} on {notice.circuit}" if notice.circuit else notice.rule


def _line(notice: Notice, zone: tzinfo) -> str:
    last, first = show_time(notice.time, zone), show_time(notice.first_raised, zone)
    history = ""
    if notice.raisings > 1:
        history = f" It was raised {notice.raisings} times since {first}."
    elif notice.raisings and not notice.active:
        history = f" It was raised at {first}."
    state = "Raised" if notice.active else "Cleared"
    return f"{state} at {last}: {_name(notice)} ({notice.severity}). {notice.detail}{history}"
