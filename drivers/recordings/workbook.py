"""An Excel workbook. Its sheet is written out as text, so that it is read by the rules of a CSV file."""

from __future__ import annotations

import csv
import re
import zipfile
from pathlib import Path
from typing import Any

from drivers.recordings.recording import Recording
from drivers.recordings.text.reader import TextRecording
from drivers.recordings.unpacking import in_scratch_folder, library, opened_zip
from drivers.source import SourceError

MAX_UNPACKED = 512 << 20
MAX_CELLS = 10_000_000
_AS_CSV = "Save the sheet as CSV."
_CELL = re.compile(rb"""\br\s*=\s*["']([A-Za-z]*)(\d+)["']""")


class WorkbookRecording(TextRecording):
    format = "xlsx"


def open_workbook(path: Path, rate: float | None) -> Recording:
    calamine = library(path, "python_calamine", "python-calamine")
    with opened_zip(path, MAX_UNPACKED, _AS_CSV) as archive:
        for member in archive.infolist():
            _check_extent(path, archive, member)

    def read(folder: Path, aliases: dict[str, str]) -> Recording:
        try:
            # Given a file and not a path, the library goes by the content and not the suffix.
            with path.open("rb") as file, calamine.CalamineWorkbook.from_filelike(file) as book:
                names = book.sheet_names
                counts = [_write(book.get_sheet_by_index(n), folder / f"{n}.csv") for n in range(len(names))]
        except BaseException as error:
            # A panic of the library's Rust code is no Exception.
            if not isinstance(error, calamine.CalamineError) and type(error).__name__ != "PanicException":
                raise
            raise SourceError(f"{path}: the workbook is damaged ({error}). {_AS_CSV}") from None
        if not any(counts):
            raise SourceError(f"{path}: no sheet holds numbers.")
        chosen = counts.index(max(counts))
        aliases[str(folder / f"{chosen}.csv")] = f"{path}, sheet {names[chosen]!r}"
        recording = WorkbookRecording(folder / f"{chosen}.csv", rate)
        recording.path = path
        if others := [repr(name) for n, name in enumerate(names) if counts[n] and n != chosen]:
            recording.note(
                f"The sheet {names[chosen]!r} is read, as it has the most numbers. "
                f"To read another ({', '.join(others[:8])}), save it as CSV."
            )
        return recording

    return in_scratch_folder(read)


def _check_extent(path: Path, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> None:
    """The library holds a sheet as a full rectangle, which one far cell makes larger than any memory."""
    rows, columns, tail = 0, 1, b""
    with archive.open(member) as file:
        while piece := file.read(1 << 20):
            if cells := _CELL.findall(tail + piece):
                rows = max(rows, *(int(row[:12]) for row in {row for _, row in cells}))
                columns = max(columns, *map(_column_number, {letters for letters, _ in cells}))
            tail = piece[-64:]
            if rows * columns > MAX_CELLS:
                raise SourceError(
                    f"{path}: a sheet spans more than {MAX_CELLS:,} cells, which is the limit. {_AS_CSV}"
                )


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(letters[:8].upper()[::-1]))


def _write(sheet: Any, target: Path) -> int:
    """Write a line for each row, and count the numbers, which may have been typed as text."""
    numbers = 0
    with target.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, delimiter=";", lineterminator="\n")
        for row in sheet.iter_rows() if sheet.height else ():
            cells = [" ".join(cell.split()) if isinstance(cell, str) else _text(cell) for cell in row]
            numbers += sum(cell.lstrip("-")[:1].isdigit() for cell in cells)
            writer.writerow([*[""] * sheet.start[1], *cells, ""])  # the library skips empty first columns
    return numbers


def _text(cell: object) -> str:
    if isinstance(cell, float):
        # A fourth decimal shows that the point in 1.234 is no thousands mark.
        return f"{cell!r}0" if repr(cell)[-4:-3] == "." and "e" not in repr(cell) else repr(cell)
    return str(cell)
