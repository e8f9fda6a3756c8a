"""A stream is the records of one circuit and one type, numbered by `seq`."""

from collections.abc import Iterable

from dsp.catalog import RECORDS

RECORD_TYPES = tuple(record.name for record in RECORDS.values() if record.published)

Stream = tuple[str, str]
"""The circuit and the type."""

NO_CIRCUIT = ""
"""The `circuit` of the meter's own records. No circuit can have this name."""
AUDIT: Stream = (NO_CIRCUIT, "audit")

_PRIORITY = {"harmonics": 0, "power": 1, "interval": 2, "diagnosis": 3, "profile": 9}


def streams_of(circuits: Iterable[str]) -> list[Stream]:
    """Every stream of a meter with these circuits."""
    measured = [type for type in RECORD_TYPES if RECORDS[type].measured]
    return [*((circuit, type) for circuit in circuits for type in measured), AUDIT]


def priority(type: str) -> int:
    """A full queue drops the lowest first: spectra take most of the room, and nobody bills by them."""
    return _PRIORITY.get(type, len(_PRIORITY))
