"""A recording's events and flicker, for people."""

from __future__ import annotations

from bisect import insort
from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING

from rich import box
from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from service.cli.summary_table import recording_time, scaled_alike

if TYPE_CHECKING:
    from dsp import Circuit, Result

MAX_ROWS = 20


def _with_unit(event: Result) -> str:
    """An extreme that is no phase's RMS cannot go by the column's unit."""
    return "" if event["extreme"] is None else f"{event['extreme']:.5g} {event['unit'] or ''}".rstrip()


class EventSummary:
    """One circuit's first events and highest Pst, in bounded memory."""

    def __init__(self, circuit: Circuit) -> None:
        self._nominal = circuit.nominal_voltage
        self._first: list[Result] = []
        self._others: Counter[str] = Counter()
        self._findings: dict[str, str] = {}
        """By event, the sentence of its diagnosis."""
        self._worst: dict[str, Result] = {}
        """By Pst field, the interval in which it was highest."""

    def add(self, result: Result) -> None:
        if result.type == "event" and result["state"] == "ended":
            # Events arrive as they end, and are listed as they started.
            insort(self._first, result, key=lambda event: event.start)
            if len(self._first) > MAX_ROWS:
                self._others[self._first.pop()["kind"]] += 1
        elif result.type == "diagnosis":
            if any(event["event_id"] == result["event_id"] for event in self._first):
                self._findings[result["event_id"]] = result["detail"]
        elif result.type == "interval":
            for field, pst in result.values.items():
                if field.startswith("pst_") and pst is not None:
                    self._worst[field] = max(self._worst.get(field, result), result, key=lambda r: r[field])

    def parts(self) -> Iterator[RenderableType]:
        if self._worst:
            yield self._flicker()
        yield f"Events: {len(self._first) + self._others.total() or 'none'}"
        if self._first:
            yield ""
            yield self._table()
        if any(event["truncated"] for event in self._first):
            yield "> marks an event that was still going on when the samples ended."
        if any(event is not first for event, first in self._by_incident()):
            yield "+ marks an event of the same incident, by the time since its start."
        if held := sum(event["held_back"] or 0 for event in self._first):
            yield f"{held} more of a storm were held back."
        if self._others:
            kinds = ", ".join(f"{count} {kind}" for kind, count in self._others.most_common())
            yield f"and {self._others.total()} more ({kinds}); --json lists them all"
        if diagnosed := [event for event in self._first if event["event_id"] in self._findings]:
            yield ""
            for event in diagnosed:
                # A curve's title is the user's text, and no markup.
                yield Text(f"At {recording_time(event.start)}: {self._findings[event['event_id']]}")

    def _flicker(self) -> str:
        values = [f"{field[4:].upper()} {each[field]:.2f}" for field, each in sorted(self._worst.items())]
        doubts = []
        if not all(each["complete"] for each in self._worst.values()):
            doubts.append("from under 10 minutes")
        if flags := sorted({flag for each in self._worst.values() for flag in each.flags}):
            doubts.append(f"flagged {', '.join(flags)}")
        return f"Highest Pst: {', '.join(values)}" + (f" ({'; '.join(doubts)})" if doubts else "")

    def _by_incident(self) -> list[tuple[Result, Result]]:
        """Each event with the first of its incident, which it follows."""
        incidents: dict[str, list[Result]] = {}
        for event in self._first:
            incidents.setdefault(event["incident"] or event["event_id"], []).append(event)
        return [(event, events[0]) for events in incidents.values() for event in events]

    def _table(self) -> Table:
        rows = self._by_incident()
        extremes = [
            event["extreme"] if event["unit"] == "V" and not event["rule"] else None for event, _ in rows
        ]
        prefix, (_, *volts) = scaled_alike([self._nominal, *extremes], "V")
        table = Table(box=box.HORIZONTALS, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
        for heading in ("Start", "Kind", "Phases"):
            table.add_column(heading, overflow="fold")
        for heading in ("Duration\ns", f"Extreme\n{prefix}V", "%"):
            table.add_column(heading, justify="right", no_wrap=True)
        for (event, first), extreme, text in zip(rows, extremes, volts, strict=True):
            table.add_row(
                recording_time(event.start) if event is first else f"  +{event.start - first.start:.3f} s",
                " ".join(filter(None, (event["kind"], event["rule"]))),
                " ".join(event["phases"] or ()).upper(),
                f"{'>' if event['truncated'] else ''}{event['duration']:.3f}",
                text or _with_unit(event),
                "" if extreme is None else f"{100 * extreme / self._nominal:.1f}",
            )
        return table
