"""What the page needs to know of the solar side."""

from __future__ import annotations

import time
from typing import Any

from service.config import Config
from service.journal.history import History

_POINTS = 600


def describe(config: Config) -> dict[str, Any]:
    return {
        "strings": [{"name": name, "base_period": s.base_period} for name, s in config.strings.items()],
        "signals": [
            {"name": name, "base_period": s.base_period, "unit": s.unit} for name, s in config.signals.items()
        ],
        "inverters": [
            {"name": name, "base_period": config.circuits[each.circuit].base_period, **each.model_dump()}
            for name, each in config.inverters.items()
        ],
    }


def efficiency(history: History, inverter: str, last: float) -> dict[str, Any]:
    """Unflagged periods that have an efficiency, spread over the `last` seconds."""
    fields, until = ("p_ac", "efficiency"), time.time()
    first = next(history.by_time(inverter, "yield", until - last, until), None)
    since = first.start if first else until
    rows = history.rows(inverter, "yield", fields, since, until, spacing=(until - since) / _POINTS)
    points = [
        {key: row[key] for key in ("end", *fields)}
        for row, _ in rows
        if "efficiency" in row and not row["flags"]
    ]
    return {"inverter": inverter, "points": points}
