"""Results as columns."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dsp.catalog import ENVELOPE, RECORDS, Field

_FIRST = ("circuit", "start", "end", "flags")


def columns(type: str, results: Sequence[Mapping[str, Any]]) -> dict[str, NDArray[Any]]:
    """One array for each key of any result. With no results, the columns that the type always has."""
    fields = {**ENVELOPE, **RECORDS[type].fields}
    names = dict.fromkeys(name for result in results for name in result if name != "type") or [
        *_FIRST,
        *(name for name, field in RECORDS[type].fields.items() if field.presence == "always"),
    ]
    return {name: _column(fields.get(name), [result.get(name) for result in results]) for name in names}


def _column(field: Field | None, cells: list[Any]) -> NDArray[Any]:
    if field is not None and field.shape == "single" and field.type != "string":
        if field.type != "number" and None not in cells:
            return np.array(cells, bool if field.type == "boolean" else np.int64)
        if field.is_number:
            return np.array(cells, float)
    elif field is not None and field.type == "number":
        cells = [None if cell is None else np.array(cell, float) for cell in cells]
    # One cell for each result even where it holds a list, since a DataFrame takes no 2-D column.
    return np.fromiter(cells, object, len(cells))
