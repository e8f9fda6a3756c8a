"""Mains signalling, as events."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Mask, Real
from dsp.events.record import Event, phase_words
from dsp.harmonics.window import Window
from dsp.result import CLIPPED, CLOCK, EVENTS, GAP, UNSYNCED, nullable

# The two edges of a dip spread over every line of up to two windows. A signal in this many is real.
_LASTING = 3


@dataclass(slots=True)
class _OpenSignal:
    start: float
    end: float
    frequency: float
    phases: Mask
    highest: Real
    """Of each voltage: in all windows, and in those without a voltage event."""
    windows: int = 0
    flags: int = 0


class SignallingDetector:
    """An event runs while the carrier is over its threshold on any voltage."""

    def __init__(self, labels: Sequence[str], nominal: float) -> None:
        self._labels, self._nominal = labels, nominal
        self._open: _OpenSignal | None = None

    def follow(self, window: Window) -> Iterator[Event]:
        carrier = window.carrier
        if self._open and (carrier is None or carrier.setting.frequency != self._open.frequency):
            yield from self._end(truncated=False)
        if carrier is None:
            return
        levels, event = carrier.levels, self._open
        over = levels > carrier.setting.threshold / 100 * self._nominal
        if not over.any():
            if event and np.isnan(levels[event.phases]).any():
                # Missing samples do not end it.
                event.flags |= window.flags
            else:
                yield from self._end(truncated=False)
            return
        if event is None:
            unknown = np.full((2, len(levels)), np.nan)
            event = _OpenSignal(window.opening.time, 0, carrier.setting.frequency, over, unknown)
            self._open = event
        rows = slice(1 if window.flags & (EVENTS | UNSYNCED) else 2)
        event.highest[rows] = np.fmax(event.highest[rows], levels)
        event.end, event.phases = window.end, event.phases | over
        event.windows += 1
        event.flags |= window.flags
        if event.windows == _LASTING:
            names = self._names(event)
            detail = f"Mains signalling at {event.frequency:g} Hz began on {phase_words(names)}."
            yield Event("signalling", event.start, None, detail, phases=names, quality_flags=event.flags)

    def close(self, flags: int) -> Iterator[Event]:
        """The windows end here."""
        if self._open:
            self._open.flags |= flags & (GAP | CLIPPED | CLOCK)
        return self._end(truncated=True)

    def _names(self, event: _OpenSignal) -> list[str]:
        return [label for label, chosen in zip(self._labels, event.phases, strict=False) if chosen]

    def _end(self, *, truncated: bool) -> Iterator[Event]:
        event, self._open = self._open, None
        if event is None:
            return
        every, undisturbed = event.highest
        only_disturbed = np.isnan(undisturbed).all()
        if only_disturbed and event.windows < _LASTING:
            return
        highest, names = every if only_disturbed else undisturbed, self._names(event)
        extreme, duration = float(np.fmax.reduce(highest)), event.end - event.start
        detail = (
            f"Mains signalling at {event.frequency:g} Hz on {phase_words(names)}, up to {extreme:.4g} V "
            f"({100 * extreme / self._nominal:.1f} % of nominal) for {duration:.1f} s"
            f"{', and not over when the samples ended' if truncated else ''}."
        )
        by_voltage = {f"extreme_{x}": each for x, each in zip(self._labels, nullable(highest), strict=False)}
        yield Event(
            "signalling",
            event.start,
            duration,
            detail,
            extreme,
            names,
            truncated,
            quality_flags=event.flags,
            more=by_voltage,
        )
