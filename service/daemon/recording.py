"""From results to records."""

from __future__ import annotations

from collections.abc import Callable, Iterable

from dsp import Result
from service.core.records import Record, Recorder, encode
from service.journal.state import new_id

Deliver = Callable[[Iterable[Result]], None]


def without_journal(meter: str, publish: Callable[[Record, bytes], object]) -> Deliver:
    """Stands in for `Journal.add`: it numbers results from 1 under a new id, and publishes them at once."""
    recorder = Recorder(meter, new_id())

    def deliver(results: Iterable[Result]) -> None:
        for record in map(recorder.record, results):
            publish(record, encode(record))

    return deliver
