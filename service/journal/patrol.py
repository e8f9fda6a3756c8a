"""Checks every stored row in turn, so that damage is found before somebody needs the record."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from service.journal.database import Database


class Step(NamedTuple):
    dropped: int
    """Damaged rows, and other damaged parts that were mended."""
    sealed: int
    """Rows that were brought from format 1 to format 2."""


def patrol(database: Database) -> Iterator[Step]:
    """One round, a little for each item taken. Raises for damage that cannot be mended in place."""
    yield Step(database.mend(), 0)
    for stream, span in database.spans().items():
        first: int | None = span.first
        # Up to where it stood, or a stream that grows would keep the others waiting.
        while first is not None and first <= span.last:
            first, dropped, sealed = database.inspect(stream, first)
            yield Step(dropped, sealed)
