"""What the engine gives back."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from dsp import catalog
from dsp.arrays import Real

Mode = catalog.Mode

# Flags are bits inside the engine, so that those of many cycles and channels merge in one operation.
FLAGS = tuple(catalog.FLAGS)
UNSYNCED, GAP, CLIPPED, CLOCK = (1 << FLAGS.index(name) for name in ("unsynced", "gap", "clipped", "clock"))
EVENTS = sum(1 << bit for bit, name in enumerate(FLAGS) if catalog.FLAGS[name].cause is None)


@dataclass(frozen=True, slots=True)
class Result:
    """One record's measurements. `result["p"]` is a field; an undefined one is None, never NaN."""

    type: str
    circuit: str
    start: float
    end: float
    flags: tuple[str, ...]
    values: dict[str, Any]

    def __getitem__(self, field: str) -> Any:
        return self.values[field]


@cache
def flag_names(bits: int) -> tuple[str, ...]:
    return tuple(name for bit, name in enumerate(FLAGS) if bits >> bit & 1)


def without_nan(numbers: dict[str, float]) -> dict[str, Any]:
    return {key: value if value == value else None for key, value in numbers.items()}


def nullable(array: Real) -> list[Any]:
    """The array as nested lists, with None for NaN."""
    missing = np.isnan(array)
    if not missing.any():
        return array.tolist()  # type: ignore[no-any-return]
    values = array.astype(object)
    values[missing] = None
    return values.tolist()  # type: ignore[no-any-return]
