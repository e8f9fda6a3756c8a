"""`pqmeter.records`."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from numbers import Real
from typing import Any

from service.config import load_config
from service.errors import Failure
from service.export.selection import Selection
from service.journal.reader import Reader
from service.library.errors import existing, python_errors
from service.times import parse_range

Time = float | str | date


def records(
    config: object, type: str, circuit: str | Sequence[str] | None, start: Time | None, end: Time | None
) -> Iterator[dict[str, Any]]:
    """Not itself a generator, so that a bad argument raises at the call."""
    if circuit is None:
        circuits = []
    else:
        circuits = list(map(str, circuit)) if isinstance(circuit, list | tuple | set) else [str(circuit)]
    with python_errors():
        loaded = load_config(None if config is None else existing("config", config))
        since, until = parse_range(_as_typed(start), _as_typed(end), zone=loaded.meter.zone)
        selection = Selection(Reader(loaded.meter.data_dir), type, circuits, since, until, loaded.points)
    return _decoded(selection)


def _decoded(selection: Selection) -> Iterator[dict[str, Any]]:
    try:
        for entry in selection:
            yield json.loads(entry.payload)
    except Failure as error:
        raise OSError(str(error)) from None


def _as_typed(time: Time | None) -> str | None:
    """As `--from` takes it. Unix seconds keep every digit, so that a record's own `start` selects it."""
    if isinstance(time, Real) and not isinstance(time, bool):
        return format(Decimal(repr(float(time))), "f")
    return None if time is None else str(time)
