"""Brings the sound records of a damaged file into the journal that took its place."""

from __future__ import annotations

import logging
import sqlite3
from collections.abc import Collection, Iterable, Iterator
from contextlib import closing, suppress
from itertools import islice
from pathlib import Path

from service.core.streams import Stream
from service.journal import layout, rows
from service.journal.database import ROUTINE, Database, Found
from service.journal.pages import Cell, Pages
from service.journal.rows import StoredRow, Templates

log = logging.getLogger(__name__)

_STEP = 256


def salvage(path: Path, database: Database, known: Collection[Stream]) -> Iterator[None]:
    """A little work for each item taken. It may be begun again at any point.

    Power and spectra come last, in case the disk has no room for all.
    """
    pages, streams, count = Pages(path), set(known), 0
    firsts: dict[int, bytes] = {}
    spares: dict[int, bytes] = {}
    _copy_notes(path, database)
    for cells in _steps(pages.every()):
        for key, columns in cells:
            match columns:
                case [None, bytes(text)]:
                    firsts.setdefault(key, text)
                case [None, bytes(text), int(expected)] if layout.checksum(key, text) == expected:
                    spares[key] = text
                case [None, str(circuit), str(type)]:
                    streams.add((circuit, type))
        yield
    templates = {**firsts, **spares}.get
    for routine in (False, True):
        for cells in _steps(pages.every()):
            found = sound_rows(cells, streams, templates)
            count += database.take([each for each in found if (each.stream[1] in ROUTINE) == routine])
            yield
    log.warning("%d sound records were taken from %s", count, path)


def take_logged(cells: Iterable[Cell], database: Database, known: Collection[Stream]) -> list[Found]:
    """Of the rows seen in the log, store those that SQLite dropped with a damaged frame, and give them."""
    spans = database.spans()
    found = sound_rows(cells, {*known, *spans}, database.templates())
    dropped = [each for each in found if each.stream not in spans or each.row.seq > spans[each.stream].last]
    database.take(dropped)
    return dropped


def sound_rows(cells: Iterable[Cell], streams: Collection[Stream], templates: Templates) -> Iterator[Found]:
    # A page does not name its table, but a row's checksum fits only its own stream, as a rule the last one.
    last: list[Stream] = []
    for key, columns in cells:
        match columns:
            case [None, start, written, template, bytes(body)]:
                row = StoredRow(key, start, written, template, body)
                named = streams if rows.is_sealed(row) else [rows.stream_of_unsealed(row, templates)]
                for stream in filter(None, (*last, *named)):
                    if packed := rows.checked(stream, row, templates):
                        last = [stream]
                        yield Found(stream, row, packed.template)
                        break


def _copy_notes(path: Path, database: Database) -> None:
    """Without them, every record would be sent again."""
    address = f"{path.absolute().as_uri()}?immutable=1"
    notes = {}
    with suppress(*layout.DAMAGE), closing(sqlite3.connect(address, uri=True)) as old:
        notes = layout.notes(old)[0]
    present = database.notes()
    database.store([], 0, {name: note for name, note in notes.items() if name not in present})


def _steps(cells: Iterator[Cell]) -> Iterator[list[Cell]]:
    while step := list(islice(cells, _STEP)):
        yield step
