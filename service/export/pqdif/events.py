"""An event as an observation, with its RMS traces and its waveforms."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from pydantic_core import from_json

from drivers.recordings.pqdif.identifiers import Category
from drivers.recordings.pqdif.writer import Instance, Observed
from service.export.pqdif.channels import Channels, status_of
from service.export.pqdif.waveforms import Waveforms
from service.journal.reader import Reader

Record = Mapping[str, Any]

_VARIATIONS = {"dip": "SAG", "swell": "SWELL", "interruption": "INTERRUPT"}
_OTHERS = {"transient": Category.TRANSIENT, "frequency": Category.POWERFREQVARIATION}


def latest(records: Iterable[Record]) -> Iterator[Record]:
    """One record for each event: that of its end, if it has one."""
    lasting: dict[str, Record] = {}
    for record in records:
        if record["state"] == "ended":
            lasting.pop(record["event_id"], None)
            yield record
        else:
            lasting[record["event_id"]] = record
    yield from lasting.values()


def observations_of(
    event: Record, channels: Channels, reader: Reader, waveforms: Waveforms, hertz: float
) -> Iterator[Observed]:
    """One, and a second for the waveform of a long event's end."""
    first, last = event.get("capture"), event.get("capture_end")
    start, samples = waveforms.load(first, channels) or (event["start"], [])
    instances = [*_summary(event, channels, start), *_traces(event, channels, reader, start), *samples]
    name = f"{channels.circuit}: {event['kind']}"
    lasts = "" if event["state"] == "ended" else ", not ended"
    yield Observed(
        f"{name}{lasts}. {event['detail']}", start, instances, event["start"], _category(event, hertz)
    )
    if last != first and (ending := waveforms.load(last, channels)):
        yield Observed(f"{name}, its end", *ending, triggered=event["end"])


def _summary(event: Record, channels: Channels, start: float) -> Iterator[Instance]:
    """A voltage variation's extremes, and any event's flags. One with no end is incomplete, and lasts 0 s."""
    times, duration = np.array([event["start"] - start]), np.array([event["duration"] or 0.0])
    ended = event["state"] == "ended"
    if ended and event["kind"] in _VARIATIONS:
        names = [
            name for name in channels.by_name if name.startswith("extreme_") and event.get(name) is not None
        ]
        for name in names or ["extreme"] * (event["extreme"] is not None):
            yield Instance(channels.by_name[name], times, [np.array([float(event[name])]), duration])
    status = np.array([status_of({**event, "complete": ended})], np.uint32)
    yield Instance(channels.by_name["status_event"], times, [status, duration])


def _traces(event: Record, channels: Channels, reader: Reader, start: float) -> Iterator[Instance]:
    for entry in reader.by_time(channels.circuit, "diagnosis", event["start"] - 1, event["start"] + 1):
        diagnosis = from_json(entry.payload)
        if diagnosis["event_id"] == event["event_id"] and diagnosis.get("trace_time"):
            times = np.array(diagnosis["trace_time"], np.float64) + (diagnosis["start"] - start)
            for name, definition in channels.by_name.items():
                if name.startswith("trace_") and diagnosis.get(name):
                    yield Instance(definition, times, [np.array(diagnosis[name], np.float32)])
            return


def _category(event: Record, hertz: float) -> Category | None:
    """IEEE 1159's, which for a variation goes by a duration that must be known."""
    if (variation := _VARIATIONS.get(event["kind"])) is None:
        return _OTHERS.get(event["kind"])
    seconds = event["duration"] or 0
    if seconds > 60:
        return Category[f"LONGDUR_{variation}"]
    if event["state"] != "ended" or event.get("truncated"):
        return None
    is_instant = seconds <= 30 / hertz and variation != "INTERRUPT"
    return Category[
        f"SHORTDUR_{'INSTANT' if is_instant else 'MOMENT' if seconds <= 3 else 'TEMP'}_{variation}"
    ]
