"""From results and changes of mode to published records, through the journal if there is one."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable
from dataclasses import replace

from dsp import Result
from dsp.events.record import Event
from service.captures.capturer import Capturer
from service.config import Config
from service.core.mode import ModeChange, ModeSwitch
from service.core.records import Record, Recorder, encode
from service.daemon.clock import flag_unset_clock
from service.journal.journal import Journal
from service.journal.state import new_id


def start_recording(
    config: Config,
    switch: ModeSwitch,
    journal: Journal | None,
    publish: Callable[[Record, bytes], object],
    captures: Capturer | None = None,
) -> Callable[[Iterable[Result]], None]:
    """Resume the saved mode, record each change of it, and give the function that takes results."""
    recorder = Recorder(config.meter.id, new_id())
    last_change = -math.inf

    def publish_at_once(results: Iterable[Result]) -> None:
        for record in map(recorder.record, results):
            publish(record, encode(record))

    deliver = publish_at_once if journal is None else journal.add

    def record_change(change: ModeChange) -> None:
        nonlocal last_change
        if journal is not None:
            journal.keep_mode(change.mode, change.duration)
        if change.changed:
            # An event's id is its millisecond, which two changes must not share.
            now = time.time()
            last_change = max(now, last_change + 0.002) if last_change - now < 1 else now
            event = Event("mode", last_change, 0.0, f"Mode {change}.")
            name = captures.capture(last_change, "mode") if captures and switch.mode == "MO02" else None
            results = [flag_unset_clock(event.result(circuit)) for circuit in config.circuits]
            deliver([replace(result, values={**result.values, "capture": name}) for result in results])

    switch.on_set(record_change)
    if journal is not None:
        journal.publish = publish
        switch.resume(*journal.mode)
    return deliver
