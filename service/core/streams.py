"""A stream is the records of one circuit and one type, numbered by `seq`."""

from collections.abc import Iterable, Mapping

from dsp.catalog import POINT_TYPES, RECORDS

RECORD_TYPES = tuple(record.name for record in RECORDS.values() if record.published)

Stream = tuple[str, str]
"""The circuit and the type."""

NO_CIRCUIT = ""
"""The `circuit` of the meter's own records. No circuit can have this name."""
AUDIT: Stream = (NO_CIRCUIT, "audit")

_PRIORITY = {"harmonics": 0, **dict.fromkeys(POINT_TYPES, 1), "interval": 2, "profile": 4, "yield_profile": 4}
_OF_EVENTS = 3


def streams_of(points: Iterable[str]) -> list[Stream]:
    """Every stream of a meter with these circuits, or with these `Config.points`."""
    periods = points if isinstance(points, Mapping) else dict.fromkeys(points, "power")
    streams = [(name, type) for name, period in periods.items() for type in POINT_TYPES[period]]
    return [*(stream for stream in streams if stream[1] in RECORD_TYPES), AUDIT]


def priority(type: str) -> int:
    """A full queue drops the lowest first: spectra take most of the room, and nobody bills by them."""
    return _PRIORITY.get(type, _OF_EVENTS)
