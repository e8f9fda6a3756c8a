"""Copies captures out of the data folder."""

from __future__ import annotations

import json
import time
from collections.abc import Iterator
from pathlib import Path

from service.captures.folder import FOLDER, SUFFIXES, load, save, time_of
from service.errors import Failure, InputError
from service.journal.reader import Reader
from service.times import event_start

WRITTEN_WITHIN = 15.0
"""Seconds after its trigger for which a capture is waited for: its event is published before it is whole."""


def fetch(data_dir: Path, wanted: str, output: Path) -> Iterator[Path]:
    """Copy a capture, or those of an event, and give each .cfg. If one is gone, the other is still copied."""
    folder = data_dir / FOLDER
    stem = wanted[:-4] if wanted.endswith(SUFFIXES) else wanted
    names = [stem] if time_of(stem) is not None else _names_of_event(data_dir, wanted)
    if output.resolve() == folder.resolve():
        raise InputError(f"--output {output} is the meter's own folder of captures; choose another")
    missing = []
    for name in names:
        if (contents := _load_when_written(folder, name)) is None:
            missing.append(name)
            continue
        try:
            copied = save(output, name, contents)
        except (FileExistsError, NotADirectoryError):
            raise InputError(f"--output {output} is not a folder") from None
        except OSError as error:
            raise InputError(f"cannot write in {output}: {error.strerror}") from None
        yield copied[-1]
    if missing:
        raise InputError(
            f"there is no capture {' or '.join(missing)} in {folder}: it was pruned to stay within "
            "captures.max_size_mb, or was never written"
        )


def _load_when_written(folder: Path, name: str) -> dict[str, bytes] | None:
    trigger = time_of(name) or 0.0
    try:
        while (contents := load(folder, name)) is None and -1 < time.time() - trigger < WRITTEN_WITHIN:
            time.sleep(0.1)
    except OSError as error:
        raise Failure(f"cannot read capture {name} in {folder}: {error.strerror}") from None
    return contents


def _names_of_event(data_dir: Path, event_id: str) -> list[str]:
    records = []
    if (start := event_start(event_id)) is not None:
        reader = Reader(data_dir)
        for circuit, type in reader.streams():
            entries = reader.by_time(circuit, type, start - 1, start + 1) if type == "event" else ()
            records += [r for entry in entries if (r := json.loads(entry.payload))["event_id"] == event_id]
    if not records:
        raise InputError(
            f"{event_id!r} is neither a capture's name nor the id of an event in the journal; "
            "`pqmeter export --type event` lists both"
        )
    names = [name for record in records for key in ("capture", "capture_end") if (name := record.get(key))]
    if not names:
        raise InputError(
            f"event {event_id} has no capture: its kind gets none, captures were off, or a limit refused it"
        )
    return list(dict.fromkeys(names))
