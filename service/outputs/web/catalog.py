"""The catalogue as a module that the page imports."""

from __future__ import annotations

import json
from typing import Any

from dsp.catalog import DIAGNOSED, EVENT_KINDS, FLAGS, POWER_NUMBERS, Field

_SHOWN_UNITS = {"1": "", "deg": "°"}


def _unit(unit: str) -> str:
    return _SHOWN_UNITS.get(unit, unit)


def _quantities() -> dict[str, Field]:
    """One for all the phases, under a name such as `v_x`."""
    return {field.pattern or field.name: field for field in POWER_NUMBERS.values() if field.group}


def english() -> dict[str, Any]:
    """The texts that every other language must translate."""
    return {
        **{f"quantity.{name}": [field.title, field.meaning] for name, field in _quantities().items()},
        **{f"flag.{flag.name}": flag.title for flag in FLAGS.values()},
        **{f"kind.{kind.name}": kind.title for kind in EVENT_KINDS.values()},
    }


def script() -> str:
    quantities = {
        name: {
            "symbol": field.symbol,
            # A count is shown with the name of what it counts.
            "unit": _unit(field.unit or field.name),
            "group": field.group,
            "needsCurrent": field.needs_current,
            "leastPhases": field.least_phases,
        }
        for name, field in _quantities().items()
    }
    exports = {
        "QUANTITIES": quantities,
        "KINDS": list(EVENT_KINDS),
        "DIAGNOSED": sorted(DIAGNOSED),
        "EXTREME_UNITS": {kind.name: _unit(kind.unit) for kind in EVENT_KINDS.values() if kind.unit},
        "ENGLISH": english(),
    }
    return "".join(f"export const {name} = {json.dumps(value)};\n" for name, value in exports.items())
