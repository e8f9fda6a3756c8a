"""Brings the sound records of a damaged file into the journal that took its place."""

from __future__ import annotations

import logging
import sqlite3
from collections.abc import Collection, Iterable, Iterator
from contextlib import closing, suppress
from itertools import islice
from pathlib import Path

from service.core.streams import Stream
from service.journal import bundles, layout, rows, tail
from service.journal.database import ROUTINE, Database
from service.journal.pages import Cell, Pages
from service.journal.rows import Found, StoredRow, Templates

log = logging.getLogger(__name__)

_STEP = 256


def salvage(path: Path, database: Database, known: Collection[Stream]) -> Iterator[None]:
    """A little work for each item taken. It may be begun again at any point.

    Power and spectra come last, in case the disk has no room for all.
    """
    pages, streams, count = Pages(path), set(known), 0
    firsts: dict[int, bytes] = {}
    spares: dict[int, bytes] = {}
    _take_newest(path, database)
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
            found = _sound_rows(cells, streams, templates)
            count += database.take([each for each in found if (each.stream[1] in ROUTINE) == routine])
            yield
    log.warning("%d sound records were taken from %s", count, path)


def _sound_rows(cells: Iterable[Cell], streams: Collection[Stream], templates: Templates) -> Iterator[Found]:
    # A page does not name its table, but a row's checksum fits only its own stream, as a rule the last one.
    last: list[Stream] = []
    for row in _rows(cells):
        named = streams if rows.is_sealed(row) else [rows.stream_of_unsealed(row, templates)]
        for stream in filter(None, (*last, *named)):
            if packed := rows.checked(stream, row, templates):
                last = [stream]
                yield Found(stream, row, packed.template)
                break


def _rows(cells: Iterable[Cell]) -> Iterator[StoredRow]:
    for key, columns in cells:
        match columns:
            case [None, start, written, template, bytes(body)]:
                yield from list(bundles.carried(key, body)) or [
                    StoredRow(key, start, written, template, body)
                ]


def _take_newest(path: Path, database: Database) -> None:
    """The tail, which has the last totals, and the notes, without which every record would be sent again."""
    address = f"{path.absolute().as_uri()}?immutable=1"
    notes = {}
    with suppress(*layout.DAMAGE), closing(sqlite3.connect(address, uri=True)) as old:
        notes = layout.notes(old)[0]
    newest, present = tail.read(tail.beside(path), notes.get("tail")), database.notes()
    database.take(newest.rows)
    database.add([], {name: note for name, note in (notes | newest.notes).items() if name not in present})


def _steps(cells: Iterator[Cell]) -> Iterator[list[Cell]]:
    while step := list(islice(cells, _STEP)):
        yield step
