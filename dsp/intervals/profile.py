"""What running totals gain in each five minutes of the clock."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from dsp.catalog import DELTAS, FIVE_MINUTES
from dsp.result import Result, flag_names

Totals = Mapping[str, float | None]

AT_TICK = 0.03
"""Seconds, over the longest cycle. A boundary this near to a tick stands for the tick."""


class Stretch(NamedTuple):
    """Time within one five minutes. Two join into one that reaches over both."""

    slot: int
    """The five minutes, counted from the Unix epoch."""
    start: float
    end: float
    measured: float
    """Seconds for which there were samples."""
    flags: int

    def joined(self, later: Stretch) -> Stretch:
        return self._replace(
            end=later.end, measured=self.measured + later.measured, flags=self.flags | later.flags
        )

    def result(self, circuit: str, before: Totals, after: Totals) -> Result:
        """The `profile` of totals that went from `before` to `after` in it."""
        deltas = {
            DELTAS[name]: None if total is None else total - (before.get(name) or 0.0)
            for name, total in after.items()
        }
        return self.record("profile", circuit, {**after, **deltas})

    def record(self, type: str, circuit: str, fields: Mapping[str, Any]) -> Result:
        """A result over this time, which says how much of its five minutes was measured."""
        first, last = float(self.slot * FIVE_MINUTES), float((self.slot + 1) * FIVE_MINUTES)
        start = first if self.start < first + AT_TICK else self.start
        end = last if self.end > last - AT_TICK else self.end
        missing = max(self.end - self.start - self.measured, 0.0)
        measured = max(round(end - start - missing, 3), 0.0)
        values = {"complete": measured == FIVE_MINUTES, "measured": measured, **fields}
        return Result(type, circuit, start, end, flag_names(self.flags), values)


class Profile:
    """Each result starts from the totals at which the last one ended, so none of their gain is left out."""

    def __init__(self, circuit: str, totals: Totals) -> None:
        self._circuit = circuit
        self._booked = self._totals = totals
        self._open: Stretch | None = None

    def add(self, stretch: Stretch, totals: Totals) -> None:
        """`totals` are those at its end. Any other five minutes must have been closed."""
        self._open = stretch if self._open is None else self._open.joined(stretch)
        self._totals = totals

    def flag(self, flags: int) -> None:
        if self._open is not None:
            self._open = self._open._replace(flags=self._open.flags | flags)

    def close(self, keep: int | None = None) -> Iterator[Result]:
        """End the five minutes that are open, unless they are the slot to `keep`."""
        if self._open is not None and self._open.slot != keep:
            result = self._open.result(self._circuit, self._booked, self._totals)
            self._open, self._booked = None, self._totals
            yield result
