"""The frequency is too far from nominal, or changes too fast."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from dsp.events.detector import VoltageSpan
from dsp.events.record import Event, MonitoredVoltages
from dsp.events.triggers.underway import Recent, Underway
from dsp.options import Options

# The frequency is a mean over this many cycles, against the wobble that interharmonics cause.
_MEAN = 4
# An event goes on above this share of a threshold, and ends after `_CALM` seconds below it.
_HYSTERESIS, _CALM = 0.9, 0.25


@dataclass(slots=True, kw_only=True)
class _Excursion(Underway):
    deviation: float = 0.0
    rocof: float = 0.0
    beyond_limit: bool = False
    stirred: float = 0.0
    """The last position at which either threshold kept it going."""


class FrequencyEvents:
    def __init__(self, voltages: MonitoredVoltages, options: Options) -> None:
        self._timeline, self._nominal = voltages.timeline, options.nominal_frequency
        self._lag = options.window_cycles
        self._recent = Recent(self._lag + _MEAN - 1)
        self._open: _Excursion | None = None
        self.configure(options)

    def configure(self, options: Options) -> None:
        assert options.triggers is not None
        self._limit, self._fastest = (
            options.triggers.frequency or math.inf,
            options.triggers.rocof or math.inf,
        )

    def follow(self, span: VoltageSpan) -> list[Event]:
        if (advances := span.advances) is None:
            return []
        rows = self._recent.before(np.column_stack([advances.positions, advances.frequency - self._nominal]))
        means = sum((rows[n : n - _MEAN + 1] for n in range(_MEAN - 1)), rows[_MEAN - 1 :]) / _MEAN
        now, change = means[self._lag :], means[self._lag :] - means[: -self._lag]
        rates = change[:, 1] / change[:, 0] * self._timeline.rate
        beyond = (np.abs(now[:, 1]) > self._limit) | (np.abs(rates) > self._fastest)
        if self._open is None and not beyond.any():
            return []
        events = []
        for (position, deviation), rocof, starts, flags in zip(
            now.tolist(), rates.tolist(), beyond.tolist(), advances.quality_flags.tolist(), strict=True
        ):
            if self._open is None and starts:
                self._open = _Excursion(
                    kind="frequency", timeline=self._timeline, position=position, last=position
                )
            if self._open is not None:
                self._add(self._open, position, deviation, rocof, int(flags))
                if position - self._open.stirred > _CALM * self._timeline.rate:
                    events += self._end(truncated=False)
        if self._open is not None:
            hertz = self._nominal + self._open.deviation
            events += self._open.announce(f"Frequency event began, at {hertz:.2f} Hz.", None)
        return events

    def close(self, position: float) -> list[Event]:
        self._recent = Recent(self._lag + _MEAN - 1)
        if self._open is None:
            return []
        # The last cycles have no frequency, for want of those after them.
        if truncated := position - self._open.last < 2 * _MEAN * self._timeline.rate / self._nominal:
            self._open.last = position
        return self._end(truncated=truncated)

    def _add(self, event: _Excursion, position: float, deviation: float, rocof: float, flags: int) -> None:
        far, fast = abs(deviation) > _HYSTERESIS * self._limit, abs(rocof) > _HYSTERESIS * self._fastest
        if far or fast:
            event.stirred = position
            event.quality_flags |= flags
            event.deviation = max(event.deviation, deviation, key=abs)
            event.rocof = max(event.rocof, rocof, key=abs)
            event.beyond_limit = event.beyond_limit or far
        # The rate looks back, so it outlasts the return from beyond the limit.
        if far or (fast and not event.beyond_limit):
            event.last = position + self._timeline.rate / self._nominal / 2

    def _end(self, *, truncated: bool) -> list[Event]:
        event, self._open = self._open, None
        assert event is not None
        hertz = self._nominal + event.deviation
        rate = f", changing at up to {event.rocof:+.1f} Hz/s" if abs(event.rocof) >= 0.05 else ""
        detail = f"Frequency to {hertz:.2f} Hz{rate}, for {event.seconds:.3f} s"
        return [event.end(detail, hertz, None, abs(event.deviation), truncated)]
