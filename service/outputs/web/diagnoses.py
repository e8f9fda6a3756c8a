"""An event's diagnosis, and the curve that events are judged by."""

from __future__ import annotations

import json
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any

from service.config import Config
from service.core.records import Record
from service.errors import InputError
from service.journal.history import History
from service.metering.ride_through import configured_curve
from service.times import event_start


def curve(config: Config) -> dict[str, Any] | None:
    # A file that has gone since the engine took it must not keep the page from opening.
    with suppress(InputError):
        if file := configured_curve(config):
            return file.model_dump(exclude={"format"})
    return None


def find(data_dir: Path | None, recent: Sequence[bytes], circuit: str, event_id: str) -> Record | None:
    """`recent` are this run's records, which the journal may lack."""
    payloads: Iterable[bytes] = reversed(recent)
    digits = event_id.rpartition("-")[2]
    if data_dir is not None and (start := event_start(event_id)) is not None:
        stored = History(data_dir).by_time(circuit, "diagnosis", start - 0.002, start + 0.002)
        payloads = chain(payloads, (entry.payload for entry in stored))
    records = (json.loads(payload) for payload in payloads if digits.encode() in payload)
    return next((record for record in records if record["event_id"] == event_id), None)
