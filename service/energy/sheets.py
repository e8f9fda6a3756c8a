"""A statement as CSV, or as a workbook."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterator
from datetime import datetime
from functools import lru_cache
from importlib.util import find_spec
from typing import Any

from service.energy.readings import SUMMED
from service.energy.statement import Row, Statement
from service.energy.yields import FIGURES
from service.errors import InputError

_UNITS = {each.name: each.unit for each in SUMMED} | {"reactive_excess": "Wh"} | FIGURES
_UNITS |= {"demand_forward": "W", "demand_reverse": "W", "coverage": "%", "demand_coverage": "%"}
_PARTS = {"posts": "post", "inverters": "inverter"}
_MONEY = ("import_cost", "export_credit", "reactive_cost")
_MINUTE = "yyyy-mm-dd hh:mm"
_DATES = {"hour": _MINUTE, "day": "yyyy-mm-dd", "month": "yyyy-mm", "year": "yyyy"}


def _cells(row: Row) -> Iterator[tuple[str, str, Any]]:
    """Each column's heading, key and value. A part's heading begins with a word, so it is never a formula."""
    for key, value in row.items():
        if key not in _PARTS:
            yield key, key, " ".join(value) if key == "flags" else value
    for parts, word in _PARTS.items():
        for name, part in row.get(parts, {}).items():
            for key, value in part.items():
                yield f"{word}_{name}_{key}", key, value


def as_csv(statement: Statement, *, decimal_comma: bool = False) -> bytes:
    # Most cells of a long table repeat: 0, 100, or the row's own figure in its post.
    @lru_cache(64)
    def written(value: float) -> str:
        return f"{value:.9f}".rstrip("0").rstrip(".").replace(".", "," if decimal_comma else ".")

    out = io.StringIO()
    writer = csv.writer(out, delimiter=";" if decimal_comma else ",")
    # Quoted, since a spreadsheet may split a post's name at the other separator.
    headings = [heading for row in statement["rows"][:1] for heading, _, _ in _cells(row)]
    plain = not any(mark in heading for heading in headings for mark in ",;")
    csv.writer(out, writer.dialect, quoting=csv.QUOTE_MINIMAL if plain else csv.QUOTE_ALL).writerow(headings)
    writer.writerows(
        [written(value) if isinstance(value, float) else value for _, _, value in _cells(row)]
        for row in statement["rows"]
    )
    # Without the mark Excel reads a legacy code page, and spoils accents.
    return out.getvalue().encode("utf-8-sig" if decimal_comma else "utf-8")


def can_write_workbooks() -> bool:
    return find_spec("xlsxwriter") is not None


def as_workbook(statement: Statement) -> bytes:
    """A spreadsheet's dates have no zone, so they are local, and each row has its offset from UTC."""
    if not can_write_workbooks():
        raise InputError(
            "a workbook needs XlsxWriter, from the extra `files`: run pip install 'pqmeter[files]'"
        )
    import xlsxwriter

    out = io.BytesIO()
    with xlsxwriter.Workbook(out, {"in_memory": True}) as book:
        bold = book.add_format({"bold": True, "text_wrap": True, "valign": "top"})
        number, minute = (book.add_format({"num_format": form}) for form in ("#,##0.00", _MINUTE))
        date = book.add_format({"num_format": _DATES[statement["by"]], "align": "left"})
        units = _UNITS | dict.fromkeys(_MONEY, statement.get("currency"))
        tables = {
            "Energy": statement["rows"],
            "Total": [statement["total"]] if statement["total"] else [],
            "Unplaced": statement["unplaced"],
        }
        for title, rows in tables.items():
            if not rows and title != "Energy":
                continue
            sheet = book.add_worksheet(title)
            sheet.freeze_panes(1, 1)
            for line, row in enumerate(rows, 1):
                cells = list(_cells(row))
                if "start" in row:
                    hours = datetime.fromisoformat(row["start"]).strftime("%z")
                    cells.append(("utc_offset", "utc_offset", f"{hours[:3]}:{hours[3:]}"))
                for column, (heading, key, value) in enumerate(cells):
                    if line == 1:
                        sheet.set_column(column, column, 20)
                        sheet.write_string(
                            0, column, f"{heading} ({units[key]})" if units.get(key) else heading, bold
                        )
                    if isinstance(value, float):
                        sheet.write_number(line, column, value, number)
                    elif value and key.endswith(("start", "end", "_at", "after", "before")):
                        local = datetime.fromisoformat(value).replace(tzinfo=None)
                        sheet.write_datetime(line, column, local, date if key in ("start", "end") else minute)
                    elif value:
                        sheet.write_string(line, column, value)
        about = book.add_worksheet("About")
        about.set_column(0, 0, 12)
        about.set_column(1, 1, 100, book.add_format({"text_wrap": True}))
        facts = [(key, statement.get(key)) for key in ("meter", "circuit", "timezone", "by", "currency")]
        facts += [("note", note) for note in statement["notes"]]
        for line, (key, text) in enumerate(fact for fact in facts if fact[1] is not None):
            about.write_string(line, 0, key, bold)
            about.write_string(line, 1, text)
    return out.getvalue()
