"""Records as CSV that a spreadsheet reads rightly."""

from __future__ import annotations

import csv
import json
import re
from collections.abc import Iterable
from datetime import UTC
from functools import lru_cache
from typing import Any, TextIO

from pydantic_core import from_json

from service.times import ZONE, local, show_time

ColumnWidths = dict[str, int]
"""Each key, with the length of its longest list of numbers; 0 for a key that takes one cell."""

_TIMES = ("start", "end")
_MONTH = r"(?:jan|fe[bv]|mar|a[pb]r|ma[iy]|ju[nl]|aug|ago|se[pt]|o[cu]t|nov|de[cz])[a-zç]*+"
_FORMULA = re.compile(r"[\s=+\-@#'＝＋－＠]")
_VALUE = re.compile(
    rf"(?=.*\d)(?:R?\$|[\d\s.,:/()%€£+\-]|(?<=[\d.,])[et](?=[\d+\-])|{_MONTH})+(?:am|pm|(?<= )[ap])?"
    r"|true|false|verdadeiro|falso",
    re.IGNORECASE,
)
# Numbers stay as the bytes that were published, which also tells them from text.
_decode = json.JSONDecoder(parse_float=str.encode, parse_int=str.encode).decode


def layout_of(payloads: Iterable[bytes]) -> ColumnWidths:
    """Columns for all of these records, whose keys differ between wirings and releases."""
    layout: ColumnWidths = {}
    for payload in payloads:
        for key, value in from_json(payload).items():
            if key not in layout:
                layout[key] = 0
            if (
                type(value) is list
                and len(value) > layout[key]
                and not any(isinstance(v, str | dict) for v in value)
            ):
                layout[key] = len(value)
    return layout


def write_csv(
    payloads: Iterable[bytes],
    layout: ColumnWidths,
    out: TextIO,
    *,
    decimal_comma: bool = False,
    dated: bool = True,
) -> None:
    """Records that are not `dated` get no columns of clock times."""
    point = "," if decimal_comma else "."
    writer = csv.writer(out, delimiter=";" if decimal_comma else ",")
    if decimal_comma:
        # Without this mark Excel reads a legacy code page, and spoils accents.
        out.write("\ufeff")
    clocks = {"utc": _utc} if ZONE.get() is UTC else {"utc": _utc, "local": _local}
    clocks = clocks if dated else {}
    header = [f"{key}_{name}" for name in clocks for key in _TIMES]
    for key, width in layout.items():
        header += [f"{key}_{index}" for index in range(width)] if width else [key]
    writer.writerow(map(as_text, header))
    for payload in payloads:
        record = _decode(payload.decode())
        values: list[Any] = []
        for key, width in layout.items():
            value = record.get(key)
            if width:
                items = value if type(value) is list else [value]
                values += items + [None] * (width - len(items))
            else:
                values.append(value)
        cells = [v.decode().replace(".", point) if type(v) is bytes else _cell(v) for v in values]
        writer.writerow([show(record[key]) for show in clocks.values() for key in _TIMES] + cells)


@lru_cache(maxsize=256)
def as_text(text: str) -> str:
    """With an apostrophe first, if a spreadsheet would take it for a formula, a number or a date."""
    return f"'{text}" if _FORMULA.match(text) or _VALUE.fullmatch(text) else text


def _cell(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, list) and all(isinstance(item, str) for item in value):
        value = " ".join(value)
    return as_text(value if isinstance(value, str) else json.dumps(value, default=json.loads))


def _utc(seconds: bytes) -> str:
    return show_time(round(float(seconds), 3), UTC, "milliseconds")


def _local(seconds: bytes) -> str:
    """With no offset, so that a spreadsheet takes it for a date."""
    return local(round(float(seconds), 3)).replace(tzinfo=None).isoformat(" ", "milliseconds")
