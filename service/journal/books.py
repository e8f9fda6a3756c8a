"""The energy that no `profile` holds yet, followed so that a start can book what a kill left open."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, TypedDict

from dsp.catalog import COUNTING, DELTAS, FIVE_MINUTES
from dsp.intervals.profile import AT_TICK, Stretch
from dsp.result import FLAGS, Result

if TYPE_CHECKING:
    from service.core.records import Record
    from service.journal.ledger import Ledger

_LOOK_BACK = FIVE_MINUTES + 60
"""Seconds: five minutes, and the longest period."""


class Book(TypedDict):
    """A circuit's or a string's in `journal.state`. It is never changed, so copies may share it."""

    booked: dict[str, float | None]
    """The totals that the next profile counts from."""
    booked_to: float | None
    """The end of the last profile."""
    totals: dict[str, float | None]
    open: list[Any] | None
    """The `Stretch` that led from `booked` to `totals`."""
    power: int
    profile: int
    """The last `seq` of each type that is taken in. A string's `dc` counts as `power`."""


def opened(totals: Mapping[str, Any], power: int, profile: int, end: float | None = None) -> Book:
    """With nothing left to book."""
    start = _totals(totals)
    return Book(booked=start, booked_to=end, totals=start, open=None, power=power, profile=profile)


def follow(book: Book, record: Record) -> Book:
    if record["type"] == "profile":
        return opened(record, book["power"], record["seq"], record["end"])
    if record["type"] not in COUNTING:
        return book
    start, end, booked = record["start"], record["end"], book["booked"]
    if book["open"] is None and book["booked_to"] is not None and start < book["booked_to"] < end:
        # A period may run over the tick.
        start = book["booked_to"]
    # A record does not say how much of it a gap took, so none of its time counts as measured.
    measured = 0.0 if "gap" in record["flags"] else end - start
    flags = sum(1 << FLAGS.index(flag) for flag in record["flags"])
    stretch = Stretch(int((start + end) / 2 // FIVE_MINUTES), start, end, measured, flags)
    if book["open"] is not None:
        if (earlier := Stretch(*book["open"])).slot == stretch.slot:
            stretch = earlier.joined(stretch)
        else:
            # The profile between them is lost, and its energy must not pass into other minutes.
            booked = book["totals"]
    return {**book, "booked": booked, "totals": _totals(record), "open": [*stretch], "power": record["seq"]}


def missing_profile(circuit: str, book: Book) -> list[Result]:
    if book["open"] is None:
        return []
    return [Stretch(*book["open"]).result(circuit, book["booked"], book["totals"])]


def catch_up(books: dict[str, Book], circuit: str, type: str, ledger: Ledger) -> None:
    """Take in the records that were stored after the book was saved. `type` is that of the periods.

    With neither a book nor a profile, the totals are from before there were profiles, and stay out of them.
    """
    book = books.get(circuit)
    entry = next(ledger.newest_first((circuit, "profile"), book["profile"] + 1 if book else 0), None)
    if (profile := entry and json.loads(entry.payload)) is not None:
        book = opened(profile, book["power"] if book else 0, profile["seq"], profile["end"])
    if book is None:
        return
    periods: list[Record] = []
    for entry in ledger.newest_first((circuit, type), book["power"] + 1):
        period = json.loads(entry.payload)
        if profile is not None and _is_booked(period, profile):
            break
        periods.append(period)
        if abs(periods[0]["end"] - period["end"]) > _LOOK_BACK:
            break
    for period in reversed(periods):
        book = follow(book, period)
    books[circuit] = book


def _totals(record: Mapping[str, Any]) -> dict[str, float | None]:
    return {name: record.get(name) for name in DELTAS}


def _is_booked(period: Record, profile: Record) -> bool:
    """After a step back of the clock, only its totals show that a period is the later."""
    return period["end"] < profile["end"] + AT_TICK and all(
        (period.get(name) or 0.0) <= (profile.get(name) or 0.0) for name in DELTAS
    )
