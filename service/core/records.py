"""Records: the engine's results in their envelope, as JSON."""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic_core import to_json

from dsp import catalog
from dsp.result import nullable

if TYPE_CHECKING:
    from dsp import Result
    from dsp.arrays import Real

SCHEMA = 1
ENVELOPE = tuple(catalog.ENVELOPE)
DIGITS = 8
_FIELDS = [field for record in catalog.RECORDS.values() for field in record.fields.values()]
_EXACT = frozenset(field.name for field in _FIELDS if field.exact)
_ANGLES = frozenset(field.name for field in _FIELDS if field.is_angle)
# The powers of ten that a float holds exactly. Dividing by one gives the float that prints shortest.
_POWERS = np.array([float(10**n) for n in range(23)])

Record = dict[str, Any]


class Recorder:
    """Turns results into records, numbered within each circuit and type. It counts in `last_seq`."""

    def __init__(
        self, meter: str, journal_id: str | None = None, last_seq: dict[tuple[str, str], int] | None = None
    ) -> None:
        self._meter = meter
        self.journal_id = journal_id
        self._last_seq = {} if last_seq is None else last_seq

    def record(self, result: Result) -> Record:
        stream = (result.circuit, result.type)
        self._last_seq[stream] = self._last_seq.get(stream, 0) + 1
        record = {
            "schema": SCHEMA,
            "type": result.type,
            "meter": self._meter,
            "circuit": result.circuit,
            "journal_id": self.journal_id,
            "seq": self._last_seq[stream],
            "start": float(result.start),
            "end": float(result.end),
            "flags": list(result.flags),
            **rounded(result.values),
        }
        if result.type == "event":
            # Only the daemon saves waveforms, but every event has the same keys.
            record.setdefault("capture", None)
            record.setdefault("capture_end", None)
        return record


def rounded(values: Mapping[str, Any]) -> dict[str, Any]:
    """Floats, and lists of them, to DIGITS significant digits. Times and energy totals stay as they are."""
    names, lists = _floats(tuple(values), tuple(map(type, values.values())))
    lists = [name for name in lists if _holds_floats(values[name])]
    flat = list(map(values.__getitem__, names))
    for name in lists:
        flat += values[name]
    array = _round(np.fromiter(flat, float, len(flat)))
    numbers = nullable(array)
    fields = dict(values)
    fields.update(zip(names, numbers, strict=False))
    at = len(names)
    for name in lists:
        fields[name] = numbers[at : (at := at + len(values[name]))]
    if np.count_nonzero(array == -180):
        # An angle stays within (-180, 180].
        for name in _ANGLES.intersection(names):
            fields[name] = 180.0 if fields[name] == -180 else fields[name]
        for name in _ANGLES.intersection(lists):
            fields[name] = [180.0 if angle == -180 else angle for angle in fields[name]]
    return fields


@lru_cache(maxsize=32)
def _floats(names: tuple[str, ...], types: tuple[type, ...]) -> tuple[list[str], list[str]]:
    """The floats that are to be rounded, and the lists. One period's record is much like the last."""
    fields = list(zip(names, types, strict=True))
    return (
        [name for name, kind in fields if issubclass(kind, float) and name not in _EXACT],
        [name for name, kind in fields if issubclass(kind, list)],
    )


def _holds_floats(items: list[Any]) -> bool:
    return isinstance(next((item for item in items if item is not None), None), float)


def _round(array: Real) -> Real:
    sizes = np.where(np.isfinite(array) & (array != 0), np.abs(array), 1.0)
    shifts = DIGITS - 1 - np.floor(np.log10(sizes)).astype(np.intp)
    scales = _POWERS.take(shifts, mode="clip")
    result: Real = np.rint(array * scales) / scales
    for at in ((shifts < 0) | (shifts >= len(_POWERS))).nonzero()[0]:
        result[at] = float(f"{array[at]:.{DIGITS}g}")
    return result


def encode(record: Record) -> bytes:
    """One line of UTF-8 JSON, with no newline. Floats stay floats."""
    # A single NaN would make a consumer drop the whole payload.
    return to_json(record, inf_nan_mode="null")
