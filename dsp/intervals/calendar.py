"""Which of a bus's ten-minute intervals are open, and what its circuits share in them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from dsp.arrays import Mask, Real
from dsp.flicker.meter import Flickermeter
from dsp.flicker.ringing import FlickerRinging
from dsp.intervals.frequency import TenSeconds
from dsp.intervals.interval import TEN_MINUTES


@dataclass(frozen=True, slots=True)
class IntervalEnd:
    index: int
    """Ten minutes, counted from the Unix epoch."""
    following: int | None
    """The index of the next interval, if one follows."""
    flags: Sequence[int]
    """By circuit."""
    frequencies: list[float | None]
    pst: Real
    pinst_max: Real


class OpenIntervals:
    """Two are open just after a tick, while the last window of the earlier one is completed."""

    def __init__(self, flicker: Flickermeter, circuits: int) -> None:
        self._flicker = flicker
        self._frequencies = TenSeconds()
        self._ringing = [FlickerRinging() for _ in range(circuits)]
        # By index, oldest first: the last position in it, and its flags.
        self._open: dict[int, tuple[float, list[int]]] = {}

    def add_cycles(self, times: Real, seconds: Real, synced: Mask) -> None:
        self._frequencies.add(times, seconds, synced)

    def add_span(self, index: int, end: float, seconds: float, flags: Sequence[int], pinst: float) -> None:
        """`flags` are those of each circuit's voltages in a span that has the position `end`."""
        _, earlier = self._open.get(index, (end, [0] * len(flags)))
        self._open[index] = (
            end,
            [
                old | ringing.follow(new, pinst, seconds)
                for old, new, ringing in zip(earlier, flags, self._ringing, strict=True)
            ],
        )

    def close(self, keep: Sequence[int | None] = ()) -> Iterator[IntervalEnd]:
        """End all but those to `keep`, the last of which is the one that goes on."""
        for index in [index for index in self._open if index not in keep]:
            end, flags = self._open.pop(index)
            frequencies = self._frequencies.take(index * TEN_MINUTES, (index + 1) * TEN_MINUTES)
            following = next(iter(self._open), keep[-1] if keep else None)
            yield IntervalEnd(index, following, flags, frequencies, *self._flicker.take(end))
        if not keep:
            self._frequencies = TenSeconds()
