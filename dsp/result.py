"""What the engine gives back."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, ValuesView
from dataclasses import dataclass, field
from functools import cache
from typing import Any, cast

import numpy as np

from dsp import catalog
from dsp.arrays import Real

Mode = catalog.Mode

# Flags are bits inside the engine, so that those of many cycles and channels merge in one operation.
FLAGS = tuple(catalog.FLAGS)
UNSYNCED, GAP, CLIPPED, CLOCK = (1 << FLAGS.index(name) for name in ("unsynced", "gap", "clipped", "clock"))
EVENTS = sum(1 << bit for bit, name in enumerate(FLAGS) if catalog.FLAGS[name].cause is None)

_ENVELOPE = ("type", "circuit", "start", "end", "flags")


class _Fields(dict[str, Any]):
    """`Result.values` is the dictionary of fields, and a mapping's method. This serves as both."""

    __slots__ = ("envelope",)
    envelope: tuple[Any, ...]

    def __call__(self) -> ValuesView[Any]:
        return self.with_envelope().values()

    def with_envelope(self) -> dict[str, Any]:
        return dict(zip(_ENVELOPE, self.envelope, strict=True), **self)

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


@dataclass(frozen=True, slots=True, eq=False, repr=False)
class Result(Mapping[str, Any]):
    """One record, as a read-only mapping of `type`, `circuit`, `start`, `end`, `flags` and its fields.

    Times are in seconds. `values` has the fields alone. An undefined one is None, never NaN.

    >>> result = Result("power", "main", 0.0, 1.0, (), {"p": 1150.0, "pf": None})
    >>> result["p"], result["end"], "pf" in result, result.get("q")
    (1150.0, 1.0, True, None)
    >>> result
    <Result power of main, 0.000 to 1.000 s, 2 fields>
    """

    type: str
    circuit: str
    start: float
    end: float
    flags: tuple[str, ...]
    # Without `field`, the inherited method would be taken for a default.
    values: dict[str, Any] = field()  # type: ignore[assignment]

    def __post_init__(self) -> None:
        fields = _Fields(self.values)
        fields.envelope = self.type, self.circuit, self.start, self.end, self.flags
        object.__setattr__(self, "values", fields)

    def __getitem__(self, key: str) -> Any:
        try:
            return self.values[key]
        except KeyError:
            if key in _ENVELOPE:
                return getattr(self, key)
            raise

    def __iter__(self) -> Iterator[str]:
        return iter(cast(_Fields, self.values).with_envelope())

    def __len__(self) -> int:
        return len(self.values) + sum(key not in self.values for key in _ENVELOPE)

    def __repr__(self) -> str:
        what = " ".join(self.values[key] for key in ("kind", "state", "span") if self.values.get(key))
        flags = f", flagged {' '.join(self.flags)}" if self.flags else ""
        return (
            f"<Result {self.type}{what and f' ({what})'} of {self.circuit}, "
            f"{self.start:.3f} to {self.end:.3f} s{flags}, {len(self.values)} fields>"
        )

    def __setstate__(self, state: list[Any]) -> None:
        Result.__init__(self, *state)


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
