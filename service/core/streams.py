"""A stream is the records of one circuit and one type, numbered by `seq`."""

from dsp.catalog import RECORDS

RECORD_TYPES = tuple(record.name for record in RECORDS.values() if record.published)

Stream = tuple[str, str]
"""The circuit and the type."""

_PRIORITY = {"harmonics": 0, "power": 1, "interval": 2}


def priority(type: str) -> int:
    """A full queue drops the lowest first: spectra take most of the room, and nobody bills by them."""
    return _PRIORITY.get(type, len(_PRIORITY))
