"""The events that record each change of mode."""

from __future__ import annotations

import math
import time
from collections.abc import Iterable
from dataclasses import replace

from dsp.events.record import Event
from service.captures.capturer import Capturer
from service.core.mode import ModeChange
from service.daemon.clock import flag_unset_clock
from service.daemon.recording import Deliver


class ModeEvents:
    """Makes a `mode` event for each circuit when the meter's mode changes, with a capture for MO02."""

    def __init__(self, circuits: Iterable[str], deliver: Deliver, captures: Capturer | None = None) -> None:
        self._circuits, self._deliver, self._captures = tuple(circuits), deliver, captures
        self._last = -math.inf

    def record(self, change: ModeChange) -> None:
        if not change.changed:
            return
        # An event's id is its millisecond, which two changes must not share.
        now = time.time()
        self._last = at = max(now, self._last + 0.002) if self._last - now < 1 else now
        event = Event("mode", at, 0.0, f"Mode {change}.")
        name = self._captures.capture(at, "mode") if self._captures and change.meter_mode == "MO02" else None
        results = [flag_unset_clock(event.result(circuit)) for circuit in self._circuits]
        self._deliver([replace(result, values={**result.values, "capture": name}) for result in results])
