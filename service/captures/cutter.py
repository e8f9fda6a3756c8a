"""Which stretches of samples become files. It counts in samples, and knows no clock."""

from __future__ import annotations

import logging
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field

from drivers.recordings.comtrade.writer import Layout
from service.captures.folder import name_for
from service.captures.ring import RawSamples, Ring
from service.captures.saver import Capture, Saver
from service.config.captures import CapturesConfig

log = logging.getLogger(__name__)

REPORTED_WITHIN = 1.5
"""Seconds within which the engine reports a dip's start or end."""
LONGEST = 3.0
"""Seconds to which a file grows as more events join it, unless one event's two ends need more."""
MAX_HELD = 8
"""Onsets whose samples wait in memory for their alarms to be raised."""
_HEADER_BYTES = 32_000


@dataclass(slots=True)
class _Cut:
    name: str
    trigger: int
    time: float
    first: int
    last: int
    copied: int
    """`parts` hold the samples from `first` up to here."""
    parts: list[RawSamples] = field(default_factory=list)
    closed: bool = False


class Cutter:
    def __init__(self, config: CapturesConfig, layout: Layout, ring: Ring, saver: Saver) -> None:
        self._layout, self._ring, self._saver = layout, ring, saver
        self._before, self._after = round(config.before * layout.rate), round(config.after * layout.rate)
        self._fitting = int((config.max_size_mb * 1e6 - _HEADER_BYTES) / layout.data_bytes(1))
        self._longest = min(
            max(round(LONGEST * layout.rate), 2 * (self._before + self._after)), self._fitting
        )
        self._cuts: list[_Cut] = []
        self._held: dict[float, _Cut] = {}
        self._kept: dict[float, str | None] = {}
        self._triggers: deque[int] = deque(maxlen=config.max_per_hour)
        self._refused: str | None = None

    @property
    def pending(self) -> bool:
        return not all(cut.closed for cut in self._cuts)

    def is_open(self, name: str) -> bool:
        return any(cut.name == name and not cut.closed for cut in self._cuts)

    def around(self, index: int, time: float, kind: str, joins: str | None = None) -> str | None:
        """The name of the file that will hold the samples around `index`, or None if none will.

        `joins` names the file of its incident, which serves if it has that sample or can grow to it.
        """
        ring = self._ring
        last = index + self._after
        # Samples that are yet to come may never do, so the file begins with the latest, if it has room.
        lead = max(ring.end - 1 - self._before, last - self._fitting)
        first = max(min(index - self._before, lead), 0)
        for cut in self._cuts:
            if cut.first <= first and last <= cut.last:
                return cut.name
        if index < ring.start:
            return None
        first = max(first, ring.start)
        for cut in self._cuts:
            length = max(last, cut.last) - min(first, cut.first)
            near = cut.name == joins or (first <= cut.last and cut.first <= last)
            if not cut.closed and near and length <= self._longest:
                if first < cut.first:
                    cut.parts.insert(0, ring.read(first, cut.first))
                cut.first, cut.last = min(first, cut.first), max(last, cut.last)
                return cut.name
        if any(cut.name == joins and cut.first <= index < cut.last for cut in self._cuts):
            return joins
        return self._admit(_Cut(name_for(time, kind), index, time, first, last, first))

    def hold(self, onsets: Mapping[float, tuple[int, int]]) -> None:
        """Hold the samples of these periods, and of no others. Each has its first index and its length.

        What moves a period's mean past a threshold may have begun in the period before, so that is held too.
        """
        self._held = {time: cut for time, cut in self._held.items() if time in onsets}
        self._kept = {time: name for time, name in self._kept.items() if time in onsets}
        for time, (index, length) in onsets.items():
            known = time in self._held or time in self._kept
            if not known and index >= self._ring.start - 1 and len(self._held) < MAX_HELD:
                last = index + length + self._after
                first = max(index - length - self._before, min(last - self._longest, index), self._ring.start)
                last = min(last, first + self._longest)
                if last >= index + length:
                    self._held[time] = _Cut(name_for(time, "alarm"), index, time, first, last, first)

    def keep(self, time: float) -> str | None:
        """The name of the file that will have the held period of this start, or None if none will."""
        if cut := self._held.pop(time, None):
            self._kept[time] = self._admit(cut)
        return self._kept.get(time)

    def _admit(self, cut: _Cut) -> str | None:
        refused, self._refused = self._refused, self._refusal(cut.last - cut.first)
        if self._refused is not None:
            if self._refused != refused:
                log.warning("events are getting no capture: %s", self._refused)
            return None
        self._triggers.append(self._ring.end)
        self._cuts.append(cut)
        return cut.name

    def advance(self) -> None:
        """Call before the ring takes more. A file stays open while an overlapping one may be asked for."""
        for cut in self._held.values():
            self._copy(cut)
        if not self._cuts:
            return
        for cut in self._cuts:
            if not cut.closed:
                self._copy(cut)
                if self._ring.end >= cut.last + self._before + REPORTED_WITHIN * self._layout.rate:
                    self._close(cut)
        self._cuts = [cut for cut in self._cuts if not cut.closed or cut.last > self._ring.start]

    def flush(self) -> None:
        """Save what is pending with the samples that there are."""
        for cut in self._cuts:
            if not cut.closed:
                self._copy(cut)
                self._close(cut)

    def _refusal(self, length: int) -> str | None:
        triggers = self._triggers
        if length > self._fitting:
            return "one is larger than captures.max_size_mb"
        if len(triggers) == triggers.maxlen and self._ring.end - triggers[0] < 3600 * self._layout.rate:
            return f"there were {len(triggers)} within an hour, which is captures.max_per_hour"
        return "earlier ones are still waiting for the disk" if self._saver.full else None

    def _copy(self, cut: _Cut) -> None:
        if (until := min(cut.last, self._ring.end)) > cut.copied:
            cut.parts.append(self._ring.read(cut.copied, until))
            cut.copied = until

    def _close(self, cut: _Cut) -> None:
        start = cut.time - (cut.trigger - cut.first) / self._layout.rate
        if cut.parts:
            self._saver.add(Capture(cut.name, self._layout, cut.parts, start, cut.time))
        cut.parts, cut.last, cut.closed = [], cut.copied, True
